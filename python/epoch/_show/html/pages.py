"""Filling the templates. Jinja escapes every value, so users' text stays text."""

import base64
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from inspect import cleandoc
from typing import TYPE_CHECKING, Any, NamedTuple

import jinja2
import polars as pl

from epoch._base.text import cut, printable
from epoch._experiment.command import command
from epoch._files.export.sheets import Export, flattened
from epoch._records.reading import with_outputs
from epoch._records.record import Record
from epoch._show.html import tables
from epoch._show.screen import heading

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Image(NamedTuple):
    base64: str
    #: In CSS pixels.
    width: int


def image(png: bytes) -> _Image:
    pixels = int.from_bytes(png[16:20])
    return _Image(base64.b64encode(png).decode(), round(pixels * 0.55))


def _numeric_columns(frame: pl.DataFrame) -> list[int]:
    return [position for position, kind in enumerate(frame.dtypes) if kind.is_numeric()]


def _visible(value: object) -> object:
    """Control characters are spelt out. What a macro gives is markup already, not plain text."""
    return "\n".join(map(printable, value.split("\n"))) if type(value) is str else value


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("epoch._show.html"),
        autoescape=True,
        finalize=_visible,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.globals |= {"numeric_columns": _numeric_columns, "most_rows": tables.MAX_ROWS}
    return environment


def render(template: str, **values: Any) -> str:
    return _templates().get_template(f"{template}.html").render(values)


def result_fragment(result: Record) -> str:
    return render(
        "result_fragment",
        heading=heading(result),
        summary=tables.summary(result, None, most_rows=20),
        changed=tables.changed_parameters(result),
    )


def result_page(result: Record, outputs: Iterable[str] | None, title: str | None) -> str:
    repeat, made = command(result.experiment, result.history.path), tables.provenance(result)
    (result,), chosen = with_outputs([result], outputs, list)
    names = None if outputs is None else chosen
    about = (cleandoc(type(result.model).__doc__ or "")).split("\n\n")[:2]
    return render(
        "result",
        title=result.model.name if title is None else str(title),
        heading=heading(result),
        about=" ".join(about),
        summary=tables.summary(result, names),
        failures=tables.failures(result),
        figures=_figures(result, names) if result.runs["reason"].null_count() else [],
        meanings=tables.meanings(result),
        changed=tables.changed_parameters(result),
        parameters=tables.all_parameters(result),
        shocks=tables.shocks(result),
        provenance=made,
        command=repeat,
    )


def findings_page(export: Export, blocks: Sequence[object], figure: "Figure | str") -> str:
    """An analysis's text, figure and tables. In the figure's place may be why there is none."""
    from epoch._show.plots.saving import figure_bytes

    listed = []
    for sheet in export.sheets:
        if height := sheet.height():
            rows = replace(sheet, rows=sheet.rows.head(tables.MAX_ROWS)).cells()
            kinds = sheet.rows.collect_schema()
            right = [place for place, name in enumerate(rows[0]) if kinds[name].is_numeric()]
            listed.append((sheet.name, rows, right, height))
    facts = [[item, cut(text, tables.MAX_CELL)] for item, text in flattened(export.facts)]
    return render(
        "findings",
        title=export.title,
        blocks=blocks,
        notes=export.notes,
        figure=figure if isinstance(figure, str) else image(figure_bytes(figure, "png")),
        tables=listed,
        provenance=[["Item", "Value"], *(row for row in facts if "parameters." not in row[0])],
        parameters=[["Parameter", "Value"], *(row for row in facts if "parameters." in row[0])],
    )


def _figures(result: Record, names: list[str] | None) -> list[tuple[_Image, str]]:
    from epoch._show.plots.choice import gallery
    from epoch._show.plots.saving import figure_bytes

    return [(image(figure_bytes(figure, "png")), text) for figure, text in gallery(result, names)]
