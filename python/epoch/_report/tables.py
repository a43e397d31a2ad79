"""A result as tables of text, each with its headings first."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

from epoch import _schema
from epoch._experiment import look_up
from epoch._literals import write_value, write_word
from epoch._plots.choice import headline
from epoch._plots.points import Points, level_name
from epoch._result import Result
from epoch._screen import interval, panel_cells
from epoch._statistics import estimate, numeric_outputs, run_values
from epoch.models._fields import declared

Rows: TypeAlias = list[list[str]]

MAX_ROWS = 200
_MAX_CELL = 400


class Summary(NamedTuple):
    tables: list[Rows]
    note: str


def _short(value: Any) -> str:
    """A network's edges can run to megabytes."""
    text = value if isinstance(value, str) else write_word(value)
    return text if len(text) <= _MAX_CELL else f"{text[:_MAX_CELL]}… ({len(text):,} characters)"


def summary(result: Result, outputs: list[str] | None, most_rows: int = MAX_ROWS) -> Summary:
    if not result.runs["reason"].null_count():
        return Summary([], "No run finished.")
    points = Points(result)
    several = len(result.runs) > len(points)
    notes = ["Means across runs, with 95% intervals in brackets."] if several else []
    if not result._swept and outputs is None:
        return Summary(panel_cells(result), " ".join(notes))
    names, statistic = outputs or headline(result), result.model._statistic
    values = run_values(result, names, statistic)
    finished = points.by_point(result.runs["reason"].is_null().cast(float).to_numpy())
    samples = [points.by_point(values[name])[:most_rows] for name in names]
    swept = ["point", *result._swept] if result._swept else []
    settings = result.points[points.numbers[:most_rows]].select(swept)
    rows = [[*swept, *names]]
    for position, own in enumerate(zip(*samples, strict=True)):
        row = [_short(level_name(column[position])) for column in settings]
        count = int(finished[position].sum())
        for found in map(estimate, own):
            row.append(interval(found) + (f" ({found.n} of {count} runs)" * (found.n < count)))
        rows.append(row)
    if any(numeric_outputs(result)[name] == "series" for name in names):
        how = "mean over the recorded periods" if statistic == "mean" else "last period"
        notes.append(f"A run counts by its {how}.")
    if len(points) > most_rows:
        notes.append(f"The first {most_rows} of {len(points):,} points: summary() gives them all.")
    return Summary([rows], " ".join(notes))


def failures(result: Result) -> Rows:
    reasons = Counter(result.runs["reason"].drop_nulls())
    rows = [["Runs", "Reason"], *([f"{n:,}", text] for text, n in reasons.most_common(10))]
    if others := sum(n for _, n in reasons.most_common()[10:]):
        rows.append([f"{others:,}", "other reasons"])
    return rows


def meanings(result: Result) -> Rows:
    known = _schema.tables(result.model.name)
    columns = (known[table].columns[name] for name, table in numeric_outputs(result).items())
    return [["Output", "Meaning"], *([column.name, column.meaning] for column in columns)]


def _changes(result: Result) -> dict[str, Any]:
    """The parameters that all points share and that differ from the defaults, as plain data."""
    stored, defaults = result.model._stored(), type(result.model)()._stored()
    return {
        name: look_up(stored, name)
        for name in declared(type(result.model))
        if name not in result._swept and look_up(stored, name) != look_up(defaults, name)
    }


def _swept_values(result: Result, name: str) -> str:
    levels = result.points[name].unique(maintain_order=True)
    if len(levels) > 12 and levels.dtype.is_numeric():
        ends = f"from {level_name(levels.min())} to {level_name(levels.max())}"
        return f"swept: {len(levels):,} values {ends}"
    return _short(f"swept: {', '.join(map(level_name, levels))}")


def changed_parameters(result: Result) -> Rows:
    known, defaults = declared(type(result.model)), type(result.model)()._stored()
    values = {name: _swept_values(result, name) for name in result._swept}
    values |= {name: _short(value) for name, value in _changes(result).items()}
    rows = [["Parameter", "Value", "Default", "Meaning"]]
    for name, value in values.items():
        # One entry of a table, such as strategy.ga, is described by its table.
        whole = name if name in known else name.partition(".")[0]
        rows.append([name, value, _short(look_up(defaults, whole)), known[whole].meaning])
    return rows


def all_parameters(result: Result) -> Rows:
    stored = result.model._stored()
    return [["Parameter", "Value", "Meaning"]] + [
        [name, "swept" if name in result._swept else _short(look_up(stored, name)), entry.meaning]
        for name, entry in declared(type(result.model)).items()
    ]


def shocks(result: Result) -> Rows:
    return [["From period", "Parameter", "Value"]] + [
        [str(shock["period"]), name, _short(value)]
        for shock in result._experiment.stored_shocks()
        for name, value in shock["changes"].items()
    ]


def facts(record: Mapping[str, Any]) -> Rows:
    return [["Item", "Value"]] + [
        [name.replace("_", " "), _short(value if isinstance(value, str) else write_value(value))]
        for name, value in record.items()
        if value not in (None, [], {}, ())
    ]


def provenance(result: Result) -> Rows:
    """What the result records of its origin, less the parts that have their own tables."""
    elsewhere = ("parameters", "shocks")
    return facts({k: v for k, v in result.provenance.items() if k not in elsewhere})
