"""What the terminal shows of a result."""

from epoch._model.summary import Cell, Panel
from epoch.models.lengnick.model import Lengnick

EXPLORED_RUNS = 4
PLAYED = "workers"

_ECONOMY = {
    "Unemployment": "unemployment",
    "Vacancies": "vacancies",
    "Output": "output",
    "Unsatisfied demand": "unsatisfied",
    "Price": "mean_price",
    "Wage": "mean_wage",
    "Firms that reprice": "repriced",
}


def panels(model: Lengnick) -> list[Panel]:
    rows = {
        label: tuple(
            Cell(name, of, percent=model.possible[name] == (0, 1)) for of in ("mean", "last")
        )
        for label, name in _ECONOMY.items()
    }
    return [Panel(("Economy", "Mean over months", "Last month"), rows)]
