"""Learning how to code one column."""

import dataclasses
import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import jax
import numpy as np

from jaxgifi.crossproducts import splines
from jaxgifi.crossproducts.layout import Basis
from jaxgifi.encoding.levels import Level, Levels, Nominal, Numeric, Ordinal, Spline, as_level
from jaxgifi.encoding.variables import Variable
from jaxgifi.inputs.columns import Column
from jaxgifi.inputs.labels import as_number, in_order, near_misses
from jaxgifi.inputs.numbers import numbers_of
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.runtime.failure import known, listed, only_if
from jaxgifi.runtime.placement import float_type, on_host, together, traced

Default = Literal["categories", "mixed", "scaling", "supplementary", "numbers"]
"""The rule for a column with no level: all are categories; fractions are numeric; the rule of optimal
scaling; numbers with many values are numeric; or all numbers are."""

MOST_ORDINAL = 100
"""In optimal scaling, whole numbers with more distinct values than this are not ordinal by default."""


class Learned(NamedTuple):
    basis: Basis
    variable: Variable
    knots: Array | None = None


def levels_by_name(
    levels: Levels, names: Sequence[Hashable], among: Sequence[Hashable]
) -> dict[Hashable, Level | None]:
    """The level, or None, of each of `names`, which are `among` the data's columns."""
    if isinstance(levels, Mapping):
        present = set(among)
        if unknown := [name for name in levels if name not in present]:
            raise ValueError(f"levels names {listed(unknown)}, but the columns are {listed(among, 12)}.")
        return {name: as_level(levels.get(name), name) for name in names}
    if isinstance(levels, list | tuple | np.ndarray):
        if len(levels) not in (len(among), len(names)):
            raise ValueError(f"levels has {len(levels)} entries for the {len(names)} columns {listed(names)}.")
        given = dict(zip(among if len(levels) == len(among) else names, levels))
        return {name: as_level(given[name], name) for name in names}
    return {name: as_level(levels, name) for name in names}


def default_level(column: Column, default: Default, keep: Array | None) -> Level | None:
    """None stands for categories with no more said."""
    if column.measured and default == "numbers":
        return Numeric()
    if default == "categories" or (default != "scaling" and not column.numeric):
        return None
    if not column.numeric:
        return Ordinal() if column.ordered or column.disputed else None
    if default == "numbers":
        return Numeric()
    if traced(column.values):
        if not np.issubdtype(column.values.dtype, np.integer):
            return Spline(monotone=True) if default == "scaling" else Numeric()
        return None
    head = np.asarray(column.values[:4096])  # enough to know measurements without listing them all
    fractions = column.labels is None and bool((head > np.floor(head)).any())
    labels = [] if fractions else column.seen(keep)
    fractions = fractions or any(isinstance(label, float) for label in labels)
    if default == "scaling":
        return Spline(monotone=True) if fractions or len(labels) > MOST_ORDINAL else Ordinal()
    return Numeric() if fractions or (default == "supplementary" and len(labels) > 25) else None


def _knots(name: Hashable, x: Array, level: Spline, weights: Array | None, keep: Array | None, whole: bool) -> Array:
    """The bounds and interior knots. `whole` is false for a batch, which need not span the knots."""
    everything = (x, level.knots, level.bounds, keep, weights if np.ndim(level.knots) == 0 else None)
    dtype = float_type(everything)
    x = together((xp.asarray(x, dtype=dtype), jax.tree.leaves(everything)))[0]
    used = ~xp.isnan(x) if keep is None else ~xp.isnan(x) & keep
    if weights is not None and on_host(weights):
        used = used & (weights > 0)
    least = xp.where(used, x, np.inf).min()
    most = xp.where(used, x, -np.inf).max()
    low, high = (least, most) if level.bounds is None else (xp.asarray(b, dtype=dtype) for b in level.bounds)
    if known((least < low) | (most > high)):
        raise ValueError(f"Column {name!r} runs from {least} to {most}, outside its bounds {low} and {high}.")
    if whole and known(least >= most):
        raise ValueError(f"Column {name!r} is constant, so it has no spline basis. Drop it.")
    ends = xp.asarray([-np.inf, np.inf], dtype=dtype) if level.degree == 0 else xp.stack([low, high])
    if np.ndim(level.knots) == 0:
        plain_rows = weights is None and not traced(used) and bool(used.all())
        counts = None if plain_rows else xp.where(used, 1 if weights is None else weights, 0).astype(dtype)
        inner = splines.quantiles(xp.where(used, x, most), counts, level.knots)
        inner = splines.without_repeats(inner, least, ends[1] if level.degree == 0 else most)
        inner = xp.where(inner >= most, ends[1], inner) if level.degree else inner
        inner = inner[inner < ends[1]] if on_host(inner) else inner
    else:
        inner = xp.asarray(level.knots, dtype=dtype)
        outside = (inner <= low) | ((inner >= high) if level.degree else (inner > high))
        if (whole or level.bounds is not None) and known(outside):
            raise ValueError(
                f"The knots {inner[outside]} of column {name!r} are not inside its range, {low} to {high}."
            )
        stray = outside.any() & (whole or level.bounds is not None)
        inner = only_if(~stray & (xp.diff(inner) >= 0).all(), inner)
    knots = xp.concatenate([ends[:1], inner, ends[1:]])
    return only_if(~((least < low) | (most > high)), knots)


def _from_file(column: Column, variable: Variable) -> Variable:
    return dataclasses.replace(variable, file_codes=tuple(column.file_codes.items()), measured=column.measured)


def _categories(column: Column, level: Level | None, keep: Array | None, weighted: bool) -> Variable:
    name = column.name
    seen = column.seen(keep)
    order = tuple(label for label in column.labels or () if label is not None) if column.ordered else None
    variable = _from_file(column, Variable(name, (), "numbers" if column.numeric else "labels"))
    if isinstance(level, Nominal):
        variable = dataclasses.replace(variable, level="nominal", copies=level.copies)
    elif isinstance(level, Ordinal):
        order = order if level.order is None else column.named(level.order)
        free = None if level.unordered is None else column.named(level.unordered)
        if order is None and column.disputed:
            raise ValueError(
                f"The chunks or files of column {name!r} declare orders that do not make one order of "
                f"{listed(seen)}. Give it with Ordinal(order=[...])."
            )
        if order is None and column.file_codes:
            order = variable.arranged(column.file_codes)
        order = order and order + tuple(label for label in free or () if label not in order)
        if order is None and (words := [v for v in seen if as_number(v) is None and v not in (free or ())]):
            raise ValueError(
                f"Column {name!r} is ordinal, but its labels {listed(in_order(words, None))} have no order. "
                "Give one with Ordinal(order=[...]), or make it an ordered categorical."
            )
        if order is not None and (strangers := set(seen) - set(order)):
            raise ValueError(
                f"Column {name!r} holds {listed(in_order(strangers, None))}, which its order leaves out."
                + near_misses(order, strangers)
            )
        variable = dataclasses.replace(variable, level="ordinal", unordered=free)
    if infinite := [label for label in seen if label in (np.inf, -np.inf)]:
        raise ValueError(f"Column {name!r} holds {infinite[0]}. Make infinite cells missing, or give them a label.")
    weightless = in_order(set(column.seen(None)) - set(seen), None) if weighted else ()
    variable = dataclasses.replace(variable, order=order, weightless=weightless)
    return dataclasses.replace(variable, labels=variable.arranged(seen))


def learn(
    column: Column, level: Level | None, weights: Array | None, keep: Array | None, whole: bool = True
) -> Learned:
    """The coding of a column, as yet with no room for missing cells."""
    if not isinstance(level, Numeric | Spline):
        variable = _categories(column, level, keep, keep is not None and weights is not None)
        return Learned(Basis("crisp", len(variable.labels)), variable)
    ranked = column.ordered or bool(column.file_codes)
    words = ranked and any(as_number(label) is None for label in column.labels or () if label is not None)
    order = tuple(label for label in column.labels or () if label is not None) if words else None
    variable = _from_file(column, Variable(column.name, ("",), "numbers", "numeric", order))
    if isinstance(level, Numeric):
        return Learned(Basis("numeric", 1, rounding=column.rounding), variable)
    if not whole and ((np.ndim(level.knots) == 0 and level.knots) or (level.degree and level.bounds is None)):
        raise ValueError(
            f"Column {column.name!r} needs a spline, whose quantiles and range cannot be learned in one pass over "
            "batches. Give them: Spline(knots=[...], bounds=(low, high))."
        )
    knots = _knots(column.name, numbers_of(column, variable.label_values), level, weights, keep, whole)
    width = len(knots) - 1 + level.degree
    labels: Any = tuple(f"B{i + 1}" for i in range(width))
    if level.degree == 0 and on_host(knots):
        labels = tuple(f"[{a:.10g}, {b:.10g})" for a, b in itertools.pairwise(knots))
    variable = dataclasses.replace(variable, labels=labels, level="monotone" if level.monotone else "spline")
    return Learned(Basis("spline" if level.degree else "crisp", width, level.degree), variable, knots)
