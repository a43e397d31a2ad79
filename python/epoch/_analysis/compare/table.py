"""A comparison as a table for a paper: the scenarios' means, and then their differences."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from epoch._base.text import counted, listed, number
from epoch._experiment.names import pair_name, settings
from epoch._files.export.printed import Entry, Number, Printed, stars, stars_note
from epoch._model.wording import Wording
from epoch._records.in_print import covered, figure, means_note, signed, within

#: With more parameters than this, one column has each scenario's whole name.
_MOST_KEYS = 3


def printed(
    scenarios: pl.DataFrame,
    differences: pl.DataFrame,
    names: Mapping[str, str],
    facts: Mapping[str, Any],
) -> Printed:
    """Two scenarios stand side by side. More go down the page, with a column for each output."""
    wording, level = Wording.restored(facts), 1 - facts["confidence"]
    outputs = [wording.output(name) for name in scenarios["output"].unique(maintain_order=True)]
    means: dict[str, list[Entry]] = {}
    for row in scenarios.iter_rows(named=True):
        means.setdefault(names[row["scenario"]], []).append(_mean(row))
    gaps: dict[tuple[str, str], list[Entry]] = {}
    for row in differences.iter_rows(named=True):
        gap = figure(row, "difference", stars(row["p_adjusted"], level))
        gaps.setdefault((names[row["scenario"]], names[row["baseline"]]), []).append(gap)
    values = _values(list(means), wording)
    keys = [
        wording.parameter(key) if key else _leading(scenarios, names, wording)
        for key in next(iter(values.values()))
    ]
    by = listed(map(within, keys))
    caption = f"Outcomes of the {facts['model']} model" + f", by {by}" * (len(means) > 1)
    notes = _notes(scenarios, differences, names, facts)
    notes += covered(facts["covers"], wording)
    if len(means) <= 2:
        alone = len(keys) == 1
        heads = [
            own.popitem()[1] if alone else _spaced(name, wording) for name, own in values.items()
        ]
        rows = list(zip(outputs, *means.values(), *gaps.values(), strict=True))
        order = dict(zip(means, ("first", "second"), strict=False))
        notes[1:1] = [f"The difference is the {order[a]} less the {order[b]}." for a, b in gaps]
        over = (keys[0], 2) if alone and gaps and keys != ["Scenario"] else None
        headings = ["", *heads, *["Difference"] * len(gaps)]
        return Printed("comparison", caption, headings, rows, notes, by_row=True, over=over)
    down: list[Sequence[Entry] | str] = ["Means"]
    down += [[*values[name].values(), *own] for name, own in means.items()]
    down.append("Differences")
    for (one, other), own in gaps.items():
        sides = zip(values[one].values(), values[other].values(), strict=True)
        if list(values[one]) == [""]:
            down.append([_spaced(pair_name(one, other), wording), *own])
        else:
            down.append([*(a if a == b else pair_name(a, b) for a, b in sides), *own])
    return Printed("comparison", caption, [*keys, *outputs], down, notes, len(keys))


def _mean(row: Mapping[str, Any]) -> Number:
    mean = figure(row)
    if row["mean"] is not None or row["reached"] is None or row["median"] is None:
        return mean
    return replace(mean, note=f"{mean.note}; the median is {number(row['median'], 5)}")


def _values(names: list[str], wording: Wording) -> dict[str, dict[str, str]]:
    """A column for each parameter, where all the scenarios are named by the same few."""
    found = {name: settings(name) for name in names}
    keys = list(found[names[0]])
    known = all(not key or key in wording.parameters for key in keys)
    shocked = any(" from period " in name for name in names)
    alike = all(list(own) == keys for own in found.values())
    if known and alike and len(keys) <= _MOST_KEYS and not shocked:
        return {n: {k: signed(v) for k, v in own.items()} for n, own in found.items()}
    return {name: {"": _spaced(name, wording)} for name in names}


def _leading(scenarios: pl.DataFrame, names: Mapping[str, str], wording: Wording) -> str:
    """The heading over names that are bare words, which may be one parameter's values."""
    words = [settings(names[own]).get("") for own in scenarios["scenario"]]
    fitting = (n for n in wording.parameters if n in scenarios and scenarios[n].to_list() == words)
    return next(map(wording.parameter, fitting), "Scenario")


def _spaced(name: str, wording: Wording) -> str:
    """With any parameters in it as words. A name that a user gave stays as it is."""

    def spelt(found: re.Match[str]) -> str:
        known = found[1] in wording.parameters
        return f"{found[1].replace('_', ' ')} = {signed(found[2])}" if known else found[0]

    return re.sub(r"([\w.]+)=(\S+)", spelt, name)


def _notes(
    scenarios: pl.DataFrame,
    differences: pl.DataFrame,
    names: Mapping[str, str],
    facts: Mapping[str, Any],
) -> list[str]:
    counts = dict(scenarios.select("scenario", "replicates").iter_rows())
    runs = counted(fewest := min(counts.values()), "run") + " of each scenario" * (len(counts) > 1)
    if fewest < max(counts.values()):
        each = [f"{counted(n, 'run')} ({names[name]})" for name, n in counts.items()]
        runs = listed(each) if len(each) <= 6 else f"{fewest:,} to {max(counts.values()):,} runs"
    notes = [means_note(runs, scenarios, facts["confidence"])]
    if (differences["low"] == differences["high"]).any():
        notes.append("Where no random number is drawn, a difference is exact and is not tested.")
    if len(tests := differences["test"].drop_nulls()):
        if differences["paired"].any():
            notes.append("Scenarios that share a seed have common random numbers.")
        adjusted = f", with Holm's adjustment for {len(tests):,} tests" * (len(tests) > 1)
        level = 1 - facts["confidence"]
        notes.append(f"Stars are from the {listed(tests)} test{adjusted}: {stars_note(level)}")
    return notes
