"""Boxes of the answer's own size. A gene's step and a player's stake both grow with the bounds."""

from collections.abc import Iterable

import numpy as np

from epoch.games._checks import Array

#: A box of over this many times a control's size is narrowed, to this many on each side.
_TOO_WIDE, _AROUND = 10, 3
#: A control is found once it lies within this share of its size from where it is best.
_FOUND = 1e-3
#: A gene's step as a share of its box, at the default number of bits.
_GENE_STEP = 2.0**-16
#: A smaller control counts as zero, or an answer of zero would be narrowed down for ever.
_ZERO = 1e-12


def narrowed(
    bounds: Array, boxes: Array, controls: Iterable[slice | int], profile: Array, moves: Array
) -> Array:
    """The boxes within `bounds` to search next. They are `boxes` if those suit the answer.

    `moves` is how far each number of the `profile` would be moved by the one who chooses it.
    """
    boxes = boxes.copy()
    for rows in controls:
        here, move, (low, high) = profile[rows], np.abs(moves[rows]).max(), boxes[rows].T
        size, wanted = max(np.abs(here).max(), move), here + moves[rows]
        # Where payoffs jump, the best move is a hair's breadth however coarse the genes are.
        error, slack = move and max(move, _GENE_STEP * np.max(high - low)), _FOUND * size
        if error <= slack or size < _ZERO * min(1, np.ptp(bounds[rows], axis=-1).max()):
            continue
        cut_off = np.any((wanted < low - slack) | (wanted > high + slack))
        if cut_off or np.max(high - low) > _TOO_WIDE * size:
            ends = [np.clip(here + way * _AROUND * size, *bounds[rows].T) for way in (-1, 1)]
            boxes[rows] = np.stack(ends, axis=-1)
    return boxes
