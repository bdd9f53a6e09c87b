"""The manual as a site: `sphinx-build -W docs site`. It runs the tutorials and the gallery."""

import inspect
import re
import shutil
from pathlib import Path
from typing import Any

import jaxgifi

project, release = "jaxgifi", jaxgifi.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_show_copyright = "furo", "jaxgifi", False
exclude_patterns = ["jupyter_execute"]

myst_heading_anchors = 3
nb_execution_mode, nb_execution_timeout, nb_execution_raise_on_error = "force", 900, True
nb_output_stderr = "remove"  # progress bars
default_role = "code"
autodoc_typehints, autodoc_member_order, add_module_names = "none", "bysource", False
napoleon_use_param, napoleon_use_ivar, napoleon_use_rtype = False, True, False
napoleon_attr_annotations = False

# The notebooks are the tutorials, and Sphinx reads only what lies under this folder.
_HERE = Path(__file__).parent
shutil.rmtree(_HERE / "tutorials", ignore_errors=True)
shutil.copytree(_HERE.parent / "notebooks", _HERE / "tutorials", ignore=shutil.ignore_patterns(".*"))


def _with_inherited_attributes(app: Any, what: str, name: str, obj: Any, options: Any, lines: list[str]) -> None:
    """List all the arrays of a result, whichever of its bases describes them."""
    if what != "class" or not obj.__module__.startswith("jaxgifi.results"):
        return
    entries: dict[str, str] = {}
    for base in reversed(obj.__mro__):
        section = inspect.cleandoc(base.__doc__ or "").partition("Attributes:\n")[2]
        entries |= {entry.split(":")[0]: entry for entry in re.findall(r"^    \w.*(?:\n        .*)*", section, re.M)}
    text = "\n".join(lines).partition("Attributes:")[0]
    lines[:] = "\n".join([text, "", *["Attributes:"] * bool(entries), *entries.values(), ""]).split("\n")


def _no_signature(app: Any, what: str, name: str, obj: Any, *_: Any) -> tuple[str, None] | None:
    """Users get results from methods, and never make them."""
    made = what == "class" and obj.__module__.startswith(("jaxgifi.results", "jaxgifi.table.table"))
    return ("", None) if made else None


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", _with_inherited_attributes, priority=100)
    app.connect("autodoc-process-signature", _no_signature)
