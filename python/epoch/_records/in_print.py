"""Means and their intervals as entries of a printed table, and the notes that go with them."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from epoch._files.export.printed import Number, Printed
from epoch._files.export.sheets import Sheet
from epoch._model.wording import Wording


def figure(row: Mapping[str, Any], column: str = "mean", stars: int = 0) -> Number:
    """From a row with `low` and `high`, and perhaps `missing` and `cause`."""
    cause = row.get("cause") and f"no interval: {row['cause']}"
    note = "; ".join(filter(None, (row.get("missing"), cause)))
    return Number(row[column], row["low"], row["high"], stars=stars, note=note or None)


def means_note(runs: str, rows: pl.DataFrame, confidence: float) -> str:
    intervals = f", with {100 * confidence:g}% confidence intervals in brackets"
    return f"Means across {runs}{intervals * bool((rows['low'] < rows['high']).any())}."


def signed(value: str) -> str:
    """A parameter's value with a real minus sign."""
    return f"−{value[1:]}" if value[:1] == "-" and value[1:2].isdigit() else value


def within(label: str) -> str:
    """A label in the middle of a sentence."""
    return label[:1].lower() + label[1:] if label[1:2].islower() else label


def covered(covers: Mapping[str, str], wording: Wording) -> list[str]:
    """Sentences on how each output's runs became numbers, and on what the outputs are."""
    by_text: dict[str, list[str]] = {}
    for output, text in covers.items():
        by_text.setdefault(text, []).append(wording.output(output))
    single = by_text.pop("one value a run", None)
    said = [
        f"{'In a series, a' if single else 'A'} run counts by its "
        + "value in " * text.startswith("period ")
        + text
        + f" for {'; '.join(map(within, labels))}" * (len(by_text) > 1)
        + "."
        for text, labels in by_text.items()
    ]
    return [*said, *wording.definitions(covers)]


def beside_letters(notes: Sequence[str], tables: Sequence[Printed | Sheet]) -> list[str]:
    """Without the notes on null figures and survivors, where each of these has its own."""
    entries = (e for t in tables if isinstance(t, Printed) for row in t.rows for e in row)
    lettered = any(isinstance(entry, Number) and entry.note for entry in entries)
    said = ("Null figures of ", "Survivors only for ", "The fit matched ")
    return [note for note in notes if not (lettered and note.startswith(said))]
