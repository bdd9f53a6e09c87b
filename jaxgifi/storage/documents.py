"""Format 2: a result as a document of what it means. The names here, and those that classes declare, are the format.

A new kind of result, or a new entry with a default, extends the format and needs no new version.
"""

import dataclasses
import typing
from typing import Any, cast

import numpy as np

from jaxgifi.crossproducts.layout import Basis, Layout
from jaxgifi.encoding.levels import Level
from jaxgifi.encoding.new_rows import Encoder
from jaxgifi.encoding.variables import Variable
from jaxgifi.results.base import Result
from jaxgifi.results.validation import Given
from jaxgifi.runtime.failure import listed
from jaxgifi.runtime.placement import is_array
from jaxgifi.runtime.stored import KINDS, Stored
from jaxgifi.table.table import Table

# Tables and results declare the names of their own fields, as `Stored` says. These are for their columns.
_MEANINGS: dict[type, dict[str, str]] = {
    Layout: {"matrices": "sets_are_matrices", "counted": "total_is_known", "doubtful": "weights_look_sampled"},
    Basis: {"kind": "basis", "extra": "missing_column"},
}
_CENTRING = ("mean", "total", "effective", "slopes", "filling")
_ELSEWHERE: dict[type, tuple[str, ...]] = {
    Table: ("origin", "knots", "layout", "coding", "observed"),
    Layout: ("bases", "rotated"),
}


class NewerFile(Exception):
    """The file holds something that only a later release knows."""


def _stored_names(cls: type) -> dict[str, str]:
    """The name in the file of each of a class's fields."""
    meanings = dict(_MEANINGS.get(cls, {}))
    for base in reversed(cls.__mro__):
        meanings |= vars(base).get("_stored_as", {})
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


def _columns(holder: Table | Encoder) -> dict[str, Any]:
    triples = zip(holder.coding, holder.layout.bases, holder.knots)
    variables = [_entries(variable) | _entries(basis) | {"knots": knots} for variable, basis, knots in triples]
    for j, products in holder.observed.items() if isinstance(holder, Table) else ():
        variables[j]["observed_cross_products"] = products
    centring = {name: to_document(getattr(holder, name)) for name in _CENTRING} if isinstance(holder, Encoder) else {}
    return _entries(holder.layout) | {"variables": variables, "origin": holder.origin} | centring


def _from_columns(entries: dict[str, Any]) -> dict[str, Any]:
    variables = entries.pop("variables")
    fields = {
        "coding": tuple(Variable(**_fields(Variable, entry)) for entry in variables),
        "layout": Layout(tuple(Basis(**_fields(Basis, entry)) for entry in variables), **_fields(Layout, entries)),
        "knots": tuple(entry.pop("knots") for entry in variables),
    }
    observed = {
        j: entry.pop("observed_cross_products")
        for j, entry in enumerate(variables)
        if "observed_cross_products" in entry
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
    if is_array(value):
        return np.asarray(value)
    return value if isinstance(value, str | int | float | None) else repr(value)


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
    if type(value) not in KINDS.values():
        raise TypeError(f"A {type(value).__name__} declares no kind under which it could be saved.")
    document = {"kind": cast("Stored", value)._kind} | _entries(value)
    if isinstance(value, Result | Table):
        document["columns"] = _columns(value._encoder if isinstance(value, Result) else value)
    return document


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
    cls = KINDS[kind]
    fields = _fields(KINDS[kind], value)
    if "columns" in value:
        columns = _from_columns(value.pop("columns"))
        fields |= columns if cls is Table else {"_encoder": Encoder(**columns)}
    _nothing_left(value)
    return cls(**fields)
