import os
import signal
import subprocess
import sys
from importlib.metadata import version

import pytest

from epoch import InputError
from epoch._backends.registry import find, names
from epoch._model.fields import declared

pytestmark = pytest.mark.slow


def test_the_main_job_fits_one_screen(cli):
    done = cli("simulate", "--model", "nelson-winter", "--replicates", 20)
    lines = done.stdout.splitlines()
    assert lines[0].startswith("nelson-winter: 20 runs, seed ")
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 80
    shares = [float(line.split()[2].rstrip("%")) for line in lines if "(5)" in line]
    assert len(shares) == 4
    assert sum(shares) == pytest.approx(100, abs=0.21)
    assert done.stderr == ""
    seed = lines[0].split()[-1]
    assert (
        cli("simulate", "--model", "nelson-winter", "--replicates", 20, "--seed", seed).stdout
        == done.stdout
    )


def test_version(cli):
    assert cli("--version").stdout.split()[:2] == ["epoch", version("epoch-sim")]


@pytest.mark.parametrize("name", names())
def test_models_lists_every_parameter_even_on_an_ascii_terminal(cli, name):
    text = cli("models", name, env=os.environ | {"PYTHONIOENCODING": "ascii"}).stdout
    assert all(f"  {key}" in text for key in declared(find(name)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--model"),
        (["--model", "nelsonwinter"], "Did you mean 'nelson-winter'?"),
        (["--model", "nelson-winter", "--set", "demand=nan"], "demand must be"),
        (["--model", "nelson-winter", "--set", "demand"], "KEY=VALUE"),
        (["--model", "nelson-winter", "--set", "\x1b[2J=1"], r"\x1b[2J"),
        (["--model", "nelson-winter", "--periods", 10**9, "--replicates", 10**4], "memory"),
    ],
)
def test_bad_input_gets_one_message_and_code_2(cli, arguments, message):
    done = cli("simulate", *arguments, code=2)
    assert (done.stdout, done.stderr.count("\n")) == ("", 1)
    assert message in done.stderr


def test_a_failed_run_gets_code_1(cli):
    done = cli("simulate", "--model", "nelson-winter", "--set", "demand_elasticity=0.01", code=1)
    assert "1 of 1 runs failed" in done.stdout


def test_every_command_has_help_and_says_what_it_lacks():
    from typer.main import get_command
    from typer.testing import CliRunner

    from epoch._cli import app

    for name in get_command(app).commands:
        assert "Usage" in CliRunner().invoke(app, [name, "--help"], catch_exceptions=False).stdout
        bare = CliRunner().invoke(app, [name])
        assert isinstance(bare.exception, SystemExit | InputError) or name == "models"


def test_help_imports_only_what_it_needs():
    def imported(*arguments):
        command = [sys.executable, "-X", "importtime", "-m", "epoch", *arguments]
        log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        return {line.rpartition("|")[2].strip() for line in log.splitlines()}

    heavy = {"scipy", "matplotlib", "jinja2", "distributed", "rich.progress"}
    assert not imported("--help") & {"numpy", "polars", "pydantic", *heavy}


def test_a_long_run_shows_a_bar_and_stops_on_ctrl_c():
    ours, theirs = pytest.importorskip("pty", reason="Windows has no pseudo-terminal").openpty()
    # Without innovation, productivity cannot overflow and end the run.
    words = "--periods 1000000000 --every 1000000 --set innovation_sd=0 --seed 1"
    arguments = ["simulate", "--model", "nelson-winter", *words.split()]
    with subprocess.Popen(
        [sys.executable, "-m", "epoch", *arguments],
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(theirs)
        try:
            screen = b""
            while b"left" not in screen:
                screen += os.read(ours, 4096)
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=30) == 130
        finally:
            process.kill()
            os.close(ours)
    assert b"0/1" in screen


def test_a_guess_about_a_file_is_a_note(cli, tmp_path):
    (tmp_path / "links.csv").write_bytes("München,Köln\nKöln,Bonn\nBonn,Ulm\n".encode("cp1252"))
    done = cli("simulate", "--model", "education-network", "--set", "network=links.csv")
    assert done.stderr.startswith("Note: links.csv")


@pytest.mark.filterwarnings("ignore::epoch.EpochWarning")
@pytest.mark.parametrize(
    "command",
    [
        "simulate --model nelson-winter --set periods=60 --during 20:45",
        "simulate --model nelson-winter --set periods=400 --set strategy=fixed --set unit_cost=3 "
        "--set losses_erode_capital=true",
        "sweep --model nelson-winter --set periods=60 --vary strategy=fixed,xcs-profit",
        "simulate --model takeoff --set periods=80",
        "simulate --model education-network --set periods=80 --set population=60",
        "simulate --model north-south --set ga.generations=20",
        "simulate --model unified-growth",
        "simulate --model takeoff --set periods=80 --output twice=2*capital --during 7:",
    ],
)
def test_a_summary_alone_keeps_no_series_and_reads_the_same(command, tmp_path, monkeypatch):
    from typer.testing import CliRunner

    from epoch._cli import app, run

    results, present = [], run._present
    monkeypatch.setattr(run, "_present", lambda r, *more: results.append(r) or present(r, *more))
    words = [*command.split(), "--replicates", "6", "--seed", "1"]
    lean = CliRunner().invoke(app, words)
    full = CliRunner().invoke(app, [*words, "--out", str(tmp_path / "all.parquet")])
    assert lean.exit_code == full.exit_code == 0
    assert lean.stdout == full.stdout.split("\nSaved to")[0]
    assert len(results[0].series) <= 2 * len(results[0].runs) < len(results[1].series)
