"""What the terminal shows of a result."""

from epoch._model.summary import Cell, Panel
from epoch.models.schumpeter.model import Schumpeter

_INDUSTRY = {
    "Price": "price",
    "Price over unit cost": "markup",
    "Best productivity": "max_productivity",
    "Aggregate productivity": "aggregate_productivity",
    "Equivalent firms": "equivalent_firms",
    "Innovators' capital": "capital_share_innovators",
}


def panels(model: Schumpeter) -> list[Panel]:
    industry = _INDUSTRY | ({"Active firms": "active_firms"} if model.turnover else {})
    events = {"Innovation draws": "innovation_draws", "Imitations": "imitation_draws"}
    if model.turnover:
        events |= {"Entries": "entries", "Exits": "exits"}
    rows = {
        label: tuple(Cell(name, of, percent="share" in name) for of in ("last", "mean"))
        for label, name in industry.items()
    }
    return [
        Panel(("Industry", "Last period", "Mean over periods"), rows),
        Panel(("Events", "In a period"), {k: (Cell(name, "mean"),) for k, name in events.items()}),
    ]
