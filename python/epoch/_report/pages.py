"""Filling the templates. Jinja escapes every value, so users' text stays text."""

import base64
from collections.abc import Iterable, Mapping
from functools import cache
from inspect import getdoc
from typing import TYPE_CHECKING, Any, NamedTuple

import jinja2
import polars as pl

from epoch._report import tables
from epoch._result import Result
from epoch._screen import heading, printable
from epoch._statistics import checked_outputs

if TYPE_CHECKING:
    from epoch._papers.reproduction import Reproduction


class _Image(NamedTuple):
    base64: str
    #: In CSS pixels.
    width: int


def _image(png: bytes) -> _Image:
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
        loader=jinja2.PackageLoader("epoch._report"),
        autoescape=True,
        finalize=_visible,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.globals |= {"numeric_columns": _numeric_columns, "most_rows": tables.MAX_ROWS}
    return environment


def _render(template: str, **values: Any) -> str:
    return _templates().get_template(f"{template}.html").render(values)


def result_fragment(result: Result) -> str:
    return _render(
        "result_fragment",
        heading=heading(result),
        summary=tables.summary(result, None, most_rows=20),
        notes=result._cautions(),
        changed=tables.changed_parameters(result),
    )


def result_page(result: Result, outputs: Iterable[str] | None, title: str | None) -> str:
    names = None if outputs is None else checked_outputs(result, outputs)
    about = (getdoc(type(result.model)) or "").split("\n\n")[:2]
    return _render(
        "result",
        title=result.model.name if title is None else str(title),
        heading=heading(result),
        about=" ".join(about),
        notes=result._cautions(),
        summary=tables.summary(result, names),
        failures=tables.failures(result),
        figures=_figures(result, names) if result.runs["reason"].null_count() else [],
        meanings=tables.meanings(result),
        changed=tables.changed_parameters(result),
        parameters=tables.all_parameters(result),
        shocks=tables.shocks(result),
        provenance=tables.provenance(result),
        command=result._command(),
    )


def _figures(result: Result, names: list[str] | None) -> list[tuple[_Image, str]]:
    from epoch._plots.choice import gallery
    from epoch._plots.saving import figure_bytes

    return [(_image(figure_bytes(figure, "png")), text) for figure, text in gallery(result, names)]


def _shared(found: "Reproduction") -> dict[str, Any]:
    scorecard = found._scorecard_cells()
    return {"papers": found._papers, "notes": found._cautions, "scorecard": scorecard}


def reproduction_fragment(found: "Reproduction") -> str:
    return _render("reproduction_fragment", **_shared(found))


def reproduction_page(found: "Reproduction", pngs: Mapping[str, bytes]) -> str:
    paper = found.provenance["paper"]
    return _render(
        "reproduction",
        title="The papers, rerun" if paper == "all" else f"The {paper} paper, rerun",
        images={name: _image(png) for name, png in pngs.items()},
        provenance=tables.facts(found.provenance),
        command=found._command,
        **_shared(found),
    )
