"""What the terminal shows of a result."""

import polars as pl

from epoch._model.summary import Cell, Panel
from epoch.models.takeoff.parameters import Takeoff, can_take_off, no_high_state


def panels(model: Takeoff) -> list[Panel]:
    dates = {"Takeoff": "takeoff_period", "Convergence": "converged_period"}
    outputs = {
        "Training share": "training",
        "Saving share": "saving",
        "Capital per effective worker": "capital",
        "Gross return": "gross_return",
        "Log human capital": "log_human_capital",
        "Log income per head": "log_income",
    }
    if model.countries > 1:
        dates = {
            "First takeoff": "takeoff_period",
            "Last takeoff": "last_takeoff_period",
            "Last convergence": "converged_period",
        }
        outputs["Log income gap, richest to poorest"] = "log_income_gap"
    subject = "Economy" if model.countries == 1 else f"Mean of {model.countries:,} countries"
    return [
        Panel(("Event", "Period"), {label: (Cell(name),) for label, name in dates.items()}),
        Panel((subject, "Last period"), {k: (Cell(name),) for k, name in outputs.items()}),
    ]


def cautions(model: Takeoff, runs: pl.DataFrame) -> list[str]:
    cautions = []
    if not can_take_off(model) and runs["takeoff_period"].is_null().all():
        cautions.append(f"{no_high_state(model)} The economy cannot take off.")
    if model.countries == 1 and model.migration_rate:
        cautions.append("migration_rate has no effect with one country. Set countries too.")
    return cautions
