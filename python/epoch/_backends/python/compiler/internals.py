"""The one module that imports or patches anything of Numba's private interface.

The others import only `numba`, `numba.extending` and `numba.experimental`, and take all else from
here. `make numbas` tries this on the oldest and the newest Numba that epoch allows.
"""

import pickle
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from llvmlite import binding
from numba.core import (
    analysis,
    byteflow,
    cgutils,
    codegen,
    compiler,
    compiler_machinery,
    config,
    cpu,
    environment,
    interpreter,
    ir,
    ir_utils,
    lowering,
    serialize,
    typed_passes,
    untyped_passes,
)
from numba.core.boxing import box_list
from numba.core.compiler_lock import global_compiler_lock
from numba.core.datamodel import default_manager
from numba.core.dispatcher import Dispatcher
from numba.core.errors import NumbaError, NumbaWarning, TypingError
from numba.core.imputils import RefType, impl_ret_borrowed, iternext_impl
from numba.core.registry import cpu_target
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AttributeTemplate
from numba.np import linalg
from numba.np.numpy_support import as_dtype
from numba.np.random import distributions

__all__ = [
    "AttributeTemplate",
    "Conversion",
    "Dispatcher",
    "NumbaError",
    "RefType",
    "TypingError",
    "analysis",
    "as_dtype",
    "box_list",
    "cgutils",
    "config",
    "distributions",
    "impl_ret_borrowed",
    "ir",
    "iternext_impl",
    "typed_passes",
    "untyped_passes",
]

# Types and values.


def model_of(kind: Any) -> Any:
    """The class that lays out a type's values."""
    return type(default_manager[kind])


def fixed_signatures(helper: Any) -> list[Any]:
    """Those that were given to `njit`, if any."""
    return [] if helper._can_compile else list(helper.nopython_signatures)


# Passes over a function's lines.

Lower: Any = lowering.Lower


def definition(code: Any, variable: Any) -> Any:
    """The one value that a variable is given, or None."""
    return ir_utils.guard(ir_utils.get_definition, code, variable)


def constant(code: Any, variable: Any) -> Any:
    """The constant that a variable holds, or None."""
    return ir_utils.guard(ir_utils.find_const, code, variable)


def compiler_pass(change: Callable[[Any], None]) -> Any:
    """From a function that takes the compiler's state."""

    class Pass(compiler_machinery.FunctionPass):
        _name = f"epoch{change.__name__}"

        def __init__(self) -> None:
            super().__init__()

        def run_pass(self, state: Any) -> bool:
            change(state)
            state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
            return True

    return compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)(Pass)


def compiler_with(lower: Any) -> Any:
    """Numba's compiler with this subclass of `Lower`. Its own subclasses may `add_passes`."""

    @compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
    class Lowering(typed_passes.NativeLowering):
        _name = f"epoch{lower.__name__}"
        lowering_class = lower

    class Compiler(compiler.CompilerBase):
        def define_pipelines(self) -> list[Any]:
            passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
            passes.passes = [
                (Lowering if step is typed_passes.NativeLowering else step, about)
                for step, about in passes.passes
            ]
            self.add_passes(passes)
            passes.finalize()
            return [passes]

        def add_passes(self, passes: Any) -> None:
            pass

    return Compiler


def _trace_super(runner: Any, state: Any, step: Any) -> None:
    instance, holder, function = state.pop(), state.pop(), state.pop()
    state.push(instance)
    runner.op_LOAD_ATTR(state, step)
    state.instructions[-1][1].update(holder=holder, function=function)


def _read_super(reader: Any, step: Any, item: str, res: str, holder: str, function: str) -> None:
    arguments = [reader.get(holder), reader.get(item)]
    call = ir.Expr.call(reader.get(function), arguments, (), reader.loc)
    parent = reader.store(call, f"$super_{step.offset}")
    reader.store(ir.Expr.getattr(parent, reader.code_names[step.arg >> 2], reader.loc), res)


# From Python 3.12, `super().name` is a single step, which Numba does not know.
if not hasattr(interpreter.Interpreter, "op_LOAD_SUPER_ATTR"):
    byteflow.TraceRunner.op_LOAD_SUPER_ATTR = _trace_super
    interpreter.Interpreter.op_LOAD_SUPER_ATTR = _read_super


# Machine code.

#: Of two functions that call each other, one finds the other's machine code by such a name.
_BY_NAME = codegen.RuntimeLinker.PREFIX
_AWAITED: set[str] = set()


class _LateLibrary(codegen.JITCodeLibrary):
    """A function's code, which is optimised and made machine code only once that is asked for.

    Numba does both for every function, each time with all that it calls. Only those that Python
    calls need it.
    """

    def __init__(self, *given: Any) -> None:
        super().__init__(*given)
        self._written: list[Any] = []
        #: Each adds a module that only callers from outside need.
        self.wrappers: list[Callable[[], None]] = []

    def add_ir_module(self, module: Any) -> None:
        self._written.append(module)
        _AWAITED.update(n.removeprefix(_BY_NAME) for n in module.globals if n.startswith(_BY_NAME))

    def add_linking_library(self, library: Any) -> None:
        self._linking_libraries.append(library)

    def get_pointer_to_function(self, name: str) -> int:
        """Numba asks each function for its wrapper for Python, which most do not have."""
        names = {one for module in self._written for one in module.globals}
        is_needed = name in names or name.startswith("cfunc.") or names & _AWAITED
        return int(super().get_pointer_to_function(name)) if is_needed or self._finalized else 0

    def get_function(self, name: str) -> Any:
        self._ensure_finalized()
        return super().get_function(name)

    def _callees(self, found: dict[Any, None]) -> dict[Any, None]:
        """Each comes after all that it calls."""
        for library in self._linking_libraries:
            if library not in found:
                if _is_late(library):
                    library._callees(found)
                found[library] = None
        return found

    @cached_property
    def _for_linking(self) -> list[Any]:
        """Its own functions alone. Linking takes only those that are called already."""
        modules = []
        for written in reversed(self._written):
            modules.append(module := _parsed(written))
            for function in written.functions:
                if function.blocks and function.linkage in ("", "external"):
                    module.get_function(function.name).linkage = "linkonce_odr"
        return modules

    def _link(self) -> None:
        whole = self._final_module
        while self._written:
            whole.link_in(_parsed(self._written.pop()))
        # LLVM puts an internal function into its one caller, and `step` runs faster by itself.
        own = {function.name for function in whole.functions}
        for library in reversed(self._callees({})):
            is_late = _is_late(library)
            for module in library._for_linking if is_late else [library._get_module_for_linking()]:
                whole.link_in(module, preserve=True)
        self._linking_libraries.clear()
        for function in whole.functions:
            is_callee = function.name.startswith("_ZN") and function.name not in own
            if is_callee and not function.is_declaration:
                function.linkage = "internal"

    def finalize(self) -> None:
        with global_compiler_lock:
            for wrap in self.wrappers:
                wrap()
            self._link()
            self._final_module.verify()
            # This first round drops counts of references, which would keep loops from being tuned.
            self._optimize_functions(self._final_module)
            super().finalize()
            for variable in self._final_module.global_variables:
                if (found := environment.lookup_environment(variable.name)) is not None:
                    self.codegen.set_env(variable.name, found)


def _parsed(module: Any) -> Any:
    return binding.parse_assembly(cgutils.normalize_ir_text(str(module)))


def _is_late(library: Any) -> bool:
    return isinstance(library, _LateLibrary) and not library._finalized


@contextmanager
def _replaced(owner: Any, name: str, value: Any) -> Iterator[None]:
    before = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)


@contextmanager
def compiling() -> Iterator[None]:
    """Numba as a model needs it. Other threads wait for the lock, and never see it so."""
    machine, wrap = cpu_target.target_context.codegen(), cpu.CPUContext.create_cfunc_wrapper
    set_environment = machine.set_env

    def set_if_built(name: str, value: Any) -> None:
        if machine._engine.is_symbol_defined(name):
            set_environment(name, value)

    def wrap_later(context: Any, library: Any, *given: Any) -> None:
        if _is_late(library):
            library.wrappers.append(lambda: wrap(context, library, *given))
        else:
            wrap(context, library, *given)

    with (
        global_compiler_lock,
        warnings.catch_warnings(action="ignore", category=NumbaWarning),
        # NUMBA_BOUNDSCHECK=0 would overrule the option, and let a run read past an array's end.
        _replaced(config, "BOUNDSCHECK", config.BOUNDSCHECK or None),
        _replaced(machine, "_library_class", _LateLibrary),
        _replaced(machine, "set_env", set_if_built),
        _replaced(cpu.CPUContext, "create_cfunc_wrapper", wrap_later),
    ):
        yield


def _load_without_scipy() -> None:
    """Numba would import SciPy's linear algebra only to see that it is there, which it is."""
    with global_compiler_lock, _replaced(linalg, "ensure_blas", lambda: None):
        from numba.np import arraymath
    arraymath.ensure_blas = linalg.ensure_blas


_load_without_scipy()


def processor() -> object:
    """What machine code is made for."""
    return cpu_target.target_context.codegen().magic_tuple()


def dumped(results: Sequence[Any]) -> bytes | None:
    """None for code that holds an address, as of a large global array or a function."""
    with global_compiler_lock:
        for library in (result.library for result in results):
            names = (variable.name for variable in library._final_module.global_variables)
            if library.has_dynamic_globals or any(name.startswith(_BY_NAME) for name in names):
                return None
        return bytes(serialize.dumps([result._reduce() for result in results]))


def loaded(stored: bytes) -> list[Any]:
    with global_compiler_lock:
        (context := cpu_target.target_context).refresh()
        return [compiler.CompileResult._rebuild(context, *parts) for parts in pickle.loads(stored)]
