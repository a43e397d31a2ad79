"""Options that several commands share, and how their text is read."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epoch._errors import InputError, shown
from epoch._literals import read_value

if TYPE_CHECKING:
    from epoch._experiment import Shock

ModelName = Annotated[
    str | None, typer.Option("--model", metavar="NAME", help="The model; see `epoch models`.")
]
Replicates = Annotated[int | None, typer.Option(metavar="R", help="The number of runs.")]
Seed = Annotated[int | None, typer.Option(metavar="S", help="Without one, a seed is drawn.")]
Periods = Annotated[int | None, typer.Option(metavar="T", help="Short for --set periods=T.")]
Threads = Annotated[int | None, typer.Option(metavar="N", help="By default, one a core.")]
Every = Annotated[int | None, typer.Option(metavar="K", help="Record every Kth period.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set a parameter. May be repeated."),
]
Config = Annotated[
    Path | None,
    typer.Option("--config", metavar="FILE.toml", help="An experiment file. Flags override it."),
]
Ranges = Annotated[
    list[str] | None,
    typer.Option("--range", metavar="KEY=LOW:HIGH", help="A parameter's range. May be repeated."),
]
Tables = Annotated[
    list[str] | None, typer.Option("--table", metavar="NAME", help="Record a further table.")
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Compute on a running Dask cluster."),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier output.")]


def split_assignment(flag: str, text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key.strip() and equals):
        raise InputError(f"{flag} takes KEY=VALUE, not {shown(text)}.")
    return key.strip(), value.strip()


def read_settings(settings: list[str] | None, periods: int | None = None) -> dict[str, Any]:
    """The parameters that `--set` and `--periods` give."""
    pairs = (split_assignment("--set", setting) for setting in settings or ())
    parameters = {key: read_value(value) for key, value in pairs}
    return parameters if periods is None else {**parameters, "periods": periods}


def read_request(
    config: Path | None,
    model: str | None,
    settings: list[str] | None,
    periods: int | None = None,
    **flags: Any,
) -> dict[str, Any]:
    """Arguments for `simulate` or `sweep`: the experiment file's, then the flags that were given.

    There is always a `model` and a mapping of `parameters`, with dotted names.
    """
    if config is None and model is None:
        raise InputError("name a model with --model. `epoch models` lists them.")
    request: dict[str, Any] = {"model": model, "parameters": read_settings(settings, periods)}
    if config is not None:
        from epoch._experiment_file import read_experiment
        from epoch.models._base import _flatten
        from epoch.models._registry import find

        filed = read_experiment(config, model)
        fixed = dict(_flatten(find(filed["model"]), request["parameters"]))
        request = filed | {"parameters": filed["parameters"] | fixed}
        if "grid" in filed:
            # To set a parameter that the file sweeps pins it.
            request["grid"] = {k: axis for k, axis in filed["grid"].items() if k not in fixed}
    return request | {flag: value for flag, value in flags.items() if value not in (None, [])}


def _by_key(flag: str, texts: list[str] | None) -> dict[str, str]:
    found: dict[str, str] = {}
    for key, value in (split_assignment(flag, text) for text in texts or ()):
        if key in found:
            raise InputError(f"{flag} has {shown(key)} twice. Give it once.")
        found[key] = value
    return found


def read_ranges(ranges: list[str] | None, flag: str = "--range") -> dict[str, tuple[float, float]]:
    """Each `KEY=LOW:HIGH`. A comma may stand for the colon."""
    found = {}
    for key, text in _by_key(flag, ranges).items():
        try:
            low, high = map(float, re.split("[:,]", text.strip("[]()")))
        except ValueError:
            raise InputError(f"{flag} takes KEY=LOW:HIGH, not {shown(f'{key}={text}')}.") from None
        found[key] = (low, high)
    return found


def read_grid(axes: list[str] | None) -> dict[str, list[Any]]:
    """Each `--vary KEY=V1,V2,...`."""
    grid = {}
    for key, text in _by_key("--vary", axes).items():
        if "" in (values := _split(text)):
            raise InputError(f"--vary takes KEY=V1,V2,..., not {shown(f'{key}={text}')}.")
        grid[key] = list(map(read_value, values))
    return grid


def _split(text: str) -> list[str]:
    """At the commas that are not within brackets or quotes."""
    values, start, depth = [], 0, 0
    for mark in re.finditer(r""""(?:[^"\\]|\\.)*"|'[^']*'|[\[\]{},]""", text):
        depth += (mark[0] in ("[", "{")) - (mark[0] in ("]", "}"))
        if mark[0] == "," and not depth:
            values.append(text[start : mark.start()].strip())
            start = mark.end()
    return [*values, text[start:].strip()]


def read_shocks(shocks: list[str] | None) -> "list[Shock]":
    """Each `--shock PERIOD:KEY=VALUE`."""
    from epoch._experiment import Shock

    found = []
    for text in shocks or ():
        if not (parts := re.fullmatch(r"(?s)\s*([0-9]{1,18})\s*:\s*([^=\s]+)\s*=(.*)", text)):
            raise InputError(f"--shock takes PERIOD:KEY=VALUE, not {shown(text)}.")
        found.append(Shock(int(parts[1]), {parts[2]: read_value(parts[3].strip())}))
    return found


def read_shard(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (parts := re.fullmatch(r"\s*([0-9]{1,18})\s*/\s*([0-9]{1,18})\s*", text)):
        raise InputError(f"--shard takes I/N, as in 0/4, not {shown(text)}.")
    return int(parts[1]), int(parts[2])
