"""`epoch explore`."""

from typing import Annotated, Any

import typer

from epoch._base import notes
from epoch._cli import options

app = typer.Typer()

_DEFAULT_SEED = 1


class _Start(options.Runs):
    """Which model to start from. It runs on this machine."""

    replicates: Annotated[
        int | None, typer.Option(metavar="R", help="By default, 100, or fewer if slow.")
    ] = None
    seed: Annotated[int | None, typer.Option(metavar="S", help="By default, 1.")] = None

    @classmethod
    def options(cls) -> dict[str, Any]:
        return {name: hint for name, hint in super().options().items() if name != "scheduler"}


@app.command()
@options.grouped
def explore(
    runs: _Start,
    outputs: options.Outputs = None,
    during: options.During = None,
    missing: options.Missing = None,
    port: Annotated[int | None, typer.Option(metavar="N", help="By default, a free one.")] = None,
    browser: Annotated[bool, typer.Option(help="Open the page in the browser.")] = True,
) -> None:
    """Move sliders in the browser, and watch many runs answer."""
    from epoch._explorer import entry

    request = runs.request(outputs=outputs, during=options.read_window(during), missing=missing)
    request.setdefault("seed", _DEFAULT_SEED)
    swept = _swept(request)
    first = {name: values[0] for name, values in swept.items()}
    kept = ("replicates", "seed", "outputs", "during", "shocks", "missing", "threads")
    start = entry.starting(
        request["model"],
        request["parameters"] | first,
        swept,
        **{key: request[key] for key in kept if key in request},
    )
    explorer = entry.serve(start, port)
    if browser:
        entry.open_browser(explorer)
    entry.announce_and_wait(explorer)


def _swept(request: dict[str, Any]) -> dict[str, list[Any]]:
    """The values that an experiment file sweeps, except where a flag sets the parameter."""
    ways = [request.get(way) or None for way in ("grid", "points", "design")]
    if not any(ways):
        return {}
    from epoch._backends.registry import find
    from epoch._experiment.sampling import choose_points

    points = choose_points(find(request["model"]), ways[0], ways[1], ways[2], request["seed"])
    notes.say("the file describes a sweep. The page starts at its first point.")
    return {k: list(v) for k, v in points.values.items() if k not in request["parameters"]}
