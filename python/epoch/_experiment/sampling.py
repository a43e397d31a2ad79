"""Choosing the points of a sweep: a grid, a table of points, or a space-filling design."""

import math
import numbers
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np
import polars as pl

from epoch._backends.registry import find
from epoch._base import machine
from epoch._base.errors import FileWarning, InputError, nearest, shown, warn, whole_number
from epoch._base.literals import read_value
from epoch._base.shell import command_line
from epoch._base.text import printable
from epoch._experiment.points import MAX_POINTS, Points
from epoch._model.base import Model, flatten
from epoch._model.fields import Declared, declared, groups

if TYPE_CHECKING:
    from epoch._files.raw_cells import Grid

PointTable: TypeAlias = (
    pl.DataFrame
    | str
    | os.PathLike[str]
    | Mapping[str, Iterable[Any]]
    | Sequence[Mapping[str, Any]]
)
#: Each parameter's lowest and highest value, and then "log" to space it evenly in its logarithm.
Ranges: TypeAlias = Mapping[str, Sequence[float | str]]
_Ends: TypeAlias = tuple[float, float] | tuple[float, float, str]
#: What a design's value takes: in the sampler's arrays, as Python's number, and once checked.
_DRAWN_BYTES = 80


@dataclass(frozen=True)
class Design:
    ranges: Ranges
    n: int

    #: The name in an experiment file and on the command line.
    _method: ClassVar[str]
    #: The class in `scipy.stats.qmc`.
    _sampler: ClassVar[str]

    def __post_init__(self) -> None:
        if not isinstance(self.ranges, Mapping) or not self.ranges:
            raise InputError(
                "a design's ranges must give each parameter's lowest and highest value, as in "
                f"{{'demand': (2000, 4000)}}, not {shown(self.ranges)}."
            )
        ranges = {name: checked_range(name, ends) for name, ends in dotted(self.ranges)}
        object.__setattr__(self, "_written", dict(dotted(self.ranges)))
        object.__setattr__(self, "ranges", ranges)
        object.__setattr__(self, "n", whole_number("n", self.n, 1, MAX_POINTS))

    def _stored(self) -> dict[str, Any]:
        ranges = {name: list(ends) for name, ends in self.ranges.items()}
        return {"method": self._method, "n": self.n, "ranges": ranges}


class LatinHypercube(Design):
    """`n` points, with one in each of `n` equal slices of every range.

    `ranges` gives each parameter's lowest and highest value: `{"demand": (2000, 4000)}`, or
    `(100, 10000, "log")` for slices that are equal in the logarithm. On a plain range, a
    whole-number parameter takes each value equally often. The sweep's seed fixes the points.
    """

    _method = "latin-hypercube"
    _sampler = "LatinHypercube"


class Sobol(Design):
    """`n` points of a scrambled Sobol sequence, which is most even when `n` is a power of two.

    `ranges` is as for `LatinHypercube`. With the same seed, a larger `n` starts with the same
    points.
    """

    _method = "sobol"
    _sampler = "Sobol"


DESIGNS = {design._method: design for design in (LatinHypercube, Sobol)}


def dotted(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Axes or ranges by their dotted names, which TOML hands over as nested tables."""
    for key, value in values.items():
        if isinstance(value, Mapping) and value:
            yield from dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def beside(home: Path, kind: type[Model], name: str, value: Any) -> Any:
    """A value from a file in the folder `home`, from which a path such as an edge list's starts."""
    entry = declared(kind).get(name)
    # Only a parameter of no fixed type takes a file.
    if isinstance(value, str) and value and entry and Any in entry.types:
        return os.path.join(home, os.path.expanduser(value))
    if isinstance(value, Mapping) and isinstance(value.get("file"), str):
        return {**value, "file": beside(home, kind, name, value["file"])}
    return value


def checked_range(name: str, ends: Any) -> _Ends:
    pair = list(ends) if isinstance(ends, list | tuple | np.ndarray) else []
    if log := len(pair) == 3 and str(pair[2]) == "log":
        pair.pop()
    real = all(isinstance(end, numbers.Real) and not isinstance(end, bool) for end in pair)
    if len(pair) != 2 or not real or not -1e300 < pair[0] < pair[1] < 1e300:
        raise InputError(
            f"the range of {name} must be two numbers, the lower first, and then perhaps 'log', "
            f"not {shown(ends)}."
        )
    low, high = map(float, pair)
    if log and low <= 0:
        raise InputError(f"a log range must start above 0, and that of {name} starts at {low:g}.")
    return (low, high, "log") if log else (low, high)


def choose_points(
    kind: type[Model],
    grid: Mapping[str, Iterable[Any]] | None,
    table: PointTable | None,
    design: Design | None,
    seed: int,
) -> Points:
    if sum(way is not None for way in (grid, table, design)) != 1:
        raise InputError(
            "a sweep takes exactly one of a grid (--vary), a table of points (--points) and a "
            "design (--range)."
        )
    if design is not None:
        return _sample(kind, design, seed)
    points = cross(grid) if table is None else _tabulate(kind, table)
    if points.count > MAX_POINTS:
        raise InputError(f"a sweep has at most {MAX_POINTS:,} points, not {points.count:,}.")
    for name in points.values:
        _require_known(kind, name)
    return points


def _require_known(kind: type[Model], name: str) -> None:
    if name not in groups(kind):
        dict(flatten(kind, {name: None}))


def cross(grid: Mapping[str, Iterable[Any]] | None) -> Points:
    if not isinstance(grid, Mapping) or not grid:
        raise InputError(
            "grid must give a list of values for each swept parameter, as in "
            f"{{'demand': [2000, 4000]}}, not {shown(grid)}."
        )
    return Points({name: _listed(name, axis) for name, axis in dotted(grid)}, crossed=True)


def _listed(name: str, values: Any) -> list[Any]:
    # A set is refused because its order, and so the points' numbers, could change between runs.
    unfit = isinstance(values, str | bytes | Mapping | Set) or getattr(values, "ndim", 1) == 0
    if unfit or not isinstance(values, Iterable):
        raise InputError(f"the swept values of {name} must be a list, not {shown(values)}.")
    listed = [value for value, _ in zip(values, range(MAX_POINTS + 1), strict=False)]
    if not 0 < len(listed) <= MAX_POINTS:
        raise InputError(f"{name} must have from 1 to {MAX_POINTS:,} swept values.")
    return listed


def read_points(model: str, path: Path) -> Points:
    """A file's points, for a caller that must know what they sweep. `sweep` takes them as is."""
    return _tabulate(find(model), path)


def _tabulate(kind: type[Model], table: Any) -> Points:
    if isinstance(table, Points):
        return table
    if isinstance(table, str | os.PathLike | pl.LazyFrame) or hasattr(table, "columns"):
        columns, where = _read(kind, table)
    else:
        columns = {str(name): _listed(name, cells) for name, cells in _by_column(table).items()}
        where = None
    if not columns:
        raise InputError("points must have a column for each swept parameter, and has none.")
    if len({len(cells) for cells in columns.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(cells):,}" for name, cells in columns.items())
        raise InputError(f"the columns of points must be equally long: {lengths}.")
    return Points(columns, crossed=False, where=where)


def _read(kind: type[Model], source: Any) -> tuple[dict[str, list[Any]], Callable[[int], str]]:
    from epoch._files import read_table

    known = [*declared(kind), *groups(kind), "point"]
    table = read_table(source, known, lambda grid: _refuse_ranges(kind, grid), MAX_POINTS)
    if table.row_names:
        _left_out(table.name, f"the row names, such as {shown(next(iter(table.row_names)))}, are")
    totals = (f"{table.name}: {what} is left out." for what in table.skipped if "totals" in what)
    warn(totals, FileWarning)
    home = Path(source).expanduser().parent if isinstance(source, str | os.PathLike) else Path()
    columns = {}
    # `result.points` has the column `point`, and should serve as it is.
    for name in (name for name in table.names if name != "point"):
        try:
            _require_known(kind, name)
        except InputError as error:
            # An index that is nothing like a parameter labels the points.
            if name in table.grid.index and not nearest(name, known, cutoff=0.8):
                _left_out(table.name, f"the index {shown(name)} is no parameter, so it is")
                continue
            raise InputError(f"{table.name}: {error}") from None
        entry = declared(kind).get(name)
        codes = table.codes.get(name, {})
        cells = [_from_cell(cell, entry, codes) for cell in table.values(name)]
        if None in cells and not (entry and entry.types & {type(None), Any}):
            raise InputError(f"{table.where(cells.index(None), name)}: the value is missing.")
        columns[name] = [beside(home, kind, name, cell) for cell in cells]
    return columns, table.where


def _left_out(source: str, what: str) -> None:
    warn([f"{source}: {what} left out. The points are numbered from 0."], FileWarning)


def _refuse_ranges(kind: type[Model], grid: "Grid") -> None:
    """SALib's parameter file has a row for each parameter: its name, its ends, and perhaps more."""
    from epoch._files.cells import number
    from epoch._files.tables import name_key

    known = {name_key(name): name for name in declared(kind)}
    ranges: dict[str, tuple[Any, ...]] = {}
    plain = True
    for position, (_, row) in enumerate(grid.head):
        texts = list(map(str, row[1:5]))
        values = [number(text, "," if "," in text else ".") for text in texts]
        if len(values) > 1 and None not in values[:2] and isinstance(row[0], str):
            law = texts[3] if len(texts) > 3 else "unif"
            ranges[known.get(name_key(row[0]), row[0])] = (*values[:2], *["log"] * ("log" in law))
            # Of SALib's distributions, only these two are given by their ends.
            plain &= law in ("unif", "logunif") and values[2:3] in ([], [None])
        elif position or any(name_key(cell) in known for cell in row):
            return
    if not set(ranges) & set(known.values()):
        return
    if not plain:
        raise InputError(
            f"{grid.origin.name} has one parameter a row, and points need one parameter a column. "
            "If these are ranges, give each as --range NAME=LOW:HIGH."
        )
    flags = [
        w for k, ends in ranges.items() for w in ("--range", f"{k}={':'.join(map(str, ends))}")
    ]
    raise InputError(
        f"{grid.origin.name} holds ranges, one parameter a row, and points need one parameter a "
        f"column. To draw points from the ranges, give {printable(command_line(flags))} "
        f"--samples N, or design=epoch.LatinHypercube({ranges}, n). `sensitivity` takes the same "
        "ranges."
    )


def _from_cell(cell: Any, entry: Declared | None, codes: Mapping[str, float]) -> Any:
    """A cell of text may spell a list or a table, and a spreadsheet may hold true as 1."""
    if isinstance(cell, str) and cell[:1] in ("[", "{"):
        return read_value(cell)
    if isinstance(cell, str) and entry and entry.allowed.startswith("one of"):
        # Spreadsheets capitalise words as they are typed.
        return cell.lower()
    if isinstance(cell, str) and entry and not entry.types & {str, Any}:
        # Stata's label of a number.
        cell = codes.get(cell, cell)
    if isinstance(cell, dict):
        # A column of structs has every field in every row.
        return {key: value for key, value in cell.items() if value is not None}
    return bool(cell) if entry and entry.types == {bool} and cell in (0, 1) else cell


def _by_column(table: Any) -> Mapping[str, Any]:
    if isinstance(table, Mapping):
        return dict(dotted(table))
    if not (isinstance(table, Sequence) and all(isinstance(row, Mapping) for row in table)):
        raise InputError(
            f"points must be a frame, a file or a list of mappings, not {shown(table)}."
        )
    for point, row in enumerate(table):
        if row.keys() != table[0].keys():
            raise InputError(
                f"every point must set the same parameters, but point 0 sets "
                f"{shown(list(table[0]))} and point {point} sets {shown(list(row))}."
            )
    return {name: [row[name] for row in table] for name in (table[0] if table else ())}


def _sample(kind: type[Model], design: Design, seed: int) -> Points:
    if not isinstance(design, LatinHypercube | Sobol):
        raise InputError(
            f"design must be an epoch.LatinHypercube or an epoch.Sobol, not {shown(design)}."
        )
    ranges = {name: checked_range(name, ends) for name, ends in design.ranges.items()}
    whole = [_takes_whole_numbers(kind, name, ends[:2]) for name, ends in ranges.items()]
    for name, written in vars(design)["_written"].items():
        kind._check_range(name, written[:2])
    from scipy.stats import qmc

    machine.require_memory(_DRAWN_BYTES * design.n * len(whole), "Draw fewer points.")
    sampler = getattr(qmc, design._sampler)(len(whole), rng=np.random.default_rng(seed))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        shares = sampler.random(design.n).T
    values = {}
    for (name, ends), share, integral in zip(ranges.items(), shares, whole, strict=True):
        low, high = ends[:2]
        if "log" in ends:
            # Python's exp, because NumPy's last bit depends on the CPU.
            start, end = math.log(low), math.log(high + integral)
            drawn = np.clip([math.exp(start + one * (end - start)) for one in share], low, high)
        else:
            drawn = np.minimum(low + share * (high - low + integral), high)
        values[name] = list(map(math.floor, drawn)) if integral else drawn.tolist()
    return Points(values, crossed=False, design=design._stored())


def _takes_whole_numbers(kind: type[Model], name: str, ends: tuple[float, float]) -> bool:
    owner, _, position = name.rpartition(".")
    if owner in declared(kind) and position.isdecimal():
        raise InputError(
            f"a design varies whole parameters, and {name} is one entry of a list. Give the lists "
            "in a table of points, or use `sensitivity`, which takes such a range."
        )
    _require_known(kind, name)
    entry = declared(kind).get(name)
    if entry is None or not entry.types & {int, float}:
        raise InputError(f"{name} is not a number, so it has no range. Sweep it with a grid.")
    whole = float not in entry.types
    inside = (entry.low is None or entry.low <= ends[0]) and (
        entry.high is None or ends[1] <= entry.high
    )
    if not inside or (whole and not all(end.is_integer() for end in ends)):
        raise InputError(
            f"{name} must be {entry.allowed}, so its range cannot be {ends[0]:g} to {ends[1]:g}."
        )
    return whole
