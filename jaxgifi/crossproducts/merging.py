"""Moving a table to other origins and columns, and so adding two of them."""

import dataclasses
import itertools
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import numpy as np

from jaxgifi.crossproducts.layout import Layout
from jaxgifi.crossproducts.table import CrossProducts
from jaxgifi.linalg.arrays import Array, xp

T = TypeVar("T", bound=CrossProducts)


def mapped(table: T, rows: Callable[[Array], Array], **changes: object) -> T:
    """The table of new columns, which `rows` forms as combinations of the rows of a matrix."""
    moments, shared, observed = jax.tree.map(lambda m: rows(rows(m).T), (table.moments, table.shared, table.observed))
    return dataclasses.replace(table, moments=moments, shared=shared, observed=observed, **changes)  # type: ignore[arg-type]


def observed_rows(layout: Layout, matrix: Array) -> Array:
    """For each column, the row of `matrix` for the indicator that its variable is observed."""
    extra = np.array([basis.extra != "none" for basis in layout.bases])[layout.owner, None]
    if not extra.any():
        return matrix[-1:]
    marks = xp.where(extra, matrix[np.array([block[-1] for block in layout.blocks])[layout.owner]], 0)
    return marks if layout.passive else matrix[-1:] - marks


def shifted(table: T, origin: Array) -> T:
    """The same rows with their numbers measured from another origin."""
    move = (table.origin - origin)[:, None]
    return mapped(
        table, lambda m: xp.concatenate([m[:-1] + move * observed_rows(table.layout, m), m[-1:]]), origin=origin
    )


def pooled(tables: Sequence[T]) -> T:
    """The sum of tables with one layout, with its numbers measured from their mean."""
    first = tables[0]
    if first.layout.numbers.any() and first.layout.centered:
        counts = xp.stack([observed_rows(first.layout, t.moments[:, -1:])[:, 0] + 0 * t.origin for t in tables])
        origins = xp.stack([t.origin for t in tables])
        anchor = xp.take_along_axis(origins, xp.argmax(counts, axis=0)[None], axis=0)
        excess = (xp.stack([t.moments[:-1, -1] for t in tables]) + counts * (origins - anchor)).sum(0)
        mean = anchor[0] + excess / xp.where(counts.sum(0) > 0, counts.sum(0), 1)
        tables = [shifted(t, xp.where(first.layout.numbers, mean, 0)) for t in tables]
    parts = ((t.moments, t.shared, t.observed, t.squares) for t in tables)
    moments, shared, observed, squares = jax.tree.map(lambda *matrices: sum(matrices), *parts)
    return dataclasses.replace(tables[0], moments=moments, shared=shared, observed=observed, squares=squares)


def sums_of_the_others(tables: Sequence[T]) -> list[T]:
    """Return, for each of some tables with one origin, the sum of the rest. Subtracting would leave rounding error."""

    def add(a: Any, b: Any) -> Any:
        return jax.tree.map(operator.add, a, b)

    parts = [(table.moments, table.shared, table.observed, table.squares) for table in tables]
    nothing = jax.tree.map(np.zeros_like, parts[0])
    before = list(itertools.accumulate(parts[:-1], add, initial=nothing))
    after = list(itertools.accumulate(parts[:0:-1], add, initial=nothing))[::-1]
    return [
        dataclasses.replace(tables[0], moments=moments, shared=shared, observed=observed, squares=squares)
        for moments, shared, observed, squares in map(add, before, after)
    ]
