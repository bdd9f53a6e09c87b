"""A pickle names each class by its module, so the modules that have moved keep their old paths for it."""

import importlib
import sys
from types import ModuleType

_MOVED = {
    "frames.levels": "encoding.levels",
    "frames.new_rows": "encoding.new_rows",
    "frames.sampling": "encoding.sampling",
    "frames.table": "table.table",
    "frames.variables": "encoding.variables",
    "results.display": "results.reporting.display",
    "solvers.aspect": "solvers.optimal.aspect",
    "tables.layout": "crossproducts.layout",
    "frames.survey_files": "inputs.files.survey",
}


def keep_old_paths() -> None:
    for package in ("jaxgifi.frames", "jaxgifi.tables"):
        sys.modules[package] = ModuleType(package)
        sys.modules[package].__path__ = []
    for old, new in _MOVED.items():
        sys.modules[f"jaxgifi.{old}"] = importlib.import_module(f"jaxgifi.{new}")
