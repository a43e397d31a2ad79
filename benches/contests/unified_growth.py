"""The default unified-growth run, with a different final cost of school in each round.

The model draws nothing, so the two sides must agree on every output in every period. Both compute
each repeat in full.
"""

import numpy as np

import epoch
from contests import Contest, Side
from peers import unified_growth_numba as peer

EPOCH_RUNS, PEER_RUNS = 400, 30


def _final_cost(seed: int) -> float:
    return 0.055 + 0.002 * seed


def _epoch(seed: int) -> np.ndarray:
    model = epoch.UnifiedGrowth(school_cost_end=_final_cost(seed))
    result = epoch.simulate(model, replicates=EPOCH_RUNS, seed=seed, threads=1)
    return result.series.tail(model.periods).select(peer.OUTPUTS).to_numpy()


def contests() -> list[Contest]:
    return [
        Contest(
            work="unified-growth",
            unit="run",
            against="Numba",
            epoch=Side(_epoch, EPOCH_RUNS),
            peer=Side(lambda seed: peer.run(PEER_RUNS, _final_cost(seed))[-1], PEER_RUNS),
            agree=lambda ours, theirs: np.allclose(ours, theirs, rtol=1e-8, atol=0),
        )
    ]
