"""Figures of results. Nothing here uses pyplot or leaves Matplotlib's settings changed.

A model's own picture is an optional module `_plots/<model_module>.py`, found by its name:

    #: The outputs that matter most. Sweeps, reports and the fallback draw these.
    HEADLINE = ("price", "max_productivity")
    #: The columns of `series` that `picture` reads. If one was not kept, bands are drawn instead.
    NEEDS = ("price",)

    def picture(result: Result) -> Figure:
        figure, (left, right) = new_figure(1, 2)
        bands(left, *by_period(result, "price"))
        label(left, title="Price", x="Period", y="Price")
        return figure

`picture` gets one scenario, never a sweep, with at least one run that did not fail. It must cope
with one run or thousands, with a single recorded period, and with runs that end early. It may
draw more when an optional table is there: `"firms" in result.tables`.

`style` has the figure, colours, labels and scales; `marks` has bands, boxes and heat maps. Text
that came from a user goes through `style.literal`, which their helpers do for you.
"""

from typing import TYPE_CHECKING, Any

from epoch._plots.saving import check_figure_path, save_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from epoch._result import Result

__all__ = ["check_figure_path", "plot", "save_figure"]


def plot(result: "Result", *outputs: str, **options: Any) -> "Figure":
    """What `Result.plot` draws. Matplotlib is imported only now."""
    from epoch._plots.choice import draw

    return draw(result, outputs, options)
