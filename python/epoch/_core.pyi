from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Frame: TypeAlias = tuple[str, list[tuple[str, NDArray[np.uint64]]], list[int], bool]
_Output: TypeAlias = tuple[list[_Frame], list[str], list[str | None]]

VERSION: str
STREAM_VERSION: int
VECTOR: bool

def model_names() -> list[str]: ...
def schemas(model: str) -> str: ...
def defaults(model: str) -> str: ...
def footprint(model: str, parameters: str, recording: str) -> tuple[int, int, float, float]: ...
def run(
    model: str,
    scenarios: Sequence[str],
    jobs: tuple[NDArray[np.int64], NDArray[np.int64]],
    seed: int,
    recording: str,
    threads: int,
    progress: Callable[[float], object] | None,
) -> _Output: ...
def node_weights(steps: Sequence[float], discount_rate: float) -> NDArray[np.float64]: ...
def search_game(
    boxes: Sequence[Sequence[tuple[float, float]]],
    payoffs: Callable[[NDArray[np.float64]], NDArray[np.float64]],
    settings: str,
    in_turn: bool,
    seed: int,
) -> NDArray[np.float64]: ...
