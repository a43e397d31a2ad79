"""From each output's runs to the tables of an analysis, with a cause for every null."""

from collections.abc import Mapping
from itertools import combinations, zip_longest
from typing import Any

import numpy as np
import polars as pl

from epoch._analysis.sensitivity.indices import (
    ENOUGH_FOR_NO_EFFECT,
    Indices,
    Row,
    indices,
    noise_floor,
)
from epoch._analysis.sensitivity.outcome import INDICES, INTERACTIONS, Sensitivity
from epoch._analysis.sensitivity.salib import Design
from epoch._analysis.sensitivity.values import varied
from epoch._analysis.space import Array
from epoch._base.errors import InputError
from epoch._base.text import listed
from epoch._experiment.experiment import Experiment, provenance
from epoch._model.wording import Wording
from epoch._records.outcomes import Cause, Outcomes, explained
from epoch._records.reading import ONE_VALUE, Reading
from epoch._records.statistics import FunctionReading
from epoch._records.tables import free_name

_MIXED = "one run a point cannot tell noise from an effect on {}. Run more replicates"
_SHARED = (
    "No intervals for {}: all points share the same few draws, which may hide a risk. A new "
    "analysis gives each sample its own."
)
_UNMOVED = (
    "No index for a parameter that never moved {}: to show that it has no effect takes "
    f"{ENOUGH_FOR_NO_EFFECT} samples, each with its own draws."
)


def analysed(
    experiment: Experiment,
    design: Design,
    outcomes: Mapping[str, Outcomes],
    reading: Reading,
    confidence: float,
    *,
    stochastic: bool,
    named: bool,
) -> Sensitivity:
    """`stochastic` says that the model is so, even if these runs do not show it."""
    columns = varied(experiment)
    shared = experiment.points is None or not experiment.points.sharing
    missing = next(iter(outcomes.values())).missing
    values = _usable(outcomes, len(design.points), named=named)
    rows, pairs, causes = [], [], dict[str, list[str]]()
    for output, own in outcomes.items():
        head: dict[str, Any] = {
            "output": output,
            "statistic": "run" if reading.heading(output) == ONE_VALUE else reading.statistic,
            "missing": own.label,
        }
        found, remarks = Indices([], []), list[str]()
        if (runs := values.get(output)) is not None:
            mixed = stochastic and runs.shape[1] == 1
            found = Indices([], [], _MIXED) if mixed else indices(design, runs, confidence)
            varies = stochastic or bool((np.nanmax(runs, axis=1) > np.nanmin(runs, axis=1)).any())
            found, remarks = _supported(found, design.samples, shared=shared and varies)
            head["luck"] = noise_floor(design, runs) if found.single else None
        elif missing == "omit":
            remarks = ["No indices for {}: some point has too few runs with a value."]
        for remark in remarks:
            causes.setdefault(remark, []).append(output)
        for name, row in zip_longest(columns, found.single):
            rows.append({**head, "parameter": name, **(row or {})})
        for (one, other), row in zip(combinations(columns, 2), found.pairs, strict=False):
            pairs.append({**head, "parameter": one, "other": other, **row})
    means = {
        free_name(name, ["point", *columns], outcomes, "output"): (
            np.nanmean(values[name], axis=1) if name in values else [None] * len(design.points)
        )
        for name in outcomes
    }
    points = pl.DataFrame({"point": range(len(design.points)), **columns, **means}, strict=False)
    wording = Wording.of(experiment.model, experiment.recording.derived)
    return Sensitivity(
        indices=pl.DataFrame(rows, schema=INDICES[design.method]),
        interactions=pl.DataFrame(pairs, schema=INTERACTIONS),
        points=points.cast({pl.Null: pl.Float64}),
        notes=(
            *explained(((name, own.lack) for name, own in outcomes.items()), missing),
            *(remark.format(listed(names)) for remark, names in causes.items()),
            *reading.notes(outcomes),
        ),
        provenance=provenance(
            experiment,
            method=design.method,
            samples=design.samples,
            second_order=design.second_order,
            draws="shared" if shared else "by sample",
            ranges={name: [min(column), max(column)] for name, column in columns.items()},
            every=experiment.recording.written_every(),
            statistic=reading.statistic,
            during=reading.during,
            covers={name: reading.heading(name) for name in outcomes},
            wording=wording.stored(
                () if isinstance(reading, FunctionReading) else outcomes, columns
            ),
            confidence=confidence,
            missing=missing,
        ),
    )


def _usable(outcomes: Mapping[str, Outcomes], points: int, *, named: bool) -> dict[str, Array]:
    """The outputs that have a figure at every point, with a row a point."""
    values, lacking = {}, []
    for name, own in outcomes.items():
        runs = own.usable.reshape(points, -1)
        if Cause.NOT_RECORDED in own.lack.counts:
            lacking.append(
                f"{name} has no indices, as {own.lack}. Run the analysis anew with this window "
                "and output."
            )
        elif short := int((np.isfinite(runs).sum(axis=1) < min(2, runs.shape[1])).sum()):
            remedy = ', or ask for the survivors\' with missing="omit" or --missing omit'
            if own.missing == "omit":
                remedy = f". At {short:,} of {points:,} points too few runs are left"
            lacking.append(
                f"{name} has no indices, as {own.lack}. Narrow the ranges, change the periods or "
                f"choose another output{remedy}."
            )
        else:
            values[name] = runs
    if lacking and (named or not values):
        raise InputError(lacking[0])
    return values


def _supported(found: Indices, samples: int, *, shared: bool) -> tuple[Indices, list[str]]:
    """Without the claims that the design cannot support, and a note on each kind that is gone."""
    remarks = [f"No indices, as {found.cause}."] if found.cause else []

    def kept(row: Row) -> Row:
        if not any(row.values()) and (shared or samples < ENOUGH_FOR_NO_EFFECT):
            remarks.append(_UNMOVED)
            return {}
        if shared:
            remarks.append(_SHARED)
            return {k: v for k, v in row.items() if not k.endswith(("_low", "_high"))}
        return row

    found = Indices(list(map(kept, found.single)), list(map(kept, found.pairs)))
    return found, list(dict.fromkeys(remarks))
