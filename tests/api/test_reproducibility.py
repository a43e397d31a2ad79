"""Same seed, identical results."""

import hashlib
import json
import multiprocessing
import os
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import epoch
from epoch import _core
from epoch._backends.registry import find

# Between them these reach every kernel that has a vector path, and every kind of draw.
CASES = {
    "industry": ("nelson-winter", {"periods": 300}),
    "industry, odd": (
        "nelson-winter",
        {
            "strategy": {"random": 2, "ga": 3, "xcs-profit": 2},
            "periods": 200,
            "demand_elasticity": 1.3,
            "ga.selection": "universal",
            "xcs.p_explore": 0.3,
            "xcs.nu": 3.5,
        },
    ),
    "takeoff": ("takeoff", {"periods": 150, "initial_human_capital": 0.2}),
    "takeoff, countries": (
        "takeoff",
        {"periods": 60, "countries": 3, "migration_rate": 0.1, "initial_genes": "bernoulli"},
    ),
    "network": ("education-network", {"periods": 21, "influence_shortcut_probability": 0.1}),
    "network, torus": (
        "education-network",
        {"periods": 11, "topology": "square", "degree": 4, "team_effect": 0.05},
    ),
    "network, teams": (
        "education-network",
        {"periods": 11, "team_effect": 0.05, "collaboration_shortcut_probability": 0.1},
    ),
    "game": ("north-south", {"ga.generations": 300}),
    "game, cooperative": (
        "north-south",
        {"ga.generations": 300, "regime": "cooperative", "ga.selection": "universal"},
    ),
    "game, risk": ("north-south", {"ga.generations": 300, "risk_aversion": 2}),
    "game, exact": ("north-south", {"solver": "exact"}),
    "growth": ("unified-growth", {"periods": 3}),
    "growth, search": (
        "unified-growth",
        {"periods": 2, "classes": 8, "ability": "sampled", "solver": "search"},
    ),
}
LATER = ["rd_intensity", "trapped"]
GOLDEN = Path(__file__).parents[1] / "golden.json"
pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")


def run(case, **options):
    name, parameters = CASES[case]
    defaults = {"replicates": 3, "seed": 2026, "tables": list(find(name)()._tables())}
    return epoch.simulate(name, parameters, **defaults | options)


def fingerprint(case):
    """A hash of every value in every table. A float's repr keeps all its bits.

    Columns that came after the first release are hashed apart, so its hashes stay as they were.
    """
    result = run(case)
    first = [result[table].drop(LATER, strict=False) for table in result.tables]
    later = [
        result[table][[name]] for table in result.tables for name in LATER if name in result[table]
    ]
    texts = [
        repr([f.to_dict(as_series=False) for f in frames]) for frames in (first, later) if frames
    ]
    return " ".join(hashlib.sha256(text.encode()).hexdigest()[:16] for text in texts)


def fingerprints():
    return {"stream_version": _core.STREAM_VERSION, **{case: fingerprint(case) for case in CASES}}


@pytest.mark.slow
def test_the_bits_are_those_of_this_stream_version():
    assert fingerprints() == json.loads(GOLDEN.read_text())


@pytest.mark.slow
def test_the_plain_path_gives_the_same_bits():
    environment = os.environ | {"EPOCH_VECTOR": "off"}
    assert (
        subprocess.run(
            [sys.executable, "-c", "from epoch import _core; exit(_core.VECTOR)"], env=environment
        ).returncode
        == 0
    )
    plain = subprocess.run(
        [sys.executable, __file__], env=environment, capture_output=True, check=True
    )
    assert json.loads(plain.stdout) == json.loads(GOLDEN.read_text())


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_threads_batch_size_and_recording_change_no_run(case):
    whole = run(case, replicates=20, threads=1)
    for threads, replicates in ((2, 20), (7, 20), (2, 5)):
        other = run(case, replicates=replicates, threads=threads)
        for table in whole.tables:
            assert other[table].equals(whole[table].filter(pl.col("replicate") < replicates))
    output = whole.series.columns[-1]
    sparse = run(case, replicates=20, every=7, tables=[], outputs=[output])
    period = pl.col("period")
    kept = whole.series.filter((period % 7 == 0) | (period == period.max().over("replicate")))
    assert sparse.series.equals(kept.select("replicate", "period", output))
    assert sparse.runs.equals(whole.runs)


def test_replicates_and_seeds_differ_and_a_drawn_seed_repeats():
    model = epoch.NelsonWinter(strategy="random", periods=1)
    first, second = (epoch.simulate(model, replicates=10) for _ in range(2))
    assert pl.concat([first.series, second.series])["total_rd"].n_unique() == 20
    assert epoch.simulate(model, replicates=10, seed=first.seed).series.equals(first.series)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_child_process_runs_after_its_parent_has(method):
    script = f"""
import multiprocessing, epoch
model = epoch.NelsonWinter(periods=50)
ours = epoch.simulate(model, replicates=4, seed=1, threads=2)
with multiprocessing.get_context({method!r}).Pool(1) as pool:
    job = pool.apply_async(epoch.simulate, [model], dict(replicates=4, seed=1, threads=2))
    assert job.get(120).series.equals(ours.series)
"""
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this platform cannot {method}")
    subprocess.run([sys.executable, "-c", script], check=True, timeout=180)


if __name__ == "__main__":
    # A corrected result raises the stream version. Then: python THIS_FILE > golden.json
    print(json.dumps(fingerprints(), indent=2))
