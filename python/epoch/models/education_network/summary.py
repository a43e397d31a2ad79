"""What the terminal shows of a result."""

import polars as pl

from epoch._model.summary import Cell, Panel
from epoch.models.education_network.parameters import EducationNetwork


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
    return [Panel((f"{model.population:,} people", "Last period", "Mean over periods"), rows)]


def cautions(model: EducationNetwork, runs: pl.DataFrame) -> list[str]:
    if not (absorbed := runs["absorbed"].sum()):
        return []
    note = (
        f"{absorbed:,} of {len(runs):,} runs were absorbed: they ended with no skilled senior "
        "or no unskilled worker. Means include them, where the paper's leave them out."
    )
    fitting = 0.011 * 400 / model.population
    if model.skilled_productivity == 0.011 and not 0.5 < fitting / 0.011 < 2:
        note += (
            f" The default skilled_productivity suits 400 people; {fitting:.3g} is its "
            f"equal for {model.population:,}."
        )
    return [note]
