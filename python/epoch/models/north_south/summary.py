"""What the terminal shows of a result."""

import numpy as np
from numpy.typing import NDArray

from epoch._backends.arrays import Arrays
from epoch._model.summary import Cell, Panel
from epoch._statistics.estimates import Limits
from epoch.models.north_south.parameters import NorthSouth

#: A run takes about half a second, and converged runs hardly differ.
EXPLORED_RUNS = 10


def is_exact(model: NorthSouth) -> bool:
    return model.solver == "exact"


def limits(model: NorthSouth, output: str) -> Limits:
    return Limits() if output.startswith(("objective", "welfare", "consumption")) else Limits(0)


def steps(model: NorthSouth) -> int:
    return model.ga.generations * model.ga.population if model.solver == "ga" else model.periods


def panels(model: NorthSouth) -> list[Panel]:
    leader = model.leader.title() if model.regime == "stackelberg" else None
    columns = {"Last period": "", "Exact": "exact_"}
    columns |= {} if leader == "South" else {"Steady state": "steady_"}
    path: dict[str, tuple[Cell, ...]] = {
        name.title(): tuple(Cell(prefix + name) for prefix in columns.values())
        for name in ("knowledge", "price", "resource")
    }
    measures = {
        "consumption": "last consumption",
        "objective": "objective J",
        "welfare": "welfare W",
    }
    regions: dict[str, tuple[Cell, ...]] = {
        f"{region.title()}'s {label}": (Cell(f"{name}_{region}"),)
        for region in ("north", "south")
        for name, label in measures.items()
    }
    gainer = leader or ("a region" if model.regime == "noncooperative" else "the planner")
    trust: dict[str, tuple[Cell, ...]] = {
        "Error: distance from the exact path": (Cell("error"),),
        f"Gap: what {gainer} could still gain": (Cell("gap"),),
    }
    return [
        Panel((f"{leader} leads" if leader else model.regime.title(), *columns), path),
        Panel(("Regions", "Value"), regions),
        Panel(("Accuracy", "Relative"), trust),
    ]


def cautions(model: NorthSouth, runs: Arrays) -> list[str]:
    def counted(chosen: NDArray[np.bool_]) -> str:
        return (
            "The GA's answer"
            if len(runs) == 1
            else f"In {chosen.sum():,} of {len(runs):,} runs the GA's answer"
        )

    cautions = []
    if (infeasible := runs["status"] == "infeasible").any():
        cautions.append(
            f"{counted(infeasible)} is infeasible: North has nothing to consume at some node, "
            "so there are no objectives. Raise ga.generations, or check the bounds."
        )
    if (unconverged := (runs["status"] == "ok") & (runs["converged"] == 0)).any():
        cautions.append(
            f"{counted(unconverged)} has not converged: it is up to "
            f"{runs['error'][unconverged].max():.2%} from the exact path, which is more than the "
            "tolerance. Raise ga.generations or ga.bits, or set solver to exact."
        )
    if (bounded := runs["at_bound"] == 1).any():
        cautions.append(
            f"{counted(bounded)} touches a bound. If it stays there with more generations, "
            "widen bounds.knowledge, bounds.price or bounds.resource."
        )
    return cautions
