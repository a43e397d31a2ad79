"""The paper's two sets of experiments."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from epoch._base.concat import joined
from epoch._experiment.experiment import Experiment
from epoch._experiment.points import Points
from epoch._experiment.spans import Span
from epoch._model.backend import Recording
from epoch._papers.claims import Settings
from epoch._runner.execution import Runner
from epoch._runner.plan import Finished, Plan
from epoch.models.takeoff.parameters import Takeoff, high_steady_state, low_steady_state

LOW, HIGH = low_steady_state(), high_steady_state()
HUMAN_CAPITALS = (0.0001, 0.001, 0.01, 0.1, 1.0)
FIGURE_2_CAPITAL = 1.5 * HIGH.capital
CAPITALS = (
    LOW.capital / 2,
    LOW.capital,
    (LOW.capital + HIGH.capital) / 2,
    HIGH.capital,
    FIGURE_2_CAPITAL,
)
_SHARES = (0.1, 0.3, 0.5, 0.7, 0.9)
_AXES = ("initial_human_capital", "initial_capital", "initial_training", "initial_saving")
_PERIODS_A, _AVERAGED = 250, 10
#: `0100…` and `0110…` in plain binary: a slightly smaller value differs in nearly every bit.
TRAINING_LOCK, SAVING_LOCK = 0.25, 0.375


def locked(ends: NDArray[np.float64], value: float) -> NDArray[np.bool_]:
    """Whether a gene's mean over each run's last periods is nearer `value` than mutants move it."""
    return np.asarray(abs(ends[:, -_AVERAGED:].mean(axis=1) - value) < 0.01)


def set_a(
    settings: Settings,
    repeats: int,
    human_capitals: tuple[float, ...] = HUMAN_CAPITALS,
    **changes: Any,
) -> pl.DataFrame:
    """One row a starting point and `repeat` of the design, with where the economy ends.

    A sweep has common random numbers. The paper's points are independent, so here every run has a
    replicate number of its own.
    """
    points = list(product(human_capitals, CAPITALS, _SHARES, _SHARES))
    design = pl.DataFrame(points, schema=_AXES, orient="row")
    model = Takeoff(**{"periods": _PERIODS_A, "initial_genes": "bernoulli", **changes})
    recording = Recording(outputs=("training", "saving", "capital"))
    table = Points(design.to_dict(as_series=False), crossed=False)
    plan = Plan(Experiment(model, 1, settings.seed, recording, points=table))
    outcomes = []
    for repeat in range(repeats):
        numbers = enumerate(range(repeat * len(points), (repeat + 1) * len(points)))
        spans = [Span(number, number + 1, point, point + 1) for point, number in numbers]
        batches: list[Finished] = []
        Runner(settings.threads).compute(plan, batches.append, spans, kept=True)
        series = joined([batch.tables["series"].frame for batch in batches])
        training, saving, capital = (
            series[name].to_numpy().reshape(len(points), _PERIODS_A)
            for name in ("training", "saving", "capital")
        )
        ends = training[:, -_AVERAGED:].mean(axis=1), capital[:, -_AVERAGED:].mean(axis=1)
        in_band = [
            (abs(ends[0] - state.training) < 0.02) & (abs(ends[1] - state.capital) < 0.002)
            for state in (LOW, HIGH)
        ]
        outcomes.append(
            design.with_columns(
                repeat=pl.lit(repeat),
                first_training=training[:, 0].copy(),
                first_saving=saving[:, 0].copy(),
                # Many runs end in neither band, so the midpoint decides.
                high=ends[0] > HIGH.training / 2,
                in_band=in_band[0] | in_band[1],
                locked=locked(training, TRAINING_LOCK) | locked(saving, SAVING_LOCK),
            )
        )
    return pl.concat(outcomes)


def counts(outcomes: pl.DataFrame, column: str, **where: float) -> NDArray[np.float64]:
    """In each repeat, how many of the chosen runs have `column` true."""
    chosen = outcomes.filter(**where) if where else outcomes
    found = chosen.group_by("repeat").agg(pl.col(column).sum()).sort("repeat")
    return found[column].cast(pl.Float64).to_numpy()


class SetB(NamedTuple):
    """One row a run. A date that never comes is NaN."""

    takeoff: NDArray[np.float64]
    converged: NDArray[np.float64]
    training: NDArray[np.float64]
    capital: NDArray[np.float64]
    model: Takeoff

    @property
    def escapes(self) -> NDArray[np.bool_]:
        """Whether each economy stagnates for 1,000 periods or more, and ends high."""
        return np.asarray((self.takeoff > 1000) & (self.training[:, -1] > HIGH.training / 2))


def set_b(settings: Settings, replicates: int, changes: dict[str, Any] | None = None) -> SetB:
    outputs = ("training", "capital")
    model = Takeoff().replace(changes or {})
    result = settings.simulate(model, replicates=replicates, outputs=outputs)
    dates = result.runs.select("takeoff_period", "converged_period").cast(pl.Float64)
    takeoff, converged = (column.to_numpy() for column in dates)
    training, capital = (result.series[name].to_numpy().reshape(replicates, -1) for name in outputs)
    return SetB(takeoff, converged, training, capital, model)
