"""Write each model's table of parameters: `make docs`."""

import json
import re
from pathlib import Path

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


def pages() -> dict[Path, str]:
    """What each page should hold."""
    found = {}
    for name in registry.names():
        page = DOCS / "models" / f"{name}.md"
        before, opening, closing, after = TABLE.split(page.read_text(encoding="utf-8"))
        found[page] = before + opening + parameter_table(name) + closing + after
    return found


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
