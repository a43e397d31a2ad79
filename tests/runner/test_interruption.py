"""Real processes that are killed, interrupted, or write to one folder at once."""

import subprocess
import sys
import time
from contextlib import ExitStack

import psutil
import pytest

import epoch
from processes import press_ctrl_c, running, wait_for
from sweep_cases import assert_same, chunk_stamps

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")

# The command as it is, but with small chunks, so that a quick sweep has many moments to die at.
COMMAND = """
import epoch._runner.batches, epoch._cli
epoch._runner.batches._MOST_RUNS = 4
epoch._cli.main()
"""
SWEEP = "sweep --model nelson-winter --set strategy=ga --every 200 --threads 1 --out out"
SWEEP += " --vary demand=2000,3000,4000 --vary n_firms=10,20 --replicates 60"


def expected(seed):
    grid = {"demand": [2000, 3000, 4000], "n_firms": [10, 20]}
    options = {"replicates": 60, "every": 200, "seed": seed}
    return epoch.sweep("nelson-winter", {"strategy": "ga"}, grid=grid, **options)


def start(home, *more):
    command = [sys.executable, "-c", COMMAND, *SWEEP.split(), *more]
    return running(command, cwd=home, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def chunks(out):
    return len(list(out.glob("chunks/*.json")))


@pytest.mark.slow
@pytest.mark.parametrize("stop", [subprocess.Popen.kill, press_ctrl_c])
def test_a_sweep_that_dies_again_and_again_resumes_exactly(stop, tmp_path):
    out, finished = tmp_path / "out", {}
    for more in (0, 3, 20):
        moment = chunks(out) + more
        with start(tmp_path) as process:
            wait_for(
                lambda m=moment: (out / "manifest.json").exists() and chunks(out) >= m, process
            )
            stop(process)
            errors = process.communicate()[1]
        assert process.returncode in ((130,) if stop is press_ctrl_c else (-9, 1))
        assert "Traceback" not in errors
        assert ("same command resumes" in errors) == (stop is press_ctrl_c)
        assert finished.items() <= chunk_stamps(out).items()
        finished = chunk_stamps(out)
        with pytest.warns(epoch.EpochWarning, match="unfinished") as caught:
            kept = len(epoch.load(out).runs)
        assert not any("damaged" in str(warning.message) for warning in caught)
    with start(tmp_path) as process:
        assert f"where {kept} of the runs were already" in process.communicate()[0]
    assert finished.items() <= chunk_stamps(out).items()
    assert set(chunk_stamps(out)) == set(out.glob("[!.]*/*"))
    result = epoch.load(out)
    assert_same(result, expected(result.seed))


@pytest.mark.slow
def test_three_shards_at_once_agree_on_a_seed_and_give_the_local_result(tmp_path):
    with ExitStack() as stack:
        shards = [stack.enter_context(start(tmp_path, "--shard", f"{i}/3")) for i in range(3)]
        assert [(shard.communicate()[1], shard.returncode) for shard in shards] == [("", 0)] * 3
    result = epoch.load(tmp_path / "out")
    assert_same(result, expected(result.seed))


@pytest.mark.slow
def test_a_second_writer_of_the_same_runs_is_refused(tmp_path):
    out = tmp_path / "out"

    def again(**options):
        grid = {"demand": [2000, 3000, 4000], "n_firms": [10, 20]}
        fixed = {"replicates": 60, "every": 200, "out": out}
        return epoch.sweep("nelson-winter", {"strategy": "ga"}, grid=grid, **fixed, **options)

    with start(tmp_path, "--shard", "0/2", "--seed", "1") as first:
        wait_for(lambda: chunks(out), first)
        psutil.Process(first.pid).suspend()
        for options in ({}, {"overwrite": True}, {"shard": (0, 2)}, {"shard": (2, 3)}):
            with pytest.raises(epoch.InputError, match="another process is writing"):
                again(**options)
        again(shard=(1, 2))
        psutil.Process(first.pid).resume()
        first.communicate()
    assert_same(epoch.load(out), expected(1))


@pytest.mark.slow
def test_ctrl_c_stops_one_endless_run(tmp_path):
    endless = ("--periods", "1000000000", "--every", "1000000000")
    with start(tmp_path, *endless) as process:
        wait_for((tmp_path / "out/manifest.json").exists, process)
        time.sleep(0.3)
        press_ctrl_c(process)
        assert process.wait(60) == 130


def test_a_limit_on_file_size_is_reported_and_resumed(cli, tmp_path):
    resource = pytest.importorskip("resource", reason="Windows has no limit on file sizes")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    command = ["simulate", "--model", "takeoff", "--periods", 300, "--replicates", 30, "--seed", 1]
    refused = cli(*command, "--threads", 1, "--out", "out", code=2, preexec_fn=limit)
    assert refused.stderr.startswith("Error: cannot write")
    assert "of the runs were already" in cli(*command, "--out", "out").stdout
    whole = epoch.simulate("takeoff", {"periods": 300}, replicates=30, seed=1)
    assert_same(epoch.load(tmp_path / "out"), whole)


FINALIZER = """
import time, epoch._cli
class Interrupted:
    def __del__(self):
        raise KeyboardInterrupt
@epoch._cli.app.command()
def wait():
    Interrupted()
    for _ in range(2000):
        time.sleep(0.01)
epoch._cli.main()
"""
FIRST_ARRAY = """
import numpy.lib, epoch._core
def interrupt(*_):
    raise KeyboardInterrupt
numpy.lib.NumpyVersion.__init__ = interrupt
print(len(epoch._core.pcg_starts(1, 0, 2)))
"""


def test_a_ctrl_c_in_a_finalizer_still_stops_the_command():
    done = subprocess.run([sys.executable, "-c", FINALIZER, "wait"], capture_output=True, text=True)
    assert (done.returncode, done.stderr.strip()) == (130, "")


def test_the_engines_first_array_runs_no_code_that_ctrl_c_could_interrupt():
    assert subprocess.check_output([sys.executable, "-c", FIRST_ARRAY], text=True).strip() == "8"
