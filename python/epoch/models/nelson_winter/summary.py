"""What the terminal shows of a result."""

import math

import polars as pl

from epoch._model.summary import Cell, Panel
from epoch.models.nelson_winter.parameters import NelsonWinter


def panels(model: NelsonWinter) -> list[Panel]:
    outputs = {
        "Price": "price",
        "Best productivity": "max_productivity",
        "Profit per firm": "mean_profit",
        "R&D spending": "total_rd",
        "Equivalent firms": "equivalent_firms",
        "Welfare": "welfare",
    }
    industry = {label: (Cell(name, "mean"), Cell(name, "last")) for label, name in outputs.items()}
    strategies = {}
    for name, count in model._firms().items():
        suffix = name.replace("-", "_")
        strategies[f"{name} ({count})"] = (
            Cell(f"market_share_{suffix}", "last", percent=True),
            Cell(f"active_firms_{suffix}", "last"),
        )
    return [
        Panel(("Industry", "Mean over periods", "Last period"), industry),
        Panel(("Strategy (firms)", "Last market share", "Surviving firms"), strategies),
    ]


def cautions(model: NelsonWinter, runs: pl.DataFrame) -> list[str]:
    supply = model.n_firms * model.initial_productivity * model.initial_capital
    log_price = math.log(model.demand) - math.log(supply) / model.demand_elasticity
    if model.unit_cost and log_price <= math.log(model.unit_cost / model.initial_productivity):
        return [
            "Firms make no profit in period 1, so the chance to innovate cannot be "
            "calibrated and R&D never succeeds."
        ]
    return []
