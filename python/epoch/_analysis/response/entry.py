"""Running a baseline and the same runs under each shock."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from epoch._analysis.findings import lean_recording
from epoch._analysis.response.impulses import Impulse, impulses
from epoch._analysis.response.measures import Measures, gap_limits, gaps
from epoch._analysis.response.outcome import PATHS, SUMMARY, Response, with_shocks
from epoch._backends.chance import is_exact
from epoch._backends.registry import resolve
from epoch._base import machine
from epoch._base.concat import joined
from epoch._base.errors import InputError, shown, warn
from epoch._base.fingerprint import one_call
from epoch._base.text import listed
from epoch._experiment.experiment import Shock, checked_experiment, provenance
from epoch._model.backend import Recording, Window
from epoch._model.base import Model
from epoch._model.summary import headline, numeric_outputs
from epoch._model.wording import Wording
from epoch._records.courses import Courses, Periods
from epoch._records.gaps import AFTERWARDS
from epoch._records.outcomes import Lack, Missing, checked_missing, explained
from epoch._records.record import History, Record, counted_warnings
from epoch._runner.execution import Runner
from epoch._runner.plan import Finished, Plan
from epoch._statistics.estimates import checked_confidence


def response(
    model: Model | str,
    parameters: Mapping[str, Any] | None = None,
    *,
    shocks: Iterable[Shock],
    duration: int | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    outputs: Iterable[str] | None = None,
    during: Window | None = None,
    relative: bool = False,
    replicates: int = 20,
    seed: int | None = None,
    threads: int | None = None,
    executor: Any = None,
    confidence: float = 0.95,
    missing: Missing = "null",
    timeout: float | None = None,
) -> Response:
    """Measure shocked runs against the same runs without the shock, period by period.

    The arguments that are not listed are those of `simulate`.

    Args:
        shocks: What happens to the shocked runs. The baseline has none.
        duration: After this many periods, the shocked parameters return to what they were.
        vary: Lists of values, with a response for each combination. A shocked parameter's name
            sweeps the shock's size, `"period"` its date and `"duration"` its length.
        outputs: By default, the series that lead the model's summary. `"hhi=1/equivalent_firms"`
            defines a new one.
        during: The first and last period to measure, such as `(490, 600)`. By default, all.
        relative: Measure each run's response as a share of its own baseline in that period.
        confidence: Of the intervals.
        missing: A figure that lacks runs or periods is null. `"omit"` gives the survivors' figure.

    Returns:
        The mean response in each period, and its impact, peak, last value and sum.

    Raises:
        InputError: If an argument is invalid, or the runs would not fit in memory.

    Example:
        >>> model = epoch.NelsonWinter(strategy="fixed", periods=20)
        >>> boom = epoch.Shock(10, {"demand": 2 * model.demand})
        >>> found = epoch.response(model, shocks=[boom], outputs=["price"], relative=True, seed=1)
        >>> round(found.summary.filter(measure="impact")["mean"].item(), 6)
        1.0
    """
    model, confidence = resolve(model, parameters), checked_confidence(confidence)
    if not isinstance(relative, bool):
        raise InputError(f"relative must be True or False, not {shown(relative)}.")
    paths, rows, notes = [], [], _Notes(missing := checked_missing(missing))
    with Runner(threads, executor, timeout=timeout) as runner, one_call(type(model)):
        lines = impulses(model, shocks, duration, vary)
        recording, names = _recording(model, outputs, during)
        base = Plan(checked_experiment(model, replicates, seed, recording, ()))
        experiment = base.experiment
        plans = [Plan(replace(experiment, shocks=line.shocks)) for line in lines]
        periods = _periods(model, recording.during, lines)
        _require_memory(experiment.replicates, len(periods), len(names), len(lines))
        baseline = _Runs(runner, base, names, np.array(periods))
        for line, plan in zip(lines, plans, strict=True):
            shocked = _Runs(runner, plan, names, baseline.periods)
            notes.of_runs(line, baseline, shocked)
            for name in names:
                measures = Measures(
                    gaps(shocked.values.pop(name), baseline.values[name], relative),
                    (baseline.causes[name], shocked.causes[name]),
                    baseline.periods,
                    line.period,
                    confidence,
                    gap_limits(baseline.record.limits(model, name), relative),
                    is_exact(model),
                    missing,
                )
                notes.of_output(name, measures)
                keys = {"output": name, "shock": line.label}
                paths.append(
                    measures.path().with_columns(**{k: pl.lit(v) for k, v in keys.items()})
                )
                rows += [keys | row for row in measures.summary()]
    made = {line.label: plan.experiment for line, plan in zip(lines, plans, strict=True)}
    # If the model has a parameter `duration` that is shocked, `vary` sweeps that one.
    timed = set(vary or ()).difference(*(shock.changes for shock in lines[0].shocks))
    lasting = duration is None and "duration" not in timed
    found = Response(
        paths=with_shocks(pl.concat(paths).select(PATHS.names()), made, lasting),
        summary=with_shocks(pl.DataFrame(rows, schema=SUMMARY), made, lasting),
        notes=tuple(notes.sentences(baseline)),
        provenance=provenance(
            experiment,
            shocks={label: shocked.stored_shocks() for label, shocked in made.items()},
            code=dict(experiment.code),
            outputs=recording.written_outputs(),
            during=recording.during,
            wording=Wording.of(experiment.model, recording.derived).stored(names),
            relative=relative,
            confidence=confidence,
            missing=missing,
            failed=notes.failed,
        ),
    )
    warn(found.notes)
    return found


def path_rows(
    model: Model, lines: list[Impulse], outputs: Iterable[str] | None, during: Window | None
) -> int:
    """How long `Response.paths` will be."""
    recording, names = _recording(model, outputs, during)
    return len(names) * len(lines) * len(_periods(model, recording.during, lines))


def _recording(
    model: Model, outputs: Iterable[str] | None, during: Window | None
) -> tuple[Recording, list[str]]:
    known = numeric_outputs(model)
    series = {name: table for name, table in known.items() if table == "series"}
    outputs = headline(model, series) if outputs is None else outputs
    recording, names = lean_recording(model, outputs, "last", during, every=1)
    if whole := [name for name in names if known.get(name) == "runs"]:
        raise InputError(f"{whole[0]} has one value a run, so it has no response through time.")
    return recording, names


def _periods(model: Model, during: Window | None, lines: list[Impulse]) -> range:
    full, (low, high) = model._periods(), during or (0, None)
    periods = range(max(low, full.start), full.stop if high is None else high + 1)
    if (latest := max(line.period for line in lines)) >= periods.stop:
        raise InputError(f"the window {low}:{high} ends before the shock in period {latest}.")
    return periods


def _require_memory(replicates: int, periods: int, outputs: int, lines: int) -> None:
    """The baseline, one set of shocked runs, the working copies of one output, and the table."""
    cells = replicates * (9 * outputs // 4 + 8) + 3 * len(PATHS) * outputs * lines
    machine.require_memory(
        8 * cells * periods + 400 * replicates,
        "Use fewer replicates or outputs, or a shorter window with `during`.",
    )


class _Runs:
    """A plan's outputs, with a row a replicate. A batch's own tables go once they are read."""

    def __init__(self, runner: Runner, plan: Plan, outputs: list[str], periods: Periods) -> None:
        count, frames = plan.experiment.replicates, {}
        self.periods = periods
        self.values = {name: np.empty((count, len(periods))) for name in outputs}
        self.causes = {name: np.empty((count, len(periods)), np.uint8) for name in outputs}
        self.failed, self.ends = np.zeros(count, np.bool_), np.zeros(count, np.int64)
        self.warned: list[Counter[str]] = []

        def keep(batch: Finished) -> None:
            courses, rows = Courses(batch.record()), batch.jobs[1]
            for name, found in courses.outcomes(outputs, periods).items():
                self.values[name][rows], self.causes[name][rows] = found.values, found.causes
            self.failed[rows], self.ends[rows] = courses.failed, courses.ends
            frames[int(rows[0])] = batch.tables["runs"].frame.clone()
            self.warned += batch.warnings()

        runner.compute(plan, keep)
        #: It has only the table `runs`.
        self.record = Record(plan.experiment, {"runs": joined([frames[r] for r in sorted(frames)])})


@dataclass
class _Notes:
    """What a reader must know, gathered over the impulses."""

    missing: Missing
    pairs: int = 0
    failed: int = 0
    early: int = 0
    unshocked: int = 0
    moved: bool = False
    reason: str | None = None
    statuses: list[str] = field(default_factory=list)
    warned: list[Counter[str]] = field(default_factory=list)
    lacks: list[tuple[str, Lack]] = field(default_factory=list)
    #: The outputs in which some change has no share.
    shareless: list[str] = field(default_factory=list)

    def of_runs(self, line: Impulse, baseline: _Runs, shocked: _Runs) -> None:
        failed, last = baseline.failed | shocked.failed, baseline.periods[-1]
        self.pairs += len(failed)
        self.failed += int(failed.sum())
        self.early += int((np.minimum(baseline.ends, shocked.ends)[~failed] < last).sum())
        self.unshocked += int((shocked.ends[~failed] < line.period).sum())
        for runs in (baseline, shocked):
            self.reason = self.reason or runs.record.failures[1]
            self.statuses += sorted(
                set(runs.record.runs["status"].filter(~failed & (runs.ends < last)))
            )
        self.warned += shocked.warned

    def of_output(self, name: str, measures: Measures) -> None:
        self.moved |= bool(measures.gaps.any())
        self.lacks.append((name, measures.lack()))
        self.shareless += [name] * bool(measures.shareless().any())

    def sentences(self, baseline: _Runs) -> Iterator[str]:
        history = History(warnings=counted_warnings(baseline.warned + self.warned))
        record = Record(baseline.record.experiment, baseline.record.tables, history)
        # The count of failures that comes first is the baseline's alone.
        yield from record.cautions()[bool(baseline.failed.any()) :]
        if not self.moved:
            yield "The shock moved none of these outputs in any run. Does it give a new value?"
        yield from explained(self.lacks, self.missing)
        if self.reason:
            yield f"The first failure: {self.reason}."
        if self.early:
            yield (
                f"In {self.early:,} of {self.pairs:,} pairs a run ended early "
                f"({listed(self.statuses)})"
                + f", in {self.unshocked:,} of them before the shock" * bool(self.unshocked)
                + f". {AFTERWARDS}"
            )
        if self.shareless:
            yield (
                f"The baseline of {listed(self.shareless)} is zero or has both signs in some "
                "periods, where a change has no share. A response that is not relative has a value."
            )
