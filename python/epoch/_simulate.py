"""Running an experiment."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from epoch import _engine, _machine
from epoch._errors import EpochWarning, whole_number
from epoch._experiment import MAX_REPLICATES, Experiment, checked_recording, checked_seed
from epoch._progress import progress_bar
from epoch._result import Result
from epoch.models._base import Model
from epoch.models._registry import resolve


def simulate(
    model: Model | str,
    parameters: Mapping[str, Any] | None = None,
    *,
    replicates: int = 1,
    seed: int | None = None,
    every: int = 1,
    threads: int | None = None,
    tables: Iterable[str] = (),
    outputs: Iterable[str] | None = None,
) -> Result:
    """Run `replicates` independent runs of a model.

    Args:
        model: A model object, or a model's name.
        parameters: Values to change, by name: `{"strategy": "ga", "ga.population": 30}`.
        replicates: The number of runs. More replicates leave the earlier ones as they were.
        seed: From 0 to 2^53 - 1. Without one, a seed is drawn and kept in `result.seed`.
        every: Record the periods that this divides, and always the last.
        threads: By default, one a core. The numbers do not depend on it.
        tables: The optional tables to record, such as `"firms"`.
        outputs: The columns of `series` to keep. By default, all.
    """
    model = resolve(model, parameters)
    experiment = Experiment(
        model,
        whole_number("replicates", replicates, 1, MAX_REPLICATES),
        checked_seed(seed),
        checked_recording(model, every, tables, outputs),
    )
    threads, count = _machine.thread_count(threads), experiment.replicates
    size = _engine.footprint(model, experiment.recording)
    _machine.require_memory(
        size.state_bytes * min(threads, count) + (size.output_bytes + 300) * count,
        "Use a smaller model, fewer replicates or tables, or a larger `every`.",
    )
    with progress_bar(model.name, count) as progress:
        recorded = _engine.run(
            [_engine.Scenario(model)],
            (np.zeros(count, dtype=np.int64), np.arange(count, dtype=np.int64)),
            seed=experiment.seed,
            recording=experiment.recording,
            threads=threads,
            progress=progress,
        )
    result = Result(experiment, {name: table.frame for name, table in recorded.items()})
    for caution in result._cautions():
        warnings.warn(caution, EpochWarning, stacklevel=2)
    return result
