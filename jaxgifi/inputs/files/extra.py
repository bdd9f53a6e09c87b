"""The readers that the extra `survey` installs."""

import importlib
from typing import Any


def reader(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.replace("_", "-")
        raise ImportError(
            f"read_survey needs {package}. Install the extra jaxgifi[survey], or run: pip install {package}"
        ) from error
