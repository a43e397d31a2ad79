"""The seeds of experiments and of learners."""

import os

from epoch._base.errors import MAX_INTEGER, whole_number

MAX_SEED = MAX_INTEGER


def checked_seed(seed: int | None) -> int:
    """The given seed, or a new one that is short enough to retype."""
    if seed is None:
        return int.from_bytes(os.urandom(4))
    return whole_number("seed", seed, 0, MAX_SEED)
