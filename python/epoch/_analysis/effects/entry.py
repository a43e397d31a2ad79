"""Contrasts between the levels of a grid's parameters, taken within each replicate."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import polars as pl

from epoch._analysis.effects.outcome import EFFECTS, Effects
from epoch._analysis.findings import Source, opened
from epoch._backends.chance import is_exact
from epoch._base.errors import InputError, warn
from epoch._base.literals import level_name
from epoch._base.text import listed
from epoch._experiment.experiment import provenance
from epoch._model.backend import Window
from epoch._model.summary import headline
from epoch._records.outcomes import Lack, Missing, explained
from epoch._records.record import Record
from epoch._records.statistics import AnyStatistic, read
from epoch._records.summary import by_point
from epoch._show.plots.layout import SweepLayout
from epoch._statistics.differences import steadied
from epoch._statistics.estimates import Limits, Sample, checked_confidence, estimate

_MOST_POINTS = 20_000


def effects(
    result: Source,
    *,
    outputs: Iterable[str] | None = None,
    statistic: AnyStatistic | None = None,
    during: Window | None = None,
    confidence: float = 0.95,
    missing: Missing = "null",
) -> Effects:
    """Give each swept parameter's main effects, and the interactions of each pair of them.

    The arguments that are not listed are those of `compare`.

    Args:
        result: A sweep over a full grid, or the path of a saved one.

    Returns:
        Each effect with its interval, from contrasts within each replicate.

    Raises:
        InputError: If an argument is invalid, or the result is not a full grid.

    Example:
        >>> model = epoch.NelsonWinter(strategy="fixed", periods=20)
        >>> grid = {"demand": [50, 100], "n_firms": [4, 8]}
        >>> study = epoch.sweep(model, grid=grid, replicates=20, seed=1)
        >>> epoch.effects(study, outputs=["price"]).effects.height
        3
    """
    confidence, source = checked_confidence(confidence), opened(result)
    grid = _full_grid(source)
    default = partial(headline, source.model)
    (record,), names, reading = read(
        [source.over(during)], outputs, statistic, default, common=True, missing=missing
    )
    if not names:
        raise InputError("there is no output to analyse: name one that the result recorded.")
    outcomes, models = reading.outcomes(record, names), [model for _, model in by_point(record)]
    levels = {name: list(map(level_name, grid.levels(name).to_list())) for name in grid.varied}
    lacks = {name: Lack.of(outcomes[name].causes, record.experiment.run_count) for name in names}
    rows, exact = [], all(is_exact(record.model, model) for model in models)
    for name, lack in lacks.items():
        cells = grid.by_cell(outcomes[name].values, grid.varied)
        whole = ~np.isnan(cells).reshape(len(grid), -1).any(axis=0)
        lows, highs, _ = zip(*(record.limits(model, name) for model in models), strict=True)
        own = {"output": name, "n": int(whole.sum()), "missing": lack.label(reading.missing)}
        for term, gaps in _contrasts(cells[..., whole], levels):
            reach = (max(highs) - min(lows)) * (2 if "by" in term else 1)
            if not lack.withholds(reading.missing):
                found = estimate(gaps, confidence, Limits(-reach, reach), exact=exact)
                term.update(found._asdict(), effect=found.mean)
            rows.append(own | term)
    notes = [*map(record.public, record.cautions()), *reading.notes(names)]
    notes += explained(lacks.items(), reading.missing)
    outcome = Effects(
        effects=pl.DataFrame(rows, schema=EFFECTS),
        notes=tuple(notes),
        provenance=provenance(
            model=record.model.name,
            statistic=reading.statistic,
            during=reading.during,
            covers={name: reading.heading(name) for name in names},
            wording=record.wording.stored(names, record.swept),
            confidence=confidence,
            missing=reading.missing,
            result=record.experiment.stored(),
        ),
    )
    warn(outcome.notes)
    return outcome


def _full_grid(record: Record) -> SweepLayout:
    if (count := record.experiment.point_count) > _MOST_POINTS:
        raise InputError(f"effects take at most {_MOST_POINTS:,} points, not {count:,}.")
    if not record.run_count:
        raise InputError("the result has no finished run.")
    grid = SweepLayout(record)
    if len(grid) < count:
        raise InputError(f"the sweep has reached only {len(grid):,} of its {count:,} points.")
    if not grid.varied:
        raise InputError("effects need a sweep over a grid, and this result varies no parameter.")
    cells = set(zip(*map(grid.positions, grid.varied), strict=True))
    if not len(cells) == count == math.prod(len(grid.levels(name)) for name in grid.varied):
        raise InputError(
            f"effects need each combination of {listed(grid.varied)} once, as a grid has them. "
            "`sensitivity` is for parameters that are sampled from ranges."
        )
    return grid


def _contrasts(
    cells: Sample, levels: dict[str, list[str]]
) -> Iterator[tuple[dict[str, Any], Sample]]:
    """`cells` has an axis for each parameter, and then one for the replicates."""
    names, axes = list(levels), range(len(levels))
    sizes = np.abs(cells).max(axis=tuple(axes))
    columns = (("parameter", "level", "baseline"), ("by", "by_level", "by_baseline"))
    for kept in [*combinations(axes, 1), *combinations(axes, 2)]:
        gaps = cells.mean(axis=tuple(axis for axis in axes if axis not in kept))
        for axis in range(len(kept)):
            gaps = np.delete(gaps - gaps.take([0], axis), 0, axis)
        for place in np.ndindex(gaps.shape[:-1]):
            term: dict[str, Any] = {}
            for keys, axis, level in zip(columns, kept, place, strict=False):
                own = levels[names[axis]]
                term |= dict(zip(keys, (names[axis], own[level + 1], own[0]), strict=True))
            yield term, steadied(gaps[place], sizes)
