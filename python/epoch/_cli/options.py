"""Options that several commands share, and how their text is read."""

import inspect
import os
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epoch._base.errors import InputError, shown
from epoch._base.literals import read_value

if TYPE_CHECKING:
    from epoch._experiment.experiment import Shock

_MOST_STEPS = 1_000_000
NO_MODEL = "name a model, after the command or with --model. `epoch models` lists them."

_Named = Annotated[
    str | None,
    typer.Argument(metavar="[MODEL]", help="Short for --model, or for --config if x.toml."),
]
Threads = Annotated[int | None, typer.Option(metavar="N", help="By default, one a core.")]
Every = Annotated[int | None, typer.Option(metavar="K", help="Record every Kth period.")]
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


Plot = Annotated[str | None, typer.Option(metavar="FILE", help="Draw it: PNG, SVG or PDF.")]
Vary = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=V1,V2,...",
        help="An axis of the grid, also as KEY=FROM:TO:STEP. May be repeated.",
    ),
]
Outputs = Annotated[
    list[str] | None,
    typer.Option(
        "--output",
        metavar="NAME",
        help="Only this output; NAME=EXPRESSION defines one. May be repeated.",
    ),
]
Statistic = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="How a run becomes one number: mean, last, sd, min, max or median. Or a function of "
        "one run, as FILE.py:NAME.",
    ),
]
Missing = Annotated[
    str | None,
    typer.Option(
        metavar="null|omit",
        help="A figure that lacks runs or periods is null; omit gives the survivors' figure.",
    ),
]
During = Annotated[
    str | None,
    typer.Option(metavar="FIRST:LAST", help="The periods that count; 501: runs to the end."),
]


class Group:
    """Options that go together. A command takes them as one argument; see `grouped`."""

    def __init__(self, **values: Any) -> None:
        vars(self).update(values)

    @classmethod
    def options(cls) -> dict[str, Any]:
        owners = reversed(cls.__mro__)
        return {k: v for owner in owners for k, v in inspect.get_annotations(owner).items()}


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """A command as Typer reads it, with each `Group` spelt out as its options.

    One that takes `Runs` also takes the model or the experiment file as a bare word.
    """
    groups, flat, keyword = {}, [], inspect.Parameter.KEYWORD_ONLY
    for name, argument in inspect.signature(command).parameters.items():
        if isinstance(kind := argument.annotation, type) and issubclass(kind, Group):
            groups[name] = kind
            flat += [
                inspect.Parameter(option, keyword, default=getattr(kind, option), annotation=hint)
                for option, hint in kind.options().items()
            ]
        else:
            flat.append(argument.replace(kind=keyword))
    runs = any(issubclass(kind, Runs) for kind in groups.values())
    saved = next((argument.name for argument in flat if _is_bare(argument)), None)
    if runs and not saved:
        flat.append(inspect.Parameter("named", keyword, default=None, annotation=_Named))

    def run(**values: Any) -> None:
        if runs:
            _take_model(values, saved)
        for name, kind in groups.items():
            values[name] = kind(**{option: values.pop(option) for option in kind.options()})
        command(**values)

    run.__name__, run.__doc__ = command.__name__, command.__doc__
    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {argument.name: argument.annotation for argument in flat}
    return run


def _is_bare(argument: inspect.Parameter) -> bool:
    hints = getattr(argument.annotation, "__metadata__", ())
    return any(isinstance(hint, typer.models.ArgumentInfo) for hint in hints)


def _take_model(values: dict[str, Any], saved: str | None) -> None:
    """Move a bare word to `model` or `config`, unless it belongs to the argument `saved`."""
    word = values[saved] if saved else values.pop("named")
    if isinstance(word, list | tuple):
        word = word[0] if len(word) == 1 else None
    if word is None:
        return
    is_file = word.lower().endswith(".toml") and not os.path.isdir(word)
    if saved:
        if not (is_file or _means_model(word)):
            return
        values[saved] = None
    if values[option := "config" if is_file else "model"] is not None:
        raise InputError(f"{shown(word)} is short for --{option}, which was given too.")
    values[option] = Path(word) if is_file else word


def _means_model(word: str) -> bool:
    """Also a misspelt one. A saved result may have a model's name, and then it is meant."""
    from difflib import get_close_matches

    from epoch._backends import registry
    from epoch._model.naming import names_code

    if os.path.exists(word) or names_code(word):
        return names_code(word) and not os.path.isdir(word)
    known = [*registry.names(), *registry.installed()]
    close = get_close_matches(word.removesuffix(registry.EQUATIONS), known, cutoff=0.85)
    return word in known or bool(close and re.fullmatch(r"[\w-]+", word))


Timeout = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="A run that takes longer is stopped, and fails."),
]


class Runs(Group):
    """Which model to run, how often and where."""

    model: Annotated[
        str | None,
        typer.Option(
            "--model", metavar="NAME", help="A name from `epoch models`, or FILE.py[:NAME]."
        ),
    ] = None
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Set a parameter. May be repeated."),
    ] = None
    periods: Annotated[int | None, typer.Option(metavar="T", help="Short for --set periods=T.")] = (
        None
    )
    shocks: Annotated[
        list[str] | None,
        typer.Option(
            "--shock", metavar="PERIOD:KEY=VALUE", help="Change a parameter during each run."
        ),
    ] = None
    config: Annotated[
        Path | None,
        typer.Option(metavar="FILE.toml", help="An experiment file. Flags override it."),
    ] = None
    replicates: Annotated[int | None, typer.Option(metavar="R", help="The runs at each point.")] = (
        None
    )
    seed: Annotated[int | None, typer.Option(metavar="S", help="Without one, a seed is drawn.")] = (
        None
    )
    threads: Threads = None
    scheduler: Scheduler = None

    def fixed(self) -> dict[str, Any]:
        """The parameters that `--set` and `--periods` give."""
        pairs = (split_assignment("--set", setting) for setting in self.settings or ())
        parameters = {key: read_value(value) for key, value in pairs}
        return parameters if self.periods is None else {**parameters, "periods": self.periods}

    def request(self, **flags: Any) -> dict[str, Any]:
        """Arguments for `simulate` or `sweep`: the file's, then the flags that were given.

        There is always a `model` and a mapping of `parameters`, with dotted names.
        """
        if self.config is None and self.model is None:
            raise InputError(NO_MODEL)
        request: dict[str, Any] = {"model": self.model, "parameters": self.fixed()}
        if self.config is not None:
            from epoch._backends.registry import find
            from epoch._experiment.toml import read_experiment
            from epoch._model.base import flatten

            filed = read_experiment(self.config, self.model)
            fixed = dict(flatten(find(filed["model"]), request["parameters"]))
            request = filed | {"parameters": filed["parameters"] | fixed}
            if "grid" in filed:
                # To set a parameter that the file sweeps pins it.
                request["grid"] = {k: axis for k, axis in filed["grid"].items() if k not in fixed}
        if request["model"]:
            request["parameters"] = with_code(request["model"], request["parameters"])
        flags |= {"replicates": self.replicates, "seed": self.seed, "threads": self.threads}
        flags |= {"executor": self.scheduler, "shocks": read_shocks(self.shocks)}
        request |= {flag: value for flag, value in flags.items() if value not in (None, [])}
        hush_dask(request.get("executor"))
        return request


def with_code(model: str, values: dict[str, Any], *, axes: bool = False) -> dict[str, Any]:
    """Parameters, or the axes of a grid, with the functions that `FILE.py:NAME` names."""
    from epoch._backends import registry

    load = partial(registry.with_code, registry.find(model))
    return {k: [load(k, one) for one in v] if axes else load(k, v) for k, v in values.items()}


def hush_dask(scheduler: str | None) -> None:
    """Dask and asyncio log tracebacks for a lost scheduler, which epoch reports in one line."""
    if scheduler is not None:
        import logging

        logging.disable(logging.ERROR)


def check_plot(plot: str | None, overwrite: bool) -> None:
    if plot is not None:
        from epoch._show.plots.saving import check_figure_path

        check_figure_path(plot, overwrite)


def split_assignment(flag: str, text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key.strip() and equals):
        raise InputError(f"{flag} takes KEY=VALUE, not {shown(text)}.")
    return key.strip(), value.strip()


def _by_key(flag: str, texts: list[str] | None) -> dict[str, str]:
    found: dict[str, str] = {}
    for key, value in (split_assignment(flag, text) for text in texts or ()):
        if key in found:
            raise InputError(f"{flag} has {shown(key)} twice. Give it once.")
        found[key] = value
    return found


def read_ranges(ranges: list[str] | None, flag: str = "--range") -> dict[str, tuple[Any, ...]]:
    """Each `KEY=LOW:HIGH`, perhaps with `:log`."""
    found = {}
    for key, text in _by_key(flag, ranges).items():
        ends, log = re.subn(": *log$", "", text)
        try:
            low, high = (
                int(e) if re.fullmatch(r" *-?\d{1,15} *", e) else float(e) for e in ends.split(":")
            )
        except ValueError:
            raise InputError(f"{flag} takes KEY=LOW:HIGH, not {shown(f'{key}={text}')}.") from None
        found[key] = (low, high, "log") if log else (low, high)
    return found


def read_grid(axes: list[str] | None) -> dict[str, list[Any]]:
    """Each `--vary KEY=V1,V2,...` or `KEY=FROM:TO:STEP`."""
    grid = {}
    for key, text in _by_key("--vary", axes).items():
        if steps := _steps(key, text):
            grid[key] = steps
            continue
        if "" in (values := _split(text)):
            raise InputError(f"--vary takes KEY=V1,V2,..., not {shown(f'{key}={text}')}.")
        grid[key] = list(map(read_value, values))
    return grid


def _steps(key: str, text: str) -> list[Any] | None:
    """FROM, FROM + STEP and so on up to TO. In decimals, so that 0.1 + 0.2 is 0.3."""
    parts = text.split(":")
    if len(parts) < 2 or not all(type(read_value(part.strip())) in (int, float) for part in parts):
        return None
    from decimal import Decimal

    numbers = [Decimal(repr(read_value(part.strip()))) for part in parts]
    if (
        len(numbers) != 3
        or not all(n.is_finite() for n in numbers)
        or not numbers[2]
        or (numbers[1] - numbers[0]) / numbers[2] < 0
    ):
        raise InputError(
            "--vary takes KEY=FROM:TO:STEP, with a step that leads from FROM to TO, not "
            f"{shown(f'{key}={text}')}."
        )
    start, stop, step = numbers
    if (count := (stop - start) / step + 1) > _MOST_STEPS + 1:
        raise InputError(f"--vary {key}={text} has over {_MOST_STEPS:,} values.")
    kind = int if all(type(read_value(part.strip())) is int for part in parts) else float
    return [kind(start + number * step) for number in range(int(count))]


def read_window(text: str | None) -> tuple[int, int | None] | None:
    if text is None:
        return None
    if not (parts := re.fullmatch(r"\s*([0-9]{0,18})\s*:\s*([0-9]{0,18})\s*", text)):
        raise InputError(f"--during takes FIRST:LAST, as in 501:2000 or 501:, not {shown(text)}.")
    return int(parts[1] or 0), int(parts[2]) if parts[2] else None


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
    from epoch._experiment.experiment import Shock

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
