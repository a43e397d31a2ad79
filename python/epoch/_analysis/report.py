"""A result or an analysis as a page that stands alone."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Protocol, runtime_checkable

from epoch._analysis.stored import read_findings
from epoch._api.result import Result, load
from epoch._base.errors import InputError, shown
from epoch._files import FilePath, check_output, write_text
from epoch._files.text import checked_path
from epoch._model.backend import Window
from epoch._records.outcomes import Missing


@runtime_checkable
class Reportable(Protocol):
    """What an analysis or `reproduce` gives."""

    def _report(self, outputs: Sequence[str] | None, title: str | None) -> str: ...


def beside(saved: FilePath, name: str) -> Path:
    """`name` in a saved result's folder, or a saved file's path with the ending of `name`."""
    path = checked_path(saved)
    return path / name if path.is_dir() else path.with_suffix(Path(name).suffix)


def report(
    result: Result | Reportable | FilePath,
    out: FilePath | None = None,
    *,
    outputs: Iterable[str] | None = None,
    during: Window | None = None,
    missing: Missing = "null",
    title: str | None = None,
    overwrite: bool = False,
) -> Path:
    """Write one HTML page with the figures, tables and provenance of a result or an analysis.

    The page holds everything that it shows, so it works offline and can be mailed.

    Args:
        result: A result, what an analysis or `reproduce` gave, or the path of a saved result or
            analysis.
        out: The page's file. By default `report.html` in the saved folder, or a saved
            file's name with `.html` for its ending.
        outputs: The outputs to draw. By default, the model's main ones.
        during: The first and last period that a result's summary and figures cover.
        missing: `"omit"` gives the survivors' figure where one lacks runs or periods.
        title: The page's heading.
        overwrite: Whether a file at `out` may be replaced.

    Returns:
        The page's path.

    Raises:
        InputError: If there is nothing to report at the path, or the page may not replace a file.

    Example:
        >>> epoch.report(epoch.simulate("takeoff", {"periods": 50}, seed=1), "runs.html").name
        'runs.html'
    """
    from epoch._show.html.pages import result_page

    if isinstance(result, str | os.PathLike):
        out = beside(result, "report.html") if out is None else out
        result = read_findings(result) or load(result)
    if not isinstance(result, Result | Reportable):
        raise InputError(
            f"a report is of a result, an analysis or the path of a saved one, not {shown(result)}."
        )
    if out is None:
        raise InputError("name the page's file, as in epoch.report(result, 'report.html').")
    if checked_path(out).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"a report's file must end in .html, not {shown(Path(out).name)}.")
    path = check_output(out, overwrite=overwrite)
    if isinstance(result, Result):
        page = result_page(result._record.over(during, missing), outputs, title)
    elif during is not None or missing != "null":
        raise InputError("an analysis has its periods and runs already. For others, run it again.")
    else:
        page = result._report([outputs] if isinstance(outputs, str) else list(outputs or ()), title)
    write_text(page, path, overwrite=overwrite)
    return path
