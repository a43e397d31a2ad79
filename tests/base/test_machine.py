"""What a process may use, and what it may print."""

import io
import os
import shlex
import subprocess
import sys

import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epoch
from epoch._base import cgroups, holdings, machine, shell
from epoch._base.text import legible
from epoch._experiment.command import command
from processes import needs_fork

GB = 2**30
JOB = "system.slice/slurmstepd.scope/job_7"


@pytest.fixture
def groups(tmp_path, monkeypatch):
    def make(membership, files):
        for name, text in {"self": membership, **files}.items():
            (file := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            file.write_text(f"{text}\n")
        machine.memory_limit.cache_clear()
        machine._default_threads.cache_clear()

    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", tmp_path / "self")
    monkeypatch.setattr(cgroups, "_ROOT", tmp_path)
    monkeypatch.setattr(machine._core, "cores", lambda: 64)
    yield make
    make("", {})


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            f"0::/{JOB}/step_0/user/task_0",
            {
                f"{JOB}/memory.max": GB,
                f"{JOB}/step_0/user/task_0/memory.max": "max",
                "system.slice/slurmstepd.scope/job_8/memory.max": 1000,
            },
        ),
        (
            "11:memory:/slurm/uid_1/job_7/step_0\n4:cpu,cpuacct:/slurm/uid_1/job_7\n3:cpuset:/a",
            {
                "memory/memory.limit_in_bytes": 2**63 - 4096,
                "memory/slurm/uid_1/job_7/memory.limit_in_bytes": GB,
            },
        ),
        ("0::/docker/unseen", {"memory.max": GB}),
        ("nonsense", {"memory.max": GB}),
    ],
    ids=["slurm", "slurm, version 1", "container", "unreadable"],
)
def test_a_jobs_memory_limit_is_found(groups, membership, files):
    groups(membership, files)
    assert machine.memory_limit() == GB


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_the_default_threads_follow_the_cores_that_the_process_is_pinned_to():
    script = (
        "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])\n"
        "from epoch._base.machine import thread_count; print(thread_count(None), thread_count(9))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "1 9\n"


@pytest.mark.parametrize(
    ("variables", "megabytes", "cores"),
    [
        ({"MEM_PER_NODE": 300, "CPUS_PER_TASK": 3, "CPUS_ON_NODE": 6}, 300, 3),
        ({"MEM_PER_CPU": 100, "CPUS_PER_TASK": 3, "CPUS_ON_NODE": 6}, 600, 3),
        ({"MEM_PER_CPU": 100, "CPUS_PER_TASK": 3}, 300, 3),
        ({"MEM_PER_GPU": 200, "GPUS_ON_NODE": 2, "CPUS_ON_NODE": 6}, 400, 6),
        ({"MEM_PER_NODE": 5000, "CPUS_PER_TASK": 128}, 1024, 64),
        (
            {"MEM_PER_NODE": 0, "MEM_PER_CPU": "much", "CPUS_PER_TASK": "", "CPUS_ON_NODE": -1},
            1024,
            64,
        ),
    ],
)
def test_slurms_variables_are_limits_too(groups, monkeypatch, variables, megabytes, cores):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    groups("", {"memory.max": GB})
    assert (machine.memory_limit(), machine.thread_count(None)) == (megabytes * 2**20, cores)


@pytest.mark.parametrize(
    ("held", "limit", "fits", "too_much"),
    [(0, None, 0.7, 0.8), (0.6, None, 0.29, 0.31), (0.1, 0.5, 0.29, 0.31), (2, 4, 0.02, 0.03)],
)
def test_only_what_is_free_can_be_asked_for(groups, monkeypatch, held, limit, fits, too_much):
    groups("", {"memory.max": GB})
    monkeypatch.setattr(holdings, "held", lambda: holdings.Held(held * GB, 0, 0))
    machine.require_memory(fits * GB, "", limit=limit and limit * GB)
    with pytest.raises(epoch.InputError, match=r"GB of memory.* Do less\.$"):
        machine.require_memory(too_much * GB, "Do less.", limit=limit and limit * GB)


def test_an_array_counts_as_held():
    before = holdings.held().resident
    array = np.ones(10_000_000)
    assert holdings.held().resident - before > array.nbytes / 2


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_under_ulimit_the_largest_run_that_is_allowed_finishes():
    script = """
import resource, numpy, polars, epoch
from epoch._base.holdings import held
ballast = numpy.empty(2**27)
resource.setrlimit(resource.RLIMIT_AS, (held().address_space + 500_000_000,) * 2)
for countries in range(10_000, 0, -100):
    try:
        epoch.simulate("takeoff", {"periods": 1, "countries": countries, "ga.population": 1000})
        break
    except epoch.InputError:
        pass
assert 1000 < countries < 4500
"""
    variables = os.environ | {"POLARS_MAX_THREADS": "2"}
    subprocess.run([sys.executable, "-c", script], env=variables, check=True)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_threads_leave_room_for_a_small_run_under_a_tight_ulimit(tmp_path):
    script = """
import resource, numpy, polars
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 300_000_000,) * 2)
import epoch
epoch.simulate("takeoff", {"periods": 5}, outputs=["x=2*capital"], replicates=4, out="runs")
"""
    variables = os.environ | {"POLARS_MAX_THREADS": "2"}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=variables, check=True)


def test_the_memory_is_known_without_sysconf(groups, monkeypatch):
    groups("", {})
    monkeypatch.delattr(os, "sysconf", raising=False)
    assert 0 < machine.memory_limit() <= psutil.virtual_memory().total


def test_polars_threads_are_found_beside_odd_and_ended_ones(tmp_path, monkeypatch):
    for number, name in enumerate(["é".encode()[:1], None, b"polars-0"]):
        (tmp_path / str(number)).mkdir()
        if name:
            (tmp_path / str(number) / "comm").write_bytes(name)
    monkeypatch.setattr(machine, "_THREADS", tmp_path)
    monkeypatch.setattr(machine, "_forked_with_polars", None)
    machine._note_fork()
    assert machine._forked_with_polars == os.getpid()


@pytest.mark.slow
@needs_fork
def test_a_pool_that_is_forked_after_a_bare_import_of_polars_writes_results(tmp_path):
    script = """
import multiprocessing, polars, epoch
def run(out):
    return len(epoch.simulate("takeoff", {"periods": 5}, replicates=3, out=out).runs)
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map_async(run, ["a", "b.parquet", "c.csv"]).get(120) == [3, 3, 3]
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


@pytest.mark.parametrize(
    ("encoding", "printed"), [("utf-8", "η é"), ("cp1252", r"\u03b7 é"), ("ascii", r"\u03b7 \xe9")]
)
def test_what_the_output_cannot_hold_is_escaped(encoding, printed, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    assert legible("η é") == printed


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::epoch.EpochWarning")
@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_everything_prints_when_the_output_is_redirected_on_windows(encoding, monkeypatch):
    model = epoch.NelsonWinter(strategy="fixed", periods=10, n_firms=3)
    result = epoch.sweep(model, grid={"demand": [2e3, 3e3]}, replicates=5, seed=1)
    paper = epoch.reproduce("north-south", quick=True)
    found = [result, epoch.compare(result), epoch.rerun(result), paper, paper.figures]
    for method in ("sobol", "morris"):
        ranges = {"demand": (2e3, 3e3), "rd_fixed": (0.1, 0.2)}
        found.append(epoch.sensitivity(model, ranges=ranges, method=method, samples=8, seed=1))
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(file := io.BytesIO(), encoding))
    print(*found, flush=True)
    assert rb"zy\u0131ld\u0131r\u0131m" in file.getvalue()


def test_the_command_escapes_symbols_and_keeps_files_in_utf_8(cli):
    options = {"env": os.environ | {"PYTHONIOENCODING": "cp1252"}, "encoding": "cp1252"}
    assert r"\u03b7" in cli("models", "nelson-winter", **options).stdout
    assert "η" in cli("models", "nelson-winter", "--toml", **options | {"encoding": "utf-8"}).stdout


AWKWARD = ["a b", "", 'x={"a&b"=2}', "it's", "C:\\my runs\\", '\\"', "%PATH%", "$(id)", "a|b>c^!`"]


def test_a_printed_command_reaches_the_program_through_this_systems_shell():
    script = "import sys; print(ascii(sys.argv[1:]))"
    line = shell.command_line([sys.executable, "-c", script, *AWKWARD])
    done = subprocess.run(line, shell=True, capture_output=True, text=True, check=True)
    assert done.stdout.strip() == ascii(AWKWARD)


@given(st.lists(st.text(st.sampled_from(list("a \"'\\$`!%&{}=\n#~*")))))
def test_a_command_for_sh_reads_back(words):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shell, "_WINDOWS", False)
        assert shlex.split(shell.command_line(words)) == words


def test_a_results_command_has_no_single_quotes():
    parameters = {"strategy": {"ga": 2, "fixed": 2}, "periods": 3}
    result = epoch.simulate("nelson-winter", parameters, outputs=["twice=2*price"], seed=1)
    assert (text := command(result._record.experiment, None)).endswith('--output "twice=2*price"')
    assert "'" not in text
