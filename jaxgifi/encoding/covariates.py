"""Covariates. However they are given, they join the data as supplementary columns or as one more set."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxgifi.encoding.variables import Coding, Variable, columns_of
from jaxgifi.inputs.frame import Frame, named_sets
from jaxgifi.inputs.kinds import has_named_columns, is_pandas, is_sets
from jaxgifi.inputs.labels import as_names
from jaxgifi.runtime.failure import listed

SET_NAME = "(partial)"


def _names_in(data: Any) -> list[Hashable]:
    if is_sets(data):
        return [name for x in named_sets(data).values() if has_named_columns(x) for name in Frame(x).names]
    return list(Frame(data).names)


def as_columns(partial: Any) -> dict[Hashable, Any]:
    """A matrix of covariates by column. Those with no names are "partial 0", "partial 1", and so on."""
    if has_named_columns(partial) or isinstance(partial, Mapping):
        frame = Frame(partial)
        return {name if isinstance(name, str) else f"partial {name}": frame.raw(name) for name in frame.names}
    if np.ndim(partial) == 1:
        return {name if isinstance(name := getattr(partial, "name", None), str) and name else "partial 0": partial}
    frame = Frame(partial)
    return {f"partial {name}": frame.raw(name) for name in frame.names}


def are_names(partial: Any, among: Sequence[Hashable] | None = None) -> bool:
    """Whether `partial` names columns, and is no list of values."""
    if not isinstance(partial, list | tuple) and not is_pandas(partial, "Index"):
        return isinstance(partial, str)
    distinct = all(isinstance(name, str | int) for name in partial) and len(set(partial)) == len(partial)
    return distinct and (among is None or all(isinstance(name, str) or name in among for name in partial))


def _take_out(sets: dict[Hashable, Any], names: Sequence[Hashable]) -> dict[Hashable, Any]:
    covariates: dict[Hashable, Any] = {}
    rest = dict(sets)
    for key, x in sets.items():
        if has_named_columns(x) and set(names) & set((frame := Frame(x)).names):
            covariates |= {name: frame.raw(name) for name in names if name in frame.names}
            rest[key] = {name: frame.raw(name) for name in frame.names if name not in names}
    if unknown := [name for name in names if name not in covariates]:
        raise ValueError(f"partial names {listed(unknown)}, which no set has. Pass the covariates themselves.")
    return rest | {SET_NAME: covariates}


def _beside(data: Any, columns: dict[Hashable, Any]) -> dict[Hashable, Any]:
    frame = Frame(data)
    if (length := Frame(columns).length) != frame.length:
        raise ValueError(f"partial has {length} rows, but the data has {frame.length}.")
    return {name: frame.raw(name) for name in frame.names} | columns


def with_covariates(data: Any, partial: Any) -> tuple[Any, tuple[Hashable, ...]]:
    """Rows in memory with the covariates among them, and the names of those."""
    if are_names(partial, _names_in(data)):
        names = as_names(partial)
        return (_take_out(named_sets(data), names), (SET_NAME,)) if is_sets(data) else (data, names)
    if is_sets(data):
        return named_sets(data) | {SET_NAME: np.asarray(partial) if isinstance(partial, list) else partial}, (SET_NAME,)
    columns = as_columns(partial)
    return _beside(data, columns), tuple(columns)


def find_covariates(sets: Iterable[Any], variable: Variable) -> Any:
    """The first of the new rows' sets that has all the columns of a fit's covariates, if one has."""
    wanted = set(columns_of(variable)) if variable.source == "frame" else None
    return next((x for x in sets if wanted and has_named_columns(x) and wanted <= set(Frame(x).names)), None)


def new_with_covariates(data: Any, partial: Any, sets: Coding, covariates: Coding, matrices: bool) -> Any:
    """New rows of these sets or columns, with the covariates: from `partial`, or else found in them by name."""
    needed = "The fit removed covariates, so new rows need theirs too. Pass them as partial=."
    if not matrices:
        names = [variable.name for variable in covariates]
        if partial is None or are_names(partial, names):
            if not set(names) <= set(Frame(data).names):
                raise ValueError(needed)
            return data
        columns = as_columns(partial)
        return _beside(data, columns if set(names) <= set(columns) else dict(zip(names, columns.values(), strict=True)))
    given = dict(data) if isinstance(data, Mapping) else dict(zip((variable.name for variable in sets), data))
    for variable in covariates:
        values = find_covariates(given.values(), variable) if partial is None or are_names(partial, ()) else partial
        if values is None and variable.name not in given:
            raise ValueError(needed)
        given.setdefault(variable.name, values)
    return given
