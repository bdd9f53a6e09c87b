"""The package as a whole: its layers, its import and its documentation."""

import ast
import functools
import graphlib
import inspect
import re
import subprocess
import sys

import pytest

import jaxgifi as jg
from tests.data import ROOT, T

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


@functools.cache
def walked(path):
    return list(ast.walk(ast.parse(path.read_text())))


def imports():
    """For each module of the package, those of the package that it imports."""
    paths = {".".join(p.relative_to(ROOT).with_suffix("").parts): p for p in (ROOT / "jaxgifi").rglob("*.py")}
    found = {}
    for name, path in paths.items():
        nodes = [node for node in walked(path) if isinstance(node, ast.ImportFrom)]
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


def nodes(*folders, but=()):
    """Every node of the syntax trees in some folders, or in all, with its file."""
    for path in sorted((ROOT / "jaxgifi").rglob("*.py")):
        top = path.relative_to(ROOT / "jaxgifi").parts[0]
        if (not folders or top in folders) and top not in but:
            yield from ((path.relative_to(ROOT / "jaxgifi").as_posix(), node) for node in walked(path))


def imported(*folders, but=()):
    pairs = [(path, node) for path, node in nodes(*folders, but=but) if isinstance(node, ast.ImportFrom)]
    return {(path, alias.name) for path, node in pairs if "sklearn" not in node.module for alias in node.names}


def test_solvers_know_no_host_and_no_missing_value_mode():
    assert not {name for _, name in imported("solvers")} & {"on_host", "traced", "known", "Layout", "Rows"}
    assert not [
        path for path, node in nodes("solvers") if getattr(node, "attr", "") in ("passive", "missing", "layout")
    ]


def test_consumers_name_no_concrete_result_but_for_plots_of_one_method():
    concrete = {name for name, cls in vars(jg.results).items() if inspect.isclass(cls) and issubclass(cls, jg.Result)}
    named = {pair for pair in imported(but=("results", "methods")) if pair[1] in concrete - {"Result"}}
    assert named == {
        ("plot/clouds.py", "CCA"),
        ("plot/clouds.py", "RGCCA"),
        ("plot/diagnostics.py", "KPL"),
        ("plot/curves.py", "Scaled"),
        ("plot/partial.py", "MFA"),
        ("plot/regression.py", "Morals"),
        ("plot/sets.py", "CCA"),
        ("plot/sets.py", "RGCCA"),
    }


def test_consumers_ask_a_result_only_what_result_declares():
    declared = {*dir(jg.Result), "_encoder", "_sets"}
    private = {
        name
        for cls in vars(jg.results).values()
        if inspect.isclass(cls)
        and ".groups." not in cls.__module__  # which have their own plots, and no other consumer
        for name in (*dir(cls), *getattr(cls, "__dataclass_fields__", ()))
    }
    for path, node in nodes(but=("results", "methods")):
        if isinstance(node, ast.Attribute) and node.attr.startswith("_") and node.attr in private - declared:
            assert ast.unparse(node.value) == "self" or node.attr == "_kind", (path, node.attr)


def test_no_fit_is_untyped_and_no_name_is_vague():
    for path, node in nodes():
        if isinstance(node, ast.arg) and node.arg == "fit" and node.annotation is not None:
            assert ast.unparse(node.annotation) != "Any", path
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            assert node.id not in ("own", "found", "again", "precision", "centred"), path


def test_only_inputs_tell_the_kind_of_data_from_its_attributes():
    for path, node in nodes(but=("inputs",)):
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "hasattr":
            assert ast.unparse(node.args[1]) not in ("'columns'", "'collect'", "'read_next_batch'"), path


def test_no_folder_has_more_than_18_files():
    for marker in (ROOT / "jaxgifi").rglob("__init__.py"):
        assert len(list(marker.parent.glob("*.py"))) <= 18, marker.parent


def test_a_result_that_lacks_an_answer_cannot_be_made_or_refuses_by_name():
    class Bare(jg.Result):
        pass

    fit = jg.mca(T)
    with pytest.raises(TypeError, match="abstract"):
        Bare(fit._encoder, fit._sets)
    Bare.__abstractmethods__ = frozenset()
    for question in ("_held_out", "_test_statistic", "_score_coefficients", "_scree", "_loadings", "_points"):
        with pytest.raises(TypeError, match="A Bare has no"):
            getattr(Bare(fit._encoder, fit._sets), question)()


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


def test_help_stands_alone():
    functions = [getattr(module, name) for module in (jg, jg.plot, jg.simulate) for name in module.__all__]
    estimators = [getattr(jg.sklearn, name) for name in jg.sklearn.__all__]
    for name in jg.results.__all__:
        functions += [member for key, member in inspect.getmembers(getattr(jg.results, name)) if key[0] != "_"]
    for documented in [*filter(inspect.isfunction, functions), *estimators, jg.Ordinal, jg.Spline]:
        doc = inspect.getdoc(documented)
        described = re.findall(r"\w+", " ".join(re.findall(r"^ +([\w, ]+): \S", doc, re.M)))
        assert "As in" not in doc and set(inspect.signature(documented).parameters) <= {"self", *described}, documented
    assert all("result_:" in estimator.__doc__ for estimator in estimators)
    assert "passive" not in jg.cca.__doc__ and '"impute"' in jg.famd.__doc__ and "See also" in jg.princals.__doc__
