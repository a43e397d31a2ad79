"""Write the API reference and each model's table of parameters: `make docs`."""

import inspect
import json
import re
from importlib import import_module
from pathlib import Path
from textwrap import dedent
from typing import Any

import epoch
from epoch._backends import registry
from epoch._model.fields import declared

DOCS = Path(__file__).parent
TABLE = re.compile(r"(?s)(<!-- parameters: written by `make docs` -->\n).*?(<!-- end -->)")


def parameter_table(name: str) -> str:
    rows = ["| parameter | default | meaning | allowed |", "|---|---|---|---|"]
    for entry in declared(registry.find(name)).values():
        default = "unset" if entry.default is None else f"`{json.dumps(entry.default)}`"
        cells = [f"`{entry.name}`" + " †" * entry.shock, default, entry.meaning, entry.allowed]
        rows.append(f"| {' | '.join(cell.replace('|', '&#124;') for cell in cells)} |")
    shocks = any(entry.shock for entry in declared(registry.find(name)).values())
    return "\n".join(rows) + "\n" + "\n† A shock may change it during a run.\n" * shocks


def call(name: str, function: Any) -> str:
    """As a user writes it, without the types."""
    arguments = [
        argument.replace(annotation=argument.empty)
        for argument in inspect.signature(function).parameters.values()
        if argument.name != "self"
    ]
    return f"{name}{inspect.Signature(arguments)}"


def prose(thing: Any) -> str:
    """A docstring as Markdown."""
    text, *sections = re.split(
        r"(?m)^(Args|Returns|Raises|Example):\n", inspect.getdoc(thing) or ""
    )
    parts = [text.strip()]
    for title, body in zip(sections[::2], map(dedent, sections[1::2]), strict=True):
        body = body.strip() if title == "Example" else re.sub(r"\n(?!\w+:) *", " ", body.strip())
        if title == "Args":
            parts.append(re.sub(r"(?m)^(\w+):", r"- `\1`:", body))
        elif title == "Raises":
            parts.append(re.sub(r"(?m)^(\w+):", r"Raises `\1`:", body))
        else:
            parts.append(f"```pycon\n{body}\n```" if title == "Example" else f"Returns: {body}")
    return "\n\n".join(parts)


def members(kind: type) -> list[str]:
    """The public attributes, with the `#:` comments above them, and then properties and methods."""
    found = {}
    for owner in (
        base
        for base in kind.__mro__
        if base.__module__.startswith("epoch.") and base.__module__ != "epoch._core"
    ):
        marked = r"(?m)((?:^ +#:.*\n)*)^    (?:    self\.)?([a-z]\w*)(?:: [^\n]*[^,\n]$| = )"
        source = inspect.getsource(import_module(owner.__module__))
        body = re.search(rf"(?ms)^class {owner.__name__}\b.*?(?=^\S|\Z)", source)
        for comment, name in re.findall(marked, body[0] if body else ""):
            if comment or name in inspect.get_annotations(owner):
                said = found.get(name, ("", ""))[1]
                found[name] = (name, said or " ".join(re.findall("#: (.*)", comment)))
        for name, member in vars(owner).items():
            if isinstance(member, property) or inspect.isfunction(member):
                written = name if isinstance(member, property) else call(name, member)
                found.setdefault(name, (written, prose(member).replace("\n", "\n  ")))
    return [
        f"- `{written}`{': ' * bool(text)}{text}".replace("\n  \n", "\n\n")
        for name, (written, text) in found.items()
        if not name.startswith("_") and not (issubclass(kind, epoch.Model) and name == "name")
    ]


def entry(name: str, thing: Any) -> str:
    parts = [f"### `{name}`"]
    is_model = inspect.isclass(thing) and issubclass(thing, epoch.Model)
    if is_model and getattr(thing, "name", None) in registry.names():
        link = f"See [its page](models/{thing.name}.md#parameters) for the parameters."
        return "\n\n".join([*parts, prose(thing), link])
    if inspect.isfunction(thing) or name in MADE_BY_USERS:
        parts.append(f"`{call(name, thing)}`")
    listed = members(thing) if inspect.isclass(thing) else []
    return "\n\n".join(filter(None, [*parts, prose(thing), "\n".join(listed)]))


MADE_BY_USERS = {
    *("LatinHypercube", "Shock", "Simulation", "Sobol"),
    *("DynamicGame", "Game", "GeneticAlgorithm", "XCS"),
}


def reference() -> str:
    models = [f"epoch.models.{name.replace('-', '_')}" for name in registry.names()]
    parts, seen = ["# API reference", "<!-- written by `make docs` from the docstrings -->"], set()
    for module in map(import_module, ["epoch", "epoch.games", "epoch.learning", *models]):
        things = {name: getattr(module, name) for name in module.__all__}
        own = {n: t for n, t in things.items() if t not in seen and not inspect.ismodule(t)}
        seen |= set(own.values())
        if own:
            ordered = sorted(own.items(), key=lambda item: inspect.isclass(item[1]))
            parts += [f"## `{module.__name__}`", *(entry(*item) for item in ordered)]
    return "\n\n".join(parts) + "\n"


def pages() -> dict[Path, str]:
    """What each page should hold."""
    found = {DOCS / "api.md": reference()}
    for name in registry.names():
        page = DOCS / "models" / f"{name}.md"
        before, opening, closing, after = TABLE.split(page.read_text(encoding="utf-8"))
        found[page] = before + opening + parameter_table(name) + closing + after
    return found


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
