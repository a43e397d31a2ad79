"""A rule of your own, with a memory and random draws, against GA firms."""

import numpy as np
from numpy.typing import NDArray

import epoch
from epoch.models.nelson_winter import Observation


def copy_the_leader(industry: Observation) -> NDArray[np.float64]:
    """Move a tenth of the way to the largest firm's last share, with a tremble."""
    leader = industry.market_share.argmax(axis=1, keepdims=True)
    target = np.take_along_axis(industry.last_rd_share, leader, axis=1)
    share = 0.9 * industry.state.get("share", 0.5) + 0.1 * target + industry.rng.normal(sd=0.02)
    industry.state["share"] = np.clip(share, 0, 1)
    return np.asarray(industry.state["share"])


model = epoch.NelsonWinter(strategy={"custom": 10, "ga": 10}, rule=copy_the_leader)
print(epoch.simulate(model, replicates=100, seed=1, every=40))
