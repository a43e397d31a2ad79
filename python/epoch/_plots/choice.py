"""Which figure a result gets."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from epoch._errors import InputError
from epoch._plots.marks import BANDS_NOTE, bands, boxes, by_period
from epoch._plots.style import footnote, label, log_scale, panels_for, spans_decades
from epoch._statistics import checked_outputs, numeric_outputs, run_values
from epoch.models._registry import module_name

if TYPE_CHECKING:
    from epoch._result import Result


def _own_module(result: "Result") -> ModuleType | None:
    name = f"epoch._plots.{module_name(result.model.name)}"
    return import_module(name) if find_spec(name) else None


def draw(result: "Result", outputs: Sequence[str], options: Mapping[str, Any]) -> Figure:
    if not result.runs["reason"].null_count():
        raise InputError(
            f"every run failed, so there is nothing to draw: {result.runs['reason'][0]}."
        )
    own, known = _own_module(result), numeric_outputs(result)
    if (
        own
        and not outputs
        and not result._swept
        and set(own.NEEDS) <= set(result._columns("series"))
    ):
        picture: Figure = own.picture(result)
        return picture
    headline = [name for name in getattr(own, "HEADLINE", ()) if name in known]
    names = checked_outputs(result, outputs or headline or list(known)[:6])
    figure, panels = panels_for(len(names))
    for axes, name in zip(panels, names, strict=True):
        if known[name] == "series":
            periods, values = by_period(result, name, point=0 if result._swept else None)
            bands(axes, periods, values)
            label(axes, x="Period", y=name)
            if spans_decades(values):
                log_scale(axes)
        else:
            boxes(axes, {name: run_values(result, [name], "last")[name]})
    footnote(figure, BANDS_NOTE)
    return figure
