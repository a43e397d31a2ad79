"""What a command says along the way. In Python, where it would be noise, nobody listens."""

from collections.abc import Callable

_listeners: list[Callable[[str], None]] = []
_said: set[str] = set()


def listen(listener: Callable[[str], None]) -> None:
    _listeners.append(listener)


def say(note: str) -> None:
    """Once, though a sweep may read the same file for many points."""
    if _listeners and note not in _said:
        _said.add(note)
        for listener in _listeners:
            listener(note)
