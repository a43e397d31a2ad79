"""What a paper's module works with: its settings, and the claims, tables and figures it yields."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from epoch._api.result import Result
from epoch._api.simulate import simulate, sweep
from epoch._base.text import number
from epoch._model.base import Model
from epoch._records.outcomes import SURVIVORS, Cause, Lack
from epoch._statistics.estimates import Estimate, Measured, mean_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

T = TypeVar("T")
Size: TypeAlias = Literal["quick", "default", "full"]
Verdict: TypeAlias = Literal["reproduced", "not reproduced", "holds", "does not hold", "not run"]


@dataclass(frozen=True)
class Settings:
    """How to run a paper's experiments."""

    size: Size = "default"
    seed: int = 1
    threads: int | None = None
    #: What the module's `read_data` made of the user's file, if there is one.
    data: Any = None

    def pick(self, *, quick: T, default: T, full: T | None = None) -> T:
        """The value for this size. Without `full`, a full run uses the default."""
        if self.size == "full" and full is not None:
            return full
        return quick if self.size == "quick" else default

    def simulate(
        self, model: Model | str, parameters: Mapping[str, Any] | None = None, **options: Any
    ) -> Result:
        """`epoch.simulate` with this seed and these threads."""
        return simulate(model, parameters, **{**self._run_options(), **options})

    def sweep(
        self, model: Model | str, parameters: Mapping[str, Any] | None = None, **options: Any
    ) -> Result:
        """`epoch.sweep` with this seed and these threads."""
        return sweep(model, parameters, **{**self._run_options(), **options})

    def _run_options(self) -> dict[str, Any]:
        return {"seed": self.seed, "threads": self.threads}


def bounded_mean(values: ArrayLike, low: float = 0.0, high: float = math.inf) -> Measured:
    """The mean of a quantity that lies from `low` to `high`, with an interval that does too.

    The true mean is inside those bounds, so cutting the interval there loses no coverage.
    """
    return Measured(*(x if x is None else min(max(x, low), high) for x in mean_of(values)))


def survivors(kept: int, runs: int, cause: Cause) -> str:
    """The label of a figure that leaves out runs as its paper does, or nothing if it has all."""
    lack = Lack(runs, {cause: runs - kept} if kept < runs else {})
    return f"{SURVIVORS.capitalize()}: {lack}." * bool(lack)


class Reason(NamedTuple):
    """A sentence on why a claim fails, and whether it is true of this run."""

    text: str
    checked: bool


def when(condition: bool | np.bool_, text: str) -> Reason:
    """A reason that is shown only if `condition`, computed from the run, bears out all it says."""
    if not isinstance(condition, bool | np.bool_):
        raise TypeError(f"a reason's condition is True or False, not {condition!r}")
    return Reason(text, bool(condition))


class Tolerance(NamedTuple):
    """What it takes for a claim to hold: in words, and as a test of the claim's numbers."""

    text: str
    test: "Callable[[Claim], bool]"
    #: How a claim misses it. This is the reason where no other has been checked.
    miss: "Callable[[Claim], str]" = lambda _: "It is outside the tolerance."


def within(*, relative: float = 0.0, absolute: float = 0.0) -> Tolerance:
    """epoch's value is this near the published number. With both, the wider one counts."""

    def test(claim: Claim) -> bool:
        published, value = float(claim.published), claim.numbers.value
        margin = max(absolute, relative * abs(published))
        return value is not None and abs(value - published) <= margin

    share = f"{100 * relative:g}%" if relative >= 1e-4 else f"{relative:g} relative"
    margins = [text for text, size in ((share, relative), (f"{absolute:g}", absolute)) if size]
    return Tolerance(
        f"within {' or '.join(margins)}" if margins else "equal",
        test,
        lambda claim: _gap(claim, float(claim.published), "the published one"),
    )


def between(low: float, high: float) -> Tolerance:
    """epoch's value is in this range, ends included."""

    def miss(claim: Claim) -> str:
        end = low if (claim.numbers.value or 0.0) < low else high
        return _gap(claim, end, f"{end:g}")

    return Tolerance(
        f"from {low:g} to {high:g}",
        lambda claim: claim.numbers.value is not None and low <= claim.numbers.value <= high,
        miss,
    )


def above(bound: float) -> Tolerance:
    """epoch's whole interval, or its exact value, is above `bound`."""
    return Tolerance(
        f"above {bound:g}", lambda claim: _ends(claim.numbers)[0] > bound, _against(bound)
    )


def below(bound: float) -> Tolerance:
    """epoch's whole interval, or its exact value, is below `bound`."""
    return Tolerance(
        f"below {bound:g}", lambda claim: _ends(claim.numbers)[1] < bound, _against(bound)
    )


def rule(text: str, holds: bool | np.bool_) -> Tolerance:
    """Any other test: its wording, and its outcome as the caller computed it from the runs."""
    return Tolerance(text, lambda _: bool(holds))


def _ends(found: Measured) -> tuple[float, float]:
    value = math.nan if found.value is None else found.value
    return (value if found.low is None else found.low, value if found.high is None else found.high)


def _gap(claim: "Claim", target: float, name: str) -> str:
    if (value := claim.numbers.value) is None:
        return "The runs give no value."
    if value == target:
        return f"epoch's value equals {name}."
    side = "above" if value > target else "below"
    return f"epoch's value is {side} {name}, by {number(abs(value - target), claim.digits)}."


def _against(bound: float) -> "Callable[[Claim], str]":
    def miss(claim: Claim) -> str:
        low, high = _ends(claim.numbers)
        if low < high and low <= bound <= high:
            return f"The interval includes {bound:g}, so these runs do not settle it."
        return _gap(claim, bound, f"{bound:g}")

    return miss


@dataclass(frozen=True)
class Claim:
    """One thing that a paper says, beside what epoch finds. What holds in part is two claims."""

    kind: ClassVar[str] = "published"
    _VERDICTS: ClassVar[tuple[Verdict, Verdict]] = ("not reproduced", "reproduced")

    statement: str
    #: A number, or the paper's words.
    published: float | str
    #: A number, one with an interval, or words. None if only a full run makes the experiment.
    measured: Measured | Estimate | float | str | None
    tolerance: Tolerance
    _: KW_ONLY
    #: Why it might fail, each made by `when`. If it does fail, those that were borne out are shown.
    reasons: Sequence[Reason] = ()
    #: Shown whatever the verdict, so it gives figures or sources and no finding in fixed words.
    note: str = ""
    #: Significant digits of epoch's value.
    digits: int = 3

    def __post_init__(self) -> None:
        if not all(isinstance(reason, Reason) for reason in self.reasons):
            raise TypeError("each reason needs the condition that makes it true: use `when`")

    @property
    def numbers(self) -> Measured:
        if self.measured is None or isinstance(self.measured, str):
            return Measured(None)
        given = self.measured[:3] if isinstance(self.measured, tuple) else (self.measured,)
        return Measured(*(None if x is None or math.isnan(x) else float(x) for x in given))

    @property
    def holds(self) -> bool:
        return self.measured is not None and self.tolerance.test(self)

    @property
    def verdict(self) -> Verdict:
        return "not run" if self.measured is None else self._VERDICTS[bool(self.holds)]

    @property
    def explanation(self) -> str | None:
        """Why the claim does not hold."""
        if self.measured is None:
            return "Needs --full."
        if self.holds:
            return None
        checked = [reason.text for reason in self.reasons if reason.checked]
        return " ".join(checked) or self.tolerance.miss(self)

    @property
    def published_text(self) -> str:
        return self.published if isinstance(self.published, str) else f"{self.published:,.10g}"

    @property
    def measured_text(self) -> str:
        if isinstance(self.measured, str):
            return self.measured
        value, low, high = (number(x, self.digits) for x in self.numbers)
        return value if low == high else f"{value} [{low}, {high}]"


class Control(Claim):
    """A check of epoch's own, which the paper does not make. `published` is what it expects."""

    kind = "control"
    _VERDICTS = ("does not hold", "holds")


@dataclass(frozen=True)
class Table:
    """A table to write as CSV and LaTeX. Its column names are its headings."""

    #: The file's name without its ending, such as `table-1`.
    name: str
    caption: str
    frame: pl.DataFrame
    #: Significant digits in LaTeX and on a page. The CSV file keeps them all.
    digits: int = 4

    def cells(self) -> list[list[str]]:
        """The table as text, with its headings first."""

        def text(value: object) -> str:
            if isinstance(value, bool):
                return "yes" if value else "no"
            if isinstance(value, float) or value is None:
                return "-" if value != value else number(value, self.digits)
            return str(value)

        return [self.frame.columns, *([*map(text, row)] for row in self.frame.iter_rows())]


@dataclass(frozen=True)
class Chart:
    """A figure that is drawn only if someone asks for it."""

    #: The file's name without its ending, such as `figure-2`.
    name: str
    caption: str
    draw: "Callable[[], Figure]"


Finding: TypeAlias = Claim | Table | Chart


def drawn_by(module: str, function: str, *arguments: object) -> "Callable[[], Figure]":
    """What a `Chart` calls. The module loads Matplotlib, so it is imported only then."""
    return lambda: getattr(import_module(module), function)(*arguments)
