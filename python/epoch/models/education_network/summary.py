"""What the terminal shows of a result."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from epoch._backends.arrays import Arrays
from epoch._base.text import counted
from epoch._model.summary import Cell, Ending, Panel
from epoch._statistics.estimates import Limits, Sample
from epoch.models.education_network.parameters import EducationNetwork

#: Nobody leaves the poverty trap. A society that makes no goods is outside the model.
ENDINGS = {
    "trapped": Ending(
        stays=("unskilled_workers", "log_ideas", "partitions"),
        zero=("growth_rate", "skilled_seniors", "team_term"),
    )
}


def endings(runs: Arrays, last: Callable[[str], Sample]) -> NDArray[np.object_]:
    if "trapped" in runs:
        trapped = runs["trapped"] == 1
    else:
        # Format 1 does not record which way a run was absorbed.
        trapped = (last("skilled_seniors") == 0) | (last("growth_rate") == 0)
        trapped = (trapped | (last("unskilled_workers") > 0)) & (runs["status"] == "absorbed")
    return np.where(trapped, "trapped", runs["status"])


def limits(model: EducationNetwork, output: str) -> Limits:
    people = model.population
    most = {"skilled_seniors": (people + 1) // 2, "unskilled_workers": people, "partitions": people}
    return Limits(output == "partitions", most.get(output, math.inf))


def panels(model: EducationNetwork) -> list[Panel]:
    outputs = {
        "Growth of ideas, g": "growth_rate",
        "  from teams, γD": "team_term",
        "Relative wage, w": "relative_wage",
        "Skilled seniors, S": "skilled_seniors",
        "Unskilled workers, U": "unskilled_workers",
        "Partitions": "partitions",
    }
    if not model.team_effect:
        del outputs["  from teams, γD"]
    if model.topology == "mean_field":
        del outputs["Partitions"]
    rows = {label: (Cell(name, "last"), Cell(name, "mean")) for label, name in outputs.items()}
    size = f"{model.population:,} people"
    if model.network is not None:
        size += f", {counted(len(model.network.links), 'link')}"
    return [Panel((size, "Last period", "Mean over periods"), rows)]


def cautions(model: EducationNetwork, runs: Arrays) -> list[str]:
    if not (absorbed := np.count_nonzero(runs["absorbed"] == 1)):
        return []
    note = (
        f"{absorbed:,} of {len(runs):,} runs were absorbed: they ended with no skilled senior "
        "or no unskilled worker. The paper leaves such runs out."
    )
    fitting = 0.011 * 400 / model.population
    if model.skilled_productivity == 0.011 and not 0.5 < fitting / 0.011 < 2:
        note += (
            f" The default skilled_productivity suits 400 people; {fitting:.3g} is its "
            f"equal for {model.population:,}."
        )
    return [note]
