"""What the terminal shows of a result."""

from epoch._model.summary import Cell, Panel
from epoch._statistics.estimates import Limits
from epoch.models.unified_growth.parameters import UnifiedGrowth

PLAYED = "schooling_given"
WEIGHTS = {"households": "mass"}


def is_exact(model: UnifiedGrowth) -> bool:
    return model.ability == "quadrature" and model.solver == "exact"


def limits(model: UnifiedGrowth, output: str) -> Limits:
    if output.startswith(("survival_", "share_", "gini")):
        return Limits(0, 1)
    return Limits() if output == "annual_growth" else Limits(0)


def panels(model: UnifiedGrowth) -> list[Panel]:
    economy = {
        "GDP per capita": ("gdp_per_capita", False),
        "Births per woman": ("total_fertility", False),
        "Survival to 20": ("survival_0_20", True),
        "Survival, 20 to 40": ("survival_20_40", True),
        "Survival, 40 to 60": ("survival_40_60", True),
        "Years of school": ("years_schooling", False),
        "No school": ("share_no_school", True),
        "Higher schooling": ("share_higher", True),
        "Gini of human capital": ("gini", False),
    }
    rows = {
        label: (Cell(name, "mean", percent), Cell(name, "last", percent))
        for label, (name, percent) in economy.items()
    }
    last_year = 1860 + 20 * (model.periods - 1)
    tables = [Panel(("Economy", "Mean over periods", f"In {last_year}"), rows)]
    if model.periods > 1:
        growth = {"GDP per capita": (Cell("annual_growth"),)}
        tables.append(Panel((f"Growth, 1860 to {last_year}", "Percent a year"), growth))
    return tables
