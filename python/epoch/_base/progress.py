"""A progress bar on standard error, for work that turns out to be long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_DELAY_SECONDS = 0.5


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
