"""What a model's periods stand for."""

import math
from dataclasses import dataclass
from typing import Any

from epoch._base.errors import InputError, shown


@dataclass(frozen=True)
class Time:
    """A model's own time, for the class keyword `time=`. Figures are drawn over it.

    `time="month"` is short for `time=Time("month")`. Windows, shocks and the column `period` still
    count periods.

    Args:
        unit: What time is counted in, such as `"year"`.
        start: The time of the first period. By default, its number times `step`.
        step: How many units a period lasts.

    Raises:
        InputError: If the unit is no word, or the step is not above 0.

    Example:
        >>> class Economy(epoch.Model, time=epoch.Time("year", start=1960, step=0.25)):
        ...     periods: int = 200
    """

    unit: str = "period"
    start: float | None = None
    step: float = 1

    def __post_init__(self) -> None:
        if not isinstance(self.unit, str) or not self.unit.strip():
            raise InputError(f"time's unit must be a word such as 'year', not {shown(self.unit)}.")
        if not _is_number(self.step) or self.step <= 0:
            raise InputError(f"time's step must be a number above 0, not {shown(self.step)}.")
        if self.start is not None and not _is_number(self.start):
            raise InputError(f"time's start must be a number, not {shown(self.start)}.")


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and type(value) is not bool and math.isfinite(value)


def checked_time(time: object, owner: str) -> Time:
    if not isinstance(time, str | Time):
        raise InputError(
            f"time= of {owner} takes a unit such as 'month', or epoch.Time('year', start=1860, "
            f"step=20), not {shown(time)}."
        )
    return Time(time) if isinstance(time, str) else time
