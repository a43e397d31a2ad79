"""Each industry for 2000 periods: sampled every 40th period as in the paper, and in full.

Where periods are left out, both sides also take each output's mean over all of them. The main job
keeps those means and the last period, of the outputs that its summary shows.
"""

from functools import partial

import numpy as np

import epoch
from contests import Contest, Side, same_mean, with_equations
from epoch.models.nelson_winter import Equations
from peers import nelson_winter_mesa
from peers import nelson_winter_numba as port

PERIODS = 2000
OUTPUTS = ["price", "max_productivity", "mean_profit", "total_rd"]
COLUMNS = [port.PRICE, port.MAX_PRODUCTIVITY, port.MEAN_PROFIT, port.TOTAL_RD]
SUMMARY = [*OUTPUTS, "equivalent_firms", "welfare"] + [
    f"{figure}_{strategy}"
    for figure in ("market_share", "active_firms")
    for strategy in ("fixed", "ga", "xcs_profit", "xcs_productivity")
]


def sampled(every):
    """The rows of the periods that 40 divides, on which the answers are compared."""
    return slice(40 // every - 1, None, 40 // every)


def with_epoch(strategy, every, runs, seed, outputs=None, kind=epoch.NelsonWinter):
    model = kind(strategy=strategy)
    options = {"replicates": runs, "seed": seed, "threads": 1, "every": every, "outputs": outputs}
    series = epoch.simulate(model, **options).series
    columns = [series[name].to_numpy().reshape(runs, -1) for name in OUTPUTS]
    return np.column_stack([column[:, sampled(every)].mean(axis=1) for column in columns])


def with_numba(strategies, every, runs, seed):
    seeds = range(1000 * seed, 1000 * seed + runs)
    series = [port.run(strategies, PERIODS, every, one, False)[0] for one in seeds]
    return np.array([one[sampled(every)] for one in series])[:, :, COLUMNS].mean(axis=1)


def with_mesa(every, runs, seed):
    series = [nelson_winter_mesa.run(PERIODS, every, 1000 * seed + run) for run in range(runs)]
    return [one[OUTPUTS].to_numpy()[sampled(every)].mean(axis=0) for one in series]


def main_job(runs, seed):
    options = {"replicates": runs, "seed": seed, "threads": 1, "every": PERIODS}
    return epoch.simulate("nelson-winter", outputs=SUMMARY, **options).series[OUTPUTS].to_numpy()


def main_job_with_numba(runs, seed):
    strategies, seeds = np.arange(20) % 4, range(1000 * seed, 1000 * seed + runs)
    return [port.run(strategies, PERIODS, PERIODS, one, True)[0][0, COLUMNS] for one in seeds]


def fixed_means(runs, seed):
    options = {"replicates": runs, "seed": seed, "threads": 1, "every": PERIODS}
    result = epoch.simulate(epoch.NelsonWinter(strategy="fixed"), outputs=SUMMARY[:6], **options)
    return result.series[SUMMARY[:6]].to_numpy()


def fixed_means_with_numba(runs, seed):
    seeds = range(1000 * seed, 1000 * seed + runs)
    return [port.summarise_fixed(PERIODS, one)[0] for one in seeds]


def contests():
    for work, runs, *pair in (
        ("the main job", 60, main_job, main_job_with_numba),
        ("fixed, six means", 1000, fixed_means, fixed_means_with_numba),
    ):
        sides = (Side(partial(run, runs), runs) for run in pair)
        yield Contest(f"nelson-winter, {work}", "run", "Numba", *sides, same_mean)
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
            if every == 1 and name in ("fixed", "mixed"):
                count = 50 if name == "fixed" else 10
                equations = Side(partial(with_epoch, name, every, count, kind=Equations), count)
                yield from with_equations(work, "run", ours, equations, theirs, same_mean)
            else:
                yield Contest(work, "run", "Numba", ours, theirs, same_mean)
    outputs = nelson_winter_mesa.Industry.OUTPUTS.split()
    ours = Side(partial(with_epoch, "fixed", 1, 400, outputs=outputs), 400)
    work = f"nelson-winter, fixed, {len(outputs)} outputs"
    yield Contest(work, "run", "Mesa", ours, Side(partial(with_mesa, 1, 4), 4), same_mean)
