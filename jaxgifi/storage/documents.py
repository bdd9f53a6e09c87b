"""Format 2: a result as a document of what it means. The names in this file's strings are the format.

A new kind of result, or a new entry with a default, extends the format and needs no new version.
"""

import dataclasses
import typing
from typing import Any

import numpy as np

from jaxgifi.crossproducts.layout import Basis, Layout
from jaxgifi.encoding.levels import Level
from jaxgifi.encoding.new_rows import Encoder
from jaxgifi.encoding.variables import Variable
from jaxgifi.inference.bootstrap import Bootstrap
from jaxgifi.inference.permutation import PermutationTest
from jaxgifi.results.base import Fit, Result
from jaxgifi.results.ca import CA
from jaxgifi.results.cca import CCA
from jaxgifi.results.interface import encoder_of
from jaxgifi.results.joint import JointCA
from jaxgifi.results.kpl import KPL, Blocked, Dimensions, Pairwise
from jaxgifi.results.mca import FAMD, MCA
from jaxgifi.results.mcca import MCCA, OrthogonalGCCA
from jaxgifi.results.regression import Morals
from jaxgifi.results.rgcca import RGCCA
from jaxgifi.results.rotation import Rotated
from jaxgifi.results.scaling import Aspect, Scaled, Scaling
from jaxgifi.results.validation import CrossValidation, Given
from jaxgifi.runtime.failure import listed
from jaxgifi.runtime.placement import is_array
from jaxgifi.table.table import Table

KINDS: dict[str, Any] = {
    "table": Table,
    "mca": MCA,
    "ca": CA,
    "famd": FAMD,
    "joint_ca": JointCA,
    "rotation": Rotated,
    "mcca": MCCA,
    "orthogonal_gcca": OrthogonalGCCA,
    "cca": CCA,
    "rgcca": RGCCA,
    "kpl": KPL,
    "kpl_dimensions": Dimensions,
    "pairwise": Pairwise,
    "primals": Scaled,
    "scaling": Scaling,
    "aspect": Aspect,
    "morals": Morals,
    "bootstrap": Bootstrap,
    "permutation_test": PermutationTest,
    "cross_validation": CrossValidation,
}

# A public attribute is stored under its own name. These say what the others mean.
_MEANINGS: dict[type, dict[str, str]] = {
    Table: {"moments": "cross_products", "shared": "passive_cross_products", "squares": "sum_of_squared_weights"},
    Result: {"_sets": "sets"},
    Fit: {"_coefficients": "score_coefficients"},
    MCA: {"_plain": "correctable", "_metric": "inverse_scales"},
    FAMD: {"_centroid_distances": "squared_centroid_distances"},
    Rotated: {"_method": "method"},
    CCA: {
        "_weights": "variate_weights",
        "_slopes": "regression_on_variates",
        "_ranks": "ranks",
        "_ridge": "ridge",
        "_varies": "column_varies",
        "_covariate_rank": "covariate_rank",
    },
    RGCCA: {
        "_coefficients": "variate_weights",
        "_deviations": "variate_deviations",
        "_scheme": "scheme",
        "_from_rows": "needs_rows",
    },
    Blocked: {"_values": "block_eigenvalues"},
    KPL: {
        "_directions": "directions",
        "_vectors": "block_eigenvectors",
        "_coefficients": "score_coefficients",
        "_weights": "projected_centroids",
    },
    Scaled: {"_transformations": "transformations", "_copies": "copies", "_unused": "inertia_left_out"},
    Bootstrap: {"_unclear": "dimension_is_tied_or_zero"},
    CrossValidation: {"_settings": "settings", "_measure": "measure"},
    Layout: {"matrices": "sets_are_matrices", "counted": "total_is_known", "doubtful": "weights_look_sampled"},
    Basis: {"kind": "basis", "extra": "missing_column"},
}
_CENTRING = ("mean", "total", "effective", "slopes")
_ELSEWHERE: dict[type, tuple[str, ...]] = {
    Table: ("origin", "knots", "layout", "coding", "observed"),
    Layout: ("bases", "rotated"),
}


class NewerFile(Exception):
    """The file holds something that only a later release knows."""


def _stored_names(cls: type) -> dict[str, str]:
    """The name in the file of each of a class's fields."""
    meanings = {field: name for base in reversed(cls.__mro__) for field, name in _MEANINGS.get(base, {}).items()}
    names = [field.name for field in dataclasses.fields(cls) if field.name not in _ELSEWHERE.get(cls, ("_encoder",))]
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
    centring = {name: to_document(getattr(own, name)) for name in _CENTRING} if isinstance(own, Encoder) else {}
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
    fields |= {name: entries.pop(name) for name in ("origin", *_CENTRING) if name in entries}
    _nothing_left(entries, *variables)
    return fields


def _setting(value: Any) -> Any:
    """A value from a grid. Code is never saved, so a function or an optimizer becomes its description."""
    if isinstance(value, Level):
        return {"level": type(value).__name__, "arguments": _setting(dataclasses.asdict(value))}
    if isinstance(value, dict):
        return {"pairs": [[_setting(name), _setting(item)] for name, item in value.items()]}
    if type(value) in (list, tuple):
        return {type(value).__name__: [_setting(item) for item in value]}
    return (
        np.asarray(value) if is_array(value) else value if isinstance(value, str | int | float | None) else repr(value)
    )


def _from_setting(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if "level" in value:
        level = {cls.__name__: cls for cls in typing.get_args(Level)}[value["level"]]
        return level(**_from_setting(value["arguments"]))
    if "pairs" in value:
        return {_from_setting(name): _from_setting(item) for name, item in value["pairs"]}
    return list(map(_from_setting, value["list"])) if "list" in value else tuple(map(_from_setting, value["tuple"]))


def to_document(value: Any) -> Any:
    """Plain dicts, lists and arrays."""
    if isinstance(value, tuple):
        return [to_document(item) for item in value]
    if isinstance(value, dict):
        return {"named": {name: to_document(item) for name, item in value.items()}}
    if isinstance(value, Given):
        return {"setting": _setting(value.value)}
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
    if "setting" in value:
        return Given(_from_setting(value["setting"]))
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
