"""The education network at the paper's size, with every output recorded in every period."""

import numpy as np

import epoch
from contests import Contest, Side, same_mean, with_equations
from epoch.models.education_network import Equations
from peers import education_network_mesa, education_network_numba


def ours(
    replicates: int, periods: int, kind: type = epoch.EducationNetwork, **parameters: float
) -> Side:
    model = kind(periods=periods, **parameters)

    def run(seed: int) -> np.ndarray:
        series = epoch.simulate(model, replicates=replicates, seed=seed, threads=1).series
        last = series.gather_every(periods, offset=periods - 1)
        return last.select(education_network_numba.OUTPUTS).to_numpy()

    return Side(run, replicates)


def numba(replicates: int, periods: int, team_effect: float = 0.0, shortcuts: float = 0.0) -> Side:
    simulate = education_network_numba.simulate
    return Side(
        lambda seed: simulate(replicates, seed, periods, team_effect, shortcuts)[:, -1], replicates
    )


def mesa(replicates: int, periods: int) -> Side:
    def run(seed: int) -> list[np.ndarray]:
        seeds = range(seed * replicates, (seed + 1) * replicates)
        return [education_network_mesa.simulate(s, periods).to_numpy()[-1] for s in seeds]

    return Side(run, replicates)


def contests() -> list[Contest]:
    teams = {"team_effect": 0.05, "collaboration_shortcut_probability": 0.03}
    work, team_work = (
        "education network, 401 periods",
        "education network with team shortcuts, 51 periods",
    )
    baseline = ours(2000, 401)
    return [
        *with_equations(
            work, "run", baseline, ours(200, 401, Equations), numba(2000, 401), same_mean
        ),
        *with_equations(
            team_work,
            "run",
            ours(600, 51, **teams),
            ours(60, 51, Equations, **teams),
            numba(100, 51, 0.05, 0.03),
            same_mean,
        ),
        Contest(work, "run", "Mesa", baseline, mesa(3, 401), same_mean),
    ]
