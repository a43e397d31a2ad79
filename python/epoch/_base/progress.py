"""Signs of life on standard error, for work that turns out to be long."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

_DELAY_SECONDS = 0.5
#: Set in a thread, it is told how long that thread has been compiling, and nothing is written.
ON_COMPILING: ContextVar[Callable[[float], object] | None] = ContextVar("compiling", default=None)


@contextmanager
def progress_bar(label: str, total: float, unit: str = "runs") -> Iterator[Callable[[float], None]]:
    """Give a function that is told how much is done. Nothing shows except on a terminal."""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    started = time.monotonic()
    draw: Callable[[float], None] | None = None
    with ExitStack() as stack:

        def update(done: float) -> None:
            nonlocal draw
            if on_terminal and time.monotonic() - started > _DELAY_SECONDS:
                draw = draw or stack.enter_context(_bar(label, total, unit))
                draw(done)

        yield update


@contextmanager
def _bar(label: str, total: float, unit: str) -> Iterator[Callable[[float], None]]:
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn(f"{unit},"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)


@contextmanager
def compiling(name: str) -> Iterator[None]:
    """Count the seconds on a terminal or in a notebook, and leave a line that gives their total."""
    stream, listener = sys.stderr, ON_COMPILING.get()
    in_notebook = type(stream).__module__.startswith("ipykernel.")
    if not (listener or in_notebook or (stream is not None and stream.isatty())):
        yield
        return
    started, over, width = time.monotonic(), threading.Event(), 0

    def write(text: str, end: str = "") -> None:
        nonlocal width
        print(f"\r{text.ljust(width)}", end=end, file=stream, flush=True)
        width = len(text)

    def count() -> None:
        while not over.wait(_DELAY_SECONDS):
            seconds = time.monotonic() - started
            listener(seconds) if listener else write(f"Compiling {name} ... {seconds:.0f} s")

    (counter := threading.Thread(target=count, daemon=True)).start()
    last, end = "", "\r"
    try:
        yield
        last, end = f"Compiled {name} in {time.monotonic() - started:.1f} s.", "\n"
    finally:
        over.set()
        counter.join()
        if width:
            write(last, end)
