"""What a paper's module works with: its settings, and the claims, tables and figures it yields."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np
import polars as pl

from epoch._api.result import Result
from epoch._api.simulate import simulate, sweep
from epoch._base.text import number
from epoch._model.base import Model
from epoch._statistics.estimates import Estimate, Measured

if TYPE_CHECKING:
    from matplotlib.figure import Figure

T = TypeVar("T")
Size: TypeAlias = Literal["quick", "default", "full"]
Verdict: TypeAlias = Literal["reproduced", "not reproduced", "not run"]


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


class Tolerance(NamedTuple):
    """What it takes for a claim to hold: in words, and as a test of the claim's numbers."""

    text: str
    test: "Callable[[Claim], bool]"


def within(*, relative: float = 0.0, absolute: float = 0.0) -> Tolerance:
    """epoch's value is this near the published number. With both, the wider one counts."""

    def test(claim: Claim) -> bool:
        published, value = float(claim.published), claim.numbers.value
        margin = max(absolute, relative * abs(published))
        return value is not None and abs(value - published) <= margin

    share = f"{100 * relative:g}%" if relative >= 1e-4 else f"{relative:g} relative"
    margins = [text for text, size in ((share, relative), (f"{absolute:g}", absolute)) if size]
    return Tolerance(f"within {' or '.join(margins)}" if margins else "equal", test)


def between(low: float, high: float) -> Tolerance:
    """epoch's value is in this range, ends included."""
    return Tolerance(
        f"from {low:g} to {high:g}",
        lambda claim: claim.numbers.value is not None and low <= claim.numbers.value <= high,
    )


def above(bound: float) -> Tolerance:
    """epoch's whole interval, or its exact value, is above `bound`."""
    return Tolerance(f"above {bound:g}", lambda claim: _ends(claim.numbers)[0] > bound)


def below(bound: float) -> Tolerance:
    """epoch's whole interval, or its exact value, is below `bound`."""
    return Tolerance(f"below {bound:g}", lambda claim: _ends(claim.numbers)[1] < bound)


def rule(text: str, holds: bool | np.bool_) -> Tolerance:
    """Any other test: its wording, and its outcome as the caller computed it from the runs."""
    return Tolerance(text, lambda _: bool(holds))


def _ends(found: Measured) -> tuple[float, float]:
    value = math.nan if found.value is None else found.value
    return (value if found.low is None else found.low, value if found.high is None else found.high)


@dataclass(frozen=True)
class Claim:
    """One thing that a paper says, beside what epoch finds. What holds in part is two claims."""

    statement: str
    #: A number, or the paper's words.
    published: float | str
    #: A number, one with an interval, or words. None if this size does not run the experiment.
    measured: Measured | Estimate | float | str | None
    tolerance: Tolerance
    _: KW_ONLY
    #: Why it fails or was not run. Shown only then.
    reason: str = ""
    #: Shown whatever the verdict.
    note: str = ""
    #: Significant digits of epoch's value.
    digits: int = 3

    @property
    def numbers(self) -> Measured:
        if self.measured is None or isinstance(self.measured, str):
            return Measured(None)
        given = self.measured[:3] if isinstance(self.measured, tuple) else (self.measured,)
        return Measured(*(None if x is None or math.isnan(x) else float(x) for x in given))

    @property
    def verdict(self) -> Verdict:
        if self.measured is None:
            return "not run"
        return "reproduced" if self.tolerance.test(self) else "not reproduced"

    @property
    def explanation(self) -> str | None:
        """Why the claim is not counted as reproduced."""
        if self.verdict == "reproduced":
            return None
        unrun = self.verdict == "not run"
        return self.reason or ("Needs --full." if unrun else "It is outside the tolerance.")

    @property
    def published_text(self) -> str:
        return self.published if isinstance(self.published, str) else f"{self.published:,.10g}"

    @property
    def measured_text(self) -> str:
        if isinstance(self.measured, str):
            return self.measured
        value, low, high = (number(x, self.digits) for x in self.numbers)
        return value if low == high else f"{value} [{low}, {high}]"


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
