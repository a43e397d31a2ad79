"""A model that is defined in a notebook's cell, under a real Jupyter kernel."""

import json
import sys

import pytest
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_notebook

CELLS = [
    "import os\nimport epoch\nfrom epoch._runner import processes",
    # However quick the runs are, they go to other processes.
    "processes.pays = lambda *_: True",
    "def pull(position):\n    return -0.5 * position",
    """
class Walk(epoch.Model):
    periods: int = 5
    drift: float = 0.0

    def start(self, state, rng):
        state.position = 0.0
        state.process = os.getpid()

    def step(self, state, rng):
        state.position += self.drift + pull(state.position) + rng.normal()
""",
    """
here, there = (
    epoch.sweep(Walk(), grid={"drift": [0, 1]}, replicates=20, seed=1, threads=threads).series
    for threads in (1, 2)
)
assert here.drop("process").equals(there.drop("process"))
print(len(there), (here["process"] == os.getpid()).all(), (there["process"] != os.getpid()).any())
""",
]


def last_outputs(cells, tmp_path, monkeypatch):
    # A kernel of this very Python, whichever others the machine has.
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (kernel := tmp_path / "kernels" / "here").mkdir(parents=True)
    (kernel / "kernel.json").write_text(json.dumps({"argv": command, "language": "python"}))
    for variable in ("JUPYTER_PATH", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(variable, str(tmp_path))
    notebook = new_notebook(cells=[new_code_cell(cell) for cell in cells])
    NotebookClient(notebook, kernel_name="here").execute(cwd=tmp_path)
    return notebook.cells[-1].outputs


@pytest.mark.slow
def test_a_cell_s_model_is_swept_in_other_processes(tmp_path, monkeypatch):
    outputs = last_outputs(CELLS, tmp_path, monkeypatch)
    assert "".join(output.get("text", "") for output in outputs) == "200 True True\n"


@pytest.mark.slow
def test_a_cell_s_model_is_explored_under_the_cell(tmp_path, monkeypatch):
    cell = """
from urllib.request import urlopen
explorer = epoch.explore(Walk)
print(explorer.url, b"bokeh.min.js" in urlopen(explorer.url).read())
"""
    frame, printed = last_outputs([*CELLS[:-1], cell], tmp_path, monkeypatch)
    url, answers = printed["text"].split()
    assert frame["data"]["text/html"].startswith(f'<iframe src="{url}"')
    assert answers == "True"
