"""Populations and agents as Numba's types: their fields, positions, loops and comparisons.

None of them holds a count of references, and neither does the array of a field, whose memory lasts
until the step ends. So passing one to a method costs what passing a number does.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import (
    NativeValue,
    box,
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
    unbox,
)

from epoch._backends.python.compiler import population_memory as m
from epoch._backends.python.compiler.internals import (
    AttributeTemplate,
    RefType,
    TypingError,
    cgutils,
    iternext_impl,
)
from epoch._backends.python.compiler.learner_type import LEARNER
from epoch._backends.python.compiler.population_memory import Layout
from epoch._backends.python.compiler.state_type import PRIVATE
from epoch._base.errors import unknown
from epoch._model.agents import AgentField

WORD = ir.IntType(64)
CELL_TYPES = {
    "real": types.float64,
    "integer": types.int64,
    "flag": types.boolean,
    "link": types.int64,
    "learner": LEARNER,
}
#: The type of each population's agents, by the kernel's key and the population's name.
AGENT_TYPES: dict[tuple[str, str], "AgentType"] = {}


class OfPopulation(types.Type):
    """In machine code, a row of words that starts with the population's address."""

    words = 1

    def __init__(self, name: str, plan: Layout, kernel: str) -> None:
        self.plan, self.kernel = plan, kernel
        # Numba tells types apart by their names, and `explained` takes the kernel out again.
        super().__init__(f"{name}<{kernel}>")

    @property
    def agent(self) -> "AgentType":
        return AGENT_TYPES[self.kernel, self.plan.name]

    def field(self, name: str) -> tuple[int, AgentField]:
        """Its column, and what it is."""
        fields = {field.name: (place, field) for place, field in enumerate(self.plan.fields, m.ID)}
        if (name := name.removeprefix(PRIVATE)) not in fields:
            raise TypingError(str(unknown(f"field of {self.plan.kind}", name, fields)))
        return fields[name]


class AgentType(OfPopulation):
    """With its position. Each population has a subclass, which is lent the user's methods."""

    words = 2


class AgentsType(OfPopulation, types.IterableType):
    """What `add` returns, with its first position and its length."""

    words = 3

    @property
    def iterator_type(self) -> Any:
        return _LoopType(f"loop over {self.plan.name}", self.plan, self.kernel)


class PopulationType(AgentsType):
    words = 1

    @property
    def has_learners(self) -> bool:
        return any(field.kind == "learner" for field in self.plan.fields)


class _LoopType(OfPopulation, types.IteratorType):
    """With the position at which it stops, and the address of the next."""

    words = 3

    @property
    def yield_type(self) -> Any:
        return self.agent


class _Words(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        members = [(f"word{place}", types.int64) for place in range(kind.words)]
        if isinstance(kind, _LoopType):
            members[-1] = "next", types.EphemeralPointer(types.int64)
        super().__init__(manager, kind, members)


for _kind in (AgentsType, PopulationType, _LoopType):
    register_model(_kind)(_Words)


def new_agent_type(population: PopulationType) -> type[AgentType]:
    own = type("AgentType", (AgentType,), {})
    register_model(own)(_Words)
    plan, kernel = population.plan, population.kernel
    AGENT_TYPES[kernel, plan.name] = own(f"{plan.kind} of {plan.name}", plan, kernel)
    return own


# Each call of a kernel gives `state` its populations anew, so Python needs nothing of them.
box(PopulationType)(lambda kind, value, c: c.box(types.int64, WORD(0)))
unbox(PopulationType)(lambda kind, value, c: NativeValue(c.context.get_constant_null(kind)))


def packed(builder: Any, *words: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, words)


def load(builder: Any, address: Any, place: int) -> Any:
    return builder.load(builder.gep(builder.inttoptr(address, WORD.as_pointer()), [WORD(place)]))


def column_of(builder: Any, value: Any, place: int) -> Any:
    offset = 8 * (m.COLUMNS + m.COLUMN_WORDS * place)
    return builder.add(builder.extract_value(value, 0), WORD(offset))


def span(builder: Any, kind: Any, value: Any) -> tuple[Any, Any]:
    """The first position and the number of agents."""
    if isinstance(kind, PopulationType):
        return WORD(0), load(builder, builder.extract_value(value, 0), m.SIZE)
    first = builder.extract_value(value, 1)
    return first, WORD(1) if isinstance(kind, AgentType) else builder.extract_value(value, 2)


def first_cell(builder: Any, kind: Any, value: Any, name: str, cell: Any) -> Any:
    """A pointer to a field of the first agent."""
    place, field = kind.field(name)
    data = builder.inttoptr(
        load(builder, column_of(builder, value, place), m.DATA), WORD.as_pointer()
    )
    offset = builder.mul(span(builder, kind, value)[0], WORD(len(field.default)))
    return builder.bitcast(builder.gep(data, [offset], inbounds=True), cell.as_pointer())


def fail_unless(context: Any, builder: Any, holds: Any, error: type, said: str) -> None:
    with cgutils.if_unlikely(builder, builder.not_(holds)):
        context.call_conv.return_user_exc(builder, error, (said,))


def field_type(kind: Any, name: str) -> Any:
    field, is_one = kind.field(name)[1], isinstance(kind, AgentType)
    if not (dimensions := field.is_array + (not is_one)):
        return CELL_TYPES[field.kind]
    if field.kind == "learner":
        raise TypingError(f"a learner is taken from one agent, as in {kind.plan.name}[0].{name}")
    layout = "A" if field.kind == "flag" else "C"
    return types.Array(CELL_TYPES[field.kind], dimensions, layout, readonly=name == "id")


def _read(context: Any, builder: Any, kind: Any, value: Any, name: str) -> Any:
    if name == "index":
        return builder.extract_value(value, 1)
    (place, field), result = kind.field(name), field_type(kind, name)
    cell = CELL_TYPES[field.kind]
    pointer = first_cell(builder, kind, value, name, context.get_data_type(cell))
    if not isinstance(result, types.Array):
        found = context.unpack_value(builder, cell, pointer)
        if field.kind == "learner":
            said = f"this {kind.plan.kind} has not been given its {field.name}"
            fail_unless(context, builder, cgutils.is_not_null(builder, found), ValueError, said)
        return found
    axes = [(span(builder, kind, value)[1], 8 * len(field.default))] * isinstance(kind, AgentsType)
    axes += [(WORD(len(field.default)), 8)] * field.is_array
    array = context.make_array(result)(context, builder)
    context.populate_array(
        array,
        data=pointer,
        shape=[length for length, _ in axes],
        strides=[WORD(stride) for _, stride in axes],
        itemsize=WORD(1 if field.kind == "flag" else 8),
        meminfo=None,
        parent=builder.inttoptr(column_of(builder, value, place), array.parent.type),
    )
    return array._getvalue()


def _offer_fields(owner: Any, others: tuple[str, ...]) -> None:
    class Fields(AttributeTemplate):
        key = owner

        def generic_resolve(self, kind: Any, name: str) -> Any:
            if name in others:
                return None
            return types.int64 if name == "index" else field_type(kind, name)

    infer_getattr(Fields)
    lower_getattr_generic(owner)(_read)


_offer_fields(AgentType, ())
_offer_fields(AgentsType, ("index",))


def _typed(function: Any, *kinds: Any, gives: Any) -> Any:
    """Offer a function for arguments of these kinds. It decorates what generates its code."""

    def typer(*given: Any) -> Any:
        fits = len(given) == len(kinds) and all(map(isinstance, given, kinds))
        return gives(*given) if fits else None

    one, two = lambda first: typer(first), lambda first, second: typer(first, second)
    type_callable(function)(lambda context: one if len(kinds) == 1 else two)
    return lower_builtin(function, *kinds)


@_typed(len, AgentsType, gives=lambda _: types.int64)
def _length(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    return span(builder, signature.args[0], given[0])[1]


@_typed(bool, AgentsType, gives=lambda _: types.boolean)
def _has_any(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    return cgutils.is_not_null(builder, _length(context, builder, signature, given))


@_typed(operator.getitem, AgentsType, types.Integer, gives=lambda agents, _: agents.agent)
def _agent_at(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    first, count = span(builder, signature.args[0], given[0])
    place = context.cast(builder, given[1], signature.args[1], types.int64)
    said = f"there is none of the {signature.args[0].plan.name} at this position"
    fail_unless(context, builder, builder.icmp_unsigned("<", place, count), IndexError, said)
    return packed(builder, builder.extract_value(given[0], 0), builder.add(first, place))


def _compare(operation: Any, is_same: bool) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        pairs = zip(*(cgutils.unpack_tuple(builder, one, 2) for one in given), strict=True)
        same = builder.and_(*(builder.icmp_signed("==", *pair) for pair in pairs))
        return same if is_same else builder.not_(same)

    if operation is operator.is_:
        return lower_builtin(operation, AgentType, AgentType)(generate)
    return _typed(operation, AgentType, AgentType, gives=lambda *_: types.boolean)(generate)


_compare(operator.is_, True)
_compare(operator.eq, True)
_compare(operator.ne, False)


@lower_builtin("getiter", AgentsType)
def _loop(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    first, count = span(builder, signature.args[0], given[0])
    place = cgutils.alloca_once_value(builder, first)
    return packed(builder, builder.extract_value(given[0], 0), builder.add(first, count), place)


@lower_builtin("iternext", _LoopType)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, signature: Any, given: Any, result: Any) -> None:
    population, stop, counter = cgutils.unpack_tuple(builder, given[0], 3)
    place = builder.load(counter)
    result.set_valid(is_valid := builder.icmp_signed("<", place, stop))
    with builder.if_then(is_valid):
        result.yield_(packed(builder, population, place))
        builder.store(builder.add(place, WORD(1), flags=["nsw"]), counter)


@intrinsic
def address_of(_: Any, population: Any) -> Any:
    return types.int64(population), lambda _, builder, __, given: builder.extract_value(given[0], 0)


def maker(kind: Any) -> Any:
    """A function that makes a value of this type from a tuple of its words."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        return packed(builder, *cgutils.unpack_tuple(builder, given[0], kind.words))

    return intrinsic(lambda _, words: (kind(types.UniTuple(types.int64, kind.words)), generate))
