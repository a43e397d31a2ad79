"""Running an experiment into a folder or a file."""

from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from epoch import _storage
from epoch._base import machine
from epoch._base.errors import InputError
from epoch._experiment.experiment import Experiment
from epoch._experiment.spans import UNSHARDED, Shard
from epoch._files import FilePath, check_output
from epoch._files.text import checked_path
from epoch._records.record import Record
from epoch._runner.execution import Runner
from epoch._runner.plan import Finished, Plan
from epoch._storage.exports import require_room
from epoch._storage.folder import Writer
from epoch._storage.manifest import NAME


def to_disk(
    experiment: Experiment,
    out: FilePath,
    runner: Runner,
    *,
    overwrite: bool,
    shard: Shard,
    seed_drawn: bool,
) -> Record:
    path = checked_path(out)
    if shard != UNSHARDED and (overwrite or _storage.names_file(path)):
        raise InputError(
            "shards add to one result folder, so they cannot write a single file or overwrite."
        )
    if not _storage.names_file(path):
        return to_folder(
            experiment, path, runner, overwrite=overwrite, shard=shard, seed_drawn=seed_drawn
        )
    machine.require_polars_threads()
    kept = experiment.recording.tables
    _storage.check_file(path, overwrite, runs=experiment.run_count, tables=kept)
    plan = Plan(experiment)
    require_room(plan.experiment, path)
    record = runner.record(plan)
    _storage.save_new(record, path, overwrite)
    return record


def to_folder(
    experiment: Experiment,
    path: Path,
    runner: Runner,
    *,
    overwrite: bool,
    shard: Shard = UNSHARDED,
    seed_drawn: bool = False,
) -> Record:
    machine.require_polars_threads()
    check_output(path, folder=True)
    runner.connect()
    plans: list[Plan] = []

    def settle(held: Experiment | None) -> Experiment:
        asked = experiment if held is None else _continuing(experiment, held, seed_drawn)
        plans[:] = [plan := Plan(asked)]
        runner.require_memory(plan, streamed=True)
        runner.resuming = held is not None and held.replicates == asked.replicates
        if overwrite and not plan.may_all_fail and (path / NAME).exists():
            # The old result goes only once a run has shown that there will be a new one.
            runner.require_success(plan)
        return plan.experiment

    with ExitStack() as stack:
        writer = stack.enter_context(Writer(path, settle, overwrite=overwrite, shard=shard))
        # One batch is written while the next is computed. After Ctrl-C, it is still written.
        scribe = stack.enter_context(ThreadPoolExecutor(1))
        writing: list[Future[None]] = []

        def deliver(batch: Finished | None) -> None:
            while writing:
                writing.pop().result()
            if batch:
                writer.note_files(batch.experiment.files)
                for part, warned in zip(batch.labelled(), batch.warnings(), strict=True):
                    writing.append(scribe.submit(writer.write, *part, warned))

        runner.compute(plans[0], deliver, writer.missing, saved=writer.resumed)
        deliver(None)
        return writer.result()


def _continuing(asked: Experiment, held: Experiment, seed_drawn: bool) -> Experiment:
    """`asked`, with what a folder's first command drew: its seed, its points and their draws."""
    # The new fingerprints then cover what the folder's do.
    asked = replace(asked, code=held.code)
    if seed_drawn:
        asked = replace(asked, seed=held.seed)
    drawn = asked.points and asked.points.design
    if drawn and held.points and (drawn, asked.seed) == (held.points.design, held.seed):
        # Another release of SciPy may draw other points from the same seed.
        asked = replace(asked, points=held.points)
    if asked.points and held.points:
        asked = replace(asked, points=replace(asked.points, sharing=held.points.sharing))
    return asked
