"""The shell command that repeats an experiment, for a file that others read."""

from collections.abc import Iterator
from pathlib import Path

from epoch._base.discretion import own_name
from epoch._base.literals import write_word
from epoch._base.shell import command_line, remark
from epoch._experiment.experiment import Experiment
from epoch._experiment.points import Points
from epoch._experiment.public import public_facts
from epoch._model.base import given_values, look_up
from epoch._model.fields import declared

#: A longer command is of no use to a reader.
LONGEST = 2000


def command(experiment: Experiment, path: Path | None) -> str:
    points, name = experiment.points, own_name(path or "result")
    for model in (experiment.model, experiment.model_at(0)):
        if model._code():
            code = "model" if model._is_users() else "rule"
            flag = "--model FILE.py" if model._is_users() else "--set rule=FILE.py:NAME"
            again = command_line(["epoch", "rerun", name])
            why = remark(f"This result uses a Python {code}, whose code it does not hold.")
            return f"{why}\n{again} {flag}"
    stored = experiment.stored()
    shown = public_facts(stored)
    public = all(stored[key] == shown[key] for key in ("parameters", "sweep", "shocks"))
    if (
        public
        and not experiment.first_replicate
        and (not points or points.crossed or points.design)
    ):
        words = ["epoch", "sweep" if points else "simulate", *_options(experiment)]
        if len(text := command_line(words)) <= LONGEST:
            return text
    if path is None:
        return remark('First, in Python: result.save("result")') + "\nepoch rerun result"
    return command_line(["epoch", "rerun", name])


def _options(experiment: Experiment) -> Iterator[str]:
    model, points = experiment.model, experiment.points
    yield from ("--model", model.name)
    stored, given = model._stored(), dict(given_values(model, ""))
    for name in declared(type(model)):
        if name in given and not (points and name in points.values):
            yield from ("--set", f"{name}={write_word(look_up(stored, name))}")
    if points:
        yield from _sweep_options(points)
    yield from run_options(experiment)


def run_options(experiment: Experiment) -> Iterator[str]:
    """The flags for its shocks, its runs and what they record."""
    recording = experiment.recording
    for shock in experiment.stored_shocks():
        for name, value in shock["changes"].items():
            yield from ("--shock", f"{shock['period']}:{name}={write_word(value)}")
    yield from ("--replicates", str(experiment.replicates), "--seed", str(experiment.seed))
    if recording.thinned:
        yield from ("--every", str(recording.written_every()))
    if recording.during:
        yield from (
            "--during",
            ":".join("" if end is None else str(end) for end in recording.during),
        )
    for flag, names in (
        ("--table", recording.tables),
        ("--output", recording.written_outputs() or ()),
    ):
        for name in names:
            yield from (flag, name)


def _sweep_options(points: Points) -> Iterator[str]:
    if points.design:
        for name, (low, high, *scale) in points.design["ranges"].items():
            ends = (repr(end).removesuffix(".0") for end in (low, high))
            yield from ("--range", f"{name}={':'.join([*ends, *scale])}")
        yield from ("--design", points.design["method"], "--samples", str(points.count))
    else:
        for name, axis in points.stored.items():
            yield from ("--vary", f"{name}={','.join(map(write_word, axis))}")
