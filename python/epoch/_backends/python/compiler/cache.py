"""Machine code that is kept between processes. Whatever goes wrong here only costs a compilation.

Numba's own cache trusts damaged files, and may be anywhere and open to all. Machine code holds the
data that the model reads, so this one is its owner's alone.
"""

import hashlib
import os
import stat
from contextlib import suppress
from functools import cache
from pathlib import Path

from epoch._base.errors import InputError
from epoch._files.writing import whole_file

_DIGEST_BYTES = 32


def cache_folder() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    folder = os.environ.get("EPOCH_CACHE_DIR") or Path(home, "epoch")
    return Path(os.path.expanduser(folder), "compiled")


@cache
def own_sources() -> list[str]:
    """A digest of each file of the compiler, and of the models, which no fingerprint looks into."""
    here = Path(__file__).parent
    sources = [*here.glob("*.py"), *here.glob("*.txt"), *here.parents[2].glob("models/*/*.py")]
    return sorted(hashlib.sha256(source.read_bytes()).hexdigest() for source in sources)


def load(key: str) -> bytes | None:
    with suppress(OSError):
        path = _private_folder() / key
        if path.is_file() and _is_ours(path):
            stored = path.read_bytes()
            content = stored[_DIGEST_BYTES:]
            return content if stored[:_DIGEST_BYTES] == _digest(key, content) else None
    return None


def store(key: str, content: bytes) -> None:
    with suppress(OSError, InputError), whole_file(_private_folder() / key, overwrite=True) as file:
        file.write(_digest(key, content) + content)


def _digest(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _is_ours(path: Path) -> bool:
    return not hasattr(os, "geteuid") or path.stat().st_uid == os.geteuid()


def _private_folder() -> Path:
    folder = cache_folder()
    folder.parent.mkdir(0o700, parents=True, exist_ok=True)
    folder.mkdir(0o700, exist_ok=True)
    if not _is_ours(folder):
        raise PermissionError(folder)
    if (mode := folder.stat().st_mode) & (stat.S_IRWXG | stat.S_IRWXO):
        folder.chmod(mode & stat.S_IRWXU)
    return folder
