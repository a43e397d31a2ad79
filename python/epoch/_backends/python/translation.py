"""Making a model's methods, and the user's functions that they call, into ones that Numba compiles.

`self` becomes a named tuple of the parameters, and `state` a structure with fixed fields.
"""

import inspect
from collections.abc import Callable
from contextlib import suppress
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, cast

import numpy as np
from numba import njit, types
from numba.core import (
    compiler,
    compiler_machinery,
    errors,
    ir,
    ir_utils,
    typed_passes,
    untyped_passes,
)
from numba.core.dispatcher import Dispatcher
from numba.experimental import structref
from numba.extending import models, overload_attribute, overload_method, register_model

from epoch._backends.python import sums
from epoch._base.ownership import is_own
from epoch._model.base import Model


@structref.register
class StateType(types.StructRef):
    pass


class StateProxy(structref.StructRefProxy):
    pass


structref.define_boxing(StateType, StateProxy)

#: The fields of `state` that were found to need a wider type, while a model is being compiled.
WIDER: dict[str, Any] = {}
PRIVATE = "epoch_private"
_RANKS = (types.Boolean, types.Integer, types.Float)


def field_name(name: str) -> str:
    """Numba cannot reach a field whose name starts with an underscore."""
    return f"{PRIVATE}{name}" if name.startswith("_") else name


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _FieldNames(compiler_machinery.FunctionPass):
    _name = "epoch_field_names"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for access in (*block.find_exprs("getattr"), *block.find_insts(ir.SetAttr)):
                access.attr = field_name(access.attr)
        return True


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _ExactSums(compiler_machinery.FunctionPass):
    _name = "epoch_exact_sums"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        code = state.func_ir
        for block in code.blocks.values():
            for line in list(block.find_insts(ir.Assign)):
                call = line.value
                if not (isinstance(call, ir.Expr) and call.op == "call") or call.kws or call.vararg:
                    continue
                called = ir_utils.guard(ir_utils.get_definition, code, call.func)
                if not (getattr(called, "op", None) == "getattr" and called.attr in sums.METHODS):
                    continue
                owner = ir_utils.guard(ir_utils.get_definition, code, called.value)
                is_numpy = isinstance(owner, ir.Global | ir.FreeVar) and owner.value is np
                if len(call.args) == is_numpy:
                    exact = (sums.FUNCTIONS if is_numpy else sums.METHODS)[called.attr]
                    call.func = block.scope.redefine("$exact", line.loc)
                    call.args = list(call.args) if is_numpy else [called.value]
                    loading = ir.Assign(
                        ir.Global(called.attr, exact, line.loc), call.func, line.loc
                    )
                    block.body.insert(block.body.index(line), loading)
        code._definitions = ir_utils.build_definitions(code.blocks)
        return True


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=True)
class _NoLostDigits(compiler_machinery.AnalysisPass):
    """Numba would cut 0.5 to 0 on its way into a field that was first seen as a whole number."""

    _name = "epoch_no_lost_digits"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for line in block.find_insts(ir.SetAttr):
                if not isinstance(owner := state.typemap[line.target.name], StateType):
                    continue
                if line.attr == "period":
                    raise errors.TypingError("state.period is set by epoch", loc=line.loc)
                value = types.unliteral(state.typemap[line.value.name])
                value = value.type if isinstance(value, types.Optional) else value
                if _rank(value) > _rank(owner.field_dict[line.attr]) >= 0:
                    WIDER[line.attr] = (
                        types.float64 if isinstance(value, types.Float) else types.int64
                    )
        if WIDER:
            raise errors.TypingError("a field of state needs a wider type")
        return False


def _rank(kind: Any) -> int:
    return next((rank for rank, general in enumerate(_RANKS) if isinstance(kind, general)), -1)


class _Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_FieldNames, untyped_passes.IRProcessing)
        passes.add_pass_after(_ExactSums, untyped_passes.IRProcessing)
        passes.add_pass_after(_NoLostDigits, typed_passes.NopythonTypeInference)
        passes.finalize()
        return [passes]


#: Only the driver is called from Python, and wrappers for the rest would take seconds to compile.
_OPTIONS = {
    "boundscheck": True,
    "pipeline_class": _Compiler,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


class Translator:
    def __init__(self, module: str) -> None:
        """Numba names machine code by its module, which must differ between any two models."""
        self._module = module
        self._done: dict[FunctionType, Any] = {}

    def compiled(self, function: FunctionType) -> Any:
        if function not in self._done:
            copied = self._copy(function)
            self._done[function] = njit(**_OPTIONS)(copied)
            self._link(copied, function)
        return self._done[function]

    def _copy(self, function: FunctionType) -> FunctionType:
        cells = tuple(CellType() for _ in function.__closure__ or ())
        copied = FunctionType(
            function.__code__, {"__name__": self._module}, None, function.__defaults__, cells
        )
        copied.__kwdefaults__ = function.__kwdefaults__
        return copied

    def _link(self, copied: FunctionType, function: FunctionType) -> None:
        """Give the copy the globals and the closure, with the user's functions compiled."""
        names = _names(function.__code__)
        for name in (names & function.__globals__.keys()) - {"__name__"}:
            copied.__globals__[name] = self._value(function.__globals__[name], names)
        for cell, original in zip(
            copied.__closure__ or (), function.__closure__ or (), strict=True
        ):
            with suppress(ValueError):
                cell.cell_contents = self._value(original.cell_contents, names)

    def _value(self, value: Any, names: set[str], depth: int = 0) -> Any:
        function = value.py_func if isinstance(value, Dispatcher) else value
        if isinstance(function, FunctionType) and (
            is_own(function) or function.__module__.startswith("epoch.models.")
        ):
            return self.compiled(function)
        if isinstance(value, ModuleType) and is_own(value) and depth < 4:
            module = ModuleType(value.__name__)
            vars(module).update(
                {
                    field_name(n): self._value(v, names, depth + 1)
                    for n, v in vars(value).items()
                    if n in names
                }
            )
            return module
        return value

    def lend_members(self, kind: type[Model], owner: Any) -> None:
        """Let the Numba type `owner` have the class's methods, properties and constants."""
        register_model(owner)(models.TupleModel)
        bases = reversed(kind.__mro__[: kind.__mro__.index(Model)])
        members = {name: member for base in bases for name, member in vars(base).items()}
        for name, member in members.items():
            if name.startswith(("__", "model_", "_abc")) or name in kind.model_fields:
                continue
            function = member.fget if isinstance(member, property) else member
            if isinstance(member, staticmethod):
                function = _without_self(self.compiled(cast(FunctionType, member.__func__)))
            elif isinstance(function, FunctionType):
                self._link(copied := self._copy(function), function)
                function = copied
            else:
                function = _constant(member)
            _offer(owner, name, function, is_method=isinstance(member, FunctionType | staticmethod))


def _without_self(function: Any) -> Callable[..., Any]:
    return lambda self, *arguments: function(*arguments)


def _constant(value: object) -> Callable[[Any], object]:
    return lambda self: value


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _offer(owner: Any, name: str, function: Any, *, is_method: bool) -> None:
    def choose(*_: Any, **__: Any) -> Any:
        return function

    choose.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    register = overload_method if is_method else overload_attribute
    register(owner, field_name(name), strict=False, jit_options=_OPTIONS)(choose)
