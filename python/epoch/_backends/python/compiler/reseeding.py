"""Letting compiled code move one NumPy generator from run to run, without Python between them."""

import ctypes
import sys
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epoch import _core
from epoch._backends.python.plain import bits


class Reseeding(NamedTuple):
    #: The generator's own memory.
    memory: NDArray[np.uint64]
    #: Where in it each word of a row of `_core.pcg_starts` goes, and then a word to clear.
    places: NDArray[np.intp]


#: For a run whose generator is set already.
NO_RESEEDING = (np.zeros(0, np.uint64), np.zeros(0, np.intp), np.zeros((0, 4), np.uint64))


def reseeding(rng: np.random.Generator, seed: int, replicate: int) -> Reseeding | None:
    """It holds while `rng` lives. None if NumPy seeds or keeps its state in another way.

    Nothing is assumed of the layout: the words are set through NumPy, and then looked for.
    """
    if sys.implementation.name != "cpython":
        return None
    own, spare = rng.bit_generator, 0x9E3779B9
    own.state = {**bits(seed, replicate).state, "has_uint32": 1, "uinteger": spare}
    size = type(own).__basicsize__ // 8
    memory = np.ctypeslib.as_array((ctypes.c_uint64 * size).from_address(id(own)))
    # The half of a word that is left from a draw of 32 bits must not reach the next run.
    words = [
        *_core.pcg_starts(seed, replicate, 1),
        *np.array([1, spare], np.uint32).view(np.uint64),
    ]
    found = [np.flatnonzero(memory == word) for word in words]
    return Reseeding(memory, np.concatenate(found)) if all(len(f) == 1 for f in found) else None
