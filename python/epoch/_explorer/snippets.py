"""The command and the Python that give the numbers on the page."""

import json
import os
from collections.abc import Mapping, Sequence
from typing import Any

from epoch._backends.registry import known_name
from epoch._base.literals import write_word
from epoch._base.shell import command_line, remark
from epoch._experiment.command import LONGEST, run_options
from epoch._experiment.experiment import Experiment
from epoch._experiment.to_toml import place_of
from epoch._explorer.runs import NAMES
from epoch._explorer.scenarios import Start
from epoch._model.base import given_values
from epoch._model.fields import declared


def command(start: Start, experiments: Sequence[Experiment]) -> str:
    lines = [_command(start, *pair) for pair in zip(experiments, NAMES, strict=False)]
    if None in lines:
        return remark("This needs code that is in no file, so only Python can run it.")
    if len(lines) > 1:
        omit = " --missing omit" * (start.missing == "omit")
        lines.append(f"epoch compare pinned.csv current.csv --statistic last{omit}")
    return "\n".join(filter(None, lines))


def _command(start: Start, experiment: Experiment, name: str) -> str | None:
    model = experiment.model
    source = start.source or known_name(type(model)) or place_of(model._code()["model"])
    words, short = ["epoch", "simulate", "--model", source or ""], True
    for key, value in _parameters(start, experiment).items():
        if callable(value) and not (value := place_of(value)):
            return None
        if short := short and _is_plain(value):
            words += ["--set", f"{key}={write_word(value)}"]
    if source is None:
        return None
    line = command_line([*words, *run_options(experiment), "--out", f"{name}.csv"])
    if short and len(line) <= LONGEST:
        return line
    return "\n".join(
        [
            remark(f"Download {name}.toml first."),
            f"epoch simulate --config {name}.toml --out {name}.csv",
        ]
    )


def python(start: Start, experiments: Sequence[Experiment], outputs: Sequence[str]) -> str:
    calls = [_call(start, *pair) for pair in zip(experiments, NAMES, strict=False)]
    head = ["import runpy", ""] * any("runpy.run_path(" in call for call in calls)
    lines = [*head, "import epoch", "", *calls]
    drawn = ", ".join(map(_literal, outputs))
    omit = ', missing="omit"' * (start.missing == "omit")
    lines.append(f'current.plot({drawn}, kind="bands"{omit}).savefig("current.png")')
    if len(calls) > 1:
        lines.append(
            'print(epoch.compare({"pinned": pinned, "current": current}, '
            f'outputs=[{drawn}], statistic="last"{omit}))'
        )
    return "\n".join(lines)


def _call(start: Start, experiment: Experiment, name: str) -> str:
    recording, (subject, given) = experiment.recording, _subject(start, experiment)
    arguments = [*subject, f"replicates={experiment.replicates}", f"seed={experiment.seed}"]
    arguments += [f"every={recording.written_every()}"] * recording.thinned
    arguments += [f"during={recording.during}"] * bool(recording.during)
    arguments.append(f"outputs={_literal(recording.written_outputs())}")
    if shocks := experiment.stored_shocks():
        listed = (f"epoch.Shock({s['period']}, {_literal(s['changes'])})" for s in shocks)
        arguments.append(f"shocks=[{', '.join(listed)}]")
    lines = [f"# `{given}` is what epoch.explore was given."] * bool(given and name == NAMES[0])
    lines += [f"{name} = epoch.simulate(", *(f"    {a}," for a in arguments if a != "{}"), ")"]
    return "\n".join(lines)


def _subject(start: Start, experiment: Experiment) -> tuple[list[str], str | None]:
    """The model and its parameters, and the variable that stands for what cannot be written."""
    model = experiment.model
    source = start.source or known_name(type(model))
    texts = {key: _expression(value) for key, value in _parameters(start, experiment).items()}
    pairs = ", ".join(f"{_literal(key)}: {text}" for key, text in texts.items() if text)
    unwritten = {key for key, text in texts.items() if text is None}
    first = "model" if source is None or unwritten - set(start.given) else _literal(source)
    if unwritten & set(start.given):
        return [first, f"parameters | {{{pairs}}}"], "parameters"
    return [first, f"{{{pairs}}}"], "model" if first == "model" else None


def _parameters(start: Start, experiment: Experiment) -> dict[str, Any]:
    """Those that are not left to their defaults. What was read from a file is the file again."""
    given, found = dict(given_values(experiment.model, "")), {}
    for name in filter(given.__contains__, declared(type(experiment.model))):
        value = given[name]
        if not (_is_plain(value) or callable(value)):
            value = start.given.get(name, value)
        found[name] = os.fspath(value) if isinstance(value, os.PathLike) else value
    return found


def _is_plain(value: object) -> bool:
    if isinstance(value, Mapping):
        return all(map(_is_plain, [*value, *value.values()]))
    if isinstance(value, list | tuple):
        return len(value) < LONGEST and all(map(_is_plain, value))
    return value is None or type(value) in (bool, int, float, str)


def _expression(value: object) -> str | None:
    if callable(value) and (place := place_of(value)):
        file, _, name = place.rpartition(":")
        return f"runpy.run_path({_literal(file)})[{_literal(name)}]"
    return _literal(value) if _is_plain(value) else None


def _literal(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{_literal(k)}: {_literal(v)}' for k, v in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)
