"""Scenarios are named by what sets them apart. Screens, legends and tables all ask here."""

import json
import re
from collections.abc import Mapping, Sequence
from inspect import isroutine
from itertools import groupby
from typing import Any

from epoch._base.discretion import public_value
from epoch._base.literals import level_name
from epoch._base.text import distinct_digits
from epoch._experiment.experiment import Experiment
from epoch._model.base import Model, look_up
from epoch._model.fields import declared

#: A longer list shows only the entries that differ.
_LONGEST_LIST = 20
_DIGEST = re.compile(r"(?<=[a-z]) #[0-9a-f]{12}\b")


def scenario_names(experiments: Sequence[Experiment]) -> list[str]:
    """The model, the parameters and the shocks in which they differ, or else their seeds.

    Experiments that agree in all of these get the same name, which is empty if all do.
    """
    values = [plain_parameters(experiment.model) for experiment in experiments]
    for own, experiment in zip(values, experiments, strict=True):
        own |= {name: value_text(value) for name, value in experiment.model if isroutine(value)}
    # A parameter that only one model has comes with that model.
    shared = [key for key in values[0] if all(key in own for own in values)]
    differing = [key for key in shared if any(own[key] != values[0][key] for own in values)]
    traits = [
        [experiment.model.name for experiment in experiments],
        [assignments({k: public_value(own[k]) for k in differing}, bare=True) for own in values],
        [shock_name(experiment.stored_shocks()) for experiment in experiments],
    ]
    names = _joined(traits)
    if len(set(names)) < len(names):
        rest = [{k: public_value(v) for k, v in one.items() if k not in shared} for one in values]
        names = _joined(traits := [*traits, list(map(assignments, rest))])
    if len(set(names)) < len(names):
        names = _joined([*traits, [f"seed {experiment.seed}" for experiment in experiments]])
    return names


def _joined(traits: Sequence[Sequence[str]]) -> list[str]:
    telling = [trait for trait in traits if len(set(trait)) > 1]
    return [", ".join(filter(None, (t[i] for t in telling))) for i in range(len(traits[0]))]


def plain_parameters(model: Model) -> dict[str, Any]:
    stored = model._stored()
    return {name: look_up(stored, name) for name in declared(type(model))}


def shock_name(shocks: Sequence[Mapping[str, Any]]) -> str:
    """From shocks as they are stored."""
    stages = (
        " and ".join(f"{k}={value_text(public_value(v))}" for k, v in shock["changes"].items())
        + f" from period {shock['period']:,}"
        for shock in shocks
    )
    return " then ".join(stages) or "no shock"


def assignments(values: Mapping[str, Any], *, bare: bool = False) -> str:
    """`key=value, ...`. With `bare`, a single word such as `ga` stands for itself."""
    if bare and len(values) == 1 and isinstance(word := next(iter(values.values())), str):
        return word
    return ", ".join(f"{key}={value_text(value)}" for key, value in values.items())


def value_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, bool | Mapping | list | tuple):
        return json.dumps(value, default=str, separators=(",", ":")).replace('"', "")
    return str(getattr(value, "__name__", value))


def settings(name: str) -> dict[str, str]:
    """A name's values by their parameters. What comes before the first is under the key ""."""
    parts = [re.fullmatch(r"(?s)(?:([\w.]+)=)?(.*)", p) for p in re.split(r", (?=[\w.]+=)", name)]
    found = {part[1] or "": part[2] for part in parts if part}
    return found if len(found) == len(parts) else {"": name}


def _name(values: Mapping[str, str]) -> str:
    return ", ".join(f"{key}={text}" if key else text for key, text in values.items())


def brief(names: Sequence[str]) -> list[str]:
    """The names for a reader, with no more of a long value than it takes to tell them apart."""
    rows = list(map(settings, names))
    for key in {key for row in rows for key in row}:
        short = _brief_values(list({row[key] for row in rows if key in row}))
        rows = [row | {key: short[row[key]]} if key in row else row for row in rows]
    return list(map(_name, rows))


def level_names(values: Sequence[Any]) -> list[str]:
    """Those of a swept parameter's cells, for ticks, legends and the first columns of a table."""
    digits = distinct_digits(value for value in values if isinstance(value, float))
    texts = [f"{v:.{digits}g}" if isinstance(v, float) else level_name(v) for v in values]
    short = _brief_values(list(set(texts)))
    return [short[text] for text in texts]


def _brief_values(values: list[str]) -> dict[str, str]:
    short = list(values)
    lists = [re.findall(r"\[[^\[\]]*\]|[^,\s][^,]*", value[1:-1]) for value in values]
    bracketed = all(value[:1] + value[-1:] in ("[]", "{}") for value in values)
    if bracketed and len(set(map(len, lists))) == 1 < len(values):
        differs = [len(set(entries)) > 1 for entries in zip(*lists, strict=True)]
        for place, (value, entries) in enumerate(zip(values, lists, strict=True)):
            shown = (entry if own else "…" for entry, own in zip(entries, differs, strict=True))
            kept = (e for same, run in groupby(shown, "…".__eq__) for e in ("…" if same else run))
            if max(map(len, values)) > _LONGEST_LIST:
                short[place] = value[0] + ",".join(kept) + value[-1]
    for length in (0, 8):
        cut = [_DIGEST.sub(lambda digest: digest[0][:length], v) for v in short]  # noqa: B023
        if len(set(cut)) == len(values):
            return dict(zip(values, cut, strict=True))
    return dict(zip(values, values, strict=True))


def pair_name(scenario: str, baseline: str, minus: str = "−") -> str:
    """Such as `ga − fixed at demand=2000`: what the two share is said once."""
    one, other = settings(scenario), settings(baseline)
    shared = {key: text for key, text in one.items() if other.get(key) == text}
    sides = [{k: text for k, text in side.items() if k not in shared} for side in (one, other)]
    if not all(sides):
        shared, sides = {}, [one, other]
    first, second = (f"({name})" if ", " in name else name for name in map(_name, sides))
    return f"{first} {minus} {second}" + f" at {_name(shared)}" * bool(shared)
