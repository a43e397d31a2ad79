"""`epoch models`."""

import json
import re
import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

from epoch._base.errors import InputError, unknown
from epoch._base.text import filled, prose_width
from epoch._cli import options

app = typer.Typer()

#: How a model's source imports a name, and how a user does.
_PUBLIC = {
    r"from epoch\._model\.base import Model\n.* import": "from epoch import Model,",
    r"from epoch\._model\.fields import": "from epoch import",
    r"from epoch\._backends\.equations import": "from epoch.models import",
    r"(from epoch\.models\.\w+)\.parameters import": r"\1 import",
    r',\s+(summary|lesson)="\.\w+"': "",
}


@app.command()
def models(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None,
    toml: Annotated[
        bool, typer.Option("--toml", help="Print an experiment file to start from.")
    ] = False,
    python: Annotated[
        bool, typer.Option("--python", help="Print the model in Python, to copy and change.")
    ] = False,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="With --toml, change a parameter."),
    ] = None,
) -> None:
    """List the models, or one model's parameters, outputs and equations."""
    if toml and python:
        raise InputError("choose --toml or --python, not both.")
    if settings and not toml:
        raise InputError("--set is for --toml, which prints the changed model's experiment file.")
    if python:
        # As bytes, since Python and TOML files are UTF-8 whatever the terminal's encoding is.
        typer.echo(_source(name).encode(), nl=False)
    elif not toml:
        print(_overview() if name is None else _details(name))
    elif name is None:
        raise InputError("--toml needs a model's name, as in `epoch models takeoff --toml`.")
    elif settings:
        typer.echo(_changed(name, settings).encode(), nl=False)
    else:
        from epoch._experiment.toml import starter

        typer.echo(starter(name).encode())


def _changed(name: str, settings: list[str]) -> str:
    """An experiment file for this folder, with the replicates and the seed of one to start from."""
    from epoch._backends.registry import resolve
    from epoch._experiment.experiment import Experiment
    from epoch._experiment.to_toml import experiment_file
    from epoch._model.backend import Recording

    model = resolve(name, options.with_code(name, options.Runs(settings=settings).fixed()))
    return experiment_file(Experiment(model, 10, 1, Recording()), Path())


def _source(name: str | None) -> str:
    """A model's own Python, or the `Equations` of one in Rust, with public names only."""
    from importlib.resources import files

    from epoch._backends.registry import EQUATIONS, names

    sources = {
        model: file
        for model in names()
        for kind in ("model.py", "equations.py")
        if (file := files("epoch.models") / model.replace("-", "_") / kind).is_file()
    }
    if name is None:
        raise InputError("--python needs a model's name, as in `epoch models schumpeter --python`.")
    if source := sources.get(name.removesuffix(EQUATIONS)):
        text = source.read_text(encoding="utf-8")
        for private, public in _PUBLIC.items():
            text = re.sub(private, public, text)
        return text
    raise unknown("model for --python", name, sources)


def _overview() -> str:
    from epoch._backends import registry

    lines = [
        _entry(name, registry.first_line(registry.find(name)), 20) for name in registry.names()
    ]
    lines += [
        _entry(name, f"Installed, as {entry.value}.", 20)
        for name, entry in registry.installed().items()
    ]
    return "\n".join(
        [*lines, "", filled("`epoch models NAME` lists a model's parameters and outputs.")]
    )


def _details(name: str) -> str:
    from inspect import cleandoc

    from epoch._backends.registry import equations, find
    from epoch._model.fields import declared

    model = find(name)
    paragraphs = f"{name}: {cleandoc(model.__doc__ or '')}".split("\n\n")[:2]
    lines = [
        "\n\n".join(textwrap.fill(paragraph, prose_width() - 1) for paragraph in paragraphs),
        "",
    ]
    lines.append(filled("Parameters (--set KEY=VALUE; those marked * can change during a run)"))
    for entry in declared(model).values():
        default = "unset" if entry.default is None else json.dumps(entry.default, default=repr)
        label = f"  {entry.name}{'*' * entry.shock} = {default}"
        lines.append(_entry(label, f"{entry.meaning} ({entry.allowed})".strip(), 36))
    for table in model()._tables().values():
        request = f" (--table {table.name})" if table.optional else ""
        lines += ["", filled(f"Table {table.name}: {table.meaning}{request}")]
        lines += [_entry(f"  {c.name}", c.meaning, 36) for c in table.columns.values()]
    if changeable := model if model._extends else equations(name):
        lines += ["", *_methods(changeable)]
    return "\n".join(lines)


def _methods(kind: Any) -> list[str]:
    from inspect import cleandoc, getattr_static, isfunction, signature

    from epoch._model.overrides import methods

    home = f"epoch.models.{kind._extends.replace('-', '_')}.Equations"
    lines = [filled(f"Methods of {home}, to replace in a subclass (--python prints them)")]
    for name, function in methods(kind.__mro__).items():
        arguments = f"({', '.join(list(signature(function).parameters)[1:])})"
        label = f"  {name}{arguments * isfunction(getattr_static(kind, name))}"
        said = cleandoc(function.__doc__ or "").partition("\n\n")[0]
        lines.append(_entry(label, " ".join(said.split()), 36))
    for name, values in kind._only.items():
        only = " or ".join("unset" if value is None else str(value) for value in values)
        lines.append(filled(f"There, {name} can only be {only}."))
    return lines


def _entry(label: str, text: str, indent: int) -> str:
    """A label with its text in a column beside it, or under it if the label is too long."""
    indent = min(indent, prose_width() - 36)
    if len(label) < indent and text:
        return filled(text, label.ljust(indent))
    return "\n".join(
        filter(
            None, [filled(label.lstrip(), "  " * label.startswith(" ")), filled(text, " " * indent)]
        )
    )
