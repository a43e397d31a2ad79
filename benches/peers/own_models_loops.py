"""The models of own_models.py as loops, which run as they are and under Numba."""

import numpy as np


def cobweb(rng, periods, farmers, gain, slope):
    series = np.empty((periods, 2))
    expected = rng.uniform(0, 2, farmers)
    for period in range(periods):
        supply = expected.mean()
        price = 2 - slope * supply + rng.normal(0, 0.01)
        expected += gain * (price - expected)
        series[period, 0] = supply
        series[period, 1] = price
    return series


def exchange(rng, periods, traders, saving):
    series = np.empty((periods, 2))
    wealth = np.ones(traders)
    for period in range(periods):
        volume = 0.0
        for one in range(traders):
            other = int(rng.random() * traders)
            pot = wealth[one] + wealth[other]
            gain = (1 - saving) * (rng.random() * pot - wealth[one])
            wealth[one] += gain
            wealth[other] -= gain
            volume += abs(gain)
        series[period, 0] = volume
        series[period, 1] = wealth.max()
    return series
