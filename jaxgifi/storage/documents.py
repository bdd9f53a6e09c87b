"""Format 2: a result as a document of what it means. The names in this file's strings are the format.

A new kind of result, or a new entry with a default, extends the format and needs no new version.
"""

import dataclasses
from typing import Any

import numpy as np

from jaxgifi.frames.new_rows import Encoder
from jaxgifi.frames.table import Table
from jaxgifi.frames.variables import Variable
from jaxgifi.inference.bootstrap import Bootstrap
from jaxgifi.inference.permutation import PermutationTest
from jaxgifi.results.base import Fit, Result
from jaxgifi.results.cca import CCA
from jaxgifi.results.interface import encoder_of
from jaxgifi.results.kpl import KPL, Blocked, Dimensions, Pairwise
from jaxgifi.results.mca import MCA
from jaxgifi.results.mcca import MCCA, OrthogonalGCCA
from jaxgifi.results.regression import Morals
from jaxgifi.results.scaling import Aspect, Scaled, Scaling
from jaxgifi.runtime.failure import listed
from jaxgifi.runtime.placement import is_array
from jaxgifi.tables.layout import Basis, Layout

KINDS: dict[str, Any] = {
    "table": Table,
    "mca": MCA,
    "mcca": MCCA,
    "orthogonal_gcca": OrthogonalGCCA,
    "cca": CCA,
    "kpl": KPL,
    "kpl_dimensions": Dimensions,
    "pairwise": Pairwise,
    "primals": Scaled,
    "scaling": Scaling,
    "aspect": Aspect,
    "morals": Morals,
    "bootstrap": Bootstrap,
    "permutation_test": PermutationTest,
}

# A public attribute is stored under its own name. These say what the others mean.
_MEANINGS: dict[type, dict[str, str]] = {
    Table: {"moments": "cross_products", "shared": "passive_cross_products"},
    Result: {"_sets": "sets"},
    Fit: {"_coefficients": "score_coefficients"},
    MCA: {"_plain": "correctable"},
    CCA: {
        "_weights": "variate_weights",
        "_slopes": "regression_on_variates",
        "_ranks": "ranks",
        "_ridge": "ridge",
        "_varies": "column_varies",
    },
    Blocked: {"_values": "block_eigenvalues"},
    KPL: {
        "_directions": "directions",
        "_vectors": "block_eigenvectors",
        "_coefficients": "score_coefficients",
        "_weights": "projected_centroids",
    },
    Scaled: {"_transformations": "transformations", "_copies": "copies", "_unused": "inertia_left_out"},
    Layout: {"matrices": "sets_are_matrices", "counted": "total_is_known"},
    Basis: {"kind": "basis", "extra": "missing_column"},
}
_IN_COLUMNS = ("_encoder", "origin", "knots", "layout", "coding", "bases", "observed")


class NewerFile(Exception):
    """The file holds something that only a later release knows."""


def _stored_names(cls: type) -> dict[str, str]:
    """The name in the file of each of a class's fields."""
    meanings = {field: name for base in reversed(cls.__mro__) for field, name in _MEANINGS.get(base, {}).items()}
    names = [field.name for field in dataclasses.fields(cls) if field.name not in _IN_COLUMNS]
    return {name: meanings[name] if name.startswith("_") else meanings.get(name, name) for name in names}


def _entries(value: Any) -> dict[str, Any]:
    return {name: to_document(getattr(value, field)) for field, name in _stored_names(type(value)).items()}


def _fields(cls: type, entries: dict[str, Any]) -> dict[str, Any]:
    """Take the entries of a class out of `entries`."""
    return {field: from_document(entries.pop(name)) for field, name in _stored_names(cls).items() if name in entries}


def _nothing_left(*documents: dict[str, Any]) -> None:
    if unknown := {name for entries in documents for name in entries}:
        raise NewerFile(f"the entries {listed(sorted(unknown))}, which this release does not know")


def _columns(own: Table | Encoder) -> dict[str, Any]:
    triples = zip(own.coding, own.layout.bases, own.knots)
    variables = [_entries(variable) | _entries(basis) | {"knots": knots} for variable, basis, knots in triples]
    for j, products in own.observed.items() if isinstance(own, Table) else ():
        variables[j]["observed_cross_products"] = products
    centring = {"mean": own.mean, "total": to_document(own.total)} if isinstance(own, Encoder) else {}
    return _entries(own.layout) | {"variables": variables, "origin": own.origin} | centring


def _from_columns(entries: dict[str, Any]) -> dict[str, Any]:
    variables = entries.pop("variables")
    fields = {
        "coding": tuple(Variable(**_fields(Variable, own)) for own in variables),
        "layout": Layout(tuple(Basis(**_fields(Basis, own)) for own in variables), **_fields(Layout, entries)),
        "knots": tuple(own.pop("knots") for own in variables),
    }
    observed = {
        j: own.pop("observed_cross_products") for j, own in enumerate(variables) if "observed_cross_products" in own
    }
    fields |= {"observed": observed} if observed else {}
    fields |= {name: entries.pop(name) for name in ("origin", "mean", "total") if name in entries}
    _nothing_left(entries, *variables)
    return fields


def to_document(value: Any) -> Any:
    """Plain dicts, lists and arrays."""
    if isinstance(value, tuple):
        return [to_document(item) for item in value]
    if isinstance(value, dict):
        return {"named": {name: to_document(item) for name, item in value.items()}}
    if not dataclasses.is_dataclass(value):
        return np.asarray(value) if is_array(value) else value
    document = {"kind": next(kind for kind, cls in KINDS.items() if cls is type(value))} | _entries(value)
    own = encoder_of(value) if isinstance(value, Result) else value
    return document | ({"columns": _columns(own)} if isinstance(own, Table | Encoder) else {})


def from_document(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(from_document, value))
    if not isinstance(value, dict):
        return value
    if "named" in value:
        return {name: from_document(item) for name, item in value["named"].items()}
    if (kind := value.pop("kind")) not in KINDS:
        raise NewerFile(f"a result of the kind {kind!r}, which this release does not know")
    cls, fields = KINDS[kind], _fields(KINDS[kind], value)
    if "columns" in value:
        columns = _from_columns(value.pop("columns"))
        fields |= columns if cls is Table else {"_encoder": Encoder(**columns)}
    _nothing_left(value)
    return cls(**fields)
