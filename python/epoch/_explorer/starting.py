"""From what the user asks for to a `Start`, at first and again after each edit."""

import importlib.util
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from epoch._backends.registry import resolve
from epoch._base import machine
from epoch._base.errors import InputError, chosen_names, whole_number
from epoch._experiment.experiment import Shock, checked_seed, checked_shocks, checked_window
from epoch._explorer.lessons import OUTPUTS, REPLICATES, SCALE, SEED, SHOCKS, VERSION, Lesson
from epoch._explorer.scenarios import Start, checked
from epoch._model.backend import Window
from epoch._model.base import Model, flatten
from epoch._model.derived import definitions
from epoch._model.summary import declaration, numeric_outputs
from epoch._records.outcomes import Missing, checked_missing

_REPLICATES = 100
#: A slow Python model starts with as many runs as take this long, but with five at least.
_FIRST_SECONDS = 10


def starting(
    model: Any,
    parameters: Mapping[str, Any] | None,
    swept: Mapping[str, list[Any]],
    *,
    replicates: int | None = None,
    seed: int | None = 1,
    outputs: Iterable[str] | None = None,
    during: Window | None = None,
    shocks: Iterable[Shock] = (),
    missing: Missing = "null",
    threads: int | None = None,
) -> Start:
    """Whatever the page would refuse is refused here, before there is a server."""
    if not all(map(importlib.util.find_spec, ("bokeh", "tornado"))):
        raise InputError("the explorer needs Bokeh: pip install bokeh tornado")
    source = os.fspath(model) if isinstance(model, str | os.PathLike) else None
    model = resolve(model, parameters)
    if not (known := numeric_outputs(model)):
        raise InputError(f"{model.name} has no output of numbers to draw.")
    lesson = Lesson(model)
    names, derived = definitions(model, lesson.plots if outputs is None else outputs)
    asked = {"replicates": replicates, "outputs": outputs is not None and names}
    derived = lesson.derived | derived
    if replicates is None:
        seconds = model._backend.locked_seconds(model) or 1e-9
        most = declaration(model, "EXPLORED_RUNS") or _REPLICATES
        replicates = min(max(int(_FIRST_SECONDS / seconds), 5), most)
    shocks = checked_shocks(model, shocks)
    settings = {
        REPLICATES: str(whole_number("replicates", replicates, 1, 10**9)),
        SEED: str(checked_seed(seed)),
        OUTPUTS: chosen_names("output", names, [*known, *derived, *lesson.lines]),
        SHOCKS: list(range(len(shocks))),
        SCALE: "automatic",
        VERSION: 0,
    }
    start = Start(
        model=model,
        source=source,
        given=dict(flatten(type(model), parameters or {})),
        asked=asked,
        swept=swept,
        shocks=shocks,
        derived=derived,
        lesson=lesson,
        during=checked_window(during),
        threads=machine.thread_count(threads),
        settings=settings,
        missing=checked_missing(missing),
    )
    checked(start, settings)
    return start


def restarted(first: Start, model: Model, parameters: Mapping[str, Any], version: int) -> Start:
    """An edited model, with what the explorer was first asked for, as far as that still applies."""
    known = numeric_outputs(model := model.replace(parameters))
    outputs = [
        f"{name}={first.derived[name]}" if name in first.derived else name
        for name in first.asked["outputs"] or ()
        if name in known or name in first.derived
    ]
    start = starting(
        model,
        None,
        first.swept,
        replicates=first.asked["replicates"],
        seed=int(first.settings[SEED]),
        outputs=outputs or None,
        during=first.during,
        shocks=first.shocks,
        missing=first.missing,
        threads=first.threads,
    )
    settings = {**start.settings, VERSION: version}
    return replace(start, source=first.source, given=first.given, settings=settings)
