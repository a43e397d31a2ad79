"""Options that several commands share, and how their text is read."""

import tomllib
from typing import Annotated, Any

import typer

from epoch._errors import InputError, shown

ModelName = Annotated[
    str | None, typer.Option("--model", metavar="NAME", help="The model; see `epoch models`.")
]
Replicates = Annotated[int | None, typer.Option(metavar="R", help="The number of runs.")]
Seed = Annotated[int | None, typer.Option(metavar="S", help="Without one, a seed is drawn.")]
Periods = Annotated[int | None, typer.Option(metavar="T", help="Short for --set periods=T.")]
Threads = Annotated[int | None, typer.Option(metavar="N", help="By default, one a core.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set a parameter. May be repeated."),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier output.")]


def split_assignment(flag: str, text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key.strip() and equals):
        raise InputError(f"{flag} takes KEY=VALUE, not {shown(text)}.")
    return key.strip(), value.strip()


def read_value(text: str) -> Any:
    """A TOML value, or else the text itself."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        pass
    # People also write .5 and True, which TOML does not allow.
    try:
        return float(text)
    except ValueError:
        return {"True": True, "False": False}.get(text, text)


def read_settings(settings: list[str] | None, periods: int | None = None) -> dict[str, Any]:
    """The parameters that `--set` and `--periods` give."""
    pairs = (split_assignment("--set", setting) for setting in settings or ())
    parameters = {key: read_value(value) for key, value in pairs}
    return parameters if periods is None else {**parameters, "periods": periods}
