"""The package as a whole: its layers, its import and its documentation."""

import ast
import inspect
import re
import subprocess
import sys

import pytest

import jaxgifi as jg
from tests.data import ROOT

LAYERS = ["linalg", "tables", "solvers", "frames", "methods"]


@pytest.mark.parametrize("layer", LAYERS)
def test_a_folder_imports_only_from_those_above_it(layer):
    allowed = set(LAYERS[: LAYERS.index(layer) + 1]) - ({"solvers"} if layer == "frames" else set())
    for path in (ROOT / "jaxgifi" / layer).glob("*.py"):
        modules = [node.module for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
        assert {m.split(".")[1] for m in modules if m.startswith("jaxgifi")} <= allowed, path
        assert not [m for m in modules if "._src" in m], path


def test_import_is_light_and_a_missing_extra_says_what_to_install():
    script = """
import sys, jaxgifi, jax, pytest
assert not {"pandas", "optax", "matplotlib", "sklearn"} & set(sys.modules)
jax.config.update("jax_num_cpu_devices", 2)  # raises once a backend has started
sys.modules.update({"matplotlib": None, "sklearn": None, "sklearn.base": None})
for extra in ("plot", "sklearn"):
    with pytest.raises(ImportError, match=rf"jaxgifi\\[{extra}\\]"):
        getattr(jaxgifi, extra)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_every_public_name_has_an_example():
    for module in (jg, jg.plot, jg.sklearn, jg.simulate, jg.criteria, jg.datasets):
        for name in module.__all__:
            assert inspect.ismodule(getattr(module, name)) or ">>>" in getattr(module, name).__doc__, name


PAGES = [
    page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))] if "```python\n" in page.read_text()
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.S)), names)
    assert names["jg"] is jg
