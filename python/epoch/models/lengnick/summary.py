"""What the terminal shows of a result."""

from epoch._model.summary import Cell, Panel
from epoch.models.lengnick.model import Lengnick

EXPLORED_RUNS = 4
PLAYED = "workers"

_ECONOMY = {
    "Unemployment": "unemployment",
    "Vacancies": "vacancies",
    "Output": "output",
    "Share of demand unmet": "unsatisfied",
    "Price": "mean_price",
    "Wage": "mean_wage",
    "Firms that reprice": "repriced",
}
#: Unsatisfied demand is a share too, but would round to 0.0%.
_PERCENT = ("unemployment", "repriced")


def panels(model: Lengnick) -> list[Panel]:
    rows = {
        label: tuple(Cell(name, of, percent=name in _PERCENT) for of in ("mean", "last"))
        for label, name in _ECONOMY.items()
    }
    return [Panel(("Economy", "Mean over months", "Last month"), rows)]
