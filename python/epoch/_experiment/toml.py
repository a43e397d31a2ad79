"""Experiment files: one TOML file with a model, its parameters, a design, shocks and options."""

import os
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from epoch._backends.registry import find, first_line, with_code
from epoch._base.errors import InputError, shown, unknown
from epoch._base.literals import UNSET, write_value
from epoch._experiment.experiment import Shock, footprint
from epoch._experiment.sampling import DESIGNS, Design, beside, dotted
from epoch._files import FilePath, read_toml
from epoch._files.text import checked_path
from epoch._model.backend import Recording
from epoch._model.base import Model, flatten
from epoch._model.fields import Declared, declared, groups
from epoch._model.naming import from_folder

FORMAT_VERSION = 1

#: Each key's type, and the words for it. The run itself checks the values.
_KEYS: dict[str, tuple[type | tuple[type, ...], str]] = {
    "format_version": (int, "a whole number"),
    "model": (str, "a name in quotes"),
    **dict.fromkeys(("replicates", "seed", "every", "threads"), ((int, float), "a whole number")),
    **dict.fromkeys(("tables", "outputs"), ((list, str), "a list of names")),
    "during": (list, "a list of the first period and perhaps the last"),
    "out": (str, "a path in quotes"),
    "scheduler": (str, "an address in quotes"),
    "parameters": (dict, "a table, under [parameters]"),
    "grid": (dict, "a table, under [grid]"),
    "points": ((str, list), "a file's path in quotes, or tables under [[points]]"),
    "design": (dict, "a table, under [design]"),
    "shocks": (list, "a list of tables, each under [[shocks]]"),
}


def read_experiment(path: FilePath, model: str | None = None) -> dict[str, Any]:
    """The file's content as arguments of `simulate` or `sweep`. `model` overrides the file's."""
    path = checked_path(path)
    content = read_toml(path)
    try:
        return _arguments(content, model, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _arguments(content: dict[str, Any], model: str | None, home: Path) -> dict[str, Any]:
    if (version := content.pop("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise InputError(
            f"format_version is {shown(version)}, and this epoch reads {FORMAT_VERSION}."
        )
    for key, value in content.items():
        if key in _KEYS and not isinstance(value, _KEYS[key][0]):
            raise InputError(f"{key} must be {_KEYS[key][1]}, not {shown(value)}.")
    if not (name := model or from_folder(home, content.get("model", ""))):
        _refuse_strays(content, None)
        raise InputError('name a model, as in model = "takeoff", or give --model.')
    kind = find(name)
    _refuse_strays(content, kind)
    return arguments_for(kind, content, home) | {"model": name}


def arguments_for(
    kind: type[Model], content: dict[str, Any], home: Path, code: Mapping[str, object] | None = None
) -> dict[str, Any]:
    """`code` has the functions that some names stand for, so that their files need not be run."""
    arguments = {key: value for key, value in content.items() if value != {}}
    # A path is taken from the file's folder, so that the file works from anywhere.
    for key in ("out", "points"):
        if isinstance(content.get(key), str):
            arguments[key] = home / checked_path(content[key])
    if len(content.get("during", ())) == 1:
        arguments["during"] = (content["during"][0], None)
    if "scheduler" in content:
        arguments["executor"] = arguments.pop("scheduler")

    def given(name: str, value: Any) -> Any:
        if code and isinstance(value, str) and value in code:
            return code[value]
        path = beside(home, kind, name, value)
        # In a user's model, a parameter of no fixed type may as well be a word.
        is_word = path is not value and kind._is_users() and not os.path.exists(path)
        return with_code(kind, name, _with_none(value if is_word else path), home)

    fixed = flatten(kind, content.get("parameters", {}))
    arguments["parameters"] = {name: given(name, value) for name, value in fixed}
    if "grid" in arguments:
        arguments["grid"] = {
            name: [given(name, v) for v in axis] if isinstance(axis, list) else axis
            for name, axis in dotted(content["grid"])
        }
    if isinstance(rows := arguments.get("points"), list):
        arguments["points"] = [
            {name: given(name, v) for name, v in row.items()} if isinstance(row, dict) else row
            for row in rows
        ]
    if "design" in arguments:
        arguments["design"] = _design(content["design"])
    if "shocks" in arguments:
        arguments["shocks"] = list(map(_shock, content["shocks"]))
    return arguments


def _with_none(value: Any) -> Any:
    if isinstance(value, dict):
        return None if value == UNSET else {key: _with_none(item) for key, item in value.items()}
    if isinstance(value, list | tuple) and not all(type(item) is int for item in value):
        return type(value)(map(_with_none, value))
    return value


def _refuse_strays(content: Mapping[str, Any], kind: type[Model] | None) -> None:
    for key in content:
        if kind and key not in _KEYS and (key in declared(kind) or key in groups(kind)):
            raise InputError(f"{key} is a parameter, so it belongs under [parameters].")
        if key not in _KEYS:
            raise unknown("key", key, _KEYS)
    # In TOML, a key below a table's heading belongs to that table.
    for table in ("parameters", "grid", "design"):
        for key in content.get(table, ()):
            if key in _KEYS and not (kind and key in declared(kind)):
                raise InputError(f"{key} is under [{table}], and belongs above the first [table].")


def _entries(what: str, table: Any, needed: tuple[str, ...]) -> list[Any]:
    if not isinstance(table, dict):
        raise InputError(f"{what} must be a table with {', '.join(needed)}, not {shown(table)}.")
    for key in table:
        if key not in needed:
            raise InputError(f"{what} has an {unknown('key', key, needed)}")
    if absent := [key for key in needed if key not in table]:
        raise InputError(f"{what} needs {absent[0]}.")
    return [table[key] for key in needed]


def _design(table: Mapping[str, Any]) -> Design:
    method, n, ranges = _entries("[design]", table, ("method", "n", "ranges"))
    design = design_named(method)(ranges, n)
    # epoch writes the ends of a range of whole numbers as 2.0 and 9.0, so that says nothing.
    whole = {
        name: [int(end) if end != "log" and float(end).is_integer() else end for end in ends]
        for name, ends in design.ranges.items()
    }
    return type(design)(whole, n)


def design_named(method: object) -> type[Design]:
    if not isinstance(method, str) or method not in DESIGNS:
        raise unknown("design", method, DESIGNS)
    return DESIGNS[method]


def _shock(table: Any) -> Shock:
    period, changes = _entries("[[shocks]]", table, ("period", "changes"))
    return Shock(period, _with_none(changes))


def starter(name: str) -> str:
    """A file that runs as it is, with every parameter and option in a comment."""
    kind = find(name)
    entries, tables = declared(kind).values(), kind()._tables()
    optional = [table.name for table in tables.values() if table.optional]
    lines = [
        *comment(f"{name}: {first_line(kind)}"),
        *comment("Run with `epoch simulate --config FILE`, or with `epoch sweep --config FILE`"),
        *comment("once there is a grid, a table of points or a design. Flags override the file."),
        "",
        f"format_version = {FORMAT_VERSION}",
        f"model = {write_value(name)}",
        "replicates = 10",
        "seed = 1",
        "# every = 10  # record every 10th period, and the last",
        "# during = [5, 7]  # the periods that statistics cover; [5] runs to the end",
        f"# outputs = {write_value(list(tables['series'].columns)[:2])}  # keep only these",
        *([f"# tables = {write_value(optional)}  # record further tables"] if optional else []),
        "# threads = 4  # by default, one a core",
        '# out = "result"  # a folder, x.parquet or x.csv; paths start from this file\'s folder',
        '# points = "points.csv"  # sweep over the rows of a table',
        '# scheduler = "tcp://127.0.0.1:8786"  # compute on a Dask cluster',
        "",
        "# Each parameter, with its default. Those marked * can change during a run.",
        "[parameters]",
    ]
    for entry in entries:
        lines += ["", *comment(f"{'* ' * entry.shock}{entry.meaning} ({entry.allowed})", "## ")]
        shown_default = "..." if entry.default is None else write_value(entry.default)
        lines.append(f"# {entry.name} = {shown_default}")
    return "\n".join([*lines, *_examples(kind)])


def _examples(kind: type[Model]) -> list[str]:
    def suits(entry: Declared) -> bool:
        return type(entry.default) is float and entry.default > 0 and not entry.low

    if not (suitable := list(filter(suits, declared(kind).values()))):
        return []
    entry = max(suitable, key=lambda entry: entry.shock)
    lower = float(f"{0.9 * entry.default:.4g}")
    pair = write_value([lower, entry.default])
    lines = [
        *("", "# Sweep over every combination of some values,"),
        *("# [grid]", f"# {entry.name} = {pair}"),
        *("", "# or over n points spread through some ranges, by latin-hypercube or sobol."),
        *("# [design]", '# method = "latin-hypercube"', "# n = 20"),
        f"# ranges.{entry.name} = {pair}",
    ]
    if entry.shock and kind._steps:
        size = footprint(kind(), Recording())
        lines += [
            *("", "# Change parameters from a period on. Repeat the block for further shocks."),
            *("# [[shocks]]", f"# period = {(size.first_period + size.last_period + 1) // 2}"),
            f"# changes.{entry.name} = {lower}",
        ]
    return lines


def comment(text: str, mark: str = "# ") -> list[str]:
    return textwrap.wrap(text, 99, initial_indent=mark, subsequent_indent=mark)
