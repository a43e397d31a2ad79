"""What the terminal shows of a result."""

import math

import numpy as np
from numpy.typing import NDArray

from epoch._backends.arrays import Arrays
from epoch._model.summary import Cell, Ending, Panel
from epoch._statistics.estimates import Limits, Sample
from epoch.models.nelson_winter.parameters import NelsonWinter

_COLUMNS = NelsonWinter.model_construct()._tables()["series"].columns
#: Without a firm nothing is made or spent, and there is no price or productivity.
ENDINGS = {
    "extinct": Ending(
        zero=[c for c in _COLUMNS if c.startswith(("total_", "active_firms", "market_share_"))]
        + ["equivalent_firms", "instability"]
    )
}
REMARKS = {
    "mean_rd_rate": "mean_rd_rate is the share that firms choose. Most of it can come from firms "
    "that make a loss and spend nothing; rd_intensity is R&D over positive profits."
}


def limits(model: NelsonWinter, output: str) -> Limits:
    firms = {name.replace("-", "_"): count for name, count in model._firms().items()}
    if output.startswith("market_share_"):
        own = firms.get(output.removeprefix("market_share_"), 0)
        return Limits(own == model.n_firms, own > 0, lumpy=True)
    if output.startswith("active_firms_") and len(firms) > 1:
        return Limits(0, firms.get(output.removeprefix("active_firms_"), 0), lumpy=True)
    if output.startswith(("active_firms", "survivors")):
        return Limits(0, model.n_firms)
    if output == "equivalent_firms":
        return Limits(1, model.n_firms, lumpy=True)
    if output in ("mean_rd_rate", "rd_intensity", "instability"):
        return Limits(0, 2 if output == "instability" else 1)
    return Limits() if output.endswith(("profit", "welfare", "effect")) else Limits(0)


def _surviving(firms: Sample, ended: NDArray[np.bool_]) -> Sample:
    """A period's row counts the firms that enter its market, also if they all leave after it."""
    return np.where(ended, 0.0, firms)


def won(share: Sample, ended: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return (share > 0.5) & ~ended


def monopoly(equivalent_firms: Sample, ended: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """A Herfindahl index above 1 / 1.1 takes a share of 95.2% at least."""
    return (equivalent_firms < 1.1) & ~ended


def panels(model: NelsonWinter) -> list[Panel]:
    outputs = {
        "Price": "price",
        "Best productivity": "max_productivity",
        "Industry profit": "total_profit",
        "R&D spending": "total_rd",
        "Equivalent firms": "equivalent_firms",
        "Welfare": "welfare",
    }
    industry = {label: (Cell(name, "mean"), Cell(name, "last")) for label, name in outputs.items()}
    strategies: dict[str, tuple[Cell, ...]] = {}
    for name, count in model._firms().items():
        suffix = name.replace("-", "_")
        strategies[f"{name} ({count})"] = (
            Cell(f"market_share_{suffix}", "last", percent=True),
            Cell(f"active_firms_{suffix}", "last", instead=_surviving),
            Cell(f"market_share_{suffix}", "last", instead=won),
        )
    remark = "{} runs end as a monopoly, where one firm has over 95% of the capital."
    if len(strategies) > 1:
        remark += " A strategy wins a run by ending with over half of the market."
    else:
        strategies = {label: cells[:2] for label, cells in strategies.items()}
    headings = ("Strategy (firms)", "Last market share", "Surviving firms", "Won")
    return [
        Panel(("Industry", "Mean over periods", "Last period"), industry),
        Panel(
            headings[: 3 + (len(strategies) > 1)],
            strategies,
            (remark, Cell("equivalent_firms", "last", instead=monopoly)),
        ),
    ]


def cautions(model: NelsonWinter, runs: Arrays) -> list[str]:
    supply = model.n_firms * model.initial_productivity * model.initial_capital
    log_price = math.log(model.demand) - math.log(supply) / model.demand_elasticity
    if model.unit_cost and log_price <= math.log(model.unit_cost / model.initial_productivity):
        return [
            "Firms make no profit in period 1, so the chance to innovate cannot be "
            "calibrated and R&D never succeeds."
        ]
    return []
