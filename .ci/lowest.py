"""Print, as requirements for pip, the lowest version of each package that pyproject.toml allows."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
requirements = list(project["dependencies"])
for extra in ("dask", "plot", "sklearn", "survey"):
    requirements += extras[extra]
for requirement in requirements:
    print(requirement.replace(">=", "=="))
