"""From what the page has set to experiments that are fit to run."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from epoch._base.errors import InputError, chosen_names, shown, unknown, whole_number
from epoch._base.literals import read_value
from epoch._experiment.experiment import Experiment, Shock, checked_experiment, checked_recording
from epoch._explorer.controls import Control, controls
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

#: The page's settings: the text of each changed parameter, and these four.
Settings = Mapping[str, Any]
REPLICATES, SEED, OUTPUTS, SHOCKS = "#replicates", "#seed", "#outputs", "#shocks"


@dataclass(frozen=True)
class Start:
    """What the explorer was started with. Every tab begins from it, and none can change it."""

    model: Model
    #: The model's name or file, and its parameters, as they were given.
    source: str | None
    given: Mapping[str, Any]
    #: The values of the parameters that an experiment file sweeps.
    swept: Mapping[str, list[Any]]
    shocks: tuple[Shock, ...]
    #: The expression of each output that the user has defined.
    derived: Mapping[str, str]
    during: Window | None
    threads: int
    settings: Settings
    missing: Missing = "null"

    @cached_property
    def controls(self) -> dict[str, Control]:
        return controls(self.model, self.swept)

    @cached_property
    def outputs(self) -> dict[str, str]:
        """The meaning of each output that can be drawn."""
        tables = self.model._tables()
        own = numeric_outputs(self.model).items()
        return {**self.derived, **{name: tables[t].columns[name].meaning for name, t in own}}

    def value(self, name: object, text: object) -> Any:
        if not isinstance(name, str) or name not in self.controls:
            raise unknown("parameter", name, self.controls)
        return self.controls[name].read(text)


class Scenarios(NamedTuple):
    """The one that the controls describe, and perhaps a pinned one on common random numbers."""

    plans: list[Plan]
    outputs: list[str]


def checked(start: Start, settings: Settings, pinned: Settings | None) -> Scenarios:
    outputs = chosen_names("output", settings[OUTPUTS], start.outputs)
    if not 0 < len(outputs) <= MAX_OUTPUTS:
        raise InputError(f"choose from 1 to {MAX_OUTPUTS} outputs.")
    replicates = whole_number("runs", _number(settings[REPLICATES]), 1, MAX_REPLICATES)
    seed = whole_number("seed", _number(settings[SEED]), 0)
    experiments = [
        _experiment(start, own, outputs, replicates, seed)
        for own in (settings, pinned)
        if own is not None
    ]
    longest = max(len(experiment.model._periods()) for experiment in experiments)
    cells = longest * replicates * (2 + len(outputs))
    if 8 * cells > _MOST_BYTES / 2:
        recording = replace(experiments[0].recording, every=math.ceil(longest / MAX_PERIODS))
        experiments = [replace(experiment, recording=recording) for experiment in experiments]
    plans = list(map(Plan, experiments))
    for plan in plans:
        require_small(plan)
    return Scenarios(plans, outputs)


def _number(text: object) -> object:
    return read_value(text.strip()) if isinstance(text, str) and len(text) < 100 else text


def _experiment(
    start: Start, settings: Settings, outputs: list[str], replicates: int, seed: int
) -> Experiment:
    changes = {k: start.value(k, text) for k, text in settings.items() if not k.startswith("#")}
    model = start.model.replace(changes) if changes else start.model
    tables = numeric_outputs(model)
    series = [
        f"{name}={start.derived[name]}" if name in start.derived else name
        for name in outputs
        if tables.get(name) != "runs"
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


def settled(
    start: Start, wanted: Settings, good: Settings, pinned: Settings | None
) -> tuple[Settings, Scenarios, dict[str, str]]:
    """As much of what is `wanted` as can run, and why the rest stays as it is in `good`.

    So one refused value does not hold up the other controls, and it counts once they allow it.
    """
    with suppress(InputError):
        return wanted, checked(start, wanted, pinned), {}
    pending, refusals = differing(wanted, good), dict[str, str]()
    while pending:
        refusals = {}
        for name in pending:
            trial = {k: v for k, v in {**good, name: wanted.get(name)}.items() if v is not None}
            try:
                checked(start, trial, pinned)
                good = trial
            except InputError as error:
                refusals[name] = str(error)
        pending = list(refusals) if len(refusals) < len(pending) else []
    return good, checked(start, good, pinned), refusals


def differing(one: Settings, other: Settings) -> list[str]:
    return [name for name in {**one, **other} if one.get(name) != other.get(name)]
