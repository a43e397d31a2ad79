"""What epoch adds to Numba's compiler for a model's code."""

import operator
import random
from collections.abc import Collection
from types import ModuleType
from typing import Any

import numpy as np
from numba import njit, types

from epoch._backends.python.compiler import (
    arithmetic,
    arrays,
    learners,
    means,
    parents,
    scatter,
    texts,
    vectors,
)
from epoch._backends.python.compiler import choices as choices  # It adds methods to `rng`.
from epoch._backends.python.compiler import uniforms as uniforms  # So does this.
from epoch._backends.python.compiler.guards import Guards
from epoch._backends.python.compiler.internals import (
    Dispatcher,
    TypingError,
    analysis,
    compiler_pass,
    constant,
    definition,
    ir,
    typed_passes,
    untyped_passes,
)
from epoch._backends.python.compiler.learner_type import LearnersType, no_learners
from epoch._backends.python.compiler.lines import expression
from epoch._backends.python.compiler.population_writes import PopulationWrites
from epoch._backends.python.compiler.refusals import refuse
from epoch._backends.python.compiler.releasing import INNER, ReleasingCompiler, inner
from epoch._backends.python.compiler.state_type import PRIVATE, StateType, field_name
from epoch._base import bytecode

#: The fields of `state` that were found to need a wider type, while a model is being compiled.
WIDER: dict[str, Any] = {}
_RANKS = (types.Boolean, types.Integer, types.Float)


def _assignments(code: Any) -> list[tuple[Any, Any]]:
    return [(block, line) for block in code.blocks.values() for line in block.find_insts(ir.Assign)]


def _named(code: Any, variable: Any) -> Any:
    """The global that a variable holds, or the member of a module. None for anything else."""
    origin = definition(code, variable)
    if isinstance(origin, ir.Global | ir.FreeVar):
        return origin.value
    if getattr(origin, "op", None) == "getattr":
        owner = _named(code, origin.value)
        return getattr(owner, origin.attr, None) if isinstance(owner, ModuleType) else None
    return None


@compiler_pass
def _no_hidden_generator(state: Any) -> None:
    for _, line in _assignments(state.func_ir):
        value = _named(state.func_ir, line.target)
        owner, home = getattr(value, "__self__", value), str(getattr(value, "__module__", ""))
        if value is random or isinstance(owner, random.Random):
            source = "the module random"
        elif value is np.random or home.startswith("numpy.random"):
            source = "np.random"
        else:
            continue
        refuse(
            f"the seed does not reach {source} in compiled code. Draw from rng instead", line.loc
        )


@compiler_pass
def _no_handlers(state: Any) -> None:
    """A handler would catch the errors that only compiled code raises, and go on."""
    if line := bytecode.first_handler(code := state.func_id.code):
        refuse(
            "compiled code raises other errors, so it may not catch any. Test with if",
            ir.Loc(code.co_filename, line),
        )


@compiler_pass
def _super_calls(state: Any) -> None:
    parents.resolve_super(state)


@compiler_pass
def _field_names(state: Any) -> None:
    for block in state.func_ir.blocks.values():
        for access in (*block.find_exprs("getattr"), *block.find_insts(ir.SetAttr)):
            access.attr = field_name(access.attr)


def _stand_in(name: str, is_method: bool, count: int, keywords: Collection[str]) -> Any:
    """For NumPy's function or an array's method, with so many arguments, the array included."""
    if name == "argsort" and count == 1:
        return arrays.argsort
    known = vectors.METHODS if is_method else vectors.FUNCTIONS
    if name in known and count == 1 and not keywords:
        return known[name]
    return means.mean_along if name == "mean" and count else None


@compiler_pass
def _stand_ins(state: Any) -> None:
    """Call the functions that keep to NumPy's order in place of Numba's."""
    code = state.func_ir
    for block, line in _assignments(code):
        call = line.value
        if expression(line) != "call" or call.vararg:
            continue
        called, arguments, exact = definition(code, call.func), list(call.args), None
        if function := _named(code, call.func):
            if function is getattr(np, name := getattr(function, "__name__", ""), None):
                exact = _stand_in(name, False, len(arguments), call.kws)
        elif getattr(called, "op", None) != "getattr":
            continue
        elif isinstance(ufunc := _named(code, called.value), np.ufunc) and called.attr == "at":
            if ufunc is not np.add:
                refuse(f"compiled code has np.add.at, but no np.{ufunc.__name__}.at", line.loc)
            exact = scatter.add_at
        elif not isinstance(_argument_type(state, called.value), types.BaseNamedTuple):
            arguments.insert(0, called.value)
            exact = _stand_in(called.attr, True, len(arguments), call.kws)
        if exact:
            # Numba may not know the method that is no longer called.
            for _, loading in _assignments(code):
                if loading.value is called and loading.target.is_temp:
                    loading.value = ir.Const(None, line.loc)
            call.func = _before(block, line, ir.Global(exact.__name__, exact, line.loc))
            call.args = arguments


def _argument_type(state: Any, variable: Any) -> Any:
    """Known before the other variables' types are. None if the variable is no argument."""
    origin = definition(state.func_ir, variable)
    return state.args[origin.index] if isinstance(origin, ir.Arg) else None


def _parameter_type(state: Any, variable: Any) -> Any:
    """That of an argument, or of a member of `self`. None for anything else."""
    origin = definition(state.func_ir, variable)
    if getattr(origin, "op", None) != "getattr":
        return _argument_type(state, variable)
    owner = _parameter_type(state, origin.value)
    is_member = isinstance(owner, types.BaseNamedTuple) and origin.attr in owner.fields
    return owner[owner.fields.index(origin.attr)] if is_member else None


def _before(block: Any, line: Any, value: Any) -> Any:
    """A new variable, which is given `value` just before `line`."""
    variable = block.scope.redefine("$added", line.loc)
    block.body.insert(block.body.index(line), ir.Assign(value, variable, line.loc))
    return variable


@compiler_pass
def _fixed_texts(state: Any) -> None:
    for block, line in _assignments(state.func_ir):
        test = line.value.fn if expression(line) == "binop" else None
        if test not in (operator.eq, operator.ne, operator.contains):
            continue
        is_choice, left, right = test is operator.contains, line.value.lhs, line.value.rhs
        text, fixed = (right, left) if is_choice else (left, right)
        known = constant(state.func_ir, fixed)
        known = known if is_choice else (known,)
        is_plain = type(known) is tuple and all(type(k) is str and k.isascii() for k in known)
        if is_plain and _parameter_type(state, text) == types.unicode_type:
            compare = ir.Global("is_among", texts.is_among(known, test != operator.ne), line.loc)
            line.value = ir.Expr.call(_before(block, line, compare), [text], (), line.loc)
            state.typingctx.refresh()


@compiler_pass
def _learners(state: Any) -> None:
    """Only a model's own code may make a learner, as it is the run that holds it."""
    code, lists = state.func_ir, set()
    for line in (line for block in code.blocks.values() for line in block.find_insts(ir.SetAttr)):
        field = getattr(_argument_type(state, line.target), "field_dict", {}).get(line.attr)
        if field and isinstance(field.type, LearnersType):
            lists.add(id(definition(code, line.value)))
    for block, line, named in [(*at, _named(code, at[1].target)) for at in _assignments(code)]:
        if isinstance(named, type) and named in learners.MAKERS:
            learners.MADE.add(named)
            line.value = ir.Global(named.__name__, learners.MAKERS[named], line.loc)
        elif expression(line) == "build_list" and not line.value.items and id(line.value) in lists:
            make = _before(block, line, ir.Global("no_learners", no_learners, line.loc))
            line.value = ir.Expr.call(make, [], (), line.loc)
        elif expression(line) == "call" and len(line.value.args) > 1:
            asked = constant(code, line.value.args[1])
            called = _named(code, line.value.func)
            if (called is hasattr or called is getattr) and asked in learners.OF_ONE_KIND:
                refuse("both kinds of learner have one type in compiled code", line.loc)


@compiler_pass
def _wide_conversions(state: Any) -> None:
    """Numba's `int` and `float` keep a narrow type, such as int8, and its `float` takes no flag."""
    for block, line in _assignments(state.func_ir):
        called = _named(state.func_ir, line.value.func) if expression(line) == "call" else None
        if called is float and len(line.value.args) == 1:
            count = _before(block, line, ir.Global("counted", arithmetic.counted, line.loc))
            line.value.args = [
                _before(block, line, ir.Expr.call(count, line.value.args, (), line.loc))
            ]
        if called is int or called is float:
            narrow, widen = (block.scope.redefine("$wide", line.loc) for _ in range(2))
            place = block.body.index(line)
            block.body[place:place] = [
                ir.Assign(line.value, narrow, line.loc),
                ir.Assign(ir.Global("widened", arithmetic.widened, line.loc), widen, line.loc),
            ]
            line.value = ir.Expr.call(widen, [narrow], (), line.loc)


@inner
def _require_bound(is_bound: bool) -> None:
    if not is_bound:
        raise UnboundLocalError("a variable is read before it has a value")


def _read_before_set(blocks: Any) -> set[str]:
    """The variables that some path from the function's start reads before it assigns them."""
    uses = analysis.compute_use_defs(blocks)
    needed, count = {label: set[str](uses.usemap[label]) for label in blocks}, -1
    while count != (count := sum(map(len, needed.values()))):
        for label, block in reversed(blocks.items()):
            for following in block.terminator.get_targets():
                needed[label] |= needed[following] - uses.defmap[label]
    return needed[min(blocks)]


@compiler_pass
def _bound_variables(state: Any) -> None:
    """Numba reads 0 from a variable whose assignment was skipped."""
    blocks = state.func_ir.blocks
    first = blocks[min(blocks)]
    names = sorted(name for name in _read_before_set(blocks) if not name.startswith("$"))
    flags = {name: first.scope.redefine(f"epoch_has_{name}", first.loc) for name in names}
    for block in blocks.values() if flags else ():
        body = []
        for line in block.body:
            place, is_assignment = line.loc, isinstance(line, ir.Assign)
            read = [one for one in line.list_vars() if not (is_assignment and one is line.target)]
            for flag in (flags[one.name] for one in read if one.name in flags):
                check, result = (block.scope.redefine("$bound", place) for _ in range(2))
                body.append(ir.Assign(ir.Global("bound", _require_bound, place), check, place))
                body.append(ir.Assign(ir.Expr.call(check, [flag], (), place), result, place))
            body.append(line)
            if is_assignment and line.target.name in flags:
                body.append(ir.Assign(ir.Const(True, place), flags[line.target.name], place))
        block.body = body
    first.body[:0] = [ir.Assign(ir.Const(False, first.loc), f, first.loc) for f in flags.values()]


@compiler_pass
def _inner_functions(state: Any) -> None:
    """Numba would compile a function that is defined here and passed on without these passes."""
    for _, line in _assignments(state.func_ir):
        made = line.value.value if isinstance(line.value, ir.Global) else None
        if isinstance(made, Dispatcher) and not made.targetoptions.get("no_cpython_wrapper"):
            line.value.value = njit(**PLAIN_CODE)(made.py_func)


@compiler_pass
def _no_lost_digits(state: Any) -> None:
    """Numba would cut 0.5 to 0 on its way into a field that was first seen as a whole number."""
    for block in state.func_ir.blocks.values():
        for line in block.find_insts(ir.SetAttr):
            if not isinstance(owner := state.typemap[line.target.name], StateType):
                continue
            if line.attr == "period":
                refuse("state.period is set by epoch", line.loc)
            value = types.unliteral(state.typemap[line.value.name])
            value = value.type if isinstance(value, types.Optional) else value
            field = owner.field_dict[line.attr].type
            if _rank(value) > _rank(field) >= 0:
                WIDER[line.attr] = types.float64 if isinstance(value, types.Float) else types.int64
            elif not WIDER and state.typingctx.can_convert(value, field) is None:
                name = line.attr.removeprefix(PRIVATE)
                refuse(f"state.{name} changes its type, from {field} to {value}", line.loc)
    if WIDER:
        raise TypingError("a field of state needs a wider type")


@compiler_pass
def _guards(state: Any) -> None:
    Guards(state).insert()


@compiler_pass
def _population_writes(state: Any) -> None:
    if PopulationWrites.wanted:
        PopulationWrites(state).insert()


def _rank(kind: Any) -> int:
    return next((rank for rank, general in enumerate(_RANKS) if isinstance(kind, general)), -1)


class _NumbaCodeCompiler(ReleasingCompiler):
    def add_passes(self, passes: Any) -> None:
        passes.add_pass_after(_no_hidden_generator, untyped_passes.InlineClosureLikes)
        passes.add_pass_after(_super_calls, _no_hidden_generator)
        passes.add_pass_after(_field_names, _super_calls)
        passes.add_pass_after(_population_writes, typed_passes.NopythonTypeInference)


class _PlainCodeCompiler(_NumbaCodeCompiler):
    def add_passes(self, passes: Any) -> None:
        super().add_passes(passes)
        passes.add_pass_after(_no_handlers, untyped_passes.IRProcessing)
        passes.add_pass_after(_stand_ins, _field_names)
        passes.add_pass_after(_wide_conversions, _stand_ins)
        passes.add_pass_after(_fixed_texts, _stand_ins)
        passes.add_pass_after(_learners, _stand_ins)
        passes.add_pass_after(_bound_variables, _wide_conversions)
        passes.add_pass_after(_inner_functions, untyped_passes.MakeFunctionToJitFunction)
        passes.add_pass_after(_no_lost_digits, typed_passes.NopythonTypeInference)
        passes.add_pass_after(_guards, _no_lost_digits)


#: Numba's options for code that Python runs in the plain class.
PLAIN_CODE = INNER | {"boundscheck": True, "pipeline_class": _PlainCodeCompiler}
#: For a helper with `njit`, which follows Numba's rules in the plain class too.
NUMBA_CODE = PLAIN_CODE | {"pipeline_class": _NumbaCodeCompiler}
