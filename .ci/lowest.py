"""Print, as constraints for pip, the lowest version of each dependency that pyproject.toml allows."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = (requirement for group in project["optional-dependencies"].values() for requirement in group)
for requirement in (*project["dependencies"], *extras):
    name, has_floor, version = requirement.partition(">=")
    if has_floor:
        print(f"{name.partition('[')[0]}=={version}")
