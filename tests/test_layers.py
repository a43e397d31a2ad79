"""What import-linter's layers leave open: circles inside a layer, and imports of the front."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import pytest

import epoch


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph("epoch", cache_dir=None)
    imports = {m: graph.find_modules_directly_imported_by(m) - {"epoch"} for m in graph.modules}
    assert "epoch._records.record" in imports["epoch._api.result"]
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports)


@pytest.mark.slow
def test_only_the_commands_import_the_public_front():
    root, importers = Path(epoch.__file__).parent, set()
    for file in set(root.rglob("*.py")) - {root / "__init__.py"}:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                front = any(alias.name == "epoch" for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module == "epoch":
                front = any(not alias.name.startswith("_") for alias in node.names)
            else:
                continue
            if front:
                importers.add(file.relative_to(root).parts[0])
    assert importers == {"_cli"}
