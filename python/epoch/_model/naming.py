"""Code that a user names in a command or an experiment file: `cobweb.py` or `rules.py:catch_up`.

Nothing that a stored result or a table of points holds ever comes here.
"""

import codecs
import os
import re
import sys
import traceback
from functools import cache
from pathlib import Path
from types import ModuleType

from epoch._base.errors import InputError, unknown

_PREFIX = "user_code_"
_NAMED = re.compile(r"(?s)(?P<file>.+\.py)(?::(?P<name>\w+))?")


def names_code(text: object) -> bool:
    return isinstance(text, str) and bool(_NAMED.fullmatch(text))


def from_folder(home: Path, text: str) -> str:
    """A name of code as a file in the folder `home` means it."""
    return os.path.join(home, os.path.expanduser(text)) if names_code(text) else text


def named(text: str) -> tuple[ModuleType, object | None]:
    """The file, which is run, and the thing in it if one is named."""
    parts = _NAMED.fullmatch(text)
    assert parts
    path = Path(parts["file"]).expanduser()
    try:
        source = path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path}: {reason}.") from None
    if source.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raise InputError(
            f"{path} is in UTF-16, as Windows PowerShell's > writes it, and Python reads only "
            "UTF-8. Save it as UTF-8, or redirect in cmd or PowerShell 7."
        )
    module = _run(path.resolve(), source)
    if (name := parts["name"]) is not None and name not in vars(module):
        known = (n for n, thing in vars(module).items() if callable(thing) and n[0] != "_")
        raise InputError(f"{path} has an {unknown('name', name, known)}")
    return module, name and vars(module)[name]


@cache
def _run(path: Path, source: bytes) -> ModuleType:
    """As a script would be, except that its `if __name__ == "__main__":` part is left out."""
    import linecache
    from zlib import crc32

    module = ModuleType(f"{_PREFIX}{crc32(bytes(path) + source):08x}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    linecache.checkcache(str(path))
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    try:
        exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[module.__name__]
        raise InputError(f"{path.name} cannot be loaded:\n{own_traceback(error, path)}") from None
    return module


def own_traceback(error: BaseException, path: Path | None = None) -> str:
    """An error, under the lines that led to it in the user's files and in `path`."""
    from epoch._base.ownership import is_own_file

    frames = traceback.extract_tb(error.__traceback__)
    own = [f for f in frames if f.filename == str(path) or (f.line and is_own_file(f.filename))]
    return "".join([*traceback.format_list(own), *traceback.format_exception_only(error)]).rstrip()


def is_named_file(module: str) -> bool:
    return module.startswith(_PREFIX)


def forget() -> None:
    """A file is run again when it is next named, as what it imports may have changed."""
    _run.cache_clear()
