"""The network paper: the 21 columns of its tables, what it concludes from them, and its figures."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from epoch._api.result import Result
from epoch._base.text import number
from epoch._papers.claims import (
    Chart,
    Claim,
    Finding,
    Settings,
    Table,
    above,
    between,
    bounded_mean,
    rule,
    survivors,
    when,
    within,
)
from epoch._records.outcomes import Cause
from epoch._statistics.estimates import Measured, mean_of
from epoch.models.education_network.paper.tables import COLUMNS, QUANTITIES, Column

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CITATION = (
    "T. Vaz Martins, T. Araújo, M. A. Santos and M. St Aubyn (2009), Network effects in a human "
    "capital based economic growth model, Physica A 388."
)
PREFACE = (
    "A column holds if g, w, S, U and γD are each within 5% of the published value, and the "
    "partitions within 12%. 'Influence' and 'collaboration' give that network's shortcut "
    "probability; collaboration implies teams. The first wage, the rule for a newborn with no "
    "senior neighbour, the ends of collaboration shortcuts and the period were chosen by looking "
    "at these tables, so a fit supports those choices and is no independent test. As in the "
    "paper, every figure covers the survivors only: the runs that were not absorbed."
)

_MODEL = "education-network"
_MARGINS = {name: 0.12 if name == "partitions" else 0.05 for name in QUANTITIES}
#: Table 1's columns on the ring, without and with influence shortcuts.
_RELAXING = [c.name for c in COLUMNS if c.table == 1 and c.name.startswith(("ring", "influence"))]
#: Another reading of the paper, and the column that tells it from the default.
_READINGS: tuple[tuple[int, str, dict[str, Any]], ...] = (
    (1, "ring", {"initial_relative_wage": 2.2}),
    (2, "ring", {"periods": 50}),
    (2, "square", {"no_senior_rule": "unskilled"}),
    (2, "square, collaboration 0.1", {"collaboration_shortcut_ends": "skilled_seniors"}),
    (1, "random graph", {"influence_network": "random_graph"}),
    (2, "ring, teams", {"collaboration_degree": 6}),
)
_NAMED = {(column.table, column.name): column for column in COLUMNS}


class _Study:
    """Runs each setup once. All share the seed, so their replicates pair up."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.replicates = settings.pick(quick=100, default=1000)
        self._outcomes: dict[str, pl.DataFrame] = {}

    def series(self, parameters: Mapping[str, Any], **recording: Any) -> pl.DataFrame:
        """The runs that were not absorbed, as in the paper."""
        count = 1 if parameters.get("topology") == "mean_field" else self.replicates
        result = self.settings.simulate(_MODEL, parameters, replicates=count, **recording)
        kept = result.runs.filter(pl.col("status") == "ok")["replicate"]
        return result.series.filter(pl.col("replicate").is_in(kept.implode()))

    def label(self, *kept: pl.DataFrame) -> str:
        """For a figure from the outcomes of some setups."""
        return survivors(sum(map(len, kept)), len(kept) * self.replicates, Cause.ENDED)

    def outcomes(self, table: int, name: str, **changes: Any) -> pl.DataFrame:
        """The last period of each run of a column."""
        parameters = {**_NAMED[table, name].parameters, **changes}
        if (key := repr(parameters)) not in self._outcomes:
            self._outcomes[key] = self.series(parameters, every=parameters["periods"])
        return self._outcomes[key]


def findings(settings: Settings) -> Iterator[Finding]:
    study = _Study(settings)
    cells = [_cells(column, study.outcomes(column.table, column.name)) for column in COLUMNS]
    yield from _column_claims(study, cells)
    yield from _conclusions(study, cells[COLUMNS.index(_NAMED[1, "random graph"])])
    yield from _lattices(study)
    yield from _size_and_start(study)
    yield from _relaxation(study)
    for table, degree in ((1, 6), (2, 4)):
        yield Table(
            f"table-{table}",
            f"Steady states with {degree} neighbours: means of {study.replicates:,} runs, less "
            "those that were absorbed.",
            pl.concat(
                rows
                for column, rows in zip(COLUMNS, cells, strict=True)
                if column.table == table or column.name == "mean field"
            ),
        )
    yield Table("readings", "What other readings of the paper give.", _readings(study))
    yield Chart(
        "figure-1",
        "Unskilled workers and skilled seniors with the team effect: three runs, and the mean.",
        partial(_draw_workers, study),
    )
    yield Chart(
        "figure-2", "The mean number of partitions on the ring.", partial(_draw_partitions, study)
    )
    yield Chart(
        "figure-3",
        "The first and last period of one run with influence shortcuts at P = 0.03. The "
        "shortcuts are new in each period and are not drawn.",
        partial(
            _draw_small_world,
            settings.simulate(_MODEL, _NAMED[1, "influence 0.03"].parameters, tables=["agents"]),
        ),
    )


def _cells(column: Column, outcomes: pl.DataFrame) -> pl.DataFrame:
    rows = []
    for name, published in column.published.items():
        value, low, high = bounded_mean(outcomes[name])
        gap = np.nan if value is None else value / published - 1
        holds = bool(abs(gap) <= _MARGINS[name])
        rows.append((column.name, QUANTITIES[name], published, value, low, high, 100 * gap, holds))
    numbers = dict.fromkeys(("published", "epoch", "low", "high", "gap (%)"), pl.Float64)
    schema = {"column": pl.String, "quantity": pl.String, **numbers, "holds": pl.Boolean}
    return pl.DataFrame(rows, schema=schema, orient="row")


def _teams_on_a_ring(column: Column) -> bool:
    elsewhere = {"topology", "collaboration_network"} & set(column.parameters)
    return bool(column.parameters["team_effect"]) and not elsewhere


def _column_claims(study: _Study, tables: Sequence[pl.DataFrame]) -> Iterator[Claim]:
    fits_elsewhere = all(
        cells["holds"].all()
        for column, cells in zip(COLUMNS, tables, strict=True)
        if column.parameters["team_effect"] and not _teams_on_a_ring(column)
    )
    for column, cells in zip(COLUMNS, tables, strict=True):
        gaps = dict(cells["quantity", "gap (%)"].rows())
        missed = cells.filter(holds=False)["quantity"].to_list()
        team = gaps.get("γD", 0.0)
        sizes = ", ".join(f"{name} {gap:+z.0f}%" for name, gap in gaps.items())
        runs = [study.outcomes(column.table, column.name)] * (column.name != "mean field")
        yield Claim(
            f"Table {column.table}, {column.name}: growth, and the rest of the column",
            column.published["growth_rate"],
            Measured(*cells["epoch", "low", "high"].row(0)),
            rule("all within 5%, partitions 12%", not missed),
            reasons=[
                when(bool(missed), f"Outside the margin: {', '.join(missed)}."),
                when(
                    _teams_on_a_ring(column) and "γD" in missed and fits_elsewhere,
                    f"The team term on a ring is too {'low' if team < 0 else 'high'}, though the "
                    "same definition fits the square and the random graph.",
                ),
            ],
            note=f"Gaps: {sizes}. {study.label(*runs)}".strip(),
        )


def _gaps(low: pl.DataFrame, high: pl.DataFrame, value: pl.Expr) -> pl.Series:
    """How much higher `value` is in `high`, for each replicate that both have."""
    first, second = (frame.select("replicate", value=value) for frame in (low, high))
    pairs = first.join(second, on="replicate", maintain_order="left")
    return pairs["value_right"] - pairs["value"]


def _conclusions(study: _Study, random_graph: pl.DataFrame) -> Iterator[Claim]:
    def rise(statement: str, output: str, low: tuple[int, str], high: tuple[int, str]) -> Claim:
        published = _NAMED[high].published[output] - _NAMED[low].published[output]
        sides = study.outcomes(*low), study.outcomes(*high)
        measured = mean_of(_gaps(*sides, pl.col(output)))
        return Claim(statement, round(published, 3), measured, above(0), note=study.label(*sides))

    ring, teams, square_teams = (1, "ring"), (1, "ring, teams"), (2, "square, teams")
    yield rise("Influence shortcuts raise S", "skilled_seniors", ring, (1, "influence 0.1"))
    yield rise("Teams raise growth", "growth_rate", ring, teams)
    yield rise(
        "Collaboration shortcuts raise it more", "growth_rate", teams, (1, "collaboration 0.1")
    )
    yield rise(
        "Teams give more growth on the square", "growth_rate", (2, "ring, teams"), square_teams
    )
    yield rise("Figure 2: teams leave fewer partitions", "partitions", teams, ring)
    yield Claim(
        "A random influence graph leaves the baseline's S unchanged",
        _NAMED[1, "random graph"].published["skilled_seniors"],
        bounded_mean(
            study.outcomes(1, "random graph", influence_network="random_graph")["skilled_seniors"]
        ),
        within(relative=0.05),
        reasons=[
            when(
                random_graph["holds"].all(),
                "The paper's column fits if influence stays on the ring, and only collaboration "
                "is random.",
            )
        ],
    )
    hubs = study.outcomes(*teams, collaboration_network="power_law")
    guess = "The paper gives no construction, so epoch's is a guess and this a loose check."
    yield Claim(
        "Power-law collaboration: growth",
        5.85,
        bounded_mean(hubs["growth_rate"]),
        between(5.5, 6.5),
        note=guess,
    )
    yield Claim(
        "Power-law collaboration: S",
        160,
        bounded_mean(hubs["skilled_seniors"]),
        within(relative=0.05),
    )


def _lattices(study: _Study) -> Iterator[Claim]:
    for degree in (4, 8):
        ring, square = (study.outcomes(2, name, degree=degree) for name in ("ring", "square"))
        on_ring, on_square = (runs["skilled_seniors"].to_numpy().mean() for runs in (ring, square))
        yield Claim(
            f"The baseline is alike on a ring and a square with {degree} neighbours: the square's "
            "S less the ring's, in percent",
            "rather similar",
            mean_of(100 * _gaps(ring, square, pl.col("skilled_seniors")) / on_ring),
            between(-5, 5),
            note=f"S is {on_ring:.1f} on the ring and {on_square:.1f} on the square.",
        )


def _size_and_start(study: _Study) -> Iterator[Claim]:
    base = study.outcomes(1, "ring")

    def compared(statement: str, low: pl.DataFrame, high: pl.DataFrame, value: pl.Expr) -> Claim:
        levels = " and ".join(number(runs.select(value.mean()).item()) for runs in (low, high))
        return Claim(
            statement,
            "above 0",
            mean_of(_gaps(low, high, value)),
            above(0),
            note=f"The means are {levels}. {study.label(low, high)}".strip(),
        )

    skilled = 1 - pl.col("unskilled_workers") / pl.col("population")
    larger = study.outcomes(1, "ring", population=800)
    sizes = base.with_columns(population=400), larger.with_columns(population=800)
    yield compared(
        "The skilled share of the people rises as N goes from 400 to 800, at the same δ",
        *sizes,
        skilled,
    )
    poor = study.outcomes(1, "ring", initial_unskilled_share=0.7)
    yield compared(
        "The start matters: growth is higher if 50% begin skilled than if 30% do",
        poor,
        base,
        pl.col("growth_rate"),
    )


def _settling_time(course: NDArray[np.float64]) -> int:
    """The period from which a course stays within 2% of its level in the last quarter."""
    # S alternates between two values for ever, so it is the mean of a generation that settles.
    generations = (course[1:] + course[:-1]) / 2
    level = generations[-len(course) // 4 :].mean()
    outside = np.flatnonzero(abs(generations - level) > 0.02 * level)
    return int(outside[-1]) + 2 if len(outside) else 1


def _relaxation(study: _Study) -> Iterator[Claim]:
    times = {
        name: _settling_time(_course(study, name, "skilled_seniors", periods=800).mean(axis=0))
        for name in _RELAXING
    }
    fastest, slowest = min(times.values()), max(times.values())
    yield Claim(
        "Relaxation takes about 10 to 300 periods: until mean S stays within 2% of its last level",
        "10 to 300",
        f"{fastest} to {slowest}",
        rule("both ends within a factor of 2", 5 <= fastest <= 20 and 150 <= slowest <= 600),
        note=f"In Table 1's columns: {'; '.join(f'{n}: {time}' for n, time in times.items())}.",
    )
    name = max(times, key=times.__getitem__)
    yield Claim(
        "Relaxation is slowest with few influence shortcuts: the slowest of those columns",
        "few shortcuts",
        name,
        rule("one with P = 0.03", name.startswith("influence 0.03")),
    )


def _readings(study: _Study) -> pl.DataFrame:
    rows = []
    for table, name, changes in _READINGS:
        heading = {"column": f"Table {table}, {name}"}
        published = _NAMED[table, name].published
        rows.append(
            {**heading, "reading": "published", **{n: float(v) for n, v in published.items()}}
        )
        for reading in ({}, changes):
            outcomes = study.outcomes(table, name, **reading)
            text = ", ".join(f"{key} = {value}" for key, value in reading.items()) or "default"
            means = {output: mean_of(outcomes[output]).value for output in published}
            rows.append({**heading, "reading": text, **means})
    return pl.DataFrame(rows).rename(QUANTITIES)


def _course(study: _Study, name: str, output: str, **changes: Any) -> NDArray[np.float64]:
    """An output of a column of table 1, with a row for each run and a column for each period."""
    parameters = {**_NAMED[1, name].parameters, **changes}
    values = study.series(parameters, outputs=[output])[output].cast(pl.Float64)
    return values.to_numpy().reshape(-1, parameters["periods"])


def _draw_workers(study: _Study) -> "Figure":
    from epoch._show.plots.style import BLACK, label, legend, new_figure
    from epoch.models.education_network.picture import SKILLED, UNSKILLED

    figure, panels = new_figure(1, 2, share_y=True)
    titles = {
        "ring, teams": "(a) Ring",
        "collaboration 0.03": "(b) Collaboration shortcuts, P = 0.03",
    }
    kinds = (
        ("unskilled_workers", "Unskilled workers, U", UNSKILLED, "--"),
        ("skilled_seniors", "Skilled seniors, S", SKILLED, "-"),
    )
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        for output, text, colour, dashes in kinds:
            runs = _course(study, name, output)
            periods = np.arange(1, runs.shape[1] + 1)
            axes.plot(periods, runs[:3].T, color=colour, linewidth=0.8, label=[text] * 3)
            mean = f"Mean {QUANTITIES[output]}"
            axes.plot(periods, runs.mean(axis=0), dashes, color=BLACK, linewidth=1.4, label=mean)
        label(axes, title=title, x="Period")
    label(panels[0], y="People")
    legend(figure)
    return figure


def _draw_partitions(study: _Study) -> "Figure":
    from epoch._show.plots.style import label, legend, log_scale, new_figure

    figure, (axes,) = new_figure()
    for name, text, marker in (("ring", "Baseline", "o"), ("ring, teams", "Team effect", "x")):
        means = _course(study, name, "partitions").mean(axis=0)
        periods = np.arange(1, len(means) + 1)
        axes.plot(periods, means, marker=marker, markersize=3.5, linewidth=0.7, label=text)
    log_scale(axes)
    label(axes, x="Period", y="Partitions")
    legend(axes)
    return figure


def _draw_small_world(result: Result) -> "Figure":
    from epoch._show.plots.style import label, legend, new_figure
    from epoch.models.education_network.picture import SKILLED, UNSKILLED, draw_sites, skill_history

    periods, skilled = skill_history(result["agents"], 400)
    angles = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    # Sites take turns among four circles, so that each dot has room.
    radii = 1 - 0.06 * (np.arange(400) % 4)
    places = np.column_stack([radii * np.sin(angles), radii * np.cos(angles)])
    figure, panels = new_figure(1, 2, size=(7.0, 3.8))
    for axes, row in zip(panels, (0, -1), strict=True):
        draw_sites(axes, places, skilled[row])
        label(axes, title=f"Period {periods[row]}")
    for text, colour in (("Skilled", SKILLED), ("Unskilled", UNSKILLED)):
        panels[0].plot([], [], "o", color=colour, label=text)
    legend(figure)
    return figure
