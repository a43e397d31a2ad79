"""Which code is the user's own, and which is Python's, epoch's or an installed package's."""

import sys
import sysconfig
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType


@cache
def is_own_file(file: str) -> bool:
    if file.startswith("<"):
        return not file.startswith("<frozen")
    path = Path(file).resolve()
    libraries = Path(sysconfig.get_path("stdlib")).resolve(), Path(__file__).resolve().parents[1]
    installed = {"site-packages", "dist-packages"}.intersection(path.parts)
    if installed or any(map(path.is_relative_to, libraries)):
        return False
    roots = (root for entry in sys.path if (root := Path(entry).resolve()) in path.parents)
    return not any(path.relative_to(root).parts[0] in _installed_in(root) for root in roots)


@cache
def _installed_in(folder: Path) -> set[str]:
    """The files and folders that `pip install --target` has put there."""
    records = folder.glob("*.dist-info/RECORD")
    lines = (line for file in records for line in file.read_text(errors="replace").splitlines())
    return {line.partition(",")[0].partition("/")[0] for line in lines}


def _is_own_module(name: str, module: object) -> bool:
    # The main module of a notebook or of a worker process is a library's launcher.
    if name in ("__main__", "__mp_main__"):
        return True
    about = getattr(module, "__dict__", {})
    if file := about.get("__file__") or next(iter(about.get("__path__", ())), None):
        return is_own_file(file)
    package = name.partition(".")[0]
    if package != name and package in sys.modules:
        return _is_own_module(package, sys.modules[package])
    return package not in sys.stdlib_module_names and not package.startswith("_cython")


def is_own(thing: object) -> bool:
    """Whether this is a function, a class or a module that the user wrote."""
    if type(thing) is FunctionType:
        file = thing.__code__.co_filename
        if file.startswith("<") and (name := thing.__globals__.get("__name__")):
            return is_own_file(file) and _is_own_module(name, sys.modules.get(name))
        return is_own_file(file)
    if isinstance(thing, ModuleType):
        return _is_own_module(thing.__name__, thing)
    if not isinstance(thing, type):
        return False
    if not isinstance(name := thing.__module__, str):
        return False
    # A class that is made by a call, such as `make_dataclass`, may name its maker's module.
    made = name in ("types", "abc") and not hasattr(sys.modules[name], thing.__name__)
    return made or _is_own_module(name, sys.modules.get(name))


def own_module_code(name: str) -> tuple[CodeType, str] | None:
    """The code of the user's module of this name, and its package. Nothing is imported."""
    package, *inner = name.split(".")
    spec: ModuleSpec | None = find_spec(package)
    for part in inner:
        if spec is None or not spec.submodule_search_locations:
            return None
        spec = PathFinder.find_spec(f"{spec.name}.{part}", list(spec.submodule_search_locations))
    if spec and spec.origin and spec.origin.endswith(".py") and is_own_file(spec.origin):
        source = Path(spec.origin).read_bytes()
        return compile(source, spec.origin, "exec", dont_inherit=True), spec.parent or ""
    return None
