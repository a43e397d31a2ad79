"""What import-linter's layers leave open: circles inside a layer, and imports of the front."""

import ast
import re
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


def modules_with(pattern):
    root = Path(epoch.__file__).parent
    found = (file for file in root.rglob("*.py") if re.search(pattern, file.read_text("utf-8")))
    return {file.relative_to(root).as_posix() for file in found}


def test_only_the_lazy_fronts_import_by_a_string_which_would_hide_a_circle():
    assert modules_with(r'import_module\(f?"epoch') <= {"__init__.py", "models/__init__.py"}


def test_one_module_walks_code_objects():
    assert modules_with(r"\bimport dis\b|\.co_(consts|names|code)\b") == {"_base/bytecode.py"}


def test_one_module_imports_numbas_private_interface():
    private = r"(from|import) numba\.(?!extending|experimental)|\bnumba\.(core|np|cpython)\.\w+\("
    assert modules_with(private) == {"_backends/python/compiler/internals.py"}
