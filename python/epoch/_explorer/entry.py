"""Starting the explorer."""

import html
import os
import sys
import threading
import webbrowser
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Self

from epoch._base.errors import InputError, whole_number
from epoch._experiment.experiment import Shock
from epoch._explorer.edits import GUARD, LOADING
from epoch._explorer.scenarios import Start
from epoch._explorer.starting import starting as starting
from epoch._model.backend import Window
from epoch._model.base import Model
from epoch._records.outcomes import Missing

if TYPE_CHECKING:
    from epoch._explorer.server import Server


class Explorer:
    """A running explorer. It stops with `close`, at the end of a `with` block, or with Python."""

    def __init__(self, server: "Server") -> None:
        self._server = server

    @property
    def url(self) -> str:
        """The page's address. It holds a key, without which the server answers nobody."""
        return self._server.url

    def close(self) -> None:
        """Stop the server."""
        self._server.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        state = f"at {self.url}" if self._server.thread.is_alive() else "closed"
        return f"<Explorer of {self._server.start.model.name}, {state}>"

    def _frame(self) -> str:
        address = html.escape(self.url)
        return (
            f'<iframe src="{address}" title="epoch explorer" allow="clipboard-write" '
            'style="width:100%;height:760px;border:1px solid #ccc"></iframe>'
            f'<p><a href="{address}" target="_blank">Open it in a tab of its own</a></p>'
        )

    def _wait(self) -> None:
        """Until Ctrl-C, which on Windows interrupts no wait without an end."""
        with self:
            while self._server.thread.is_alive():
                self._server.thread.join(0.2)


def explore(
    model: Model | type[Model] | str,
    parameters: Mapping[str, Any] | None = None,
    *,
    replicates: int | None = None,
    seed: int | None = 1,
    outputs: Iterable[str] | None = None,
    during: Window | None = None,
    shocks: Iterable[Shock] = (),
    missing: Missing = "null",
    threads: int | None = None,
    port: int | None = None,
    browser: bool | None = None,
    wait: bool | None = None,
) -> Explorer:
    """Show a model on a page with a control for each parameter. It needs the extra `explore`.

    In a notebook the page appears under the cell. The arguments that are not listed are those of
    `simulate`, and say what the page starts with.

    The model is loaded again when its file, or a module of yours that it imports, is edited. That
    runs the file anew, so a script that defines the model must call this function under
    `if __name__ == "__main__":`. A class in a notebook's cell is not reloaded.

    A scenario may have 10,000 runs, 9 plots and 50 shocks, and take 200 MB and 10 minutes. Past
    100 MB, it is thinned with `every`. Plain Python runs for one of at most 32 tabs at a time, and
    is interrupted if it is still at work two seconds after a new move.

    Args:
        replicates: By default 100, or fewer for a slow model. One that draws no random numbers
            runs once.
        outputs: By default, the plots of the model's lesson, or four outputs of its summary.
        missing: `"omit"` draws the survivors where a panel lacks some runs.
        port: By default, any free one. Only this machine can reach it.
        browser: Whether to open the page in the browser. By default, except in a notebook.
        wait: Whether to return only after Ctrl-C. By default, only in a script.

    Returns:
        The `Explorer`, which has the page's address.

    Raises:
        InputError: For a bad value, a port that is taken, or a library that is missing.

    Example:
        >>> line = epoch.from_function(lambda slope=1.0: {"x": slope * np.arange(9)})
        >>> with epoch.explore(line, browser=False, wait=False) as page:
        ...     address = page.url
    """
    if LOADING.get():
        raise InputError(f"this file starts an explorer whenever it is run. {GUARD}")
    options = {"replicates": replicates, "seed": seed, "outputs": outputs, "during": during}
    options["missing"] = missing
    start = starting(model, parameters, {}, **options, shocks=shocks, threads=threads)  # type: ignore[arg-type]
    explorer = serve(start, port)
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    if in_notebook := hasattr(shell, "kernel"):
        sys.modules["IPython"].display.display({"text/html": explorer._frame()}, raw=True)
    if wait is None:
        wait = shell is None and not (hasattr(sys, "ps1") or sys.flags.interactive)
    if not in_notebook if browser is None else browser:
        open_browser(explorer)
    if wait:
        try:
            announce_and_wait(explorer)
        except KeyboardInterrupt:
            print("Stopped.")
    return explorer


def serve(start: Start, port: int | None) -> Explorer:
    from epoch._explorer.server import Server

    return Explorer(Server(start, whole_number("port", port or 0, 0, 65_535)))


def open_browser(explorer: Explorer) -> None:
    """On Linux without a desktop, a browser for the terminal would take the terminal over."""
    if sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & set(os.environ):
        url = explorer._server.single_use_url()
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()


def announce_and_wait(explorer: Explorer) -> None:
    print(f"The explorer is at {explorer.url}\nStop it with Ctrl-C.", flush=True)
    explorer._wait()
