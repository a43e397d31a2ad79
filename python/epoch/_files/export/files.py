"""Writing tables to one file, and refusing what a format has no room for."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from epoch._base import machine
from epoch._base.errors import FileWarning, InputError, shown, warn
from epoch._files.export import latex, stata, workbook
from epoch._files.export.formats import TABLES, chosen_format
from epoch._files.export.sheets import Export, Sheet
from epoch._files.parquet import write_parquet
from epoch._files.text import FilePath, checked_path
from epoch._files.writing import check_output, write_described_csv

#: Marks the provenance of a CSV or Parquet file that holds one table, and is no stored result.
MARK = "epoch-table"

_LIMITS = {
    ".xlsx": ("a sheet", workbook.MAX_ROWS, workbook.MAX_COLUMNS),
    ".dta": ("a Stata file", stata.MAX_ROWS, stata.MAX_COLUMNS),
    ".tex": ("a LaTeX table", latex.MAX_ROWS, latex.MAX_COLUMNS),
}


class TooLarge(InputError):
    """A table is larger than a format allows."""


def require_room(path: Path, table: str, rows: int, columns: int = 1, remedy: str = "") -> None:
    if (limits := _LIMITS.get(path.suffix.lower())) is None:
        return
    holder, most_rows, most_columns = limits
    for noun, count, most in (("rows", rows, most_rows), ("columns", columns, most_columns)):
        if count > most:
            raise TooLarge(
                f"cannot write {path}: {table} comes to {count:,} {noun}, and {holder} holds "
                f"{most:,}. {remedy or 'Write it to a .parquet or .csv file.'}"
            )


def check(path: Path, overwrite: bool) -> None:
    """Refuse, before any work, a path that `write` could not or should not write."""
    chosen_format(path, TABLES, folder=False)
    check_output(path, overwrite=overwrite)
    if path.suffix.lower() == ".csv":
        # What describes the file that is being replaced goes with it.
        own = (MARK, "epoch-result", '"analysis":') if path.is_file() else (MARK,)
        check_companion(path, own, overwrite)


def check_companion(path: Path, marks: tuple[str, ...], overwrite: bool) -> None:
    """Refuse a CSV file whose JSON file would replace one that has none of the `marks`."""
    beside = path.with_suffix(".json")
    if beside.is_file():
        with beside.open("rb") as file:
            start = file.read(200)
        if beside.name == "manifest.json":
            raise InputError(f"{path} would replace {beside} beside it. Choose another name.")
        if not any(mark.encode() in start for mark in marks):
            raise InputError(
                f"{path} needs {beside} beside it, and a file that epoch did not write for it "
                "has that name. Choose another path."
            )
    check_output(beside, overwrite=overwrite)


def write(export: Export, path: Path, *, overwrite: bool) -> None:
    """A workbook and a LaTeX file take every table, and any other format the first."""
    suffix, main = path.suffix.lower(), export.sheets[0]
    if suffix in (".csv", ".parquet"):
        facts = {"format": MARK, "table": main.name, **export.facts, "notes": export.notes}
        write_described(main, path, "epoch_table", facts, overwrite=overwrite)
        return
    if suffix == ".tex" and export.printed:
        to_latex(export, path, overwrite=overwrite)
        return
    _require_room(main, path)
    kept, notes = [main], []
    for sheet in export.sheets[1:] if suffix != ".dta" else ():
        try:
            _require_room(sheet, path)
            kept.append(sheet)
        except TooLarge:
            notes.append(f"{path.name} has no room for the table {sheet.name}, which is left out.")
    warn(notes, FileWarning)
    export = replace(export, sheets=kept, notes=[*export.notes, *notes])
    {".tex": latex, ".xlsx": workbook, ".dta": stata}[suffix].write(
        export, path, overwrite=overwrite
    )


def to_latex(
    export: Export,
    path: FilePath | None,
    caption: object = None,
    label: object = None,
    *,
    overwrite: bool,
) -> str:
    """The printed tables. With a path they are written too, with their provenance."""
    if not isinstance(caption, str | None):
        raise InputError(f"caption must be a text, not {shown(caption)}.")
    if label is not None and not (isinstance(label, str) and re.fullmatch(r"[\w:./-]+", label)):
        raise InputError(f"label must be a key such as 'tab:prices', not {shown(label)}.")
    first, *others = export.printed
    file = Path(f"{first.name}.tex") if path is None else checked_path(path)
    if file.suffix.lower() != ".tex":
        raise InputError(f"a LaTeX file's name must end in .tex, not {shown(file.name)}.")
    for table in export.printed:
        rows = table.height() if isinstance(table, Sheet) else len(table.rows)
        require_room(file, table.name, rows)
    export = replace(export, printed=[replace(first, caption=caption or first.caption), *others])
    label = label or f"tab:{latex.slug(file.stem)}"
    if path is not None:
        latex.write(
            export, check_output(file, overwrite=overwrite), overwrite=overwrite, label=label
        )
    return latex.text(export, label)


def _require_room(sheet: Sheet, path: Path) -> None:
    rows, columns = sheet.height(), len(sheet.rows.collect_schema())
    require_room(path, sheet.name, rows, columns)
    machine.require_memory(16 * rows * columns, "A .parquet or .csv file is written in pieces.")


def write_described(
    sheet: Sheet, path: Path, key: str, facts: Mapping[str, Any], *, overwrite: bool
) -> None:
    """A CSV file with the `facts` beside it, or a Parquet file with them inside under `key`."""
    text = as_text(facts)
    if path.suffix.lower() == ".parquet":
        write_parquet(sheet.rows.lazy(), {key: text}, path, overwrite=overwrite)
    else:
        write_described_csv(sheet.rows, text, path, overwrite=overwrite)


def as_text(facts: Mapping[str, Any]) -> str:
    return json.dumps(facts, indent=2, default=float) + "\n"
