import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import epoch
from epoch._experiment.experiment import Experiment, checked_experiment
from epoch._experiment.points import Points
from epoch._experiment.spans import Span
from epoch._model.backend import Cancelled, Recording
from epoch._runner.batches import Backlog, Pace
from epoch._runner.execution import Runner
from epoch._runner.plan import Plan
from epoch._runner.repeats import Outcome

INDUSTRY = epoch.NelsonWinter(strategy="fixed", periods=30)


def plan_of(model=INDUSTRY, replicates=6, points=None, **options):
    table = points and Points(points, crossed=False)
    return Plan(Experiment(model, replicates, 1, Recording(every=10**6), points=table), **options)


@pytest.mark.parametrize("executor", [None, ThreadPoolExecutor(2)], ids=["here", "executor"])
def test_progress_rises_to_the_total(executor):
    told = []
    Runner(1, executor, progress=lambda *counts: told.append(counts)).record(plan_of())
    assert told == sorted(told)
    assert (told[0], told[-1]) == ((0, 6), (6, 6))


def test_cancelling_stops_in_the_middle_of_a_run():
    cancel, told = threading.Event(), []

    def progress(done, _):
        told.append(done)
        if done > 0:
            cancel.set()

    endless = plan_of(epoch.EducationNetwork(topology="mean_field", periods=10**9), 1)
    with pytest.raises(Cancelled):
        Runner(1, progress=progress, cancel=cancel).record(endless)
    assert 0 < told[-1] < 1


def test_refused_points_can_be_skipped():
    points = {"demand": [-1.0, 2000.0, -2.0, 4000.0]}
    with pytest.raises(epoch.InputError, match="point 0"):
        plan_of(points=points)
    plan, batches = plan_of(points=points, skip_refused=True), []
    Runner().compute(plan, batches.append)
    assert list(plan.refused) == [0, 2]
    series = batches[0].record()["series"]
    expected = epoch.sweep(INDUSTRY, grid={"demand": [2000, 4000]}, replicates=6, seed=1, every=30)
    assert series["point"].unique().sort().to_list() == [1, 3]
    assert series["price"].equals(expected.series["price"])


def test_each_point_can_have_replicates_of_its_own():
    batches = []
    spans = [Span(5, 6, 0, 1), Span(9, 10, 1, 2)]
    Runner().compute(plan_of(points={"demand": [2000.0, 4000.0]}), batches.append, spans)
    whole = epoch.sweep(INDUSTRY, grid={"demand": [2000, 4000]}, replicates=10, seed=1, every=30)
    assert batches[0].record()["series"]["price"].equals(whole.series["price"].gather([5, 19]))


def test_few_batches_share_a_seconds_work_between_two_processes():
    plan = Plan(checked_experiment(epoch.Takeoff(periods=2), 800, 1, Recording(), ()))
    backlog, sizes = Backlog(plan, plan.spans, 1, Pace()), []
    while backlog.runs:
        assert backlog.is_growing(4) == (len(sizes) < 2)
        sizes.append(runs := len((task := backlog.take(sharers=4)).work.jobs[0]))
        backlog.settle(task, Outcome([([], ["ok"] * runs, [])], 0.002 * runs))
    # The last ones are short enough to end together, and long enough to be worth sending.
    assert sizes[:3] == [1, 16, 196]
    assert sizes[-3:-1] == [31, 31]


def test_a_result_whose_frames_were_never_made_can_be_pickled():
    result = epoch.simulate(epoch.Takeoff(periods=5), replicates=2, seed=1)
    assert pickle.loads(pickle.dumps(result)).series.equals(result.series)
    assert result.series is result.series
