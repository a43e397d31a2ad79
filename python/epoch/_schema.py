"""The tables and columns that the engine records for a model."""

import json
from dataclasses import dataclass
from functools import cache
from typing import Literal

from epoch import _core


@dataclass(frozen=True)
class Column:
    name: str
    meaning: str
    kind: Literal["real", "integer", "flag", "label"]
    labels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    #: The model's own columns, without `replicate`, `period`, `status` and `reason`.
    columns: dict[str, Column]
    each_period: bool
    optional: bool


@cache
def tables(model: str) -> dict[str, Table]:
    """Every table that `model` can record, by name."""
    found = {}
    for table in json.loads(_core.schemas(model)):
        columns = {
            c["name"]: Column(
                c["name"], c["meaning"], c["kind"]["type"], (*c["kind"].get("labels", ()),)
            )
            for c in table["columns"]
        }
        found[table["name"]] = Table(
            table["name"],
            table["meaning"],
            columns,
            table["when"] == "each_period",
            table["optional"],
        )
    return found
