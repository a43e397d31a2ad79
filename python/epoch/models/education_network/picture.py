"""The education network's picture: the domains of one run, above the course of all runs."""

import math
from typing import cast

import numpy as np
import polars as pl
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec
from numpy.typing import NDArray

from epoch._records.record import Record
from epoch._show.plots.agents import Sites
from epoch._show.plots.marks import BANDS_NOTE, over_time
from epoch._show.plots.style import (
    BLACK,
    BLUE,
    ORANGE,
    footnote,
    label,
    legend,
    log_scale,
    new_figure,
)
from epoch.models.education_network.parameters import EducationNetwork

NEEDS = ("growth_rate", "relative_wage", "skilled_seniors", "unskilled_workers", "partitions")

SKILLED, UNSKILLED = BLUE, ORANGE
_TYPES = LinearSegmentedColormap.from_list("types", [UNSKILLED, SKILLED])
#: A larger network of the user's is drawn as a strip, like a ring.
_MOST_NODES = 600


def picture(result: Record) -> Figure:
    model = cast(EducationNetwork, result.model)
    has_sites = model.topology != "mean_field" and "agents" in result.tables.names
    notes = [BANDS_NOTE] if len(result.runs) > 1 else []
    figure, panels = new_figure(1 + has_sites, 3)
    if has_sites:
        replicate, agents = result.first_run("agents", ["skilled"])
        _draw_domains(panels[:3], model, *skill_history(agents, model.population))
        notes.append(f"Domains: replicate {replicate}.")
    elif model.topology != "mean_field":
        notes.append("To see the domains, record the table of agents (--table agents).")

    workers, growth, third = panels[-3:]
    over_time(workers, result, "skilled_seniors", label="Skilled", colour=SKILLED)
    over_time(workers, result, "unskilled_workers", label="Unskilled", colour=UNSKILLED)
    label(workers, title="Workers", x=result.wording.time_label, y="People")
    over_time(growth, result, "growth_rate", colour=BLACK)
    label(growth, title="Growth of ideas", x=result.wording.time_label, y="g, a period")
    if model.topology == "mean_field":
        over_time(third, result, "relative_wage", colour=BLACK)
        label(third, title="Relative wage", x=result.wording.time_label, y="Skilled over unskilled")
    else:
        over_time(third, result, "partitions", colour=BLACK)
        label(third, title="Partitions", x=result.wording.time_label, y="Domains of one type")
    for axes in panels[-3:]:
        axes.set_ylim(-0.02 * axes.get_ylim()[1], 1.05 * axes.get_ylim()[1])
        # Most of the change is over within twenty periods.
        if axes.dataLim.xmax > 100 * axes.dataLim.xmin:
            log_scale(axes, "x")
            axes.set_xlim(axes.dataLim.xmin, axes.dataLim.xmax)
    legend(figure)
    if notes:
        footnote(figure, " ".join(notes))
    return figure


def sites(model: EducationNetwork) -> Sites | None:
    people, no_links = model.population, np.empty((0, 2), np.intp)
    if model.topology == "mean_field":
        return None
    if model.topology == "square":
        rows, columns = np.divmod(np.arange(people), math.isqrt(people))
        return Sites(np.column_stack([columns, -rows]).astype(float), no_links, 1, square=True)
    if model.network and people <= _MOST_NODES:
        places = _layout(people, model.network.links)
        size = float(np.ptp(places)) / max(3 * math.sqrt(people), 25)
        return Sites(places, model.network.links.astype(np.intp), size)
    angles = np.linspace(0, 2 * math.pi, people, endpoint=False)
    return Sites(np.column_stack([np.sin(angles), np.cos(angles)]), no_links, 0.07)


def skill_history(
    agents: pl.DataFrame, population: int
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """One run's recorded periods, and who is skilled, with a row for each."""
    periods = agents["period"].gather_every(population).to_numpy()
    return periods, agents["skilled"].to_numpy().reshape(-1, population)


def _draw_domains(
    panels: list[Axes],
    model: EducationNetwork,
    periods: NDArray[np.int64],
    skilled: NDArray[np.bool_],
) -> None:
    figure = panels[0].figure
    if model.topology == "ring" or (model.network and model.population > _MOST_NODES):
        strip = panels[0]
        strip.set_subplotspec(cast(GridSpec, strip.get_gridspec())[0, :])
        for spare in panels[1:]:
            figure.delaxes(spare)
        _draw_strip(strip, periods, skilled)
        where = "Node, in the network's order" if model.network else "Site on the ring"
        label(strip, title="Domains", x=where, y="Period")
        return
    # Domains form early, so the middle picture is from early on.
    rows = sorted({0, math.isqrt(len(periods) - 1) // 2, len(periods) - 1})
    places = model.network and _layout(model.population, model.network.links)
    for axes in panels:
        axes.set_axis_off()
    for axes, row in zip(panels, rows, strict=False):
        if model.network:
            lines = LineCollection(places[model.network.links], colors="#BBBBBB", linewidths=0.4)
            axes.add_collection(lines)
            draw_sites(axes, places, skilled[row])
        else:
            cells = skilled[row].reshape(math.isqrt(model.population), -1)
            axes.imshow(cells, cmap=_TYPES, vmin=0, vmax=1)
        label(axes, title=f"Period {periods[row]:,}")


def _draw_strip(axes: Axes, periods: NDArray[np.int64], skilled: NDArray[np.bool_]) -> None:
    """Sites across and periods down, on a log scale because domains form early."""
    count = skilled.shape[1]
    starts = np.linspace(0, count, min(count, 2000) + 1).round().astype(int)
    rows = np.unique(np.geomspace(1, len(periods), 300).round().astype(int)) - 1
    shares = np.add.reduceat(skilled, starts[:-1], axis=1, dtype=np.float32) / np.diff(starts)
    shares = np.add.reduceat(shares, rows) / np.diff(rows, append=len(periods))[:, None]
    edges = np.append(periods[rows], periods[-1] + 1)
    axes.pcolormesh(starts - 0.5, edges, shares, cmap=_TYPES, vmin=0, vmax=1, rasterized=True)
    axes.grid(False)
    if edges[-1] > 10 * edges[0]:
        log_scale(axes)
    else:
        axes.yaxis.set_major_locator(ticker.FixedLocator(periods[rows].tolist(), nbins=8))
    axes.invert_yaxis()


def draw_sites(axes: Axes, places: NDArray[np.float64], skilled: NDArray[np.bool_]) -> None:
    """A dot for each site, in the colour of its type."""
    colours = np.where(skilled, SKILLED, UNSKILLED).tolist()
    size = float(np.clip(4000 / len(places), 6, 50))
    axes.scatter(places[:, 0], places[:, 1], s=size, c=colours, linewidths=0, zorder=2)
    axes.set_aspect("equal")
    axes.set_axis_off()


def _layout(nodes: int, links: NDArray[np.uint32]) -> NDArray[np.float64]:
    """Places whose distances are near the network's: classical scaling, then SMACOF steps."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import shortest_path

    ends = links.astype(np.int32).T
    hops = shortest_path(
        coo_array((np.ones(len(links)), ends), (nodes, nodes)).tocsr(), directed=False
    )
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    centring = np.eye(nodes) - 1 / nodes
    spreads, axes = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    places: NDArray[np.float64] = axes[:, -2:] * np.sqrt(np.abs(spreads[-2:]))
    # Nodes with the same neighbours start at one point, which no step would part.
    places += np.random.default_rng(0).normal(scale=0.01, size=places.shape)
    for _ in range(30):
        apart = np.hypot(*(np.subtract.outer(column, column) for column in places.T))
        pull = hops / (apart + np.eye(nodes))
        places = (pull.sum(axis=1, keepdims=True) * places - pull @ places) / nodes
    return places
