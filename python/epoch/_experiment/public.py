"""Provenance for a file that others read. It knows each input by name, size and digest."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

from epoch._backends import registry
from epoch._base.deferred import pl
from epoch._base.discretion import own_name, public_text, public_value
from epoch._experiment.points import Points
from epoch._model.fields import groups


def file_facts(path: str | os.PathLike[str]) -> dict[str, dict[str, Any]]:
    """The entry of `files` for one file, or none if it cannot be read again, as a pipe cannot."""
    with suppress(OSError):
        if os.path.isfile(whole := os.path.expanduser(path)):
            with open(whole, "rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
                return {os.fspath(path): {"bytes": file.tell(), "sha256": digest}}
    return {}


def public_facts(facts: Mapping[str, Any]) -> dict[str, Any]:
    """Of an experiment or an analysis. Facts that are public already stay as they are."""
    # What a user's model says of itself is no fact about the runs, and holds its defaults.
    found = {key: value for key, value in facts.items() if key != "description"}
    for key, value in found.items():
        match key, value:
            case "parameters", {}:
                found[key] = _parameters(value, _groups(facts.get("model")))
            case "sweep", {}:
                found[key] = {
                    k: _axes(v) if k in ("grid", "points") else v for k, v in value.items()
                }
            case "shocks", [*_]:
                found[key] = _shocks(value)
            case "shocks", {}:
                found[key] = {label: _shocks(shocks) for label, shocks in value.items()}
            case "files", {}:
                found[key] = [{"name": own_name(path), **file} for path, file in value.items()]
            case (("data" | "source"), str()):
                found[key] = own_name(value)
            case "data_notes", [*_]:
                found[key] = [public_text(note, facts.get("data")) for note in value]
            case (("data" | "result"), {}):
                found[key] = public_facts(value)
            case "results", [*_]:
                found[key] = list(map(public_facts, value))
    return found


def stand_ins(points: Points) -> dict[str, dict[str, str]]:
    """For each swept parameter, what readers get for those cells of its column that are private."""
    found = {}
    for name, cells in points.columns.items():
        pairs = zip(cells, points.stored[name], strict=True) if cells.dtype == pl.String else ()
        if own := {
            cell: text for cell, value in pairs if (text := public_value(value)) is not value
        }:
            found[name] = own
    return found


def _groups(model: object) -> Collection[str]:
    return (
        groups(registry.built_in(model))
        if isinstance(model, str) and model in registry.names()
        else ()
    )


def _parameters(values: Mapping[str, Any], nested: Collection[str] = ()) -> dict[str, Any]:
    return {
        name: _parameters(value) if name in nested and type(value) is dict else public_value(value)
        for name, value in values.items()
    }


def _axes(axes: Mapping[str, Any]) -> dict[str, list[Any]]:
    return {name: list(map(public_value, values)) for name, values in axes.items()}


def _shocks(shocks: Any) -> list[dict[str, Any]]:
    return [shock | {"changes": _parameters(shock["changes"])} for shock in shocks]
