"""Each industry for 2000 periods. Both sides record every period, and keep all their runs."""

from functools import partial

import numpy as np

import epoch
from contests import Contest, Side, same_mean
from peers import nelson_winter_mesa
from peers import nelson_winter_numba as port

PERIODS = 2000
OUTPUTS = ["price", "max_productivity", "mean_profit", "total_rd"]
COLUMNS = [port.PRICE, port.MAX_PRODUCTIVITY, port.MEAN_PROFIT, port.TOTAL_RD]
#: The answers are compared on every 40th period, so that checking them takes no time.
SAMPLE = slice(39, None, 40)


def with_epoch(strategy, runs, seed):
    model = epoch.NelsonWinter(strategy=strategy)
    series = epoch.simulate(model, replicates=runs, seed=seed, threads=1).series
    columns = [series[name].to_numpy().reshape(runs, PERIODS) for name in OUTPUTS]
    return np.column_stack([column[:, SAMPLE].mean(axis=1) for column in columns])


def with_numba(strategies, runs, seed):
    series = [port.run(strategies, PERIODS, 1000 * seed + run) for run in range(runs)]
    return [one[SAMPLE, COLUMNS].mean(axis=0) for one in series]


def with_mesa(runs, seed):
    series = [nelson_winter_mesa.run(PERIODS, 1000 * seed + run) for run in range(runs)]
    return [one[OUTPUTS].to_numpy()[SAMPLE].mean(axis=0) for one in series]


def contests():
    industries = {
        "fixed": (np.full(20, port.FIXED), 200),
        "ga": (np.full(20, port.GA), 200),
        "xcs-profit": (np.full(20, port.XCS_PROFIT), 4),
        "xcs-productivity": (np.full(20, port.XCS_PRODUCTIVITY), 4),
        "mixed": (np.arange(20) % 4, 6),
    }
    for name, (strategies, runs) in industries.items():
        ours = Side(partial(with_epoch, name, runs), runs)
        theirs = Side(partial(with_numba, strategies, runs), runs)
        yield Contest(f"nelson-winter, {name}", "run", "Numba", 5, ours, theirs, same_mean)
    ours, theirs = Side(partial(with_epoch, "fixed", 200), 200), Side(partial(with_mesa, 4), 4)
    yield Contest("nelson-winter, fixed", "run", "Mesa", 200, ours, theirs, same_mean)
