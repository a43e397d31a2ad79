"""The examples, and the code in the README and the docs, run as a user would run them."""

import inspect
import os
import re
import runpy
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import epoch
from epoch._backends import registry

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
SCRIPTS = sorted(ROOT.glob("examples/*.py"))
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
has_code = runpy.run_path(ROOT / "docs" / "run.py")["has_code"]


def name(path):
    return path.relative_to(ROOT).as_posix()


def by_length(script):
    """A subclass of a paper's `Equations` takes long to compile, and `lengnick` to run."""
    is_long = re.search('import Equations|"lengnick"', script.read_text(encoding="utf-8"))
    return pytest.param(script, marks=[pytest.mark.long] * bool(is_long))


def run(folder, *arguments):
    """As in a terminal. Polars cannot print a frame in the code page of a pipe on Windows."""
    options = {"env": os.environ | {"PYTHONIOENCODING": "utf-8"}, "encoding": "utf-8"}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, capture_output=True, timeout=600, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if has_code(page)], ids=name)
def test_a_page_runs(page, tmp_path):
    run(tmp_path, ROOT / "docs" / "run.py", page)


@pytest.mark.slow
@pytest.mark.parametrize("script", [by_length(s) for s in SCRIPTS], ids=name)
def test_an_example_runs(script, tmp_path):
    run(tmp_path, script)


@pytest.mark.parametrize("page", [ROOT / "CONTRIBUTING.md", *PAGES], ids=name)
def test_links_lead_somewhere_in_the_repository(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.slow
def test_the_site_builds_without_a_warning_and_has_every_public_name(tmp_path):
    """Sphinx warns of a dead link, and of a page that the front page does not lead to."""
    run(tmp_path, "-m", "sphinx", "--quiet", "--fail-on-warning", ROOT / "docs", "site")
    reference = (tmp_path / "site" / "api.html").read_text(encoding="utf-8")
    models = [import_module(f"epoch.models.{n.replace('-', '_')}") for n in registry.names()]
    for module in (epoch, epoch.games, epoch.learning, *models):
        public = [n for n in module.__all__ if not inspect.ismodule(getattr(module, n))]
        assert [n for n in public if not re.search(rf'id="epoch[\w.]*\.{n}"', reference)] == []


@pytest.mark.slow
def test_mypy_accepts_users_scripts_and_catches_a_mistake(tmp_path):
    (tmp_path / "mistake.py").write_text("import epoch\nepoch.NelsonWinter(demand='high')\n")
    scripts = [ROOT / "examples" / f"{n}.py" for n in ("own_rule", "counterfactual", "learners")]
    command = [sys.executable, "-m", "mypy", "--strict", "mistake.py", *scripts]
    report = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    errors = [line for line in report.splitlines() if ": error:" in line]
    assert len(errors) == 1, report
    assert errors[0].startswith('mistake.py:2: error: Argument "demand"')


def test_the_tables_of_parameters_are_current():
    pages = runpy.run_path(ROOT / "docs" / "parameters.py")["pages"]()
    stale = [name(page) for page, text in pages.items() if page.read_text(encoding="utf-8") != text]
    assert stale == [], "run `make docs`"
