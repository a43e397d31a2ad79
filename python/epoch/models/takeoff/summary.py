"""What the terminal shows of a result."""

import numpy as np

from epoch._backends.arrays import Arrays
from epoch._model.summary import Cell, Ending, Panel
from epoch._statistics.estimates import Limits
from epoch.models.takeoff.parameters import Takeoff, can_take_off, no_high_state

DATES = ("takeoff_period", "last_takeoff_period", "converged_period")
#: An economy that has converged goes on growing, at a rate that its run no longer shows.
ENDINGS = {
    "converged": Ending(
        stays=("training", "saving", "capital", "wage", "gross_return"), final=False
    )
}


def limits(model: Takeoff, output: str) -> Limits:
    if output in ("training", "saving"):
        return Limits(0, 1)
    if output.endswith("_period"):
        return Limits(0, model.periods - 1)
    return Limits() if output in ("log_human_capital", "log_income") else Limits(0)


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
    events: dict[str, tuple[Cell, ...]] = {
        label: (Cell(name, date="reached"), Cell(name, date="median"))
        for label, name in dates.items()
    }
    return [
        Panel(("Event", "Reached", "Median period"), events),
        Panel((subject, "Last period"), {k: (Cell(name),) for k, name in outputs.items()}),
    ]


def cautions(model: Takeoff, runs: Arrays) -> list[str]:
    cautions = []
    if not can_take_off(model) and np.isnan(runs["takeoff_period"]).all():
        cautions.append(f"{no_high_state(model)} The economy cannot take off.")
    if model.countries == 1 and model.migration_rate:
        cautions.append("migration_rate has no effect with one country. Set countries too.")
    return cautions
