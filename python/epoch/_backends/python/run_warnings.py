"""Keeping the warnings that a run raises, which a worker would lose and Python shows only once."""

import textwrap
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

_MOST, _LONGEST = 5, 200


class _Listener:
    """Python's filters belong to the process, so they are set while any thread has a run."""

    def __init__(self) -> None:
        self._lock, self._filters = threading.Lock(), ExitStack()
        #: By thread: each place that has warned in its current run, and what it said first.
        self._heard: dict[int, dict[object, str]] = {}

    @contextmanager
    def listening(self) -> Iterator[dict[object, str]]:
        thread, heard = threading.get_ident(), dict[object, str]()
        with self._lock:
            if not self._heard:
                self._filters.enter_context(warnings.catch_warnings())
                # Last, so that the user's own filters still ignore a warning or make it an error.
                warnings.simplefilter("always", append=True)
                warnings.showwarning = partial(self._hear, warnings.showwarning)
            # A model may run another.
            outer, self._heard[thread] = self._heard.get(thread), heard
        try:
            yield heard
        finally:
            with self._lock:
                if outer is not None:
                    self._heard[thread] = outer
                elif self._heard.pop(thread) is heard and not self._heard:
                    self._filters.close()

    def _hear(self, show: Any, message: Any, kind: type, file: str, line: int, *more: Any) -> None:
        if (heard := self._heard.get(threading.get_ident())) is None:
            show(message, kind, file, line, *more)
        elif (kind, file, line) not in heard and len(heard) < _MOST:
            said = textwrap.shorten(str(message), _LONGEST, placeholder="...")
            text = f"{kind.__name__}: {said} ({Path(file).name}, line {line})"
            heard[kind, file, line] = text.encode(errors="backslashreplace").decode()


listening = _Listener().listening


def taken(heard: dict[object, str]) -> tuple[str, ...]:
    """Those of the run that has just ended. The next starts with none."""
    texts = tuple(heard.values())
    heard.clear()
    return texts
