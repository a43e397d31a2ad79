"""The shocks of a response: one list of them, or one for each swept size, date and duration."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from epoch._base.discretion import public_value
from epoch._base.errors import InputError, shown, whole_number
from epoch._base.literals import level_name
from epoch._base.text import listed
from epoch._experiment.experiment import Shock, checked_shocks
from epoch._experiment.sampling import cross
from epoch._model.base import Model, look_up
from epoch._model.fields import MAX_PERIODS

_MOST_IMPULSES = 200


@dataclass(frozen=True)
class Impulse:
    label: str
    shocks: tuple[Shock, ...]

    @property
    def period(self) -> int:
        return self.shocks[0].period


def impulses(
    model: Model,
    shocks: Iterable[Shock],
    duration: int | None,
    vary: Mapping[str, Iterable[Any]] | None,
) -> list[Impulse]:
    if not (given := checked_shocks(model, shocks)):
        raise InputError(
            "a response needs a shock: --shock PERIOD:KEY=VALUE, or "
            "shocks=[epoch.Shock(period, {key: value})]."
        )
    if vary is None or (isinstance(vary, Mapping) and not vary):
        return [Impulse(_label(given[0].changes), _varied(model, given, duration, {}))]
    if not isinstance(vary, Mapping):
        raise InputError(
            f"vary must give lists of values, as in {{'period': [200, 500]}}, not {shown(vary)}."
        )
    grid = cross(vary)
    known = [*(name for shock in given for name in shock.changes), "period", "duration"]
    if others := [name for name in grid.values if name not in known]:
        raise InputError(
            f"a response varies only its shock, by {listed(known)}, and not {shown(others[0])}."
        )
    if grid.count > _MOST_IMPULSES:
        raise InputError(f"a response has at most {_MOST_IMPULSES} shocks, not {grid.count:,}.")
    found: dict[str, Impulse] = {}
    for values in map(grid.at, range(grid.count)):
        if (label := _label(values)) in found:
            raise InputError(f"vary has {label} twice.")
        found[label] = Impulse(label, _varied(model, given, duration, values))
    return list(found.values())


def _label(values: Mapping[str, Any]) -> str:
    texts = (
        f"{v:.12g}" if isinstance(v, float) else level_name(v)
        for v in map(public_value, values.values())
    )
    return ", ".join(f"{name}={text}" for name, text in zip(values, texts, strict=True))


def _varied(
    model: Model, shocks: tuple[Shock, ...], duration: int | None, values: Mapping[str, Any]
) -> tuple[Shock, ...]:
    """A size goes to the first shock of its parameter, and a date moves all the shocks."""
    left = dict(values)
    changes = [{name: left.pop(name, v) for name, v in shock.changes.items()} for shock in shocks]
    start = whole_number("a shock's period", left.get("period", shocks[0].period), 0, MAX_PERIODS)
    moved = [
        Shock(shock.period - shocks[0].period + start, own)
        for shock, own in zip(shocks, changes, strict=True)
    ]
    if duration is not None and "duration" in left:
        raise InputError("duration is both fixed and swept. Give it once.")
    if (duration := left.get("duration", duration)) is not None:
        if len(shocks) > 1:
            raise InputError("a duration is for the shocks of one period. These have several.")
        end = start + whole_number("duration", duration, 1, MAX_PERIODS)
        if start <= (last := model._periods()[-1]) < end:
            raise InputError(
                f"a shock in period {start:,} with a duration of {end - start:,} is not undone "
                f"within the run, which ends with period {last:,}."
            )
        moved.append(Shock(end, {name: look_up(model, name) for name in changes[0]}))
    return checked_shocks(model, moved)
