"""What a command says along the way. In Python, where it would be noise, nobody listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

_listeners: list[Callable[[str], None]] = []


@contextmanager
def heard_by(listener: Callable[[str], None]) -> Iterator[None]:
    """Each note is heard once, though a sweep may read the same file for many points."""
    _listeners.append(cache(listener))
    try:
        yield
    finally:
        _listeners.pop()


def say(note: str) -> None:
    for listener in _listeners:
        listener(note)


def in_command() -> bool:
    return bool(_listeners)
