"""A result as tables of text, each with its headings first."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

from epoch._base.discretion import public_value
from epoch._base.literals import level_name, write_word
from epoch._base.text import cut
from epoch._experiment.public import public_facts
from epoch._model.base import look_up
from epoch._model.fields import declared
from epoch._records.record import Record
from epoch._show.screen import Digest, Rows, legend, shown_outputs

MAX_ROWS = 200
MAX_CELL = 400


class Summary(NamedTuple):
    #: Tables, and sentences on them.
    blocks: list[Rows | str]
    legend: str
    notes: list[str]


def _short(value: Any) -> str:
    return cut(value if isinstance(value, str) else write_word(value), MAX_CELL)


def _value(value: Any) -> str:
    return _short(public_value(value))


def summary(result: Record, outputs: list[str] | None, most_rows: int = MAX_ROWS) -> Summary:
    if not result.runs["reason"].null_count():
        return Summary([], "No run finished.", [*map(result.public, result.cautions())])
    digest = Digest(result)
    if not result.swept and outputs is None:
        blocks, more = digest.panels(), ""
    else:
        rows, more = digest.points(outputs or shown_outputs(result), most_rows)
        blocks = [rows]
    said = f"{legend(blocks)}, with 95% intervals in brackets." * (result.experiment.replicates > 1)
    notes = [*map(result.public, digest.notes())]
    return Summary(blocks, f"{said} {result.public(more)}".strip(), notes)


def failures(result: Record) -> Rows:
    reasons = Counter(map(result.public, result.runs["reason"].drop_nulls()))
    rows = [["Runs", "Reason"], *([f"{n:,}", text] for text, n in reasons.most_common(10))]
    if others := sum(n for _, n in reasons.most_common()[10:]):
        rows.append([f"{others:,}", "other reasons"])
    return rows


def meanings(result: Record) -> Rows:
    known = result.experiment.tables()
    columns = (known[table].columns[name] for name, table in result.outputs.items())
    return [["Output", "Meaning"], *([column.name, column.meaning] for column in columns)]


def _changes(result: Record) -> dict[str, Any]:
    """The parameters that all points share and that differ from the defaults, as plain data."""
    stored, defaults = result.model._stored(), type(result.model)()._stored()
    return {
        name: look_up(stored, name)
        for name in declared(type(result.model))
        if name not in result.swept and look_up(stored, name) != look_up(defaults, name)
    }


def _swept_values(result: Record, name: str) -> str:
    levels = result.labelled(result.points)[name].unique(maintain_order=True)
    if len(levels) > 12 and levels.dtype.is_numeric():
        ends = f"from {level_name(levels.min())} to {level_name(levels.max())}"
        return f"swept: {len(levels):,} values {ends}"
    return _short(f"swept: {', '.join(map(level_name, levels))}")


def changed_parameters(result: Record) -> Rows:
    known, defaults = declared(type(result.model)), type(result.model)()._stored()
    values = {name: _swept_values(result, name) for name in result.swept}
    values |= {name: _value(value) for name, value in _changes(result).items()}
    rows = [["Parameter", "Value", "Default", "Meaning"]]
    for name, value in values.items():
        # One entry of a table, such as strategy.ga, is described by its table.
        whole = name if name in known else name.partition(".")[0]
        rows.append([name, value, _value(look_up(defaults, whole)), known[whole].meaning])
    return rows


def all_parameters(result: Record) -> Rows:
    stored = result.model._stored()
    return [["Parameter", "Value", "Meaning"]] + [
        [name, "swept" if name in result.swept else _value(look_up(stored, name)), entry.meaning]
        for name, entry in declared(type(result.model)).items()
    ]


def shocks(result: Record) -> Rows:
    return [["From period", "Parameter", "Value"]] + [
        [str(shock["period"]), name, _value(value)]
        for shock in result.experiment.stored_shocks()
        for name, value in shock["changes"].items()
    ]


def facts(record: Mapping[str, Any]) -> Rows:
    """The rows of public facts."""
    rows = [
        [name.replace("_", " "), _short(value)]
        for name, value in record.items()
        if value not in (None, [], {}, ()) and name != "files"
    ]
    files = [
        ["file", f"{file['name']}, {file['bytes']:,} bytes, SHA-256 {file['sha256']}"]
        for file in record.get("files", ())
    ]
    return [["Item", "Value"], *rows, *files]


def provenance(result: Record) -> Rows:
    """What the result records of its origin, less the parts that have their own tables."""
    made = public_facts(result.experiment.stored())
    return facts({k: v for k, v in made.items() if k not in ("parameters", "shocks", "code")})
