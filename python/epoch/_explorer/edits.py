"""The versions of a user's model: it is loaded again when one of its files has been edited."""

import linecache
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from contextvars import ContextVar
from importlib import import_module, invalidate_caches
from importlib.util import cache_from_source, resolve_name
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple

from epoch._backends.python.functions import from_function
from epoch._backends.registry import resolve
from epoch._base import bytecode
from epoch._base.errors import InputError, RuleError
from epoch._base.ownership import is_own_file, own_module_code
from epoch._base.survey import survey
from epoch._experiment.to_toml import place_of
from epoch._explorer.scenarios import Start
from epoch._explorer.scheduler import put_modules
from epoch._explorer.starting import restarted
from epoch._model import naming
from epoch._model.base import Model, given_values
from epoch._model.fields import declared

#: Whether this thread is running a user's file to get the model from it.
LOADING = ContextVar("loading", default=False)
GUARD = 'To have it reloaded, call epoch.explore under `if __name__ == "__main__":`.'


class _Home(NamedTuple):
    """Where a class or a function of the user's is defined."""

    module: str
    package: str
    file: str
    name: str

    @property
    def is_script(self) -> bool:
        return self.module == "__main__" or naming.is_named_file(self.module)


class Edits:
    """All tabs share it. Only `is_news` may be called without the scheduler's turn."""

    def __init__(self, first: Start) -> None:
        self.versions = [first]
        #: Why the files, as they are now, give no model.
        self.error = ""
        self._homes = dict(_homes(first.model))
        self._told = self._loaded = _contents(self._files())
        self._keep_modules(first)

    def working(self) -> Start:
        """The latest version that has run, or else the first."""
        return next((one for one in self.versions[::-1] if one.found.ran), self.versions[0])

    def is_stale(self) -> bool:
        loaded = self._loaded
        return _contents(loaded) != loaded

    def is_news(self) -> bool:
        """Whether there is an edit to load, of which this has not told before."""
        loaded, told = self._loaded, self._told
        self._told = _contents(loaded)
        return self._told not in (loaded, told)

    def reload(self) -> None:
        if not self.is_stale():
            return
        invalidate_caches()
        linecache.checkcache()
        files, earlier = self._files(), self._loaded
        self._loaded, loading = _contents(files), LOADING.set(True)
        before = put_modules(dict.fromkeys(self._helpers()))
        try:
            for file in files:
                # Python takes its bytecode for current if the file has its size and its second.
                with suppress(OSError):
                    os.remove(cache_from_source(file))
            start = restarted(self.versions[0], *self._load(), len(self.versions))
            self._keep_modules(start)
            self.versions, self.error, before = [*self.versions, start], "", {}
        except (Exception, SystemExit) as error:
            known = isinstance(error, InputError | RuleError)
            self.error = str(error) if known else naming.own_traceback(error)
            # The remedy may be a new file.
            self._loaded = self._loaded | _contents({os.path.dirname(file) for file in files})
        except BaseException:
            self._loaded = earlier
            raise
        finally:
            put_modules(before)
            LOADING.reset(loading)

    def _load(self) -> tuple[Model, dict[str, Any]]:
        """The model, and those of its first parameters that it still has."""
        first, homes = self.versions[0], dict(self._homes)
        naming.forget()
        subject: Any = first.source or type(first.model)
        if (home := homes.pop("model", None)) and not first.source:
            subject = _anew(home)
            if callable(subject) and not isinstance(subject, type):
                subject = from_function(subject)
        model = resolve(subject)
        known, given = declared(type(model)), dict(given_values(first.model, ""))
        return model, {
            name: _anew(homes[name]) if name in homes else value
            for name, value in (first.given if first.source else given).items()
            if name in known
        }

    def _helpers(self) -> dict[str, str | None]:
        """The user's modules that the model's files import, directly or not, each with its file."""
        found: dict[str, str | None] = {}
        for home in self._homes.values():
            if not home.is_script:
                _note_module(home.module, found)
            _note_imports(_code_in(home.file), home.package, found)
        return found

    def _files(self) -> set[str]:
        return {*filter(None, self._helpers().values()), *(h.file for h in self._homes.values())}

    def _keep_modules(self, start: Start) -> None:
        """A helper that is imported inside a function must stay as it is now, for this version."""
        helpers = self._helpers()
        for code in start.model._code().values() if helpers else ():
            for name in survey(code).imports & helpers.keys():
                with suppress(Exception):
                    import_module(name)
        start.found.modules = {name: sys.modules.get(name) for name in helpers}


def _homes(model: Model) -> Iterator[tuple[str, _Home]]:
    """By role. Code that is in a notebook or inside a function has none."""
    for role, code in model._code().items():
        file, _, name = (place_of(code) or "").rpartition(":")
        if file and is_own_file(file):
            module = sys.modules[code.__module__]
            yield role, _Home(module.__name__, module.__package__ or "", file, name)


def _anew(home: _Home) -> Any:
    if not home.is_script:
        return getattr(import_module(home.module), home.name)
    code = _code_in(home.file)
    if home.module == "__main__" and code and "__main__" not in bytecode.texts(code):
        raise InputError(f"{Path(home.file).name} is a script, which is not run again. {GUARD}")
    return naming.named(f"{home.file}:{home.name}")[1]


def _code_in(file: str) -> CodeType | None:
    with suppress(OSError, SyntaxError, ValueError):
        return compile(Path(file).read_bytes(), file, "exec", dont_inherit=True)
    return None


def _note_imports(code: CodeType | None, package: str, found: dict[str, str | None]) -> None:
    for written in bytecode.imports(code) if code else ():
        with suppress(ImportError):
            _note_module(resolve_name(written, package), found)


def _note_module(name: str, found: dict[str, str | None]) -> None:
    """With the packages above it, which hold it as an attribute."""
    if name in found or name == "__main__":
        return
    parts = name.split(".")
    parents = [".".join(parts[:end]) for end in range(1, len(parts))]
    try:
        if not (own := own_module_code(name)):
            return
        found[name] = own[0].co_filename
        _note_imports(*own, found)
    except SyntaxError as error:
        found[name] = error.filename
    except (ImportError, OSError, ValueError):
        return
    for parent in parents:
        _note_module(parent, found)
        found.setdefault(parent, None)


def _contents(paths: Iterable[str]) -> dict[str, object]:
    """Each file's bytes and each folder's Python files. To save a file unchanged is no edit."""
    found: dict[str, object] = dict.fromkeys(paths)
    for name in found:
        with suppress(OSError):
            path = Path(name)
            found[name] = set(path.glob("*.py")) if path.is_dir() else path.read_bytes()
    return found
