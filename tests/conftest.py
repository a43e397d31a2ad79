import os
import subprocess
import sys

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_itemcollected(item):
    if "cli" in item.fixturenames:
        item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Compiled models go neither to the user's cache, nor come from there."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ["EPOCH_CACHE_DIR"] = str(shared / "cache")


@pytest.fixture
def cli(tmp_path):
    """Run `epoch` in an empty folder, and check its exit code and that it shows no traceback."""

    def run(*arguments, code=0, **options):
        command = [sys.executable, "-m", "epoch", *map(str, arguments)]
        done = subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, timeout=300, **options
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == code, done.stdout + done.stderr
        return done

    return run


@pytest.fixture
def made_up_history(tmp_path):
    """An economy from 1840 to 2000, whose series each have their own start and step."""
    names = "gdp_per_capita,total_fertility,population_thousands,survival_0_20,years_schooling"
    lines = [f"year,{names},rain"]
    for age in range(161):
        cells = [1840 + age, round(1700 * 1.018**age), f"{6 - 0.025 * age:.4f}"]
        cells.append(1000 + 100 * age if age % 10 == 0 else "")
        cells.append(f"{0.65 + 0.002 * age:.3f}" if age >= 60 else "")
        cells.append(f"{1 + 0.08 * age:.2f}" if age >= 30 and age % 5 == 0 else "")
        lines.append(",".join(map(str, [*cells, age % 7])))
    (path := tmp_path / "history.csv").write_text("\n".join(lines))
    return path
