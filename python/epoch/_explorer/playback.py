"""One run, period by period, with its agents."""

import math
import threading
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from epoch._backends.frames import floats
from epoch._base.errors import InputError
from epoch._experiment.experiment import Experiment
from epoch._explorer.colours import of_kinds, of_scenarios
from epoch._explorer.runs import Runs
from epoch._model import presentation
from epoch._model.backend import Table
from epoch._model.base import Model
from epoch._model.summary import declaration
from epoch._records.record import Record
from epoch._runner.plan import Plan

#: What is sent to the page. A longer run is thinned to fit, down to `_FEWEST_FRAMES`.
_MOST_BYTES = 12e6
_FEWEST_FRAMES = 20
_MOST_COLOURS = 8


def playback(experiment: Experiment, replicate: int, cancel: threading.Event) -> dict[str, Any]:
    tables = experiment.model._tables().values()
    table = next((t for t in tables if t.optional and t.each_period), None)
    one, note = replace(experiment, replicates=1, first_replicate=replicate), ""
    plan = Plan(one)
    if table is not None:
        recording = replace(one.recording, tables=(table.name,))
        size = Plan(replace(one, recording=recording)).run_bytes[0]
        every = recording.written_every() * math.ceil(size / _MOST_BYTES)
        if size <= _MOST_BYTES or _FEWEST_FRAMES * every <= len(one.model._periods()):
            plan = Plan(replace(one, recording=replace(recording, every=every)))
        else:
            table, note = None, "The run has too many agents to show."
    (runs := Runs(plan, 1)).extend(1, cancel, lambda _: None)
    record = runs.record
    if (every := plan.experiment.recording.written_every()) > 1:
        note = f"One period in {every:,} is played. {note}".strip()
    if reason := record.runs["reason"][0]:
        note = f"The run failed: {reason}"
    low, high = record.during or (0, None)
    series = record["series"].filter(pl.col("period").is_between(low, high or 2**62))
    if series.is_empty():
        raise InputError(note or "This run has no periods to play.")
    periods = series["period"].to_numpy()
    return {
        "replicate": replicate,
        "period": periods,
        "series": {name: floats(series[name]) for name in series.columns[2:]},
        "agents": table and _agents(record, table, periods),
        "note": note,
    }


def _agents(record: Record, table: Table, periods: Any) -> dict[str, Any] | None:
    rows, columns = record[table.name], table.columns
    identity = "agent" if "agent" in columns else next(iter(columns))
    # An agent's place is that of its row among the period's, whatever its label is.
    starts = np.searchsorted(rows["period"].to_numpy(), rows["period"].to_numpy())
    places = np.arange(len(rows)) - starts
    rows = rows.with_columns(pl.Series("#place", places))
    if "active" in columns and columns["active"].kind == "flag":
        rows = rows.filter("active")
    names = [n for n, c in columns.items() if c.kind != "label" and n not in (identity, "active")]
    if not names or rows.is_empty():
        return None
    times, places = rows["period"].to_numpy(), rows["#place"].to_numpy()
    found = {
        "identity": identity,
        "starts": np.searchsorted(times, periods, "left"),
        "stops": np.searchsorted(times, periods, "right"),
        "agent": floats(rows[identity]) if rows[identity].dtype.is_integer() else places,
        "columns": {name: floats(rows[name]) for name in names},
        "meanings": {name: columns[name].meaning for name in names},
        "flags": [name for name in names if columns[name].kind == "flag"],
        "first": _first_shown(record, table, names),
        **_groups(rows, table, record.model),
    }
    own = presentation.member(type(record.model), "picture", "sites")
    if own and (sites := own(record.model)):
        ends = sites.places[sites.links].reshape(-1, 4).T
        links = dict(zip(("x0", "y0", "x1", "y1"), ends, strict=True))
        found["map"] = {"x": sites.places[places, 0], "y": sites.places[places, 1]}
        found["map"] |= {"size": sites.size, "square": sites.square, "links": links}
    elif {"x", "y"} <= set(names):
        found["map"] = {"x": floats(rows["x"]), "y": floats(rows["y"])}
    return found


def _first_shown(record: Record, table: Table, names: list[str]) -> str:
    """What the model declares, or else a share, or else its first measure."""
    measures = [n for n in names if n not in ("x", "y")] or names
    reals = [name for name in measures if table.columns[name].kind == "real"]
    shares = [name for name in reals if "share" in name]
    return str(declaration(record.model, "PLAYED") or (shares or reals or measures[::-1])[0])


def _groups(rows: pl.DataFrame, table: Table, model: Model) -> dict[str, Any]:
    """The agents' kinds, by the first column of labels or flags, as colours."""
    kinds = [
        c for c in table.columns.values() if c.kind in ("label", "flag") and c.name != "active"
    ]
    if not kinds or rows[kinds[0].name].n_unique() > _MOST_COLOURS:
        return {"groups": [], "colours": of_scenarios(1), "group": np.zeros(len(rows))}
    column = rows[kinds[0].name]
    levels = column.unique(maintain_order=True).to_list()
    names = {True: column.name, False: f"not {column.name}"}
    codes = column.replace_strict(levels, range(len(levels)), return_dtype=pl.Int64)
    groups = [str(names.get(level, level)) for level in levels]
    every = names.values() if kinds[0].kind == "flag" else kinds[0].labels
    colours = of_kinds(model, list(dict.fromkeys([*every, *sorted(groups)])))
    return {"groups": groups, "colours": [colours[n] for n in groups], "group": floats(codes)}
