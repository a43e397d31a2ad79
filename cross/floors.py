"""Print each dependency, pinned to the oldest release that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for group in (project["dependencies"], *project["optional-dependencies"].values()):
    for requirement in filter(lambda text: ">=" in text, group):
        print(re.sub(r">=([^,;]+)[^;]*", r"==\1", requirement))
