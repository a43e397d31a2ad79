"""Each industry for 2000 periods: sampled every 40th period as in the paper, and in full."""

from functools import partial

import numpy as np

import epoch
from contests import Contest, Side, same_mean
from peers import nelson_winter_mesa
from peers import nelson_winter_numba as port

PERIODS = 2000
OUTPUTS = ["price", "max_productivity", "mean_profit", "total_rd"]
COLUMNS = [port.PRICE, port.MAX_PRODUCTIVITY, port.MEAN_PROFIT, port.TOTAL_RD]


def sampled(every):
    """The rows of the periods that 40 divides, on which the answers are compared."""
    return slice(40 // every - 1, None, 40 // every)


def with_epoch(strategy, every, runs, seed):
    model = epoch.NelsonWinter(strategy=strategy)
    series = epoch.simulate(model, replicates=runs, seed=seed, threads=1, every=every).series
    columns = [series[name].to_numpy().reshape(runs, -1) for name in OUTPUTS]
    return np.column_stack([column[:, sampled(every)].mean(axis=1) for column in columns])


def with_numba(strategies, every, runs, seed):
    series = [port.run(strategies, PERIODS, every, 1000 * seed + run) for run in range(runs)]
    return np.array([one[sampled(every)] for one in series])[:, :, COLUMNS].mean(axis=1)


def with_mesa(every, runs, seed):
    series = [nelson_winter_mesa.run(PERIODS, every, 1000 * seed + run) for run in range(runs)]
    return [one[OUTPUTS].to_numpy()[sampled(every)].mean(axis=0) for one in series]


def contests():
    industries = {
        "fixed": (np.full(20, port.FIXED), 400),
        "ga": (np.full(20, port.GA), 200),
        "xcs-profit": (np.full(20, port.XCS_PROFIT), 4),
        "xcs-productivity": (np.full(20, port.XCS_PRODUCTIVITY), 4),
        "mixed": (np.arange(20) % 4, 6),
    }
    for name, (strategies, runs) in industries.items():
        # Recording is a noticeable part of the work only without XCS.
        for every in (40, 1) if name in ("fixed", "ga") else (1,):
            work = f"nelson-winter, {name}, every={every}"
            ours = Side(partial(with_epoch, name, every, runs), runs)
            theirs = Side(partial(with_numba, strategies, every, runs), runs)
            yield Contest(work, "run", "Numba", 5, ours, theirs, same_mean)
            if name == "fixed":
                theirs = Side(partial(with_mesa, every, 4), 4)
                yield Contest(work, "run", "Mesa", 200, ours, theirs, same_mean)
