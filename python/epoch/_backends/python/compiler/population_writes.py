"""The compiler's pass that checks each write to a population, through an agent or an array.

An array knows its column, if it has one, so the checks follow it into slices and other functions.
"""

import operator
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from epoch._backends.python.compiler import population_memory as m
from epoch._backends.python.compiler.internals import cgutils, ir
from epoch._backends.python.compiler.learner_type import LEARNER
from epoch._backends.python.compiler.lines import Lines, expression
from epoch._backends.python.compiler.population_steps import admit, column_at, note_write, words
from epoch._backends.python.compiler.population_types import (
    CELL_TYPES,
    WORD,
    AgentType,
    OfPopulation,
    PopulationType,
    address_of,
    fail_unless,
    field_type,
    load,
)
from epoch._backends.python.compiler.refusals import refuse
from epoch._backends.python.compiler.releasing import INNER, inner
from epoch._backends.python.compiler.state_type import StateType

_NUMBER = types.Integer | types.Float | types.Boolean
#: The functions and methods that write their last argument's values into their first.
_STORING = ("fill", "fill_diagonal", "put", "putmask", "place", "copyto")


@intrinsic
def column_behind(_: Any, array: Any) -> Any:
    """0 for an array that is empty, or no field's."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        parts = context.make_array(array)(context, builder, given[0])
        is_view = builder.and_(
            cgutils.is_null(builder, parts.meminfo), cgutils.is_not_null(builder, parts.nitems)
        )
        return builder.select(is_view, builder.ptrtoint(parts.parent, WORD), WORD(0))

    return types.int64(array), generate if array.mutable else lambda *_: WORD(0)


@intrinsic
def start_of(_: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        return builder.ptrtoint(context.make_array(array)(context, builder, given[0]).data, WORD)

    return types.int64(array), generate


@intrinsic
def _from_start(_: Any, vector: Any, place: Any) -> Any:
    """An index that has been checked, so that LLVM drops Numba's slower tests of it.

    Those add the length to every index, times 0 or 1, and the next link must wait for that.
    """

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        parts = context.make_array(vector)(context, builder, given[0])
        length, found = builder.extract_value(parts.shape, 0), cgutils.alloca_once(builder, WORD)
        builder.store(given[1], found)
        usual = builder.block
        with builder.if_then(builder.icmp_unsigned(">=", given[1], length)):
            builder.store(back := builder.add(given[1], length), found)
            is_inside = builder.icmp_unsigned("<", back, length)
            fail_unless(context, builder, is_inside, IndexError, "index is out of bounds")
        usual.terminator.set_weights([1, 2000])
        row = builder.load(found)
        builder.assume(builder.icmp_signed(">=", row, WORD(0)))
        builder.assume(builder.icmp_signed("<", row, length))
        return row

    return types.int64(vector, types.int64), generate


@inner
def _check_cell(column: int, address: int, value: Any) -> None:
    note_write(column, address, address != 0)
    admit(column, value)


@intrinsic
def _check_store(typing: Any, vector: Any, place: Any, value: Any) -> Any:
    """For one cell. The most frequent of all writes costs an ordinary array a single test."""
    kind = typing.resolve_value_type(_check_cell)
    signature = typing.resolve_function_type(kind, (types.int64, types.int64, value), {})

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        parts = context.make_array(vector)(context, builder, given[0])
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, parts.meminfo)):
            column, start = (builder.ptrtoint(one, WORD) for one in (parts.parent, parts.data))
            offset = builder.mul(given[1], builder.extract_value(parts.strides, 0))
            check = context.get_function(kind, signature)
            check(builder, [column, builder.add(start, offset), given[2]])
        return context.get_dummy_value()

    return types.none(vector, types.int64, value), generate


@intrinsic
def _require_own_memory(_: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        parts = context.make_array(array)(context, builder, given[0])
        is_own = builder.or_(
            cgutils.is_not_null(builder, parts.meminfo), cgutils.is_null(builder, parts.parent)
        )
        said = "state would keep a view of a population. Keep a copy, as in firms.cash.copy()"
        fail_unless(context, builder, is_own, ValueError, said)
        return context.get_dummy_value()

    return types.none(array), generate


@intrinsic
def _cell_at(_: Any, agent: Any, column: Any) -> Any:
    """The address of an agent's field of one cell."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        offset = builder.mul(builder.extract_value(given[0], 1), WORD(8))
        return builder.add(load(builder, given[1], m.DATA), offset)

    return types.int64(agent, types.int64), generate


@intrinsic
def _put(_: Any, address: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        pointer = builder.inttoptr(given[0], context.get_data_type(value).as_pointer())
        context.pack_value(builder, value, given[1], pointer)
        return context.get_dummy_value()

    return types.none(types.int64, value), generate


def admit_all(column: int, values: Any) -> None:
    raise NotImplementedError


@overload(admit_all, strict=False, jit_options=INNER)
def _admit_all(column: Any, values: Any) -> Any:
    is_real = isinstance(getattr(values, "dtype", None), types.Float)

    def of_array(column: int, values: Any) -> None:
        if column and (is_real or words(column)[m.KIND] != m.INTEGER):
            for value in values.flat:
                admit(column, value * 1)

    def of_sequence(column: int, values: Any) -> None:
        if column:
            admit_all(column, np.array(values))

    return of_array if isinstance(values, types.Array) else of_sequence


@inner
def _fill(view: Any, value: Any) -> None:
    flat = view.flat
    for place in range(view.size):
        flat[place] = value


@inner
def _fill_vector(view: Any, values: Any) -> None:
    if len(values) != 1 and len(values) != len(view):
        raise ValueError("a field is given an array of another length")
    for place in range(len(view)):
        view[place] = values[place if len(values) > 1 else 0]


@inner
def _fill_rows(view: Any, values: Any) -> None:
    table = np.atleast_2d(values)
    if len(table) != 1 and len(table) != len(view):
        raise ValueError("a field is given an array of another shape")
    for row in range(len(view)):
        _fill_vector(view[row], table[row if len(table) > 1 else 0])


@inner
def _as_array(values: Any) -> Any:
    return np.array(values)


@inner
def _copy_if_view(values: Any) -> Any:
    return values.copy() if column_behind(values) else values


class PopulationWrites(Lines):
    #: Whether the model at hand has populations. Any other is spared the checks.
    wanted = False

    def visit(self) -> None:
        line = self.line
        if isinstance(line, ir.SetAttr):
            self.attribute(line)
        elif isinstance(line, ir.SetItem | ir.StaticSetItem):
            index = line.index if isinstance(line, ir.SetItem) else line.index_var
            index = self.checked_index(line.target, index)
            if index and isinstance(line, ir.SetItem):
                line.index = index
            target, origin = line.target, self.origin(line.target)
            if getattr(origin, "op", None) == "getattr" and origin.attr == "flat":
                target, index = origin.value, None
            self.write(target, line.value, index)
        elif expression(line) == "getitem":
            read = line.value
            read.index = self.checked_index(read.value, read.index) or read.index
        elif expression(line) == "inplace_binop":
            self.change(line.value.lhs)
        elif expression(line) == "call":
            self.library_call(line.value)

    def checked_index(self, array: Any, index: Any) -> Any:
        """None unless it is that of one cell in a vector."""
        is_vector = isinstance(kind := self.kind(array), types.Array) and kind.ndim == 1
        if is_vector and index and self.kind(index) == types.int64:
            return self.call(_from_start, array, index)
        return None

    def may_be_field(self, variable: Any) -> bool:
        kind = self.kind(variable)
        is_array = isinstance(kind, types.Array) and kind.mutable
        return is_array and kind.dtype in CELL_TYPES.values()

    def write(self, array: Any, value: Any, index: Any = None, is_one_row: bool = False) -> None:
        """Ahead of a line that stores `value` in the array, at a checked index or anywhere."""
        if not self.may_be_field(array):
            return
        cell = self.kind(array).dtype
        if index and isinstance(self.kind(value), _NUMBER):
            self.call(_check_store, array, index, self.widened(value))
            return
        column = self.call(column_behind, array)
        self.call(note_write, column, self.call(start_of, array), is_one_row)
        if value is not None and cell != types.float64:
            self.check(column, value, cell)

    def check(self, column: Any, value: Any, cell: Any) -> None:
        kind = self.kind(value)
        if cell == types.boolean == getattr(kind, "dtype", kind):
            return
        if isinstance(kind, _NUMBER):
            self.call(admit, column, self.widened(value))
        else:
            self.call(admit_all, column, value)

    def widened(self, number: Any) -> Any:
        is_real = isinstance(self.kind(number), types.Float)
        return self.cast(number, types.float64 if is_real else types.int64)

    def change(self, array: Any) -> None:
        """For a line that computes the array's new values itself."""
        self.write(array, None)
        if self.may_be_field(array) and self.kind(array).dtype == types.int64:
            self.later.append((admit_all, self.call(column_behind, array), array))

    def library_call(self, call: Any) -> None:
        called, given = self.kind(call.func), [*call.args, *(one for _, one in call.kws)]
        origin = self.origin(call.func)
        name = getattr(origin, "attr", None) or getattr(origin, "name", "")
        if isinstance(owner := getattr(called, "this", None), types.Array):
            given = [origin.value, *given] if hasattr(origin, "attr") else []
        elif not isinstance(called, types.Function) and not isinstance(
            owner, types.NumPyRandomGeneratorType | types.Function
        ):
            return
        function = getattr(called, "typing_key", None)
        if isinstance(function, np.ufunc):
            for target in given[function.nin :]:
                self.change(target)
        elif given and self.may_be_field(given[0]) and self.kind(self.line.target) == types.none:
            is_real = isinstance(getattr(last := self.kind(given[-1]), "dtype", last), types.Float)
            if name in _STORING and is_real and self.kind(given[0]).dtype != types.float64:
                self.check(self.call(column_behind, given[0]), given[-1], types.int64)
            self.change(given[0])

    def attribute(self, line: Any) -> None:
        owner = self.kind(line.target)
        if isinstance(owner, StateType):
            if isinstance(owner.field_dict[line.attr].type, PopulationType):
                said = f"state.{line.attr} is a population, which changes by add and remove only"
                refuse(said, line.loc)
            if self.may_be_field(line.value):
                self.call(_require_own_memory, line.value)
        elif isinstance(owner, OfPopulation):
            if line.attr in ("id", "index"):
                refuse(f"{owner.plan.name}.{line.attr} is set by epoch", line.loc)
            kind = field_type(owner, line.attr)
            (self.assign_array if isinstance(kind, types.Array) else self.assign_one)(line, kind)
            self.line = ir.Assign(ir.Const(None, line.loc), self.spare(), line.loc)

    def spare(self) -> Any:
        variable = self.scope.redefine("$stored", self.line.loc)
        self.state.typemap[variable.name] = types.none
        return variable

    def assign_one(self, line: Any, cell: Any) -> None:
        agent, given = line.target, self.kind(line.value)
        place, field = self.kind(agent).field(line.attr)
        if not (given == LEARNER if cell == LEARNER else isinstance(given, _NUMBER)):
            takes = {"learner": "a learner", "link": "a position, such as firm.index"}
            refuse(f"{field.name} takes {takes.get(field.kind, 'a number')}, not {given}", line.loc)
        column = self.call(column_at, self.call(address_of, agent), place)
        address = self.call(_cell_at, agent, column)
        if field.kind == "link" or (cell != types.float64 and given not in (cell, types.boolean)):
            self.check(column, line.value, cell)
        if field.kind == "link":
            self.call(note_write, column, address, True)
        self.call(_put, address, self.cast(line.value, cell))

    def assign_array(self, line: Any, kind: Any) -> None:
        origin = self.origin(line.value)
        if getattr(origin, "op", None) == "inplace_binop" and origin.fn is not operator.imatmul:
            taken = self.origin(origin.lhs)
            is_same = getattr(taken, "attr", None) == line.attr and taken.value is line.target
            if is_same and origin.lhs.is_temp:
                return
        view = self.assign(ir.Expr.getattr(line.target, line.attr, line.loc), kind)
        value = line.value
        if isinstance(self.kind(value), types.List | types.BaseTuple):
            value = self.call(_as_array, value)
        given = self.kind(value)
        is_array = isinstance(given, types.Array) and 0 < given.ndim <= kind.ndim
        if not isinstance(given.dtype if is_array else given, _NUMBER):
            refuse(f"{line.attr} takes a number or an array that fits it, not {given}", line.loc)
        self.write(view, value, is_one_row=isinstance(self.kind(line.target), AgentType))
        if not is_array:
            self.call(_fill, view, self.cast(value, kind.dtype))
            return
        is_new = getattr(origin, "op", None) in ("binop", "unary")
        if not is_new and given.dtype == kind.dtype and given.mutable:
            value = self.call(_copy_if_view, value)
        self.call(_fill_vector if kind.ndim == 1 else _fill_rows, view, value)
