"""What `diagnose` calls processes whose nature is known: `python benches/diagnoses.py`."""

from collections import Counter
from functools import partial

import numpy as np
from scipy.signal import lfilter

from epoch._statistics.settling import settling

TRIALS, PERIODS = 400, 500
RNG, TIME = np.random.default_rng(1), np.linspace(0, 1, PERIODS)


def autoregressive(noise, persistence):
    noise[:, 0] /= (1 - persistence**2) ** 0.5
    return lfilter([1], [1, -persistence], noise)


PROCESSES = {
    "white noise": lambda noise: noise,
    "AR(1), 0.9": partial(autoregressive, persistence=0.9),
    "AR(1), 0.99": partial(autoregressive, persistence=0.99),
    "transient": lambda noise: noise + 5 * np.exp(-25 * TIME),
    "trend": lambda noise: noise + TIME,
    "random walk": lambda noise: noise.cumsum(axis=1),
    "own level": lambda noise: noise + RNG.normal(size=(len(noise), 1)),
}

if __name__ == "__main__":
    for runs in (20, 1):
        for name, process in PROCESSES.items():
            samples = (process(RNG.normal(size=(runs, PERIODS))) for _ in range(TRIALS))
            counts = Counter(settling(sample, 0.05).verdict for sample in samples)
            print(f"{name}, {runs} runs:", {k: f"{n / TRIALS:.1%}" for k, n in counts.items()})
