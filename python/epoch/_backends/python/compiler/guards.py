"""The compiler's pass that makes each operation give the plain class's value, fail or be refused.

It runs once Numba knows the types. A number in compiled code may be Python's or NumPy's in the
plain class, so an operation passes only as far as the two agree.
"""

import itertools
import math
import operator
from collections import defaultdict
from typing import Any

import numpy as np
from numba import types

from epoch._backends.python.compiler import arithmetic, arrays
from epoch._backends.python.compiler.draws import GeneratorType
from epoch._backends.python.compiler.internals import as_dtype, ir
from epoch._backends.python.compiler.lines import Lines, expression
from epoch._backends.python.compiler.population_types import AgentType
from epoch._backends.python.compiler.refusals import refuse
from epoch._backends.python.compiler.state_type import StateType

#: Which fields of `state` are read, and which are given a narrow number, in the model at hand.
FIELD_USES: dict[str, dict[str, Any]] = defaultdict(dict)
_ORDERS = {
    operator.lt: np.less,
    operator.le: np.less_equal,
    operator.gt: np.greater,
    operator.ge: np.greater_equal,
    operator.eq: np.equal,
    operator.ne: np.not_equal,
}
_UFUNCS: dict[Any, Any] = {
    **_ORDERS,
    operator.add: np.add,
    operator.sub: np.subtract,
    operator.mul: np.multiply,
    operator.truediv: np.true_divide,
    operator.floordiv: np.floor_divide,
    operator.mod: np.remainder,
    operator.pow: np.power,
    operator.lshift: np.left_shift,
    operator.rshift: np.right_shift,
    operator.and_: np.bitwise_and,
    operator.or_: np.bitwise_or,
    operator.xor: np.bitwise_xor,
    operator.neg: np.negative,
    operator.invert: np.invert,
    abs: np.absolute,
    pow: np.power,
}
_WHOLE: dict[Any, Any] = {
    np.add: arithmetic.add,
    np.subtract: arithmetic.subtract,
    np.multiply: arithmetic.multiply,
    np.power: arithmetic.power,
    np.left_shift: arithmetic.shift_left,
    np.right_shift: arithmetic.shift_right,
    np.negative: arithmetic.negative,
    np.absolute: arithmetic.absolute,
}
_COUNT_LIMITS: dict[Any, float] = {np.power: 65537.0, np.left_shift: 64.0, np.right_shift: 64.0}
_TO_WHOLE = (int, round, math.floor, math.ceil, math.trunc)
#: In NumPy their result keeps a narrow type, and in Numba it may not.
_KEEP_TYPES = (min, max, sum, divmod, round, np.where, np.clip, np.select, np.full, np.array)
#: Numba's overlook a NaN.
_NEED_NUMBERS = (np.median, np.clip, np.histogram)
_IGNORE_ORDER = (len, bool, set, sorted, min, max, operator.contains)
_GIVE_PYTHONS = ("bool", "is_among", "len", "widened")
_SET_ORDER = "compiled code would go through a set in another order. Use sorted() on it"
_NARROW = (
    "compiled code would compute with {} in other ways than NumPy. Use int64 and float64, or "
    "convert with int(), float() or astype() first"
)


def _is_narrow(kind: Any) -> bool:
    return isinstance(kind, types.Number) and kind not in (
        types.int64,
        types.float64,
        types.complex128,
    )


def _element(kind: Any) -> Any:
    return kind.dtype if isinstance(kind, types.Array | types.List | types.UniTuple) else kind


class Guards(Lines):
    def visit(self) -> None:
        line = self.line
        if isinstance(line, ir.SetItem | ir.StaticSetItem):
            self.store()
        elif isinstance(line, ir.SetAttr) and _is_narrow(self.kind(line.value)):
            FIELD_USES[line.attr]["narrowed"] = self.kind(line.value), line.loc
            self.field(line.attr)
        elif expression(line):
            self.computation(line.value)

    def field(self, name: str) -> None:
        """A field is wide, so a narrow number may be recorded there, and not read again."""
        if len(uses := FIELD_USES[name]) == 2:
            refuse(_NARROW.format(uses["narrowed"][0]), uses["narrowed"][1])

    def computation(self, value: Any) -> None:
        if value.op in ("binop", "inplace_binop"):
            function = value.immutable_fn if value.op == "inplace_binop" else value.fn
            operands = [value.lhs, value.rhs]
            in_place = value.op == "inplace_binop" and self.is_array(value.lhs)
            self.operation(function, operands, value.lhs if in_place else None)
            value.lhs, value.rhs = operands
        elif value.op == "unary":
            self.operation(value.fn, [value.value], None)
        elif value.op in ("getitem", "static_getitem"):
            self.index(value.value, value.index if value.op == "getitem" else value.index_var)
        elif value.op in ("getiter", "exhaust_iter"):
            if isinstance(self.kind(value.value), types.Set):
                refuse(_SET_ORDER, self.line.loc)
        elif value.op == "call":
            self.any_call(value)
        elif value.op == "getattr" and isinstance(self.kind(value.value), StateType):
            FIELD_USES[value.attr]["read"] = True
            self.field(value.attr)
        elif value.op in ("phi", "cast"):
            # Where two paths meet, Numba widens a number that stays narrow in the plain class.
            narrow = [one for one in value.list_vars() if _is_narrow(self.kind(one))]
            if narrow and not _is_narrow(self.kind(self.line.target)):
                self.refuse_narrow(narrow)

    def is_array(self, variable: Any) -> bool:
        return isinstance(self.kind(variable), types.Array)

    def is_sequence(self, variable: Any) -> bool:
        """A parameter that is a tuple in the plain class, and an array here."""
        origin = self.origin(variable)
        if not self.is_array(variable) or not isinstance(origin, ir.Expr):
            return False
        if origin.op in ("getitem", "static_getitem"):
            return self.is_sequence(origin.value)
        return origin.op == "getattr" and origin.attr in getattr(
            self.kind(origin.value), "fields", ()
        )

    def operation(self, function: Any, operands: list[Any], target: Any) -> None:
        """An operator or a ufunc. `target` is the array that it writes to, if any."""
        ufunc, kinds = _UFUNCS.get(function, function), [self.kind(one) for one in operands]
        numbers = [kind.dtype if isinstance(kind, types.Array) else kind for kind in kinds]
        if not isinstance(ufunc, np.ufunc) or ufunc.nout > 1:
            return
        if not all(isinstance(number, types.Number | types.Boolean) for number in numbers):
            return
        vectors = [one for one in operands if self.is_array(one)]
        suits_tuples = function in _ORDERS or (
            function in (operator.add, operator.mul) and types.float64 not in kinds
        )
        if suits_tuples and vectors and all(map(self.is_sequence, vectors)):
            refuse(
                "an operator does one thing to a tuple, and another to the array that compiled "
                "code has for it. Use np.asarray() on the parameter",
                self.line.loc,
            )
        if vectors or function is ufunc:
            self.on_arrays(ufunc, operands, target)
        else:
            self.on_numbers(ufunc, operands)

    def agrees(self, ufunc: Any, operands: list[Any], target: Any) -> bool:
        """Whether NumPy computes in Numba's type, be the single numbers Python's or its own."""
        readings: list[list[Any]] = []
        for operand in operands:
            kind = self.kind(operand)
            readings.append([as_dtype(_element(kind))])
            if kind in (types.int64, types.float64):
                readings[-1].append(int if kind == types.int64 else float)
        result = as_dtype(_element(self.kind(target or self.line.target)))
        loops, error = [], None
        for reading in itertools.product(*readings):
            try:
                loops.append(ufunc.resolve_dtypes((*reading, result if target else None)))
            except TypeError as caught:
                error = caught
        if not loops:
            refuse(f"NumPy refuses this: {error}".rstrip("."), self.line.loc)
        is_mixed = len({str(reading[0]) for reading in readings}) > 1
        if is_mixed and {"float32", "uint64"} & {str(reading[0]) for reading in readings}:
            return len(set(loops)) == 1 and loops[0][-1] == result
        if target and result.kind in "iu":
            return all(np.can_cast(reading[0], result, "same_kind") for reading in readings)
        wide = (np.dtype(np.int64), np.dtype(np.float64))
        return all(loop[-1] == result or (loop[-1] in wide and result in wide) for loop in loops)

    def refuse_narrow(self, operands: list[Any]) -> None:
        kinds = [_element(self.kind(operand)) for operand in operands]
        refuse(_NARROW.format(next(filter(_is_narrow, kinds), kinds[0])), self.line.loc)

    def on_arrays(self, ufunc: Any, operands: list[Any], target: Any) -> None:
        if not self.agrees(ufunc, operands, target):
            self.refuse_narrow(operands)
        result = _element(self.kind(target or self.line.target))
        if isinstance(result, types.Integer) and ufunc is np.fmod:
            refuse("compiled code has np.fmod for floats only. Use %", self.line.loc)
        if isinstance(result, types.Integer) and ufunc in _COUNT_LIMITS:
            count, limit = self.origin(operands[1]), _COUNT_LIMITS[ufunc]
            if not (isinstance(count, ir.Const) and 0 <= count.value < limit):
                operands[1] = self.cast(operands[1], self.kind(operands[1]))
                self.call(arrays.require_counts, operands[1], limit)
        # Numba's ufunc takes powers of whole numbers through floats.
        is_exact = expression(self.line) == "binop" or not isinstance(result, types.Integer)
        if ufunc is np.power and not is_exact:
            within = (arrays if self.is_array(self.line.target) else arithmetic).require_within
            limit = min(2.0**53, 2.0 ** (result.bitwidth - 1) - 1)
            self.later.append((within, self.line.target, -limit, limit))
        for place, operand in enumerate(operands if target else ()):
            if not self.is_array(operand):
                self.fit(operand, result)
            elif operand is not target:
                if self.kind(operand).ndim > self.kind(target).ndim:
                    refuse("the operand has more dimensions than its target", self.line.loc)
                self.call(arrays.require_broadcast, target, operand)
                operands[place] = self.apart(target, operand)
        # A fused line would pass on the 2 of True + True, or a sum that has not wrapped.
        is_either = result == types.boolean and ufunc is np.add
        if not target and (_is_narrow(result) or is_either or self.later):
            self.settle(self.line)

    def apart(self, target: Any, operand: Any) -> Any:
        is_new = getattr(self.origin(operand), "op", None) in ("binop", "unary")
        if (is_new and operand.is_temp) or self.kind(operand).dtype != self.kind(target).dtype:
            return operand
        by_columns = self.kind(operand).layout == "F"
        return self.call(arrays.apart_by_columns if by_columns else arrays.apart, target, operand)

    def is_flag(self, variable: Any) -> bool:
        """Whether it may be one of NumPy's flags, whose product is a flag too."""
        origin = self.origin(variable)
        if getattr(origin, "op", None) == "binop" and origin.fn is operator.mul:
            return self.is_flag(origin.lhs) and self.is_flag(origin.rhs)
        return bool(self.kind(variable) == types.boolean)

    def is_pythons(self, variable: Any) -> bool:
        """Whether it is surely not one of NumPy's numbers in the plain class."""
        origin = self.origin(variable)
        if isinstance(origin, ir.Const | ir.Global | ir.FreeVar):
            return type(origin.value) in (bool, int, float, str)
        match getattr(origin, "op", None):
            case "binop":
                return self.is_pythons(origin.lhs) and self.is_pythons(origin.rhs)
            case "unary":
                return origin.fn is operator.not_ or self.is_pythons(origin.value)
            case "getattr":
                owner = self.kind(origin.value)
                is_period = isinstance(owner, StateType) and origin.attr == "period"
                return is_period or origin.attr in getattr(owner, "fields", ())
            case "call":
                called = self.origin(origin.func)
                if isinstance(getattr(self.kind(origin.func), "this", None), GeneratorType):
                    return called.attr not in ("integers", "choice")
                return isinstance(called, ir.Global) and called.name in _GIVE_PYTHONS
        return False

    def on_numbers(self, ufunc: Any, operands: list[Any]) -> None:
        result, kinds = self.kind(self.line.target), [self.kind(one) for one in operands]
        if all(map(self.is_flag, operands)):
            is_element = getattr(self.origin(operands[0]), "op", "").endswith("getitem")
            if ufunc is np.invert and not is_element:
                refuse("~ makes -2 of Python's True, and False of NumPy's. Use not", self.line.loc)
            if ufunc is np.add and not all(map(self.is_pythons, operands)):
                refuse(
                    "True + True is 2 for Python's flags, and True for NumPy's. Use int() on one "
                    "of them, or use or",
                    self.line.loc,
                )
        if narrow := list(filter(_is_narrow, kinds)):
            if self.agrees(ufunc, operands, None) and not isinstance(result, types.Integer):
                return
            if not (result == types.int64 and types.uint64 not in narrow and self.is_last_step()):
                self.refuse_narrow(operands)
            for kind in narrow:
                for operand in operands:
                    self.fit(operand, kind)
                self.later.append((arithmetic.require_within, *self.bounds(self.line.target, kind)))
        if result == types.int64 and ufunc in _WHOLE:
            wide = [self.cast(operand, types.int64) for operand in operands]
            self.line.value = self.call(_WHOLE[ufunc], *wide)
        elif result == types.int64 and ufunc is np.floor_divide:
            self.call(arithmetic.require_quotient, *operands)
        elif result == types.float64 and ufunc is np.power:
            self.require_defined(operands)

    def is_last_step(self) -> bool:
        """Whether the line's result is only stored in an array, compared or used as an index."""
        return all(
            isinstance(line, ir.SetItem | ir.StaticSetItem)
            or expression(line) == "getitem"
            or (expression(line) == "binop" and line.value.fn in _ORDERS)
            for line in self.readers[self.line.target.name]
        )

    def require_defined(self, operands: list[Any]) -> None:
        first, last = (self.cast(one, types.float64) for one in (operands[0], operands[-1]))
        self.later.append((arithmetic.require_defined, self.line.target, first, last))

    def bounds(self, variable: Any, kind: Any) -> tuple[Any, float, float]:
        limits = np.iinfo(as_dtype(kind))
        return variable, float(limits.min), float(limits.max + 1)

    def fit(self, variable: Any, kind: Any) -> None:
        """Check a value that is about to become a whole number of this type."""
        given = self.kind(variable)
        if not isinstance(kind, types.Integer) or _element(given) in (kind, types.boolean):
            return
        if isinstance(given, types.Array) and isinstance(given.dtype, types.Float):
            self.call(arrays.require_within, *self.bounds(variable, kind))
        elif isinstance(given, types.Float | types.Integer):
            self.call(arithmetic.require_within, *self.bounds(variable, kind))

    def index(self, array: Any, index: Any) -> None:
        if index is None or not self.is_array(array):
            return
        origin, axis = self.origin(index), 0
        parts = origin.items if getattr(origin, "op", None) == "build_tuple" else [index]
        kinds = [self.kind(part) for part in parts]
        masks = [isinstance(one, types.Array) and one.dtype == types.boolean for one in kinds]
        spans = [
            kind.ndim if is_mask else int(kind not in (types.none, types.ellipsis))
            for kind, is_mask in zip(kinds, masks, strict=True)
        ]
        for part, kind, is_mask, span in zip(parts, kinds, masks, spans, strict=True):
            if is_mask:
                self.call(arrays.require_mask, array, part, axis)
            axis += self.kind(array).ndim - sum(spans) if kind == types.ellipsis else span

    def store(self) -> None:
        line = self.line
        if not self.is_array(line.target):
            return
        self.index(line.target, line.index if isinstance(line, ir.SetItem) else line.index_var)
        self.fit(line.value, self.kind(line.target).dtype)
        if isinstance(line, ir.SetItem) and self.is_array(line.index):
            line.index = self.apart(line.target, line.index)
            if self.is_array(line.value):
                line.value = self.apart(line.target, line.value)

    def any_call(self, call: Any) -> None:
        called = self.kind(call.func)
        given = [*call.args, *(variable for _, variable in call.kws)]
        if isinstance(called, types.NumberClass):
            for operand in given:
                self.fit(operand, called.instance_type)
        elif isinstance(called, types.Function):
            self.library_call(called.typing_key, call, given)
        elif isinstance(called, types.BoundFunction) and not isinstance(
            called.this, types.BaseNamedTuple | AgentType
        ):
            self.method_call(called.this, self.origin(call.func), call, given)
        else:
            self.settle_pending()

    def settle_pending(self) -> None:
        """The user's function may change the arrays of an expression that is half computed."""
        passed = {id(line) for line in self.body}
        for line in list(self.body):
            if not (expression(line) and line.target.is_temp and self.is_array(line.target)):
                continue
            if any(id(reader) not in passed for reader in self.readers[line.target.name]):
                self.settle(line)

    def method_call(self, owner: Any, method: Any, call: Any, given: list[Any]) -> None:
        name, kinds = getattr(method, "attr", None), [self.kind(one) for one in given]
        if isinstance(owner, types.Set):
            if name == "pop":
                refuse(_SET_ORDER, self.line.loc)
        elif any(isinstance(kind, types.Set) for kind in kinds):
            refuse(_SET_ORDER, self.line.loc)
        elif isinstance(owner, types.List) and name == "sort":
            self.sorting(call, method.value)
        elif isinstance(owner, types.Array) and name == "astype":
            self.fit(method.value, self.kind(self.line.target).dtype)
        elif isinstance(owner, types.Array) and name == "fill":
            self.fit(given[0], owner.dtype)
        elif isinstance(owner, types.Array) and name == "clip":
            self.require_numbers(given)
        elif isinstance(owner, GeneratorType) and name == "shuffle":
            self.settle_pending()

    def require_numbers(self, given: list[Any]) -> None:
        for one in given:
            is_real = isinstance(_element(self.kind(one)), types.Float)
            if is_real and not isinstance(self.origin(one), ir.Const):
                self.call(arrays.require_no_nan, one)

    def sorting(self, call: Any, values: Any) -> None:
        if "key" in dict(call.kws):
            refuse(
                "compiled code would put equal keys in another order. Use np.argsort(keys, "
                'kind="stable")',
                self.line.loc,
            )
        if isinstance(_element(self.kind(values)), types.Float):
            self.call(arithmetic.require_no_nan, values)

    def library_call(self, function: Any, call: Any, given: list[Any]) -> None:
        kinds, result = [self.kind(one) for one in given], self.kind(self.line.target)
        name = getattr(function, "__name__", "")
        is_math = getattr(math, name, None) is function
        is_operation = function in _UFUNCS or isinstance(function, np.ufunc)
        if call.vararg and (is_math or is_operation or function in (*_TO_WHOLE, *_KEEP_TYPES)):
            refuse(f"compiled code needs the arguments of {name} written out", self.line.loc)
        if function not in _IGNORE_ORDER and any(isinstance(kind, types.Set) for kind in kinds):
            refuse(_SET_ORDER, self.line.loc)
        if function in (np.argsort, np.partition, np.argpartition):
            refuse(
                f"this {name} would give another order than NumPy's. Use np.sort(values) or "
                "np.argsort(values)",
                self.line.loc,
            )
        has_narrow = any(_is_narrow(_element(kind)) for kind in kinds)
        if function in _KEEP_TYPES and has_narrow and not _is_narrow(_element(result)):
            self.refuse_narrow(given)
        if function in _NEED_NUMBERS:
            self.require_numbers(given[function is np.clip :])
        if is_operation:
            count = _UFUNCS.get(function, function).nin
            operands, targets = given[:count], given[count:]
            self.operation(function, operands, targets[0] if targets else None)
            call.args = [*operands, *targets][: len(call.args)]
        elif function in _TO_WHOLE and len(given) == 1:
            if function is not int and kinds[0] == types.int64:
                self.line.value = given[0]
            self.fit(given[0], result)
        elif function is math.gcd:
            for one in given:
                self.call(arithmetic.negative, one)
        elif function is round and isinstance(result, types.Float):
            self.call(arithmetic.require_clear_rounding, *given)
        elif is_math and isinstance(result, types.Float):
            if function is math.ldexp:
                self.fit(given[1], types.int32)
            self.require_defined(given)
        elif function is divmod and _element(result) == types.int64:
            self.call(arithmetic.require_quotient, *given)
        elif function is sum and result == types.int64:
            self.line.value = self.call(arithmetic.total, *given, *[0][len(given) - 1 :])
        elif function in (min, max) and len(given) > 1 and result == types.float64:
            best, *others = (self.cast(one, result) for one in given)
            choose = arithmetic.larger if function is max else arithmetic.smaller
            for other in others:
                best = self.call(choose, best, other)
            self.line.value = best
        elif function in (min, max, sorted) and len(given) == 1 + len(call.kws):
            self.sorting(call, given[0])
        elif function is bool and given and self.is_sequence(given[0]):
            self.line.value = self.call(bool, self.call(len, given[0]))
        elif function in (np.full, np.full_like) and len(given) > 1:
            self.fit(given[1], result.dtype)
        elif function in (np.percentile, np.quantile) and self.is_array(given[0]):
            self.call(arrays.require_values, given[0])
        elif function is np.average and len(pair := list(filter(self.is_array, given))) == 2:
            self.call(arrays.require_one_shape, *pair)
        elif function is np.histogram and not any(
            isinstance(k, types.IterableType) for k in kinds[1:]
        ):
            self.call(arrays.require_spread, given[0])
