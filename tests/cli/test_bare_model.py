"""A model as a bare word after any command that runs one."""

from pathlib import Path

import pytest
from typer.testing import CliRunner

import epoch
from epoch._cli import app, options


class Asked(Exception):
    pass


def asked(monkeypatch, *words):
    def request(runs, **_):
        raise Asked(runs.model, runs.config)

    monkeypatch.setattr(options.Runs, "request", request)
    with pytest.raises(Asked) as caught:
        CliRunner().invoke(app, words, catch_exceptions=False)
    return caught.value.args


@pytest.mark.parametrize(
    "command",
    ["simulate", "sweep", "explore", "response", "compare", "sensitivity", "calibrate --data x"],
)
def test_it_is_the_model_or_the_experiment_file(command, monkeypatch):
    for word in ("takeoff-equations", "mine.py:Cobweb", "nelsonwinter"):
        assert asked(monkeypatch, *command.split(), word) == (word, None)
    assert asked(monkeypatch, *command.split(), "study.toml") == (None, Path("study.toml"))


def test_a_saved_result_may_have_a_models_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = ["takeoff", "--periods", "5", "--replicates", "3", "--seed", "1"]
    grid = ["--vary", "training_yield=40,50"]
    fresh = CliRunner().invoke(app, ["compare", *words, *grid], catch_exceptions=False)
    CliRunner().invoke(app, ["sweep", *words, *grid, "--out", "takeoff"], catch_exceptions=False)
    saved = CliRunner().invoke(app, ["compare", "takeoff"], catch_exceptions=False)
    assert "training_yield" in fresh.stdout
    assert saved.stdout == fresh.stdout
    with pytest.raises(epoch.InputError, match="short for --model, which was given too"):
        CliRunner().invoke(app, ["simulate", *words, "--model", "x"], catch_exceptions=False)
