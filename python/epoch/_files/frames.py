"""Polars and pandas frames, and Parquet files, as named columns."""

import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any

from epoch._base import machine
from epoch._base.errors import InputError, shown
from epoch._files import dates

if TYPE_CHECKING:
    import polars as pl

MAX_CELLS = 20_000_000
_UNNAMED_INDEX = "__index_level_0__"
#: What a row and a cell take once they are Python's objects.
_ROW_BYTES, _CELL_BYTES = 200, 64


@dataclass(frozen=True)
class Frame:
    names: list[str]
    records: Iterable[Sequence[Any]]
    #: The names that are a pandas index's.
    index: tuple[str, ...] = ()
    #: For a column whose cells are Stata's value labels, the number behind each label.
    codes: Mapping[str, Mapping[str, float]] = field(default_factory=dict)


def is_frame(source: object) -> bool:
    return hasattr(type(source), "columns") or hasattr(type(source), "to_frame")


def require_rows(name: str, rows: int, most_rows: int | None) -> None:
    if most_rows is not None and rows > most_rows:
        raise InputError(f"{name} has more rows than the limit of {most_rows:,}.")


def require_shape(name: str, rows: int, columns: int, most_rows: int | None) -> None:
    """Before the cells are read: a small file can unpack to more than any memory holds."""
    require_rows(name, rows, most_rows)
    machine.require_memory(
        rows * (_ROW_BYTES + _CELL_BYTES * columns),
        f"Give fewer rows or columns than the {rows:,} by {columns:,} of {name}.",
    )


def read_frame(frame: Any, most_rows: int | None = None) -> Frame:
    import polars as pl

    if not hasattr(type(frame), "columns"):
        frame = frame.to_frame("value" if frame.name in (None, "") else frame.name)
    if isinstance(frame, pl.LazyFrame):
        frame = (frame if most_rows is None else frame.head(most_rows + 1)).collect()
    if not (isinstance(frame, pl.DataFrame) or hasattr(frame, "itertuples")):
        raise InputError(f"a file's path or a data frame is needed, not {shown(frame)}.")
    require_shape("the table", len(frame), len(frame.columns), most_rows)
    if isinstance(frame, pl.DataFrame):
        return _from_polars(frame)
    names = list(map(str, frame.columns))
    columns = [_pandas_cells(column) for _, column in frame.items()]
    index: dict[str, list[Any]] = {}
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        dated = str(values.dtype).startswith(("datetime", "period", "date32"))
        if name is None and not (dated and "date" not in names):
            continue
        name, cells = "date" if name is None else str(name), _pandas_cells(values)
        if name not in (*names, *index):
            index[name] = cells
        elif cells != (index[name] if name in index else columns[names.index(name)]):
            raise InputError(
                f"the table has {shown(name)} as an index and again with other values. Drop or "
                "rename one of them."
            )
    return Frame([*index, *names], zip(*index.values(), *columns, strict=True), tuple(index))


def _pandas_cells(column: Any) -> list[Any]:
    """Cell by cell, which needs no PyArrow."""
    cells = zip(column.astype(object), column.isna(), strict=True)
    if str(column.dtype).startswith("period"):
        return [None if gap else _period(cell) for cell, gap in cells]
    return [None if gap else cell for cell, gap in cells]


def _period(period: Any) -> str:
    # The quarters of a fiscal year are not those that their names say.
    if period.freqstr.startswith("Q"):
        return str(period.asfreq("Q-DEC", "start"))
    if period.freqstr.startswith("W"):
        return str(period.asfreq("D", "start") + 3)
    return str(period)


def _from_polars(frame: "pl.DataFrame", index: tuple[str, ...] = ()) -> Frame:
    import polars as pl

    # Through text, a 32-bit 0.1 stays 0.1.
    frame = frame.with_columns(pl.col(pl.Float32).cast(pl.String).cast(pl.Float64))
    # Polars has dates before year 1, and Python has not.
    for days in (pl.col(pl.Date), pl.col(pl.Datetime)):
        known = days.cast(pl.Date).is_between(date(1, 1, 2), date(9999, 12, 30))
        frame = frame.with_columns(pl.when(known).then(days))
    body = frame.drop(_UNNAMED_INDEX, strict=False)
    return Frame(body.columns, body.iter_rows(), index)


def read_parquet(data: bytes, name: str, most_rows: int | None) -> Frame:
    import polars as pl

    from epoch._files.parquet import read_metadata

    try:
        scan = pl.scan_parquet(io.BytesIO(data))
        rows = scan.select(pl.len()).collect().item()
        require_shape(name, rows, len(scan.collect_schema()), most_rows)
        frame = pl.read_parquet(io.BytesIO(data))
        about = read_metadata(io.BytesIO(data)).get("pandas")
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"{name} is a damaged Parquet file: {error}") from None
    try:
        return _as_pandas_saved(frame, json.loads(about)) if about else _from_polars(frame)
    except (ValueError, LookupError, TypeError, OverflowError, pl.exceptions.PolarsError):
        raise InputError(f"{name} is damaged: pandas' description does not fit it.") from None


def _as_pandas_saved(frame: "pl.DataFrame", about: dict[str, Any]) -> Frame:
    """pandas keeps an evenly spaced index, and what its periods count, outside the columns."""
    import polars as pl

    dated = {name for name, kind in frame.schema.items() if kind.is_temporal()}
    for column in about["columns"]:
        name, kind = column.get("field_name"), str(column["numpy_type"])
        if name in frame.columns and (found := re.fullmatch(r"period\[(.*)\]", kind)):
            texts = [None if n is None else _counted(n, found[1]) for n in frame[name]]
            frame = frame.with_columns(pl.Series(name, texts, pl.String))
            dated.add(name)
    if _UNNAMED_INDEX in dated and "date" not in frame.columns:
        return _from_polars(frame.rename({_UNNAMED_INDEX: "date"}), ("date",))
    index = []
    for entry in about["index_columns"]:
        if isinstance(entry, str):
            index.append(entry)
        elif entry["name"] is not None and str(entry["name"]) not in frame.columns:
            steps = range(entry["start"], entry["stop"], entry["step"])
            # Another program may have kept the description and dropped some rows.
            if len(steps) == len(frame):
                index.append(str(entry["name"]))
                frame = frame.insert_column(0, pl.Series(index[-1], steps))
    return _from_polars(frame, tuple(index))


def _counted(count: int, frequency: str) -> str:
    """A pandas period, which is counted from 1970."""
    if frequency == "D":
        return str(date(1970, 1, 1) + timedelta(count))
    if frequency.startswith(("Y", "A")):
        return str(1970 + count)
    letter = {"Q-DEC": "q", "M": "m"}.get(frequency)
    return dates.counted_from(1970, count, letter) if letter else f"period {count} of {frequency}"
