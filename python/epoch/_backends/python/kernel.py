"""Compiling a model class once, and keeping the machine code between processes."""

import hashlib
import json
import linecache
import os
import re
import sys
import threading
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError

from epoch import _core
from epoch._backends.python import translation
from epoch._backends.python.reseeding import NO_RESEEDING
from epoch._backends.python.translation import StateType
from epoch._base.errors import InputError
from epoch._base.ownership import is_own_file
from epoch._files.writing import write_text
from epoch._model.base import Model

_DRIVER = (files(__package__) / "driver.py.txt").read_text(encoding="utf-8")
_COMPILING = threading.Lock()
_KERNELS: dict[str, "Kernel"] = {}
_WIDE = {"float64": types.float64, "int64": types.int64}


class Kernel(NamedTuple):
    """The compiled functions of `driver.py.txt`. They take their arguments' types on trust."""

    #: The names of what `export` gives.
    fields: tuple[str, ...]
    blank: Any
    #: It first starts a state that is blank.
    advance: Any
    export: Any
    restore: Any


def cache_folder() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    return Path(os.environ.get("EPOCH_CACHE_DIR") or Path(home, "epoch")).expanduser() / "compiled"


def kernel(
    kind: type[Model],
    code: Mapping[str, str],
    parameters: Mapping[str, Any],
    state: Mapping[str, Any],
    outputs: Mapping[str, str],
) -> Kernel:
    """For a class with this fingerprint, these types of parameters and state, and these outputs."""
    facts = [
        code,
        parameters,
        state,
        outputs,
        _DRIVER,
        _core.VERSION,
        numba.__version__,
        np.__version__,
    ]
    key = f"epoch_compiled_{hashlib.sha256(repr(facts).encode()).hexdigest()[:24]}"
    with _COMPILING:
        if key not in _KERNELS:
            try:
                fields = {translation.field_name(name): one for name, one in state.items()}
                _KERNELS[key] = Kernel(
                    tuple(state), *_build(key, kind, parameters, fields, outputs)
                )
            except InputError:
                raise
            except Exception as error:
                raise _explained(kind, error) from None
        return _KERNELS[key]


def _build(
    key: str,
    kind: Any,
    parameters: Mapping[str, Any],
    state: dict[str, Any],
    outputs: Mapping[str, str],
) -> list[Any]:
    module = _driver(key, list(parameters), state, outputs)
    own = module.ParametersType(tuple(parameters.values()), module.Parameters)
    rng, flags = numba.typeof(np.random.default_rng(0)), types.int64[::1]
    translator = translation.Translator(key)
    translator.lend_members(kind, module.ParametersType)
    methods = {
        f"model_{name}": translator.compiled(getattr(kind, name)) for name in ("start", "step")
    }
    # The types that the fields turned out to need. With them, a later process compiles nothing.
    settled = cache_folder() / f"{key}.json"
    try:
        state |= {name: _WIDE[wide] for name, wide in json.loads(settled.read_bytes()).items()}
    except (OSError, ValueError, KeyError):
        if sys.stderr and sys.stderr.isatty():
            print(f"Compiling {kind.name}, once for later runs too ...", file=sys.stderr)
        wider = _settled(methods, own, state, rng, outputs)
        if module.__file__:
            with suppress(InputError):
                write_text(
                    json.dumps({name: str(wide) for name, wide in wider.items()}),
                    settled,
                    overwrite=True,
                )
    struct = StateType(tuple(state.items()))
    vars(module).update(methods, STATE=struct)
    luck = map(numba.typeof, NO_RESEEDING)
    signatures = {
        "blank": (),
        "advance": (own, struct, rng, types.int64, types.float64[:, :, ::1], flags, flags, *luck),
        "export": (struct,),
        "restore": (types.Tuple(list(state.values())),),
    }
    compiled = numba.njit(cache=bool(module.__file__), no_cfunc_wrapper=True, nogil=True)
    vars(module).update({name: compiled(getattr(module, name)) for name in signatures})
    return [getattr(module, name).compile(given) for name, given in signatures.items()]


def _settled(
    methods: Mapping[str, Any],
    own: Any,
    state: dict[str, Any],
    rng: Any,
    outputs: Mapping[str, str],
) -> dict[str, Any]:
    """Compile the methods, and widen fields of `state` until no assignment loses digits."""
    wider: dict[str, Any] = {}
    while True:
        signature = own, StateType(tuple(state.items())), rng
        translation.WIDER.clear()
        try:
            for method in methods.values():
                method.compile(signature)
            return wider
        except NumbaError:
            if not translation.WIDER:
                raise
            wider |= translation.WIDER
            state |= wider
        finally:
            translation.WIDER.clear()
        if flags := [name for name in wider if outputs.get(name) == "flag"]:
            raise InputError(f"state.{flags[0]} changes its type, from a flag to a number.")


def _driver(
    key: str, parameters: list[str], state: Mapping[str, Any], outputs: Iterable[str]
) -> Any:
    """The module that loops over periods. Numba caches only what is defined in a file."""
    blanks = {name: _blank(kind) for name, kind in state.items() if name != "period"}
    source = _DRIVER.format(
        parameters=parameters,
        blanks="\n".join(f"    state.{name} = {blank}" for name, blank in blanks.items()),
        outputs="\n".join(
            f"{' ' * 12}rows[run, row, {i}] = state.{name}\n{' ' * 12}zero += 0.0 * state.{name}"
            for i, name in enumerate(outputs)
        ),
        exported="".join(f"state.{name}, " for name in state),
        restored="\n".join(f"    state.{name} = values[{i}]" for i, name in enumerate(state)),
    )
    module, path = ModuleType(key), cache_folder() / f"{key}.py"
    try:
        if not path.exists():
            write_text(source, path, overwrite=True)
        module.__file__ = str(path) if os.access(path.parent, os.W_OK) else None
    except (InputError, OSError):
        module.__file__ = None
    sys.modules[key] = module
    exec(compile(source, str(path), "exec"), vars(module))
    return module


def _blank(kind: Any) -> str:
    """What a field holds until the model sets it."""
    if isinstance(kind, types.Array):
        return f"np.empty({(0,) * kind.ndim}, np.dtype('{kind.dtype}'))"
    return "nan" if kind == types.float64 else "False" if kind == types.boolean else "0"


def _explained(kind: type[Model], error: Exception) -> InputError:
    """Numba's pages of text as a sentence and the user's own line."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error)).replace(translation.PRIVATE, "")
    places = re.findall(r'File "([^"]+)", line (\d+)', text)
    own = [
        (file, int(line))
        for file, line in places
        if is_own_file(file) and "epoch_compiled_" not in file
    ]
    lines = [line.strip() for line in text.split("\n")]
    noise = ("Failed in ", "During:", "File ", "- Resolution", "Internal error")
    said = [line for line in lines if line and not line.startswith(noise)]
    cause = said[0] if said else type(error).__name__
    if cause.startswith("No implementation") and len(said) > 1:
        cause = f"it has no {said[1].removeprefix('>>> ')}"
    cause = re.sub(r"numba\.StateType\(.*\)\)|StateType\(.*\)\)", "state", cause)[:300].rstrip(".")
    where = ""
    for file, line in own[:1]:
        source = linecache.getline(file, line) or linecache.getline(os.path.abspath(file), line)
        where = f"\n  {Path(file).name}, line {line}: {source.strip()}"
    return InputError(
        f"Numba cannot compile {kind.__name__}: {cause}.{where}\nCompiled code takes numbers, "
        "NumPy arrays, and the fields that state has after its first period. Without "
        "compiled=True, any Python runs."
    )
