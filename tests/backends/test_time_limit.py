"""A batch whose time is up gives its first runs, exactly as the whole batch would."""

import math
import time

import numpy as np
import pytest

from epoch import NelsonWinter
from epoch._backends.frames import framed
from epoch._model.backend import Recording, Scenario, Work

RECORDING = Recording(every=2, tables=("firms",), means=True)


def tables(models, replicates, seconds, runs=None):
    points = np.repeat(np.arange(len(models)), replicates)[:runs]
    jobs = points, np.tile(np.arange(replicates), len(models))[:runs]
    scenarios, known = list(map(Scenario, models)), models[0]._tables()
    parts = models[0]._backend.compute(Work(scenarios, jobs, 1, RECORDING, 3, known, seconds), None)
    done = points[: sum(len(statuses) for _, statuses, _ in parts)]
    found = framed(parts, known, scenarios, done, RECORDING)
    return {name: (frame.rows(), lengths.tolist()) for name, (frame, lengths) in found.items()}


@pytest.mark.parametrize(
    ("seconds", "runs"), [(-1, 1), (0, 1), (1e4, 6), (1e300, 6), (math.inf, 6)]
)
def test_the_first_run_always_starts(seconds, runs):
    models = [NelsonWinter(n_firms=n, periods=5, strategy="ga") for n in (2, 3)]
    found = tables(models, 3, seconds)
    assert len(found["runs"][0]) == runs
    assert found == tables(models, 3, math.inf, runs)


def test_a_batch_that_is_cut_short_has_no_gap():
    models = [NelsonWinter(n_firms=1, periods=2, strategy="ga")]
    found = tables(models, 20_000, 0.001)
    assert found == tables(models, 20_000, math.inf, len(found["runs"][0]))


def test_a_rules_batch_stops_between_cohorts(monkeypatch):
    calls = []
    monkeypatch.setattr(time, "monotonic", lambda: len(calls))

    def rule(industry):
        calls.append(industry.period)
        return 0.1

    models = [NelsonWinter(rule=rule, n_firms=n, periods=5) for n in (2, 3, 4)]
    assert tables(models, 2, 0) == tables(models, 2, math.inf, 2)
    assert tables(models, 2, 7) == tables(models, 2, math.inf, 4)
