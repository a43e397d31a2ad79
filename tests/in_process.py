"""The `epoch` command in the tests' own process, which saves a second of imports."""

from typer.testing import CliRunner

from epoch._cli import app


def run(*words):
    """What it prints. An error that it would report is raised."""
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout
