"""From what the page has set to experiments that are fit to run."""

import math
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from epoch._backends.chance import is_exact
from epoch._base.errors import InputError, chosen_names, shown, unknown, whole_number
from epoch._base.literals import read_value
from epoch._experiment.experiment import Experiment, Shock, checked_experiment, checked_recording
from epoch._explorer.choices import fitted
from epoch._explorer.controls import Control, controls
from epoch._explorer.lessons import (
    OUTPUTS,
    REPLICATES,
    SCALE,
    SEED,
    SHOCKS,
    VERSION,
    Lesson,
    Settings,
)
from epoch._explorer.scheduler import Modules, importing
from epoch._model.backend import Window
from epoch._model.base import Model
from epoch._model.summary import declaration, numeric_outputs
from epoch._records.bands import MAX_PERIODS
from epoch._records.outcomes import Missing
from epoch._runner.plan import Plan

MAX_REPLICATES = 10_000
MAX_OUTPUTS = 9
MAX_SHOCKS = 50
MAX_SECONDS = 600
#: Of a scenario's recorded numbers, and of the state of one of its runs.
_MOST_BYTES = 200e6
#: No built-in model takes less for a step. Slower work is refused once it has been timed.
_STEP_SECONDS = 2e-8
SMALLER = "Choose fewer runs or a smaller model, or use `epoch simulate`."

_SCALES = ("automatic", "linear", "log")


@dataclass
class Found:
    """What loading and running one version of a model has shown."""

    modules: Modules = field(default_factory=dict)
    #: The fingerprints from before any later edit.
    code: dict[str, Mapping[str, str]] = field(default_factory=dict)
    #: Whether its code has been run, and whether that has given a picture.
    begun: bool = False
    ran: bool = False
    #: Whether two runs differ, although its code shows no random draw.
    random: bool = False


@dataclass(frozen=True)
class Start:
    """What the explorer was started with, for one version of the model. No tab can change it."""

    model: Model
    #: The model's name or file, and its parameters, as they were given.
    source: str | None
    given: Mapping[str, Any]
    #: The replicates and the outputs, where the user did not leave them to the model.
    asked: Mapping[str, Any]
    #: The values of the parameters that an experiment file sweeps.
    swept: Mapping[str, list[Any]]
    shocks: tuple[Shock, ...]
    #: The expression of each output that the user or the lesson has defined.
    derived: Mapping[str, str]
    lesson: Lesson
    during: Window | None
    threads: int
    settings: Settings
    missing: Missing
    found: Found = field(default_factory=Found)

    @cached_property
    def controls(self) -> dict[str, Control]:
        return controls(self.model, self.swept, self.lesson.values())

    @cached_property
    def outputs(self) -> dict[str, str]:
        """The meaning of each plot that can be drawn."""
        tables = self.model._tables()
        own = {n: tables[t].columns[n].meaning for n, t in numeric_outputs(self.model).items()}
        return {**dict.fromkeys(self.lesson.lines, ""), **self.derived, **own}

    def columns(self, plots: Iterable[str]) -> list[str]:
        """The outputs that these plots draw."""
        lines = self.lesson.lines
        drawn = (lines[name].outputs.values() if name in lines else [name] for name in plots)
        return list(dict.fromkeys(name for names in drawn for name in names))

    def value(self, name: object, text: object) -> Any:
        if not isinstance(name, str) or name not in self.controls:
            raise unknown("parameter", name, self.controls)
        return self.controls[name].read(text)

    def changes(self, settings: Settings) -> dict[str, Any]:
        return {k: self.value(k, text) for k, text in settings.items() if not k.startswith("#")}


class Pinned(NamedTuple):
    #: It may be an earlier version than the current scenario's.
    start: Start
    settings: Settings


class Scenarios(NamedTuple):
    """The one that the controls describe, and perhaps a pinned one on common random numbers."""

    starts: list[Start]
    plans: list[Plan]
    outputs: list[str]
    scale: str
    #: Whether none draws random numbers, so that each has a single run.
    exact: bool


def checked(start: Start, settings: Settings, pinned: Pinned | None = None) -> Scenarios:
    outputs = chosen_names("output", settings[OUTPUTS], start.outputs)
    if not 0 < len(outputs) <= MAX_OUTPUTS:
        raise InputError(f"choose from 1 to {MAX_OUTPUTS} outputs.")
    if settings[SCALE] not in _SCALES:
        raise unknown("scale", settings[SCALE], _SCALES)
    replicates = whole_number("runs", _number(settings[REPLICATES]), 1, MAX_REPLICATES)
    seed, columns = whole_number("seed", _number(settings[SEED]), 0), start.columns(outputs)
    both = [Pinned(start, settings), *([pinned] if pinned else [])]
    starts, experiments, exact = [own for own, _ in both], [], True
    for own, its in both:
        with importing(own.found.modules):
            experiments.append(one := _experiment(own, its, columns, replicates, seed))
            stages = [model for _, model in one.scenario(0).shocks]
            exact &= not own.found.random and all(map(is_exact, [one.model, *stages]))
    replicates = 1 if exact else replicates
    longest = max(len(experiment.model._periods()) for experiment in experiments)
    thinned = 8 * longest * replicates * (2 + len(columns)) > _MOST_BYTES / 2
    plans = []
    for own, one in zip(starts, experiments, strict=True):
        every = math.ceil(longest / MAX_PERIODS) if thinned else 1
        recording = replace(one.recording, every=every)
        plans.append(planned(own, replace(one, replicates=replicates, recording=recording)))
    return Scenarios(starts, plans, outputs, settings[SCALE], exact)


def planned(start: Start, experiment: Experiment) -> Plan:
    with importing(start.found.modules):
        require_small(plan := Plan(experiment))
    # A fingerprint reads the file of a module that is imported inside a function.
    code = {k: start.found.code.setdefault(k, new) for k, new in plan.experiment.code.items()}
    plan.experiment = replace(plan.experiment, code=code)
    return plan


def _number(text: object) -> object:
    return read_value(text.strip()) if isinstance(text, str) and len(text) < 100 else text


def _experiment(
    start: Start, settings: Settings, outputs: list[str], replicates: int, seed: int
) -> Experiment:
    changes = start.changes(settings)
    model = start.model.replace(changes) if changes else start.model
    tables = numeric_outputs(model)
    series = [
        f"{name}={start.derived[name]}" if name in start.derived else name
        for name in outputs
        if name in start.derived or tables.get(name) == "series"
    ]
    recording = checked_recording(model, 1, (), series, start.during)
    return checked_experiment(model, replicates, seed, recording, _shocks(start, settings[SHOCKS]))


def _shocks(start: Start, listed: object) -> list[Shock]:
    """Each is a period, a parameter and a text, or the number of one given at the start."""
    if not isinstance(listed, list) or len(listed) > MAX_SHOCKS + len(start.shocks):
        raise InputError(f"the page takes at most {MAX_SHOCKS} shocks.")
    shocks = []
    for shock in listed:
        match shock:
            case int(number) if 0 <= number < len(start.shocks):
                shocks.append(start.shocks[number])
            case [period, name, text]:
                value = start.value(name, text)
                shocks.append(Shock(_number(period), {name: value}))  # type: ignore[arg-type]
            case _:
                raise InputError(
                    f"a shock needs a period, a parameter and a value: {shown(shock)}."
                )
    return shocks


def require_small(plan: Plan) -> None:
    """Refuse at once what a page should not wait for or hold."""
    model, runs = plan.experiment.model, plan.experiment.replicates
    size = max(float(plan.run_bytes[0]) * runs, plan.state_bytes)
    if size > _MOST_BYTES:
        raise InputError(
            f"this needs about {size / 1e6:,.0f} MB, and the explorer's limit is "
            f"{_MOST_BYTES / 1e6:,.0f} MB. {SMALLER}"
        )
    seconds = model._backend.locked_seconds(model)
    if seconds is None:
        steps = declaration(model, "steps")
        seconds = _STEP_SECONDS * (steps(model) if steps else len(model._periods()))
    require_brief(seconds * runs)


def require_brief(seconds: float) -> None:
    if seconds > MAX_SECONDS:
        raise InputError(
            f"these runs would take over {MAX_SECONDS // 60} minutes, the limit here. {SMALLER}"
        )


class Settled(NamedTuple):
    settings: Settings
    scenarios: Scenarios
    #: Why a value that was wanted is not used.
    refusals: dict[str, str]
    #: Why a choice has moved another parameter.
    moved: dict[str, str]


def settled(
    start: Start, wanted: Settings, good: Settings, pinned: Pinned | None, yielded: Collection[str]
) -> Settled:
    """As much of what is `wanted` as can run, and why the rest stays as it is in `good`.

    So one refused value does not hold up the other controls, and it counts once they allow it.
    A choice moves what is in its way, unless it has `yielded` before.
    """
    with suppress(InputError):
        return Settled(wanted, checked(start, wanted, pinned), {}, {})
    pending, refusals = differing(wanted, good), dict[str, str]()
    while pending:
        refusals = {}
        for name in pending:
            try:
                checked(start, trial := _with(good, name, wanted), pinned)
                good = trial
            except InputError as error:
                refusals[name] = str(error)
        pending = list(refusals) if len(refusals) < len(pending) else []
    choices = (name for name, control in start.controls.items() if control.choices)
    for name in [name for name in choices if name in refusals and name not in yielded]:
        with suppress(InputError):
            trial = _with(good, name, wanted)
            if moves := fitted(start.model, start.controls, start.changes(trial), [name]):
                trial = {**trial, **{other: text for other, (text, _) in moves.items()}}
                found = settled(start, wanted, trial, pinned, [*yielded, name, *moves])
                moved = {n: why for n, (_, why) in moves.items() if found.refusals.pop(n, None)}
                return found._replace(moved=found.moved | moved)
    return Settled(good, checked(start, good, pinned), refusals, {})


def _with(good: Settings, name: str, wanted: Settings) -> Settings:
    return {k: v for k, v in {**good, name: wanted.get(name)}.items() if v is not None}


def carried(settings: Settings, old: Start, new: Start) -> Settings:
    """After an edit, those that still apply. What was left as it began follows the new code."""
    if old is new:
        return settings
    kept = {
        name: value
        for name, value in settings.items()
        if name in new.controls or (name in new.settings and value != old.settings[name])
    }
    if isinstance(outputs := kept.pop(OUTPUTS, None), list):
        kept[OUTPUTS] = [n for n in outputs if str(n) in new.outputs] or new.settings[OUTPUTS]
    if isinstance(shocks := kept.get(SHOCKS), list):
        kept[SHOCKS] = [
            shock
            for shock in shocks
            if not isinstance(shock, list) or any(name in shock[1:2] for name in new.controls)
        ]
    return {**new.settings, **kept, VERSION: new.settings[VERSION]}


def differing(one: Settings, other: Settings) -> list[str]:
    return [name for name in {**one, **other} if one.get(name) != other.get(name)]
