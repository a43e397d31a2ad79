"""The default unified-growth run, with a different final cost of school in each round.

The model draws nothing, so the two sides must agree on every output in every period. Both compute
each repeat in full.
"""

import numpy as np

import epoch
from contests import Contest, Side, with_equations
from epoch.models.unified_growth import Equations
from peers import unified_growth_numba as peer

PEER_RUNS = 100


def _final_cost(seed: int) -> float:
    return 0.055 + 0.002 * seed


def _epoch(kind: type, runs: int) -> Side:
    def run(seed: int) -> np.ndarray:
        model = kind(school_cost_end=_final_cost(seed))
        result = epoch.simulate(model, replicates=runs, seed=seed, threads=1)
        return result.series.tail(model.periods).select(peer.OUTPUTS).to_numpy()

    return Side(run, runs)


def contests() -> list[Contest]:
    return with_equations(
        work="unified-growth",
        unit="run",
        rust=_epoch(epoch.UnifiedGrowth, 400),
        equations=_epoch(Equations, 30),
        port=Side(lambda seed: peer.run(PEER_RUNS, _final_cost(seed))[-1], PEER_RUNS),
        agree=lambda ours, theirs: np.allclose(ours, theirs, rtol=1e-8, atol=0),
    )
