"""What `epoch show` does: a saved result or analysis as text, or in another format."""

from dataclasses import replace
from pathlib import Path

from epoch import _storage
from epoch._analysis.stored import StoredFindings, read_findings
from epoch._base.errors import InputError, unknown, whole_number
from epoch._base.text import aligned, filled
from epoch._files import check_output
from epoch._files.export.formats import TABLES, chosen_format
from epoch._files.export.sheets import Export
from epoch._files.text import checked_path
from epoch._records.reading import with_outputs
from epoch._show.screen import describe_all
from epoch._storage.exports import Summarising, one_table

_ROWS = 1_000
_MOST_ROWS = 1_000_000


def text(saved: str, table: str | None, how: Summarising, rows: int | None) -> str:
    if rows is not None and table is None:
        raise InputError("--rows is for a table that --table names.")
    # The summary and the points are never cut short unasked.
    most = _MOST_ROWS if table in ("summary", "points") else _ROWS
    most = most if rows is None else whole_number("--rows", rows, 1, _MOST_ROWS)
    if found := _findings(saved, how):
        sheets = {sheet.name: sheet for sheet in found._sheets()}
        if table is None:
            return str(found)
        if table not in sheets:
            raise unknown("table", table, sheets)
        return _table(Export("", [sheets[table]], {}, found.notes), most)
    record = _storage.read(saved)
    if table is not None or how.statistic is not None:
        return _table(one_table(record, table or "summary", how), most if table else _MOST_ROWS)
    (record,), names = with_outputs([record.over(how.during, how.missing)], how.outputs, list)
    return describe_all(record, None if how.outputs is None else names)


def _table(export: Export, most: int) -> str:
    sheet = export.sheets[0]
    rows = sheet.rows.head(most)
    if sheet.name == "summary":
        frame = rows.lazy().collect()
        rows = rows.drop(n for n in ("cause", "missing") if n in frame and frame[n].is_null().all())
    shown = replace(sheet, rows=rows, digits=6)
    parts = [filled(sheet.caption), aligned(shown.cells(), len(sheet.keys))]
    if (height := sheet.height()) > most:
        more = f"The first {most:,} of {height:,} rows. --rows prints more, and --out writes all."
        parts.append(filled(more))
    return "\n\n".join([*parts, *(filled(f"Note: {note}") for note in export.notes)])


def convert(
    saved: str, table: str | None, how: Summarising, rows: int | None, out: str, overwrite: bool
) -> Path:
    if rows is not None:
        raise InputError("--rows is for the screen. A file gets the whole table.")
    path = checked_path(out)
    if found := _findings(saved, how):
        chosen_format(path, found._formats, folder=False)
        own = {found.path.resolve(), checked_path(saved).resolve()}
        own |= {found.path.with_name(f"{name}.csv").resolve() for name in found._frames()}
        written = [path, path.with_suffix(".json")] if path.suffix.lower() == ".csv" else [path]
        if own & {file.resolve() for file in written}:
            raise InputError(f"{path} belongs to the analysis that is read. Choose another path.")
        found.save(check_output(path, overwrite=overwrite), table=table, overwrite=overwrite)
        return path
    if chosen_format(path, (*TABLES, ".toml"), folder=False) != ".toml":
        check_output(path, overwrite=overwrite)
        return _storage.save_table(_storage.read(saved), path, overwrite, table or "summary", how)
    if table is not None or how != Summarising():
        raise InputError("an experiment file repeats the whole result, so it takes no options.")
    return _storage.save(_storage.read(saved), check_output(path, overwrite=overwrite), overwrite)


def _findings(saved: str, how: Summarising) -> StoredFindings | None:
    if (found := read_findings(saved)) and how != Summarising():
        raise InputError(
            "--output, --statistic, --during and --missing are for a result. An analysis is shown "
            "as it is."
        )
    return found
