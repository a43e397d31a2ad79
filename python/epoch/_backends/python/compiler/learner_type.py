"""A learner in compiled code: the handle of one that Rust holds for the run.

A handle is a plain 64-bit number, with 0 for none, so any field, list or record can hold one. It
owns nothing: a learner lives until a period ends with no handle to it in `state`. A new kind of
state that holds handles needs a case of `keep`, as a population has.
"""

import operator
from functools import cache
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.extending import (
    NativeValue,
    box,
    intrinsic,
    lower_builtin,
    models,
    overload,
    register_model,
    unbox,
)

from epoch import _core
from epoch._backends.python.compiler.internals import Conversion, box_list, cgutils
from epoch._backends.python.compiler.releasing import INNER
from epoch._backends.python.compiler.state_type import OR_NONE, StateType
from epoch._base.errors import InputError

_WORD = ir.IntType(64)
_NO_ROOM = -2

for _name, _address in _core.learner_functions().items():
    binding.add_symbol(f"epoch_learner_{_name}", _address)


class LearnerType(types.Type):
    """Of both kinds, so that one list can hold either, and an empty list has a type."""

    def __init__(self) -> None:
        super().__init__("learner")


LEARNER = LearnerType()


class LearnersType(types.List):
    """A field of `state` that is a list. It goes to Python with its address, to tell it by."""

    def __init__(self) -> None:
        super().__init__(LEARNER)
        self.name = "list of learners"

    def __unliteral__(self) -> Any:
        return self

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if other == types.List(LEARNER) else None

    def can_convert_to(self, context: Any, other: Any) -> Any:
        return self.can_convert_from(context, other)


register_model(LearnerType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _WORD))
register_model(LearnersType)(models.ListModel)
box(LearnerType)(lambda kind, handle, c: c.box(types.int64, handle))
unbox(LearnerType)(lambda kind, handle, c: NativeValue(c.unbox(types.int64, handle).value))


@box(LearnersType)
def _box_learners(kind: Any, value: Any, c: Any) -> Any:
    address = c.builder.ptrtoint(c.context.make_helper(c.builder, kind, value).meminfo, _WORD)
    parts = c.box(types.int64, address), box_list(kind, value, c)
    pair = c.pyapi.tuple_pack(parts)
    for part in parts:
        c.pyapi.decref(part)
    return pair


@intrinsic
def _number(context: Any, learner: Any) -> Any:
    return types.int64(LEARNER), lambda context, builder, signature, given: given[0]


@intrinsic
def no_learners(context: Any) -> Any:
    """An empty list, whose type Numba could not tell."""
    kind = types.List(LEARNER)
    return kind(), lambda context, builder, *_: context.build_list(builder, kind, [])


def _compare(operation: Any) -> None:
    @overload(operation, strict=False, jit_options=INNER)
    def choose(first: Any, second: Any) -> Any:
        if first == second == LEARNER:
            return lambda first, second: operation(_number(first), _number(second))
        return None


_compare(operator.eq)
_compare(operator.ne)
lower_builtin(operator.is_, LearnerType, LearnerType)(
    lambda context, builder, signature, given: builder.icmp_signed("==", *given)
)


@cache
def rust(name: str, result: Any = types.int64) -> Any:
    """The function of `held/functions.rs` with this name. It raises if that fails.

    It takes learners, numbers, flags, contiguous arrays, tuples of reals, and None for no array.
    """

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        pairs = zip(signature.args[0], cgutils.unpack_tuple(builder, given[0]), strict=True)
        values = [part for pair in pairs for part in _passed(context, builder, *pair)]
        kind = ir.FunctionType(_WORD, [value.type for value in values])
        function = cgutils.get_or_insert_function(builder.module, kind, f"epoch_learner_{name}")
        answer = builder.call(function, values)
        with cgutils.if_unlikely(builder, builder.icmp_signed("<", answer, _WORD(0))):
            with builder.if_then(builder.icmp_signed("==", answer, _WORD(_NO_ROOM))):
                said = "the learners, with all that were made in this period, do not fit in memory"
                context.call_conv.return_user_exc(builder, MemoryError, (said,))
            said = "a learner was given what it cannot use"
            context.call_conv.return_user_exc(builder, InputError, (said,))
        return answer

    def call(context: Any, *given: Any) -> Any:
        return result(types.StarArgTuple.from_types(given)), generate

    return intrinsic(call)


def _passed(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    if kind == types.none:
        return [cgutils.voidptr_t(None), _WORD(-1)]
    if isinstance(kind, types.Array):
        assert kind.layout == "C"
        array = context.make_array(kind)(context, builder, value)
        return [builder.bitcast(array.data, cgutils.voidptr_t), array.nitems]
    if isinstance(kind, types.BaseTuple):
        reals = context.cast(builder, value, kind, types.UniTuple(types.float64, len(kind)))
        address = builder.bitcast(cgutils.alloca_once_value(builder, reals), cgutils.voidptr_t)
        return [address, _WORD(len(kind))]
    if kind == LEARNER:
        return [value]
    wide = types.float64 if isinstance(kind, types.Float) else types.int64
    return [context.cast(builder, value, kind, wide)]


_has_new, _keep_one, _free_unkept = map(rust, ("has_new", "keep", "free_unkept"))


def keep(value: Any) -> None:
    """Tell Rust of each learner that a value holds."""
    raise NotImplementedError


@overload(keep, strict=False, jit_options=INNER)
def _keep(value: Any) -> Any:
    def in_list(value: Any) -> None:
        for learner in value:
            _keep_one(learner)

    if isinstance(value, StateType):
        lines = [
            f"    if state.{OR_NONE}{name} is not None:\n        keep(state.{name})\n"
            for name, kind in value.field_dict.items()
            if isinstance(kind.type, LearnerType | LearnersType)
            or getattr(kind.type, "has_learners", False)
        ]
        return written("in_state", "value", f"state = value\n{''.join(lines)}", keep=keep)
    if value == LEARNER:
        return lambda value: _keep_one(value)
    return in_list if isinstance(value, LearnersType) else None


def free_learners(state: Any) -> None:
    """Between two periods: free those that `state` does not hold, if any was made."""
    raise NotImplementedError


@overload(free_learners, strict=False, jit_options=INNER)
def _free_learners(state: Any) -> Any:
    def free(state: Any) -> None:
        if _has_new():
            keep(state)
            _free_unkept()

    return free


def written(name: str, parameters: str, body: str, /, **known: Any) -> Any:
    """A function from its source."""
    space = {"__name__": __name__, **known}
    exec(f"def {name}({parameters}):\n    {body}", space)
    return space[name]
