"""The JSON that says which experiment a stored result holds."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import polars as pl

from epoch._backends.registry import built_in
from epoch._base import inputs
from epoch._base.errors import InputError, shown, whole_number
from epoch._base.fingerprint import changes
from epoch._base.text import listed
from epoch._experiment.experiment import (
    MAX_REPLICATES,
    MAX_RUNS,
    Experiment,
    Shock,
    checked_recording,
    checked_shocks,
)
from epoch._experiment.points import Points
from epoch._experiment.spans import Span
from epoch._model.base import Model, given_values, look_up
from epoch._model.derived import read_alike_before
from epoch._model.fields import declared

NAME = "manifest.json"
FORMAT = "epoch-result"
#: Raised when an older release could not read what a newer one writes.
FORMAT_VERSION = 2

_TYPES = {
    "real": pl.Float64(),
    "integer": pl.Int64(),
    "flag": pl.Boolean(),
    "label": pl.String(),
}
#: What a run's numbers depend on, or what is kept of them.
_IDENTITY = ("model", "parameters", "sweep", "shocks", "seed", "stream_version", "every", "columns")
_IDENTITY_FROM_2 = ("outputs", "during", "code")


@dataclass(frozen=True)
class Manifest:
    #: As it is on disk.
    content: Mapping[str, Any]
    experiment: Experiment
    #: The columns of each table.
    schemas: Mapping[str, pl.Schema]
    #: All the runs, with one span for the first replicates and one for each addition.
    layers: tuple[Span, ...]

    @classmethod
    def of(cls, experiment: Experiment) -> "Manifest":
        content = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            **experiment.stored(),
            "given": sorted(name for name, _ in given_values(experiment.model, "")),
            "columns": _columns(experiment),
            "layers": [experiment.replicates],
            **({"expressions": 2} if experiment.recording.derived else {}),
        }
        return cls._with(content, experiment)

    @classmethod
    def parse(cls, text: str | bytes, path: Path) -> "Manifest":
        try:
            content = json.loads(text)
        except (ValueError, RecursionError):
            raise InputError(f"{path} is damaged: it is not valid JSON.") from None
        if not isinstance(content, dict) or content.get("format") != FORMAT:
            raise InputError(f"{path} does not describe a result of epoch.")
        if (version := content.get("format_version")) not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"{path} has format version {shown(version)}, and this epoch reads versions "
                f"up to {FORMAT_VERSION}. Upgrade epoch."
            )
        try:
            return cls._with(content, _restore(content))
        except InputError as error:
            raise InputError(f"{path} cannot be read by this epoch: {error}") from None
        except KeyError as error:
            raise InputError(f"{path} is damaged: it lacks {error}.") from None
        except (ValueError, TypeError, AttributeError, OverflowError, NameError) as error:
            raise InputError(f"{path} is damaged: {error}.") from None

    @classmethod
    def _with(cls, content: Mapping[str, Any], experiment: Experiment) -> "Manifest":
        counts = [0, *(whole_number("layers", n, 1, MAX_REPLICATES) for n in content["layers"])]
        if counts != sorted(set(counts)) or counts[-1] != experiment.replicates:
            raise ValueError("its layers do not add up to its replicates")
        first, points = experiment.first_replicate, experiment.point_count
        layers = tuple(
            Span(first + low, first + high, 0, (high - low) * points)
            for low, high in pairwise(counts)
        )
        schemas = {
            table: pl.Schema({name: _TYPES[kind] for name, kind in columns.items()})
            for table, columns in content["columns"].items()
        }
        if not all(map(str.isidentifier, schemas)) or not {"series", "runs"} <= set(schemas):
            raise ValueError("its tables are not those of a result")
        return cls(content, experiment, schemas, layers)

    def text(self, **more: Any) -> str:
        """JSON with a line for each entry, so that a long list does not take a line a number."""
        entries = {**self.content, **more}.items()
        return "{\n" + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in entries) + "\n}\n"

    def fingerprint(self) -> str:
        """A short name for the experiment, which further replicates leave as it is."""
        later = _IDENTITY_FROM_2 if self.content["format_version"] > 1 else ()
        identity = json.dumps([self.content[key] for key in (*_IDENTITY, *later)], sort_keys=True)
        return hashlib.sha256(identity.encode()).hexdigest()[:8]

    def extended(self, experiment: Experiment) -> "Manifest":
        """This manifest for `experiment`, which is its own with the same or more replicates."""
        held = self.experiment
        layers = sorted({*self.content["layers"], experiment.replicates})
        content = {**self.content, "replicates": experiment.replicates, "layers": layers}
        return self._with(
            content,
            replace(experiment, version=held.version, numpy=held.numpy, files=held.files),
        )

    def with_files(self, files: Mapping[str, Mapping[str, Any]]) -> "Manifest":
        content = {**self.content, "files": files}
        return replace(self, content=content, experiment=replace(self.experiment, files=files))

    def narrowed(self, asked: Experiment) -> Experiment:
        """`asked`, less what an earlier release did not record, so that its runs can join these."""
        held = self.experiment
        recording = replace(asked.recording, means=asked.recording.means and held.recording.means)
        return replace(asked, recording=recording, absent=asked.absent | held.absent)

    def differences(self, asked: Experiment) -> list[str]:
        """What keeps `asked` from going on with this result, in words."""
        held = self.experiment
        if (held.model.name, held.model._is_users()) != (asked.model.name, asked.model._is_users()):
            return [_differ("the model", held.model.name, asked.model.name)]
        if changed := code_differences(held, asked):
            return changed
        there, here = held.stored(), asked.stored()
        found = [*_parameter_differences(held, asked), *_point_differences(held, asked)]
        keys = (
            "shocks",
            "seed",
            "every",
            "tables",
            "outputs",
            "during",
            "first_replicate",
            "stream_version",
        )
        found += [_differ(key, there[key], here[key]) for key in keys if there[key] != here[key]]
        if "expressions" not in self.content:
            misread = (name for name, text in held.recording.derived if not read_alike_before(text))
            found += [f"epoch {held.version} computed {name} wrongly" for name in misread]
        if asked.replicates < held.replicates:
            found.append(_differ("replicates", held.replicates, asked.replicates))
        if not found and self.content["columns"] != _columns(asked):
            found.append(f"epoch {held.version} recorded other columns")
        return found


def stored_warnings(content: Mapping[str, Any]) -> dict[str, int]:
    """From a chunk's receipt, or from a single file's manifest."""
    return {text: int(runs) for text, runs in dict(content.get("warnings", {})).items()}


def _differ(name: str, there: object, here: object) -> str:
    return f"{name} is {shown(there)} there and {shown(here)} here"


def code_differences(held: Experiment, asked: Experiment) -> list[str]:
    """How the user's code and its files have changed, in words. Format 1 knows neither."""
    return [f"the file {name} has changed" for name in inputs.changed(held.files)] + [
        f"the {role} has changed ({listed(parts)})"
        for role, before in held.code.items()
        if role in asked.code and (parts := changes(before, asked.code[role]))
    ]


def _parameter_differences(held: Experiment, asked: Experiment) -> Iterator[str]:
    swept = {name for e in (held, asked) if e.points for name in e.points.values}
    there, here = held.model._stored(), asked.model._stored()
    if there.keys() != here.keys():
        yield _differ("the list of parameters", list(there), list(here))
        return
    for name in declared(type(asked.model)):
        if name not in swept and look_up(there, name) != look_up(here, name):
            yield _differ(name, look_up(there, name), look_up(here, name))


def _point_differences(held: Experiment, asked: Experiment) -> Iterator[str]:
    there, here = held.points, asked.points
    names = [list(points.stored) if points else [] for points in (there, here)]
    if there is None or here is None or names[0] != names[1]:
        if names[0] != names[1]:
            yield _differ("what is swept", *names)
    elif there.crossed and here.crossed:
        for name in there.stored:
            if list(there.stored[name]) != list(here.stored[name]):
                yield _differ(name, there.stored[name], here.stored[name])
    elif there.count != here.count:
        yield _differ("the number of points", there.count, here.count)
    elif there.design and here.design and there.design != here.design:
        yield _differ("the design", there.design, here.design)
    elif there.stored != here.stored:
        for point in range(there.count):
            for name, i in there.positions(point).items():
                values = there.stored[name][i], here.stored[name][here.positions(point)[name]]
                if values[0] != values[1]:
                    yield _differ(f"{name} at point {point}", *values)
                    return


def _columns(experiment: Experiment) -> dict[str, dict[str, str]]:
    """The kind of each column of each table."""
    kinds = {dtype: kind for kind, dtype in _TYPES.items()}
    swept = experiment.points.schema if experiment.points else {}
    found = {}
    for name, table in experiment.tables().items():
        columns = {column: kinds[dtype] for column, dtype in swept.items()}
        columns["replicate"] = "integer"
        if table.each_period:
            columns["period"] = "integer"
        if name == "runs":
            columns |= {"status": "label", "reason": "label"}
        found[name] = columns | {column.name: column.kind for column in table.columns.values()}
    return found


def _restore(content: Mapping[str, Any]) -> Experiment:
    if "description" in content:
        from epoch._backends.stored import absent_model

        kind: type[Model] = absent_model(content["model"], content["description"])
    else:
        kind = built_in(content["model"])
    model = _restore_model(kind, content["parameters"], content["given"])
    whole_number("periods", len(model._periods()), 0)
    columns, kept = (
        content["columns"],
        (content["tables"], content["outputs"], content.get("during")),
    )
    recording = checked_recording(model, content["every"], *kept, stored=True)
    experiment = Experiment(
        model,
        whole_number("replicates", content["replicates"], 1, MAX_REPLICATES),
        whole_number("seed", content["seed"], 0),
        replace(recording, means="means" in columns),
        checked_shocks(model, [Shock(**shock) for shock in content["shocks"]]),
        None if content["sweep"] is None else Points.restore(content["sweep"]),
        whole_number("first_replicate", content["first_replicate"], 0, MAX_REPLICATES),
        str(content["version"]),
        whole_number("stream_version", content["stream_version"], 0),
        {str(role): dict(parts) for role, parts in content.get("code", {}).items()},
        content.get("numpy"),
        {str(name): dict(held) for name, held in content.get("files", {}).items()},
    )
    whole_number("the number of runs", experiment.run_count, 1, MAX_RUNS)
    known = ((name, column) for name, t in experiment.tables().items() for column in t.columns)
    return replace(
        experiment,
        absent=frozenset((t, c) for t, c in known if t in columns and c not in columns[t]),
    )


def _restore_model(kind: type[Model], parameters: Mapping[str, Any], given: list[str]) -> Model:
    """Values that were left to their defaults stay free to follow a sweep's, as they did."""
    whole = kind(**parameters)
    try:
        sparse = kind(**{name: look_up(whole, name) for name in given})
    except InputError:
        return whole
    return sparse if sparse._stored() == whole._stored() else whole
