"""The runs behind the Nelson-Winter paper, and the tests between its industries."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epoch._api.result import Result
from epoch._base.seeds import MAX_SEED
from epoch._papers.claims import Settings
from epoch._statistics.estimates import Measured
from epoch._statistics.two_samples import chance_higher, mann_whitney

#: `calibration_rd`: the R&D share at which a firm has the paper's 5% chance to innovate.
CALIBRATIONS = {"A": 0.1, "B": 1.0}
#: The paper's names for its four industries, and a control that it lacks.
STRATEGIES = {
    "NW20": "fixed",
    "Gen20": "ga",
    "XCSpr20": "xcs-profit",
    "XCSpd20": "xcs-productivity",
    "random": "random",
}
LEARNERS = ("Gen20", "XCSpr20", "XCSpd20")
FIXED_SHARES = {f"fixed {share}": share for share in (0.3, 0.5, 0.7, 0.9)}
OUTPUTS = (
    "max_productivity",
    "price",
    "mean_profit",
    "total_rd",
    "welfare",
    "equivalent_firms",
    "mean_rd_rate",
)
LONG_OUTPUTS = ("max_productivity", "mean_cumulative_profit", "active_firms", "mean_rd_rate")
#: The paper observes an industry every 40th period, and its tests rest on those periods alone.
PAPER_SAMPLING = 40
LONG_PERIODS = 10_000
LEVEL = 0.05


def run(settings: Settings, industry: str, changes: Mapping[str, Any], **options: Any) -> Result:
    """An industry's runs. Each industry has its own seed, as Mann and Whitney's test assumes."""
    position = [*STRATEGIES, *FIXED_SHARES].index(industry)
    own: dict[str, Any] = {"strategy": STRATEGIES.get(industry, "fixed")}
    if industry in FIXED_SHARES:
        own["rd_fixed"] = FIXED_SHARES[industry]
    seed = (settings.seed + position) % (MAX_SEED + 1)
    return settings.simulate("nelson-winter", {**own, **changes}, seed=seed, **options)


def samples(result: Result, output: str) -> NDArray[np.float64]:
    """An output with one row a run and one column a recorded period."""
    return result.series[output].to_numpy().astype(np.float64).reshape(len(result.runs), -1)


@dataclass(frozen=True)
class Contest:
    """One industry against another, on one output."""

    output: str
    first: str
    second: str
    #: The chance that a run of the first is above a run of the second.
    chance: Measured
    p_replicates: float
    p_pooled: float

    @property
    def significant(self) -> bool:
        return self.p_replicates < LEVEL

    @property
    def first_is_higher(self) -> bool:
        return self.significant and (self.chance.value or 0) > 0.5


class Study:
    """Both of the paper's experiments under one calibration."""

    def __init__(self, name: str, settings: Settings) -> None:
        self.name = name
        self.runs = settings.pick(quick=10, default=200, full=1000)
        #: The paper's 20 runs an industry, unless there are too few to make two such groups.
        self.group = min(20, self.runs // 2)
        changes = {"calibration_rd": CALIBRATIONS[name]}
        self.results = {
            industry: run(
                settings,
                industry,
                changes,
                replicates=self.runs,
                every=PAPER_SAMPLING,
                outputs=OUTPUTS,
            )
            for industry in (*STRATEGIES, *FIXED_SHARES)
        }
        long, count = (
            {**changes, "periods": LONG_PERIODS},
            settings.pick(quick=4, default=100, full=400),
        )
        self.long = {
            industry: run(
                settings, industry, long, replicates=count, every=10, outputs=LONG_OUTPUTS
            )
            for industry in ("NW20", *LEARNERS)
        }
        self.firms = {
            industry: run(settings, industry, long, every=10, tables=["firms"])["firms"]
            for industry in LEARNERS
        }
        #: Every contest of the first experiment that a claim has rested on.
        self.contests: dict[tuple[str, str, str], Contest] = {}

    def run_means(self, industry: str, output: str) -> NDArray[np.float64]:
        """Each run's mean over the paper's sampled periods, not over all as in `compare`."""
        return np.asarray(samples(self.results[industry], output).mean(axis=1))

    def contest(self, output: str, first: str, second: str) -> Contest:
        one, other = (samples(self.results[industry], output) for industry in (first, second))
        means = one.mean(axis=1), other.mean(axis=1)
        p_values = _p_value(*means), _p_value(one.ravel(), other.ravel())
        found = Contest(output, first, second, chance_higher(*means), *p_values)
        return self.contests.setdefault((output, first, second), found)

    def support(self, contest: Contest) -> tuple[int, int, int]:
        """How many paper-sized experiments there are, and how many each test gives the first."""
        first, second = (
            samples(self.results[industry], contest.output).reshape(
                self.runs // self.group, self.group, -1
            )
            for industry in (contest.first, contest.second)
        )
        pairs = list(zip(first, second, strict=True))
        by_run = sum(_is_higher(a.mean(axis=1), b.mean(axis=1)) for a, b in pairs)
        return len(pairs), by_run, sum(_is_higher(a.ravel(), b.ravel()) for a, b in pairs)

    def false_alarms(self, industry: str, trials: int, seed: int) -> tuple[float, float]:
        """How often each test tells two random groups of one industry's runs apart."""
        values = samples(self.results[industry], "max_productivity")
        generator, by_run, pooled = np.random.default_rng(seed), 0, 0
        for _ in range(trials):
            a, b = values[generator.choice(self.runs, (2, self.group), replace=False)]
            by_run += _differ(a.mean(axis=1), b.mean(axis=1))
            pooled += _differ(a.ravel(), b.ravel())
        return by_run / trials, pooled / trials


def _p_value(first: NDArray[np.float64], second: NDArray[np.float64]) -> float:
    p = mann_whitney(first, second)
    return 1.0 if p is None else p


def _differ(first: NDArray[np.float64], second: NDArray[np.float64]) -> bool:
    return _p_value(first, second) < LEVEL


def _is_higher(first: NDArray[np.float64], second: NDArray[np.float64]) -> bool:
    return _differ(first, second) and (chance_higher(first, second).value or 0) > 0.5
