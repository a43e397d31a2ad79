"""Figures as PNG, SVG or PDF files."""

import io
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epoch._base.errors import InputError, shown
from epoch._files import FilePath, check_output, whole_file
from epoch._files.rescue import save_somewhere
from epoch._files.text import checked_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Each format, with the metadata to drop so that the same figure gives the same bytes.
_UNDATED: dict[str, dict[str, Any]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}


def _format(path: Path) -> str:
    kind = path.suffix.lower().removeprefix(".")
    if kind not in _UNDATED:
        raise InputError(f"a figure's file must end in .png, .svg or .pdf, not {shown(path.name)}.")
    return kind


def check_figure_path(path: FilePath, overwrite: bool) -> Path:
    """Refuse, before any work is done, a path that `save_figure` could not or should not write."""
    _format(checked_path(path))
    return check_output(path, overwrite=overwrite)


def figure_bytes(figure: "Figure", kind: str, dpi: int = 200) -> bytes:
    from matplotlib import rc_context

    image = io.BytesIO()
    # Journals refuse the Type 3 fonts that are the default. Neither setting has an argument.
    with rc_context({"pdf.fonttype": 42, "svg.hashsalt": "epoch"}):
        figure.savefig(image, format=kind, dpi=dpi, metadata=_UNDATED[kind])
    return image.getvalue()


def save_figure(figure: "Figure", path: FilePath, overwrite: bool) -> bytes:
    """Write a figure in the format that its name ends in, whole or not at all. Give its bytes."""
    image = figure_bytes(figure, _format(checked_path(path)))
    with whole_file(path, overwrite=overwrite) as file:
        file.write(image)
    return image


def save_new_figure(figure: "Figure", path: FilePath, overwrite: bool) -> None:
    """For a figure whose runs may be nowhere else. If the path cannot take it, another does."""
    save_somewhere("The figure is", path, partial(save_figure, figure), overwrite)
