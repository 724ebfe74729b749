"""Print the oldest series of each dependency that pyproject.toml allows, for pip."""

import re
import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())[
        "project"
    ]
    for wanted in project["dependencies"]:
        name, version = re.match(r"([\w-]+)>=([\d.]+)", wanted).groups()
        print(f"{name}=={version}" + ".*" * (version.count(".") < 2))
