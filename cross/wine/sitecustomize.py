"""Where Wine 8 differs from Windows in ways that stop Python's libraries."""

import _winapi
import time

# Wine lacks this, and without it shutil copies files by itself.
del _winapi.CopyFile2

# Dask waits to see the clock jump by Windows' steps of 1/64 s, and Wine's never does.
_time, _monotonic = time.time, time.monotonic
time.time = lambda: int(_time() * 64) / 64
time.monotonic = lambda: int(_monotonic() * 64) / 64
