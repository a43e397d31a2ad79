"""Reading a formula such as `100 < price / 2 < 200` as an economist does.

It becomes a list of steps, each a piece of Polars' SQL on real numbers. Given the whole text, that
SQL would round decimals, wrap whole numbers, and compare a comparison's result.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from epoch._base.errors import InputError, shown

_TOKEN = re.compile(
    r"""(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[^\W\d]\w*|"(?:[^"]|"")*"|`[^`]*`"""
    r"|\*\*|//|::|<=>|[<>=!]=|<>|\S"
)
_COMPARISONS = {"<", ">", "<=", ">=", "=", "==", "!=", "<>", "<=>"}
_OR, _AND, _COMPARED, _SUM, _PRODUCT, _POWER = range(1, 7)
#: A remainder has its divisor's sign, as in R, Stata, Excel and Python.
_REMAINDER = "({0} % {1} + CASE WHEN {0} % {1} * {1} < 0 THEN {1} ELSE 0 END)"
#: Each operator's precedence and SQL. Any number but 0 is true.
_BINARY = {
    **dict.fromkeys(("or", "|"), (_OR, "{0} <> 0 OR {1} <> 0")),
    **dict.fromkeys(("and", "&"), (_AND, "{0} <> 0 AND {1} <> 0")),
    **{sign: (_SUM, f"{{0}} {sign} {{1}}") for sign in "+-"},
    **{sign: (_PRODUCT, f"{{0}} {sign} {{1}}") for sign in "*/"},
    "%": (_PRODUCT, _REMAINDER),
    "//": (_PRODUCT, "floor({0} / {1})"),
    **dict.fromkeys(("^", "**"), (_POWER, "pow({0}, {1})")),
}
_CONSTANTS = {"true": 1.0, "false": 0.0, "null": None}
_KEYWORDS = {"and", "or", "not", "when", "then", "else", "end", "between", "in", "is", "as"}


class Operation(NamedTuple):
    """It takes the last `arity` values, which its SQL has as {0}, {1} and so on."""

    sql: str
    arity: int


#: A column's name, a constant, or an operation.
Step = str | float | Operation | None


@lru_cache(256)
def steps(text: str) -> tuple[Step, ...]:
    """In the order in which they are computed. The error's message is a clause."""
    parser = _Parser(text)
    try:
        parser.expression()
    except RecursionError:
        raise InputError("it is nested too deeply") from None
    if parser.next:
        raise InputError(f"an operator is missing before {shown(parser.take())}")
    return tuple(parser.steps)


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens = _TOKEN.findall(text)[::-1]
        self.steps: list[Step] = []

    @property
    def next(self) -> str:
        return str(self._tokens[-1]).lower() if self._tokens else ""

    def take(self) -> str:
        if not self._tokens:
            raise InputError("it ends too early")
        return str(self._tokens.pop())

    def _skips(self, token: str) -> bool:
        return self.next == token and bool(self.take())

    def _needs(self, token: str) -> None:
        if not self._skips(token):
            raise InputError(f"{shown(token)} is missing before {shown(self.take())}")

    def _emit(self, sql: str, count: int) -> None:
        self.steps.append(Operation(sql, count))

    def expression(self, least: int = _OR) -> None:
        """With the operators that bind at least so tightly."""
        self._operand()
        while True:
            if self._skips("::"):
                self._cast()
            elif _BINARY.get(self.next, (0,))[0] >= least:
                rank, sql = _BINARY[self.take().lower()]
                self.expression(rank + (rank != _POWER))
                self._emit(sql, 2)
            elif least <= _COMPARED and self.next in (*_COMPARISONS, "not", "between", "in", "is"):
                self._comparison()
            else:
                return

    def _comparison(self) -> None:
        signs = []
        while self.next in _COMPARISONS:
            signs.append(self.take())
            self.expression(_SUM)
        if signs:
            links = (f"({{{i}}} {sign} {{{i + 1}}})" for i, sign in enumerate(signs))
            return self._emit(" AND ".join(links), len(signs) + 1)
        is_test, negated = self._skips("is"), self._skips("not")
        if is_test:
            self.expression(_SUM)
            self._emit("{0} <=> {1}", 2)
        elif self._skips("between"):
            self.expression(_SUM)
            self._needs("and")
            self.expression(_SUM)
            self._emit("{1} <= {0} AND {0} <= {2}", 3)
        else:
            self._needs("in")
            count = self._arguments()
            self._emit(" OR ".join(f"{{0}} = {{{i + 1}}}" for i in range(count)), count + 1)
        return self._emit("{0} = 0", 1) if negated else None

    def _operand(self) -> None:
        word = (token := self.take()).lower()
        if word in ("-", "+", "not"):
            self.expression(_COMPARED if word == "not" else _POWER)
            self._emit({"-": "-{0}", "+": "{0}", "not": "{0} = 0"}[word], 1)
        elif word == "(":
            self.expression()
            self._needs(")")
        elif word == "case":
            self._case()
        elif word in _CONSTANTS or re.match(r"\.?\d", word):
            self.steps.append(_CONSTANTS[word] if word in _CONSTANTS else float(word))
        elif len(token) > 1 and token[0] in '"`':
            self.steps.append(token[1:-1].replace('""', '"'))
        elif not word.isidentifier() or word in _KEYWORDS:
            raise InputError(f"a number or an output is missing before {shown(token)}")
        elif self.next == "(":
            self._call(word)
        else:
            self.steps.append(token)

    def _arguments(self) -> int:
        self._needs("(")
        count = 0
        while not self._skips(")"):
            if count and not self._skips(","):
                self._needs(")")
            self.expression()
            count += 1
        return count

    def _call(self, name: str) -> None:
        if name in ("cast", "try_cast"):
            self._needs("(")
            self.expression()
            self._needs("as")
            self._cast()
            return self._needs(")")
        count = self._arguments()
        places = [f"{{{i}}}" for i in range(count)]
        if name == "if" and count:
            places[0] += " <> 0"
        if name in ("round", "trunc", "truncate") and count == 2:
            places[1], count = self._digits(), 1
        if name == "log" and count == 1:
            raise InputError("the natural logarithm is ln(x), and others are log(x, base)")
        if name in ("max", "min") and count > 1:
            unknown = " OR ".join(f"{place} IS NULL" for place in places)
            chosen = f"{'greatest' if name == 'max' else 'least'}({', '.join(places)})"
            return self._emit(f"CASE WHEN {unknown} THEN NULL ELSE {chosen} END", count)
        return self._emit(f"{name}({', '.join(places)})", count)

    def _digits(self) -> str:
        if not (isinstance(digits := self.steps.pop(), float) and digits.is_integer()):
            raise InputError("the digits to keep must be a whole number from 0")
        return f"{digits:.0f}"

    def _cast(self) -> None:
        if not (kind := self.take()).isidentifier():
            raise InputError(f"{shown(kind)} is not a type")
        self._skips("precision")
        self._emit(f"CAST({{0}} AS {kind})", 1)

    def _case(self) -> None:
        if count := int(self.next != "when"):
            self.expression()
        test, sql = "= {0}" if count else "<> 0", "CASE"
        while self._skips("when"):
            self.expression()
            self._needs("then")
            self.expression()
            sql, count = f"{sql} WHEN {{{count}}} {test} THEN {{{count + 1}}}", count + 2
        if self._skips("else"):
            self.expression()
            sql, count = f"{sql} ELSE {{{count}}}", count + 1
        self._needs("end")
        self._emit(f"{sql} END", count)
