"""The cache of machine code saves time, and can neither stop a model nor change it."""

import os
import subprocess
import sys

import pytest
from numba.core import config

import epoch
from epoch._backends.python.compiler import cache, kernel


class Counter(epoch.Model, compiled=True):
    periods: int = 2

    def start(self, state, rng):
        state.count = 0

    def step(self, state, rng):
        state.count += 1


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("EPOCH_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(kernel, "_KERNELS", {})
    return tmp_path / "cache" / "compiled"


@pytest.mark.parametrize("damage", [lambda _: b"", lambda b: b[:-9], lambda b: b[:-1] + b"?"])
def test_a_damaged_file_is_not_loaded(folder, damage):
    cache.store("key", b"machine code")
    assert cache.load("key") == b"machine code"
    (folder / "key").write_bytes(damage((folder / "key").read_bytes()))
    assert cache.load("key") is None


def test_a_cache_that_cannot_be_written_is_left_out(folder):
    (folder / "key").mkdir(parents=True)
    cache.store("key", b"machine code")
    assert cache.load("key") is None
    (folder / "key").rmdir()
    folder.rmdir()
    folder.touch()
    cache.store("key", b"machine code")
    assert cache.load("key") is None


@pytest.mark.skipif(os.name == "nt", reason="Windows has no modes")
@pytest.mark.parametrize("exists", [False, True])
def test_the_cache_is_its_owners_alone(folder, exists):
    if exists:
        folder.mkdir(parents=True)
        folder.chmod(0o755)
    cache.store("key", b"machine code")
    assert folder.stat().st_mode & 0o777 == 0o700


def test_numbas_settings_are_in_the_key(folder, monkeypatch):
    keys = []

    def build(key, *_):
        keys.append(key)

    monkeypatch.setattr(kernel, "_build", build)
    for name, value in ("OPT", config.OPT), ("CACHE_DIR", "x"), ("BOUNDSCHECK", 0), ("OPT", 1):
        monkeypatch.setattr(config, name, value)
        kernel.kernel(Counter, {}, {}, {}, {})
    assert len(keys) == 3


def test_without_numbas_compiler_the_setting_is_named(monkeypatch):
    monkeypatch.setattr(config, "DISABLE_JIT", 1)
    with pytest.raises(epoch.InputError, match="NUMBA_DISABLE_JIT"):
        epoch.simulate(Counter)


FARM = """
import numpy as np

import epoch
from farm import soil


class Farm(epoch.Model, compiled=True):
    periods: int = 3

    def start(self, state, rng):
        state.plots = np.ones(3)

    def step(self, state, rng):
        state.crop = soil.harvest(state.plots, state.period) + rng.normal(0, 0)
"""
RUN = """
import sys

import epoch, farm
from epoch._backends.python.compiler import kernel

if sys.argv[1] == "warm":
    kernel._compiled = None
runs = epoch.sweep(farm.Farm, grid={"periods": [2, 3]}, threads=1)
print(runs.series["crop"][0], runs.runs["status"].to_list())
"""


@pytest.mark.slow
def test_an_installed_model_calls_its_helpers_and_is_compiled_once(folder, tmp_path):
    package = tmp_path / "site-packages" / "farm"
    package.mkdir(parents=True)
    (package / "__init__.py").write_text(FARM)
    (package / "soil.py").write_text("def harvest(plots, period):\n    return 7 * plots[period]\n")
    paths = os.pathsep.join([str(package.parent), *sys.path])
    elsewhere = tmp_path / "numba"
    names = {"PYTHONPATH": paths, "NUMBA_BOUNDSCHECK": "0", "NUMBA_CACHE_DIR": str(elsewhere)}
    for turn in ("cold", "warm"):
        done = subprocess.run(
            [sys.executable, "-c", RUN, turn],
            env=os.environ | names,
            capture_output=True,
            text=True,
        )
        assert done.stdout == "7.0 ['ok', 'failed']\n", done.stderr
    assert not elsewhere.exists()
