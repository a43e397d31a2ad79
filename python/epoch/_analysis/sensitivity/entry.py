"""Which parameters move an output: Sobol's indices and Morris's screening."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, get_args

from epoch._analysis.findings import RUNS, Source, lean_recording, opened
from epoch._analysis.sensitivity import salib
from epoch._analysis.sensitivity.outcome import Sensitivity
from epoch._analysis.sensitivity.salib import Design, Method
from epoch._analysis.sensitivity.tables import analysed
from epoch._analysis.sensitivity.values import (
    function_recording,
    is_stochastic,
    new_values,
    saved_values,
    varied,
)
from epoch._analysis.space import Ranges, Space, checked_space, saved
from epoch._api.result import Result
from epoch._base import machine
from epoch._base.errors import InputError, unknown, warn, whole_number
from epoch._base.fingerprint import one_call
from epoch._base.text import listed
from epoch._experiment.experiment import Experiment, Shock, checked_seed
from epoch._experiment.points import MAX_POINTS, Points
from epoch._files import FilePath
from epoch._model.backend import Recording, Window
from epoch._model.base import Model
from epoch._model.summary import headline
from epoch._records.measures import Measure
from epoch._records.outcomes import Missing, checked_missing
from epoch._records.record import Record
from epoch._records.statistics import (
    AnyStatistic,
    Chosen,
    chosen_statistic,
    needs_every_period,
    read,
    reading_of,
)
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
    statistic: AnyStatistic | None = None,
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
    missing: Missing = "null",
    timeout: float | None = None,
) -> Sensitivity:
    """Measure how much each parameter moves each output, across the given ranges.

    Args:
        model: A model object or name, or a result whose parameters to start from. Without
            `ranges`, the folder of an earlier analysis, whose runs are then analysed again.
        parameters: Fixed values to change.
        ranges: The parameters to vary: `{"demand": (2000, 4000)}`, or `(0.01, 1, "log")`.
        method: `"sobol"` (the default) splits an output's variance. `"morris"` only ranks the
            parameters, from far fewer runs. Its four levels are rounded to a whole number's values,
            and each effect is divided by the share of the range that its own step crosses.
        samples: Sobol's base samples, a power of two (256), or Morris's trajectories (30).
        second_order: Also give Sobol's index of each pair. It nearly doubles the runs.
        outputs: By default, those that lead the model's summary. `"hhi=1/equivalent_firms"`
            defines a new one.
        statistic: How a run's series becomes one number, as for `compare`. Of new runs, only the
            series that a function reads in some trial runs are kept, and those in `outputs`.
        during: The first and last period that count, such as `(501, None)`. By default, all.
        confidence: Of the intervals.
        replicates: The runs that are averaged at each point: 10, or 1 for a deterministic model.
        seed: Fixes the design and the runs. Without one, a seed is drawn.
        every: Keep the periods that this divides, in `out`. The indices do not depend on it.
        threads: By default, one a core. The numbers do not depend on it.
        shocks: Changes to parameters during every run.
        out: As for `Sensitivity.save`. A folder also gets the runs, and can be resumed.
        overwrite: Whether earlier output may be replaced.
        executor: As for `simulate`. The numbers do not depend on it.
        missing: With `"omit"`, each point's output is the mean of the runs that have a value.
        timeout: The seconds that one run may take. A run that takes longer is stopped, and fails.

    Returns:
        A `Sensitivity`. An index that the runs do not support is null, and a note says why.

    Raises:
        InputError: If an option is wrong, or runs fail or lack an output that was named.

    Example:
        >>> model = epoch.NelsonWinter(strategy="fixed", periods=20)
        >>> ranges = {"demand": (1000, 4000), "n_firms": (4, 8)}
        >>> found = epoch.sensitivity(model, ranges=ranges, samples=32, outputs=["price"], seed=1)
        >>> found.indices["parameter"].sort().to_list()
        ['demand', 'n_firms']
    """
    salib.require_salib()
    if method not in (None, *get_args(Method)):
        raise unknown("method", method, get_args(Method))
    confidence, missing = checked_confidence(confidence), checked_missing(missing)
    folder = None if out is None else Sensitivity._check_out(out, overwrite)
    with Runner(threads, executor, timeout=timeout) as runner:
        result, stochastic = saved(model), False
        if ranges is None and result is not None and result.swept:
            new = {"parameters": parameters, "samples": samples, "replicates": replicates}
            _refuse_new_runs({**new, "seed": seed, "every": every, "shocks": shocks or None})
            experiment = result.experiment
            design = _design_of(experiment, method, second_order)
            default = partial(headline, result.model)
            chosen = _statistic_of(result := result.over(during), statistic, during)
            (result,), names, reading = read([result], outputs, chosen, default, missing=missing)
            _require_memory(design, experiment.run_count, len(names))
            values = saved_values(result, names, reading)
            # A result that lacks its model's code can show randomness only in its replicates.
            with suppress(InputError):
                shared = experiment.points is not None and not experiment.points.sharing
                stochastic = shared and is_stochastic(experiment, design.block, runner)
        else:
            space = checked_space(
                Result(result) if result else model, parameters, ranges, shocks, MAX_PARAMETERS
            )
            runner.enter_context(one_call(type(space.model)))
            chosen = chosen_statistic(space.model, statistic, during)
            if isinstance(chosen, Measure):
                recording, names = function_recording(
                    space,
                    outputs,
                    chosen,
                    during=during,
                    every=every,
                    missing=missing,
                    runner=runner,
                )
            else:
                recording, names = lean_recording(space.model, outputs, chosen, during, every)
            held = None if folder is None or overwrite else _held(folder / RUNS)
            if folder is not None:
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
            if replicates in (None, 1):
                _require_memory(design, len(design.points), len(names))
                if not (stochastic := is_stochastic(experiment, design.block, runner)):
                    experiment = replace(experiment, replicates=1)
                elif replicates == 1 and held is None:
                    raise InputError(
                        f"{space.model.name} is stochastic, and one run a point cannot tell noise "
                        "from a parameter's effect. Use at least 2 replicates."
                    )
            _require_memory(design, experiment.run_count, len(names))
            if folder is None:
                values, reading = new_values(experiment, names, chosen, missing, runner)
            else:
                result = to_folder(experiment, folder / RUNS, runner, overwrite=overwrite)
                reading = reading_of([result], chosen, missing=missing)
                values = saved_values(result, names, reading)
                experiment = replace(experiment, points=result.experiment.points)
    found = analysed(
        experiment,
        design,
        values,
        reading,
        confidence,
        stochastic=stochastic,
        named=outputs is not None and not isinstance(chosen, Measure),
    )
    if out is not None:
        found._save_new(out, overwrite)
    warn(found.notes)
    return found


def _statistic_of(result: Record, statistic: AnyStatistic | None, during: Window | None) -> Chosen:
    recording = result.experiment.recording
    chosen = chosen_statistic(result.model, statistic, result.during)
    if recording.every or recording.outputs == () or needs_every_period(chosen):
        return chosen
    if recording.means:
        return chosen_statistic(result.model, statistic or "mean")
    if chosen_statistic(result.model, statistic or (None if during else "last"), during) == "mean":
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
            and (not there.thinned or (recording.thinned and there.means >= recording.means))
        ):
            return there
    # Last values cost little, so those of every output are kept for a later look.
    if not (recording.every or recording.derived or recording.means) and recording.outputs:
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
        samples * block * (_POINT_BYTES + _VALUE_BYTES * len(space.ranges)),
        "Use fewer samples or ranges.",
    )
    columns = salib.sample(method, space.ranges, samples, second_order, seed)
    rows = (dict(zip(space.names, row, strict=True)) for row in zip(*columns, strict=True))
    return replace(space.points(rows), sharing=block)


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
    """Each output has a number and a cause a run, and the one being analysed has five more."""
    if runs > MAX_RUNS:
        raise InputError(f"this takes {runs:,} runs, and the limit is {MAX_RUNS:,}.")
    needed = runs * (9 * outputs + 40) + 16 * len(design.points) * outputs
    machine.require_memory(needed, "Use fewer samples, replicates or outputs.")


def _refuse_new_runs(options: Mapping[str, object]) -> None:
    if given := [name for name, value in options.items() if value not in (None, {})]:
        raise InputError(
            f"saved runs are analysed as they are, so {listed(given)} cannot be given."
        )
