"""Wine 8 has no CopyFile2. Without it, shutil copies files by itself."""

import _winapi

del _winapi.CopyFile2
