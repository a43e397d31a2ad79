"""A result as a page that stands alone."""

from collections.abc import Iterable
from pathlib import Path

from epoch._api.result import Result, load
from epoch._base.errors import InputError, shown
from epoch._files import FilePath, check_output, write_text
from epoch._files.text import checked_path
from epoch._model.backend import Window


def beside(saved: FilePath, name: str) -> Path:
    """`name` in a saved result's folder, or a saved file's path with the ending of `name`."""
    path = checked_path(saved)
    return path / name if path.is_dir() else path.with_suffix(Path(name).suffix)


def report(
    result: Result | FilePath,
    out: FilePath | None = None,
    *,
    outputs: Iterable[str] | None = None,
    during: Window | None = None,
    title: str | None = None,
    overwrite: bool = False,
) -> Path:
    """Write one HTML page with a result's figures, tables, provenance and command.

    The page holds everything that it shows, so it works offline and can be mailed.

    Args:
        result: A result, or the path of a saved one.
        out: The page's file. By default `report.html` in a saved result's folder, or a saved
            file's name with `.html` for its ending.
        outputs: The outputs to draw. By default, the model's main ones.
        during: The first and last period that the summary and the figures cover.
        title: The page's heading.
        overwrite: Whether a file at `out` may be replaced.
    """
    from epoch._show.html.pages import result_page

    if not isinstance(result, Result):
        saved, result = result, load(result)
        out = beside(saved, "report.html") if out is None else out
    if out is None:
        raise InputError("name the page's file, as in epoch.report(result, 'report.html').")
    if checked_path(out).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"a report's file must end in .html, not {shown(Path(out).name)}.")
    path = check_output(out, overwrite=overwrite)
    write_text(result_page(result._record.over(during), outputs, title), path)
    return path
