"""Running an experiment batch by batch: into a folder or a file, or through an executor."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epoch import _machine
from epoch._batches import Finished, compute_here
from epoch._errors import InputError
from epoch._experiment import Experiment
from epoch._joining import joined
from epoch._plan import UNSHARDED, Plan, Shard, Span, all_runs
from epoch._progress import progress_bar
from epoch._result import Result

if TYPE_CHECKING:
    from epoch._cluster import Workers
    from epoch._files import FilePath


@dataclass(frozen=True)
class Hands:
    """What computes the runs: threads here, or workers with so many threads a batch."""

    threads: int
    workers: "Workers | None"

    def compute(
        self,
        plan: Plan,
        spans: Sequence[Span],
        deliver: Callable[[Iterable[Finished]], None],
        done_before: int = 0,
    ) -> None:
        compute = self.workers.compute if self.workers else compute_here
        total = done_before + sum(span.size for span in spans)
        with progress_bar(plan.experiment.model.name, total) as progress:
            batches = compute(plan, spans, self.threads, lambda n: progress(done_before + n))
            with closing(batches):
                for batch in batches:
                    deliver(batch)
                    del batch


@contextmanager
def hands_for(threads: int | None, executor: Any) -> Iterator[Hands]:
    if executor is None:
        yield Hands(_machine.thread_count(threads), None)
        return
    from epoch._cluster import connected

    threads = _machine.thread_count(1 if threads is None else threads)
    with connected(executor) as workers:
        yield Hands(threads, workers)


def to_memory(plan: Plan, hands: Hands) -> Result:
    plan.require_memory(hands.threads, streamed=False, remote=hands.workers is not None)
    parts: list[Finished] = []
    hands.compute(plan, [all_runs(plan.experiment)], parts.extend)
    parts.sort(key=lambda part: part[0])
    tables = {name: joined([frames[name] for _, frames in parts]) for name in parts[0][1]}
    return Result(plan.experiment, tables)


def to_disk(
    experiment: Experiment,
    out: "FilePath",
    in_memory: Callable[[Experiment], Result],
    *,
    overwrite: bool,
    shard: Shard,
    seed_drawn: bool,
    threads: int | None,
    executor: Any,
) -> Result:
    from epoch._files import check_output
    from epoch._files.text import checked_path
    from epoch._storage import single

    _machine.require_polars_threads()
    path = checked_path(out)
    if shard != UNSHARDED and (overwrite or single.suits(path)):
        raise InputError(
            "shards add to one result folder, so they cannot write a single file or overwrite."
        )
    if not single.suits(path):
        check_output(path, folder=True)
        with hands_for(threads, executor) as hands:
            return _to_folder(experiment, path, hands, overwrite, shard, seed_drawn)
    single.check(path, overwrite, runs=experiment.run_count, tables=experiment.recording.tables)
    result = in_memory(experiment)
    result.save(path, overwrite=overwrite)
    return result


def _to_folder(
    experiment: Experiment,
    path: Path,
    hands: Hands,
    overwrite: bool,
    shard: Shard,
    seed_drawn: bool,
) -> Result:
    from epoch._storage.folder import Writer

    plans: list[Plan] = []

    def settle(held: Experiment | None) -> Experiment:
        asked = experiment if held is None else _continuing(experiment, held, seed_drawn)
        plans[:] = [plan := Plan(asked)]
        plan.require_memory(hands.threads, streamed=True, remote=hands.workers is not None)
        return plan.experiment

    with ExitStack() as stack:
        writer = stack.enter_context(Writer(path, settle, overwrite=overwrite, shard=shard))
        # One batch is written while the next is computed. After Ctrl-C, it is still written.
        scribe = stack.enter_context(ThreadPoolExecutor(1))
        writing: list[Future[None]] = []

        def deliver(batch: Iterable[Finished]) -> None:
            while writing:
                writing.pop().result()
            writing.extend(scribe.submit(writer.write, *finished) for finished in batch)

        hands.compute(plans[0], writer.missing, deliver, writer.resumed)
        deliver([])
        return writer.result()


def _continuing(asked: Experiment, held: Experiment, seed_drawn: bool) -> Experiment:
    """`asked`, with what a folder's first command drew: its seed, and its design's points."""
    if seed_drawn:
        asked = replace(asked, seed=held.seed)
    drawn = asked.points and asked.points.design
    if drawn and held.points and (drawn, asked.seed) == (held.points.design, held.seed):
        # Another release of SciPy may draw other points from the same seed.
        asked = replace(asked, points=held.points)
    return asked
