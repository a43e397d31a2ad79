"""Which parameters move an output: Sobol's indices and Morris's screening, through SALib."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any, get_args

import numpy as np
import polars as pl

from epoch._analysis.findings import RUNS, Source, lean_recording, opened
from epoch._analysis.sensitivity import salib
from epoch._analysis.sensitivity.outcome import INDICES, INTERACTIONS, Sensitivity
from epoch._analysis.sensitivity.salib import Design, Method
from epoch._analysis.sensitivity.values import has_luck, new_values, saved_values, varied
from epoch._analysis.space import Array, Ranges, Space, checked_space, saved
from epoch._api.result import Result
from epoch._base import machine
from epoch._base.errors import InputError, unknown, warn, whole_number
from epoch._base.text import listed
from epoch._experiment.experiment import (
    Experiment,
    Shock,
    checked_seed,
    provenance,
)
from epoch._experiment.points import MAX_POINTS, Points
from epoch._files import FilePath
from epoch._model.backend import Recording, Window
from epoch._model.base import Model, Statistic
from epoch._model.summary import checked_statistic, headline, numeric_outputs
from epoch._records.reading import Reading, with_outputs
from epoch._records.record import Record
from epoch._runner.execution import Runner
from epoch._runner.saving import to_folder
from epoch._statistics.estimates import checked_confidence

MAX_PARAMETERS = 50
MAX_RUNS = 20_000_000
#: What a design takes while it is drawn and checked: for each point, and for each value of it.
_POINT_BYTES, _VALUE_BYTES = 300, 100


def sensitivity(
    model: Model | Source,
    parameters: Mapping[str, Any] | None = None,
    *,
    ranges: Ranges | None = None,
    method: Method | None = None,
    samples: int | None = None,
    second_order: bool = False,
    outputs: Iterable[str] | None = None,
    statistic: Statistic | None = None,
    during: Window | None = None,
    confidence: float = 0.95,
    replicates: int | None = None,
    seed: int | None = None,
    every: int | None = None,
    threads: int | None = None,
    shocks: Iterable[Shock] = (),
    out: FilePath | None = None,
    overwrite: bool = False,
    executor: Any = None,
) -> Sensitivity:
    """Measure how much each parameter moves each output, across the given ranges.

    Args:
        model: A model object or name, or a result whose parameters to start from. Without
            `ranges`, the folder of an earlier analysis, whose runs are then analysed again.
        parameters: Fixed values to change.
        ranges: The parameters to vary: `{"demand": (2000, 4000)}`, or `(0.01, 1, "log")`.
        method: `"sobol"` (the default) splits an output's variance. `"morris"` only ranks the
            parameters, from far fewer runs.
        samples: Sobol's base samples, a power of two (256), or Morris's trajectories (30).
        second_order: Also give Sobol's index of each pair. It nearly doubles the runs.
        outputs: By default, those that lead the model's summary. `"hhi=1/equivalent_firms"`
            defines a new one.
        statistic: How a run's series becomes one number: its `"mean"` or its `"last"` value.
        during: The first and last period that count, such as `(501, None)`. By default, all.
        confidence: Of the intervals.
        replicates: The runs that are averaged at each point: 10, or 1 for a model without luck.
        seed: Fixes the design and the runs. Without one, a seed is drawn.
        every: Keep the periods that this divides, in `out`. The indices do not depend on it.
        threads: By default, one a core. The numbers do not depend on it.
        shocks: Changes to parameters during every run.
        out: As for `Sensitivity.save`. A folder also gets the runs, and can be resumed.
        overwrite: Whether earlier output may be replaced.
        executor: As for `simulate`. The numbers do not depend on it.
    """
    salib.require_salib()
    if method not in (None, *get_args(Method)):
        raise unknown("method", method, get_args(Method))
    confidence, runner = checked_confidence(confidence), Runner(threads, executor)
    folder = None if out is None else Sensitivity._check_out(out, overwrite)
    result, notes = saved(model), list[str]()
    if ranges is None and result is not None and result.swept:
        new = {"parameters": parameters, "samples": samples, "replicates": replicates}
        _refuse_new_runs({**new, "seed": seed, "every": every, "shocks": shocks or None})
        experiment = result.experiment
        design = _design_of(experiment, method, second_order)
        default = partial(headline, result.model)
        (result,), names = with_outputs([result.over(during)], outputs, default)
        _require_memory(design, experiment.run_count, len(names))
        values, reading = saved_values(result, names, _statistic_of(result, statistic))
    else:
        space = checked_space(
            Result(result) if result else model, parameters, ranges, shocks, MAX_PARAMETERS
        )
        statistic = checked_statistic(space.model, statistic)
        recording, names = lean_recording(space.model, outputs, statistic, during, every)
        if folder is not None:
            held = None if overwrite else _held(folder / RUNS)
            # The same command must make the same design again.
            seed = held.experiment.seed if held and seed is None else seed
            recording = _for_folder(recording, held, every=every)
        experiment = Experiment(
            space.model,
            10 if replicates is None else whole_number("replicates", replicates, 1, MAX_RUNS),
            seed := checked_seed(seed),
            recording,
            space.shocks,
            _points(space, method or "sobol", samples, second_order, seed),
        )
        design = _design_of(experiment, method, second_order)
        with runner:
            if replicates in (None, 1) and not has_luck(experiment, runner):
                experiment = replace(experiment, replicates=1)
            elif replicates == 1:
                notes.append(
                    "With one replicate, the effects of the parameters and of luck are mixed."
                )
            if experiment.run_count > MAX_RUNS:
                raise InputError(
                    f"this takes {experiment.run_count:,} runs, and the limit is {MAX_RUNS:,}."
                )
            _require_memory(design, experiment.run_count, len(names))
            if folder is None:
                values, reading = new_values(experiment, names, statistic, runner)
            else:
                result = to_folder(experiment, folder / RUNS, runner, overwrite=overwrite)
                values, reading = saved_values(result, names, statistic)
    remarks = reading.notes(names)
    values = _without_gaps(values, notes, remarks, named=outputs is not None)
    found = _analysis(experiment, design, values, reading, confidence, [*notes, *remarks])
    if out is not None:
        found._save_new(out, overwrite)
    warn(found.notes)
    return found


def _statistic_of(result: Record, statistic: Statistic | None) -> Statistic:
    recording = result.experiment.recording
    if recording.every or recording.outputs == ():
        return checked_statistic(result.model, statistic)
    if recording.means:
        return checked_statistic(result.model, statistic or "mean")
    if checked_statistic(result.model, statistic or "last") == "mean":
        raise InputError("these runs hold only their last period, so they have no mean.")
    return "last"


def _for_folder(recording: Recording, held: Record | None, *, every: int | None) -> Recording:
    """What a folder's runs keep: that of the runs there if it will do, so that they are resumed."""
    if held is not None and every is None:
        there = held.experiment.recording
        has_outputs = (
            set(recording.outputs or ()) <= set(held.outputs) and there.derived == recording.derived
        )
        if (
            has_outputs
            and there.during == recording.during
            and (not there.thinned or there.means >= recording.means)
        ):
            return there
    # Last values cost little, so those of every output are kept for a later look.
    if every is None and not (recording.derived or recording.means) and recording.outputs:
        return replace(recording, outputs=None)
    return recording


def _held(folder: Path) -> Record | None:
    try:
        return opened(folder)
    except InputError:
        return None


def _points(
    space: Space, method: Method, samples: int | None, second_order: bool, seed: int
) -> Points:
    if second_order and method != "sobol":
        raise InputError("second-order indices need the method sobol.")
    block = salib.block_size(method, len(space.ranges), second_order)
    samples = {"sobol": 256, "morris": 30}[method] if samples is None else samples
    samples = whole_number("samples", samples, salib.FEWEST_SAMPLES, MAX_POINTS // block)
    if method == "sobol" and samples & (samples - 1):
        below = 1 << samples.bit_length() - 1
        raise InputError(
            f"Sobol's samples must be a power of 2, such as {below} or {2 * below}, not {samples}."
        )
    machine.require_memory(
        samples * block * (_POINT_BYTES + _VALUE_BYTES * len(space.ranges))
        + salib.bootstrap_bytes(method, samples, second_order),
        "Use fewer samples or ranges.",
    )
    columns = salib.sample(method, space.ranges, samples, second_order, seed)
    return space.points(
        dict(zip(space.names, row, strict=True)) for row in zip(*columns, strict=True)
    )


def _design_of(experiment: Experiment, method: Method | None, second_order: bool) -> Design:
    columns = varied(experiment)
    design = salib.recognise([*columns.values()], method) if columns else None
    if design is None:
        raise InputError(
            "the points of this sweep are not a Sobol (Saltelli) or Morris design, so indices "
            "from them would mean nothing. Give `sensitivity` a model and ranges, and it runs "
            "the design that it needs."
        )
    if method not in (None, design.method) or second_order > design.second_order:
        wanted = "second-order indices" if method in (None, design.method) else method
        raise InputError(
            f"these runs are a design for {design.method}, and {wanted} would need another."
        )
    return design


def _require_memory(design: Design, runs: int, outputs: int) -> None:
    """Each output has a number for each run, and the one being analysed has three more."""
    bootstrap = salib.bootstrap_bytes(design.method, design.samples, design.second_order)
    needed = 8 * runs * (outputs + 3) + 16 * len(design.points) * outputs + bootstrap
    machine.require_memory(needed, "Use fewer samples, replicates or outputs.")


def _refuse_new_runs(options: Mapping[str, object]) -> None:
    if given := [name for name, value in options.items() if value not in (None, {})]:
        raise InputError(
            f"saved runs are analysed as they are, so {listed(given)} cannot be given."
        )


def _without_gaps(
    values: dict[str, Array], notes: list[str], remarks: list[str], *, named: bool
) -> dict[str, Array]:
    whole = {name: runs for name, runs in values.items() if np.isfinite(runs).all()}
    for name in (name for name in values if name not in whole):
        gaps = f"{np.count_nonzero(~np.isfinite(values[name])):,} of {values[name].size:,} runs"
        if named or not whole:
            raise InputError(
                f"{name} has no value in {gaps}, and indices from the rest would be wrong. Narrow "
                "the ranges, change the periods, or choose another output."
                + "".join(f"\n{remark}" for remark in remarks)
            )
        notes.append(f"{name} is left out: it has no value in {gaps}.")
    return whole


def _analysis(
    experiment: Experiment,
    design: Design,
    values: dict[str, Array],
    reading: Reading,
    confidence: float,
    notes: list[str],
) -> Sensitivity:
    columns, tables = varied(experiment), numeric_outputs(experiment.model)
    rows, pairs, constant = [], [], []
    for output, runs in values.items():
        head: dict[str, Any] = {
            "output": output,
            "statistic": "run" if tables.get(output) == "runs" else reading.statistic,
        }
        # Indices are shares of the variance, so they would make much of mere rounding.
        if np.ptp(runs.mean(axis=1)) <= 1e-12 * np.abs(runs).max():
            constant.append(output)
            rows += [{**head, "parameter": name} for name in columns]
            continue
        found, luck = design.indices(runs, confidence, experiment.seed), design.luck(runs)
        second = {name: found.pop(name) for name in list(found) if "second" in name}
        for position, name in enumerate(columns):
            rows.append(
                {**head, "parameter": name, **_with_intervals(found, position), "luck": luck}
            )
        for (i, one), (j, other) in combinations(enumerate(columns), 2) if second else ():
            pairs.append(
                {**head, "parameter": one, "other": other, **_with_intervals(second, (i, j))}
            )
    if constant:
        notes.append(f"No parameter moves {listed(constant)}, so there is nothing to share out.")
    indices = pl.DataFrame(rows, schema=INDICES[design.method])
    means = {output: runs.mean(axis=1) for output, runs in values.items()}
    return Sensitivity(
        indices=indices,
        interactions=pl.DataFrame(pairs, schema=INTERACTIONS),
        points=pl.DataFrame({"point": range(len(design.points)), **columns, **means}, strict=False),
        notes=(*notes, *_cautions(indices, design.method)),
        provenance=provenance(
            experiment,
            method=design.method,
            samples=design.samples,
            second_order=design.second_order,
            ranges={name: [min(column), max(column)] for name, column in columns.items()},
            every=experiment.recording.written_every(),
            statistic=reading.statistic,
            during=reading.during,
            covers={name: reading.heading(name) for name in values},
            confidence=confidence,
        ),
    )


def _with_intervals(found: Mapping[str, Array], at: int | tuple[int, int]) -> dict[str, float]:
    row = {name: float(values[at]) for name, values in found.items()}
    for name in [name for name in row if f"{name}_margin" in row]:
        margin = row.pop(f"{name}_margin")
        top = np.inf if name == "mu_star" else 1.0
        # An estimate that has strayed outside must not leave an interval of no width.
        centre = np.clip(row[name], 0, top)
        low, high = np.clip([centre - margin, centre + margin], 0, top).tolist()
        row |= {f"{name}_low": low, f"{name}_high": high}
    return row


def _cautions(indices: pl.DataFrame, method: Method) -> Iterator[str]:
    main = pl.col("total" if method == "sobol" else "mu_star")
    share = (
        pl.col("luck") if method == "sobol" else (pl.col("luck") / main.max().over("output")) ** 2
    )
    if len(noisy := indices.filter(share > 0.1)):
        yield (
            f"Luck is much of what varies in {listed(noisy['output'])}, and it is counted as an "
            "effect of any parameter that changes the draws. Run more replicates."
        )
    margin = pl.max_horizontal(pl.col("total_high") - main, main - pl.col("total_low"))
    if method == "sobol" and len(wide := indices.filter(margin > 0.25)):
        yield f"The intervals of {listed(wide['output'])} are wide. Run more samples or replicates."
