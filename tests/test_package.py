"""The package as a whole: its layers, its import and its documentation."""

import ast
import graphlib
import inspect
import re
import subprocess
import sys

import pytest

import jaxgifi as jg
from tests.data import ROOT

LAYERS = [
    "linalg",
    "runtime",
    "crossproducts",
    "solvers",
    "inputs",
    "encoding",
    "checks",
    "table",
    "results",
    "methods",
]


def imports():
    """For each module of the package, those of the package that it imports."""
    paths = {".".join(p.relative_to(ROOT).with_suffix("").parts): p for p in (ROOT / "jaxgifi").rglob("*.py")}
    found = {}
    for name, path in paths.items():
        nodes = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
        assert not [node for node in nodes if "._src" in node.module], path
        found[name] = {m for n in nodes for m in (n.module, *(f"{n.module}.{a.name}" for a in n.names)) if m in paths}
    return found


@pytest.mark.parametrize("layer", LAYERS)
def test_a_folder_imports_only_from_those_above_it(layer):
    allowed = set(LAYERS[: LAYERS.index(layer) + 1]) - (set() if layer in ("solvers", "methods") else {"solvers"})
    for name, used in imports().items():
        assert name.split(".")[1] != layer or {m.split(".")[1] for m in used} <= allowed, name


def test_no_imports_run_in_a_circle():
    graph = imports()
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(graph)


def test_solvers_know_no_host_and_no_missing_value_mode():
    for path in (ROOT / "jaxgifi/solvers").rglob("*.py"):
        assert not re.search(r"on_host|traced\(|known\(|passive|[lL]ayout", path.read_text()), path


def test_only_results_read_their_private_fields():
    for path in (ROOT / "jaxgifi").rglob("*.py"):
        assert "results" in path.parts or not re.search(r"(fit|result_|own)\._[a-z]", path.read_text()), path


def test_import_is_light_and_a_missing_extra_says_what_to_install():
    script = """
import sys, jaxgifi, jax, pytest
assert not {"pandas", "optax", "scipy", "tqdm", "matplotlib", "sklearn"} & set(sys.modules)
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


def test_the_reference_has_every_public_name_and_each_describes_its_arguments():
    pages = "".join(page.read_text() for page in (ROOT / "docs/reference").glob("*.md"))
    for name in jg.__all__:
        assert re.search(rf":: jaxgifi\.{name}\b", pages), name
    for function in [getattr(module, name) for module in (jg, jg.plot, jg.simulate) for name in module.__all__]:
        if inspect.isfunction(function):
            described = re.findall(r"\w+", " ".join(re.findall(r"^ +([\w, ]+): ", inspect.getdoc(function), re.M)))
            assert set(inspect.signature(function).parameters) <= set(described), function
