"""Saving, loading and resuming."""

import contextlib
import errno
import json
import os
import pickle
import shutil
import threading
from pathlib import Path

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import epoch
from epoch import _core
from epoch._base import machine
from epoch._experiment.spans import Shard, Span
from epoch._records import record, summary
from epoch._runner import batches as _batches
from epoch._storage import chunks, locks, reading
from sweep_cases import CASES, FAILING, assert_same, chunk_stamps

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")

SMALL = epoch.NelsonWinter(strategy="fixed", n_firms=3, periods=4)


def sweep(model=SMALL, **options):
    defaults = {"replicates": 4, "seed": 1, "threads": 1}
    if not {"points", "design"} & set(options):
        defaults["grid"] = {"demand": [2000, 2500, 3000, 3500, 4000]}
    return epoch.sweep(model, **defaults | options)


@pytest.fixture
def out(tmp_path):
    # Polars would take these signs for a pattern and a partition.
    return tmp_path / "run [1] a=b"


@pytest.fixture
def large(monkeypatch):
    """Treat small results as large ones: many chunks, which stay on disk."""
    monkeypatch.setattr(_batches, "_MOST_RUNS", 3)
    monkeypatch.setattr(reading, "_SMALL_BYTES", 0)


@pytest.fixture
def computed(monkeypatch):
    """The number of runs in each call of the engine."""
    counts, run = [], _core.run

    def counted(name, scenarios, jobs, *options):
        counts.append(len(jobs[0]))
        return run(name, scenarios, jobs, *options)

    monkeypatch.setattr(_core, "run", counted)
    return counts


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_every_model_comes_back_from_every_format(name, tmp_path):
    fixed, grid, table = CASES[name]
    options = {"grid": grid, "replicates": 2, "tables": [table] if table else []}
    result = sweep(name, parameters=fixed, **options)
    assert_same(sweep(name, parameters=fixed, **options, out=tmp_path / "streamed"), result)
    for folder in (tmp_path / "streamed", result.save(tmp_path / "saved")):
        assert_same(epoch.load(folder), result)
    result = sweep(name, parameters=fixed, **options | {"tables": []})
    for file in ("x.parquet", "x.csv"):
        loaded = epoch.load(result.save(tmp_path / file))
        for table in result.tables:
            assert_frame_equal(loaded[table], result[table], check_exact=True)
        assert (loaded.model, loaded.provenance) == (result.model, result.provenance)
        assert epoch.rerun(loaded, threads=1).matches


@pytest.mark.parametrize("name", ["out", "x.parquet", "x.CSV"])
def test_failed_runs_shocks_and_chosen_outputs_come_back(name, tmp_path):
    model = SMALL.replace(**FAILING)
    options = {"shocks": [epoch.Shock(2, {"ga.mutation_rate": 0.5})], "outputs": ["price"]}
    result = epoch.simulate(model, replicates=2, every=30, out=tmp_path / name, **options)
    assert (result.series.shape, result.runs["status"].to_list()) == ((0, 3), ["failed"] * 2)
    assert_same(epoch.load(tmp_path / name), result)


def test_other_programs_can_read_the_files(tmp_path):
    result = sweep(out=tmp_path / "out")
    assert pl.read_parquet(tmp_path / "out/series/*.parquet").equals(result.series)
    assert pl.read_parquet(result.save(tmp_path / "x.parquet")).equals(result.series)
    assert pl.read_csv(result.save(tmp_path / "x.csv"))["price"].equals(result.series["price"])
    inside = json.loads(pl.read_parquet_metadata(tmp_path / "x.parquet")["epoch"])
    for manifest in (inside, json.loads((tmp_path / "x.json").read_text())):
        assert result.provenance.items() <= manifest.items()


def test_a_loaded_model_sweeps_as_the_original_did(out):
    rings = [[[i, (i + 1) % n] for i in range(n)] for n in (4, 6)]
    result = sweep("education-network", parameters={"periods": 3}, grid={"network": [None, *rings]})
    loaded = epoch.load(result.save(out))
    assert [loaded._record.experiment.model_at(point).population for point in range(3)] == [
        400,
        4,
        6,
    ]


@pytest.mark.usefixtures("large")
def test_labels_of_different_kinds_share_a_column(out):
    networks = [[[1, 2], [2, 3], [3, 4]], [["a", "b"], ["b", "=c"], ["=c", "d"]]]
    options = {"parameters": {"periods": 2}, "grid": {"network": networks}, "tables": ["agents"]}
    assert_same(
        sweep("education-network", **options, out=out), sweep("education-network", **options)
    )
    assert epoch.rerun(out).matches


@pytest.mark.slow
@pytest.mark.usefixtures("large")
@pytest.mark.parametrize("steps", [(1, 9), (7, 8), (2, 4, 5, 11)])
def test_more_replicates_add_only_what_is_new_and_keep_the_order(steps, out, computed):
    for replicates in steps:
        stamps = chunk_stamps(out)
        result = sweep(replicates=replicates, out=out)
        assert stamps.items() <= chunk_stamps(out).items()
    assert sum(computed) == 5 * steps[-1]
    expected = sweep(replicates=steps[-1])
    columns = ["replicate", "price"]
    assert pl.concat(result._record.pieces("series", columns)).equals(
        expected.series.select(columns)
    )
    assert result.summary().equals(expected.summary())
    assert result.scan("runs").collect(engine="streaming").equals(expected.runs)
    assert_same(result, expected)
    assert_same(epoch.load(epoch.load(out).save(out.with_name("copy"))), expected)


@pytest.mark.usefixtures("large")
def test_a_simulation_resumes_too(out, computed):
    seed = epoch.simulate(SMALL, replicates=5, out=out).seed
    result = epoch.simulate(SMALL, replicates=8, out=out)
    assert sum(computed) == 8
    assert_same(result, epoch.simulate(SMALL, replicates=8, seed=seed))


def test_a_drawn_seed_and_its_design_are_resumed(out, computed):
    design = epoch.LatinHypercube({"demand": (2000, 4000)}, n=5)
    first = sweep(design=design, seed=None, replicates=1, out=out)
    second = sweep(design=design, seed=None, replicates=2, out=out)
    assert sum(computed) == 10
    assert_same(second, sweep(design=design, seed=first.seed, replicates=2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "seed is 1 there and 2 here"),
        ({"parameters": {"ga.bits": 7}}, "ga.bits is 6 there and 7 here"),
        ({"model": "takeoff", "grid": {"periods": [3]}}, "model is 'nelson-winter' there"),
        ({"grid": {"demand": [2000]}}, r"demand is \[2000.0, 2500.0.* there and \[2000.0\] here"),
        ({"grid": {"rd_min": [0.1]}}, "what is swept"),
        ({"points": {"demand": [2000, 2500, 1, 3500, 4000]}}, "demand at point 2 is 3000.0"),
        ({"replicates": 3}, "replicates is 4 there and 3 here"),
        ({"every": 2}, "every is 1 there"),
        ({"outputs": ["price"]}, "outputs is None there"),
        ({"tables": ["firms"]}, "tables is"),
        ({"shocks": [epoch.Shock(2, {"rd_min": 0.1})]}, "shocks is"),
    ],
)
def test_another_experiment_is_refused_with_the_difference(change, message, out):
    sweep(out=out)
    before = contents(out)
    with pytest.raises(epoch.InputError, match=message):
        sweep(out=out, **change)
    assert contents(out) == before
    assert_same(sweep(out=out, **change, overwrite=True), sweep(**change))
    assert not set(before) & set(out.glob("[!.]*/*")) or "replicates" in change


def test_other_streams_are_not_mixed_in(out):
    sweep(out=out)
    manifest = json.loads((out / "manifest.json").read_text())
    (out / "manifest.json").write_text(json.dumps(manifest | {"stream_version": 0}))
    with pytest.raises(epoch.InputError, match="stream_version is 0 there"):
        sweep(out=out)


def test_overwrite_keeps_what_epoch_did_not_write(out):
    sweep(out=out, tables=["firms"])
    shutil.copytree(out / "series", out / "backup")
    for name in ("notes.txt", "series/mine.parquet", "chunks/mine.json"):
        (out / name).write_text("mine")
    mine = {f: data for f, data in contents(out).items() if data == b"mine" or "backup" in f.parts}
    sweep(out=out, seed=2, overwrite=True)
    assert mine.items() <= contents(out).items()
    assert not (out / "firms").exists()
    assert_same(epoch.load(out), sweep(seed=2))


def test_bad_input_does_not_overwrite(out):
    sweep(out=out)
    with pytest.raises(epoch.InputError, match="point 1"):
        sweep(out=out, grid={"demand": [1, -1]}, overwrite=True)
    assert epoch.load(out).complete


@pytest.mark.parametrize(
    ("there", "options", "message"),
    [
        ("out/notes.txt", {"out": "out"}, "not a result folder"),
        ("out/manifest.json", {"out": "out", "overwrite": True}, "not written by epoch"),
        ("out", {"out": "out", "overwrite": True}, "not a folder"),
        ("x.csv", {"out": "x.csv"}, "exists"),
        ("x.parquet", {"out": "x.parquet"}, "exists"),
        ("x.json", {"out": "x.csv", "overwrite": True}, "epoch did not write"),
        ("x.csv/a", {"out": "x.csv", "overwrite": True}, "is a folder"),
        ("a", {"out": "a/b"}, "cannot write"),
        ("a", {"out": ""}, "path is needed"),
        ("a", {"out": "x.csv", "tables": ["firms"]}, "no room for the table 'firms'"),
        ("a", {"out": "x.csv", "replicates": 300_000}, "at most 1,000,000 runs"),
        ("a", {"out": "x.csv", "shard": (0, 2)}, "shards add to one"),
        ("a", {"out": "out", "shard": (0, 2), "overwrite": True}, "shards add to one"),
        ("a", {"out": "out", "shard": (2, 2)}, "count from 0"),
        ("a", {"out": "out", "shard": "1/2"}, "must be a pair"),
        ("a", {"out": "out", "grid": {"periods": [10**9]}, "tables": ["firms"]}, "GB of memory"),
    ],
)
def test_a_bad_destination_is_refused_untouched(
    there, options, message, tmp_path, monkeypatch, computed
):
    monkeypatch.chdir(tmp_path)
    Path(there).parent.mkdir(exist_ok=True)
    Path(there).write_text("mine")
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(epoch.InputError, match=message):
        sweep(**options)
    assert (sorted(tmp_path.rglob("*")), Path(there).read_text(), computed) == (before, "mine", [])


def flip_a_bit(file):
    data = bytearray(file.read_bytes())
    data[len(data) // 3] ^= 1
    file.write_bytes(data)


DAMAGE = {
    "flipped": flip_a_bit,
    "cut": lambda file: file.write_bytes(file.read_bytes()[:40]),
    "emptied": lambda file: file.write_bytes(b""),
    "replaced": lambda file: shutil.copy(max(file.parent.iterdir()), file),
    "deleted": Path.unlink,
}


@pytest.mark.slow
@pytest.mark.usefixtures("large")
@pytest.mark.parametrize("shelf", ["series", "runs", "chunks"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_chunk_is_noticed_and_computed_again(damage, shelf, out, computed):
    sweep(out=out)
    DAMAGE[damage](sorted((out / shelf).iterdir())[1])
    with pytest.warns(epoch.EpochWarning, match="unfinished: it has 17 of 20 runs"):
        partial = epoch.load(out)
    assert (partial.complete, len(partial.runs)) == (False, 17)
    assert ("1 damaged chunk" in partial._record.cautions()[0]) == (
        (damage, shelf) != ("deleted", "chunks")
    )
    computed.clear()
    resumed = sweep(out=out)
    assert sum(computed) == 3
    assert_same(resumed, sweep())
    assert len(pl.read_parquet(sorted((out / "runs").iterdir()), glob=False)) == 20


@pytest.mark.slow
@pytest.mark.usefixtures("large")
@pytest.mark.parametrize("files", [0, 1, 5, 6, 7])
def test_a_full_disk_is_named_and_can_be_resumed(files, out, monkeypatch, computed):
    room = iter(range(files))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(epoch.InputError, match="the disk is full"):
            sweep(out=out)
    kept = len(epoch.load(out).runs) if files else 0
    assert kept == {5: 1, 6: 1, 7: 4}.get(files, 0)
    computed.clear()
    resumed = sweep(out=out)
    assert sum(computed) == 20 - kept
    assert_same(resumed, sweep())
    assert not list(out.rglob("*.partial"))


def test_a_folder_without_runs_loads_and_says_so(out):
    expected = sweep(out=out)
    shutil.rmtree(out / "chunks")
    with pytest.warns(epoch.EpochWarning, match="0 of 20 runs"):
        empty = epoch.load(out)
    assert (empty.series.schema, len(empty.series)) == (expected.series.schema, 0)
    assert "unfinished" in str(empty)
    assert empty.summary().is_empty()
    with pytest.raises(epoch.InputError, match="no run finished"):
        empty.plot()
    with pytest.raises(epoch.InputError, match="unfinished"):
        empty.save(out.with_name("copy"))


@pytest.mark.usefixtures("large")
def test_a_large_folder_is_read_lazily(out, monkeypatch):
    expected = sweep()
    result = pickle.loads(pickle.dumps(sweep(out=out)))
    monkeypatch.setattr(machine, "memory_limit", lambda: 8000.0)
    with pytest.raises(epoch.InputError, match=r"result.scan\('series'\)"):
        result["series"]
    query = result.scan("series").filter(point=3).select("price")
    assert query.collect().equals(expected.series.filter(point=3).select("price"))
    assert result.summary().equals(expected.summary())


@pytest.mark.slow
@pytest.mark.usefixtures("large")
@pytest.mark.parametrize("at_once", [1, 9])
def test_a_summary_in_parts_equals_the_whole(at_once, out, monkeypatch):
    sweep(replicates=1, out=out)
    results = [sweep(out=out), sweep(), sweep(out=out.with_name("shard"), shard=(0, 9))]
    wholes = [result.summary() for result in results]
    for module in (record, summary):
        monkeypatch.setattr(module, "RUNS_AT_ONCE", at_once)
    for result, whole in zip(results, wholes, strict=True):
        assert max(len(part.runs) for part in result._record.by_points()) <= max(at_once, 4)
        assert_frame_equal(result.summary(), whole, check_exact=True)


@pytest.mark.usefixtures("large")
def test_a_result_never_reads_the_experiment_that_replaced_it(out):
    first = sweep(out=out)
    first.save(out, overwrite=True)
    assert_same(epoch.load(out), sweep())
    sweep(out=out, seed=2, overwrite=True)
    with pytest.raises(epoch.InputError, match="has changed"):
        first["series"]


def test_saving_completes_a_folder_of_the_same_experiment(out):
    sweep(replicates=2, out=out, shard=(1, 2))
    result = sweep()
    assert_same(epoch.load(result.save(out)), result)
    with pytest.raises(epoch.InputError, match="seed is 1 there"):
        sweep(seed=2).save(out)


@given(st.integers(1, 5000), st.integers(1, 40))
def test_shards_share_out_every_run_once(runs, total):
    layer = Span(0, runs, 0, runs)
    shares = [Shard(number, total).share(layer) for number in range(total)]
    taken = sorted(
        run for share in shares for span in share for run in range(span.start, span.stop)
    )
    assert taken == list(range(runs))
    sizes = [sum(span.size for span in share) for share in shares]
    assert max(sizes) - min(sizes) <= 16
    assert min(sizes) > 0 or runs < total


def test_shards_of_any_number_go_on_from_each_other(out, computed):
    with pytest.warns(epoch.EpochWarning, match="only the runs of shard 0/2.* 10 of 20"):
        sweep(out=out, shard=(0, 2), seed=None)
    for number in range(3):
        sweep(out=out, shard=(number, 3), seed=None, replicates=6, threads=2)
    assert sum(computed) == 30
    loaded = epoch.load(out)
    assert_same(loaded, sweep(replicates=6, seed=loaded.seed))


def test_two_threads_do_not_corrupt_a_folder(out, computed):
    writers = [threading.Thread(target=sweep, kwargs={"out": out}) for _ in range(2)]
    for writer in writers:
        writer.start()
    for writer in writers:
        writer.join()
    assert sum(computed) == 20
    assert_same(epoch.load(out), sweep())


def test_overlapping_chunks_from_a_disk_without_locks_count_once(out, monkeypatch):
    monkeypatch.setattr(locks, "_locked", lambda path, wait: contextlib.ExitStack())
    sweep(out=out)
    monkeypatch.setattr(_batches, "_MOST_RUNS", 3)
    sweep(out=out.with_name("other"))
    shutil.copytree(out.with_name("other"), out, dirs_exist_ok=True)
    runs = epoch.load(out).runs
    assert len(runs) == runs.n_unique(["point", "replicate"])
    assert_same(sweep(out=out), sweep())
    assert len(list(chunks.chunk_files(out))) == 3 * len(epoch.load(out)._record.tables.spans)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 3}, "format version 3.*Upgrade"),
        ({"format": "other"}, "does not describe a result"),
        ({"model": "cobweb"}, "unknown model 'cobweb'"),
        ({"seed": "1"}, "seed must be"),
        ({"layers": [3]}, "damaged"),
        ({"sweep": {"grid": {"demand": []}}}, "damaged"),
        ({"columns": {"../series": {}}}, "damaged"),
        ({"shocks": 3}, "damaged"),
        ({"parameters": None}, "damaged"),
    ],
)
def test_a_bad_manifest_gets_a_message(change, message, out):
    sweep(out=out)
    manifest = json.loads((out / "manifest.json").read_text())
    (out / "manifest.json").write_text(json.dumps(manifest | change))
    for attempt in (lambda: epoch.load(out), lambda: sweep(out=out)):
        with pytest.raises(epoch.InputError, match=message):
            attempt()


def test_an_edited_manifest_does_not_vouch_for_the_old_runs(out):
    sweep(out=out)
    manifest = json.loads((out / "manifest.json").read_text())
    (out / "manifest.json").write_text(json.dumps(manifest | {"seed": 2}))
    with pytest.warns(epoch.EpochWarning, match="chunks of another experiment"):
        assert epoch.load(out).runs.is_empty()


def test_what_is_not_a_whole_result_is_refused(tmp_path):
    result = sweep()
    result.series.write_parquet(tmp_path / "plain.parquet")
    result.series.write_csv(tmp_path / "plain.csv")
    (tmp_path / "notes.txt").touch()
    metadata = pl.read_parquet_metadata(result.save(tmp_path / "x.parquet"))
    own = {key: text for key, text in metadata.items() if key.startswith("epoch")}
    result.series.reverse().write_parquet(tmp_path / "changed.parquet", metadata=own)
    (tmp_path / "cut.parquet").write_bytes((tmp_path / "x.parquet").read_bytes()[:-9])
    beside = result.save(tmp_path / "reseeded.csv").with_suffix(".json")
    beside.write_text(beside.read_text().replace('"seed": 1', '"seed": 2'))
    cut = result.save(tmp_path / "cut.csv")
    cut.write_text("".join(cut.read_text().splitlines(keepends=True)[:-1]))
    messages = {
        "absent": "no result at",
        ".": "no manifest.json",
        "notes.txt": "not a result",
        "plain.parquet": "epoch did not write it",
        "plain.csv": "not a result without",
        "changed.parquet": "changed after",
        "cut.parquet": "damaged",
        "reseeded.csv": "changed after",
        "cut.csv": "changed after",
    }
    for name, message in messages.items():
        with pytest.raises(epoch.InputError, match=message):
            epoch.load(tmp_path / name)


def test_a_csv_file_survives_other_line_ends(tmp_path):
    result = sweep()
    file = result.save(tmp_path / "x.csv")
    file.write_bytes(b"\xef\xbb\xbf" + file.read_bytes().replace(b"\n", b"\r\n"))
    assert_same(epoch.load(tmp_path / "x.json"), result)
