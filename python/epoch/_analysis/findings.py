"""What the three analyses share: reading their sources, and showing what they found."""

import html
import os
import textwrap
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from epoch._errors import EpochWarning, InputError, shown
from epoch._result import Result
from epoch._screen import WIDTH, aligned, printable
from epoch.models._base import Model

Source: TypeAlias = Result | str | os.PathLike[str]
#: A paragraph, or a table with its headings first.
Block: TypeAlias = str | Sequence[Sequence[str]]

_MOST_ROWS = 30


class Findings(ABC):
    """The outcome of an analysis. It shows the same text in a terminal and in a notebook."""

    #: What a reader must know before trusting the figures, one sentence or two each.
    notes: tuple[str, ...]

    @abstractmethod
    def _blocks(self) -> list[Block]:
        """A title, then tables and paragraphs."""

    def _warn(self) -> None:
        for note in self.notes:
            warnings.warn(note, EpochWarning, stacklevel=3)

    def _page(self) -> list[Block]:
        return [*self._blocks(), *(f"Note: {note}" for note in self.notes)]

    def __repr__(self) -> str:
        return "\n\n".join(
            textwrap.fill(printable(block), WIDTH, break_on_hyphens=False)
            if isinstance(block, str)
            else aligned(block)
            for block in self._page()
        )

    def _repr_html_(self) -> str:
        return f"<div>{''.join(map(_html, self._page()))}</div>"


def _html(block: Block) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        texts = (html.escape(printable(cell)) for cell in cells)
        return "".join(f'<{tag} style="text-align:left">{text}</{tag}>' for text in texts)

    if isinstance(block, str):
        return f"<p>{html.escape(printable(block))}</p>"
    body = "".join(f"<tr>{row('td', cells)}</tr>" for cells in block[1:])
    return f"<table><thead><tr>{row('th', block[0])}</tr></thead><tbody>{body}</tbody></table>"


def opened(source: Source) -> Result:
    """A result, given as itself or as the path where it was saved."""
    if isinstance(source, Result):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a result or the path of a saved one, not {shown(source)}.")
    import epoch

    return epoch.load(source)


def headline_outputs(model: Model, known: Iterable[str]) -> list[str]:
    """Those of `known` that lead the model's own summary, or else all of them."""
    known = list(known)
    rows = [row for panel in (model._panels() or [])[:1] for row in panel.rows.values()]
    chosen = dict.fromkeys(cell.output for row in rows for cell in row if cell.output in known)
    return list(chosen) or known


def listed(names: Iterable[str]) -> str:
    """`a, b and c`, cut short if there are many."""
    *most, last = dict.fromkeys(names)
    if len(most) > 5:
        most, last = most[:4], f"{len(most) - 3} more"
    return f"{', '.join(most)} and {last}" if most else last


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def shortened(table: list[list[str]]) -> Block:
    if len(table) <= _MOST_ROWS + 1:
        return table
    rest = [f"{len(table) - _MOST_ROWS:,} more", *[""] * (len(table[0]) - 1)]
    return [*table[:_MOST_ROWS], rest]
