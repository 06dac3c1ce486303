"""Prints the lower bounds of the dependencies, and of the extras that are named, as exact requirements."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = (requirement for extra in sys.argv[1:] for requirement in project["optional-dependencies"][extra])
lower_bounds = (
    requirement for requirement in (*project["dependencies"], *extras) if ">=" in requirement and ";" not in requirement
)
print(*(requirement.replace(">=", "==") for requirement in lower_bounds))
