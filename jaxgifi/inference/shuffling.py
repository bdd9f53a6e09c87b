"""Pairing the rows of the sets in other ways, so that all that they have in common is lost."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxgifi.crossproducts.kernels.chunks import all_columns
from jaxgifi.crossproducts.rows import Rows
from jaxgifi.encoding.new_rows import Encoder
from jaxgifi.linalg.arrays import xp
from jaxgifi.linalg.blocks import Blocks, owners
from jaxgifi.linalg.precision import inverse_sqrt
from jaxgifi.linalg.spectral import polar
from jaxgifi.runtime.placement import to_host
from jaxgifi.table.counts import Counts
from jaxgifi.table.table import Table


def order_within(blocks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A random order (n,) in which each row goes to a place in its own block."""
    if blocks.min() == blocks.max():
        return np.argsort(rng.random(len(blocks)))
    order = np.empty(len(blocks), np.intp)
    order[np.argsort(blocks, kind="stable")] = np.lexsort((rng.random(len(blocks)), blocks))
    return order


def by_rows(
    encoder: Encoder, sets: Blocks, rows: Rows, blocks: np.ndarray, given: Callable[[Rows], Any]
) -> Callable[[np.random.Generator], Any]:
    layout = encoder.layout
    rows = rows._replace(weights=None)
    stay = np.arange(rows.length)
    owner = owners(sets, len(layout.bases))

    def shuffled(rng: np.random.Generator) -> Any:
        orders = np.stack([stay, *(order_within(blocks, rng) for _ in sets[1:]), stay])[owner]
        codes = xp.take_along_axis(rows.codes, orders[np.array(layout.crisp, int)], axis=1)
        return given(Rows(codes, tuple(x[orders[j]] for j, x in zip(layout.dense, rows.numbers))))

    return shuffled


def by_residuals(
    encoder: Encoder, sets: Blocks, rows: Rows, blocks: np.ndarray, given: Callable[[Rows], Any]
) -> Callable[[np.random.Generator], Any]:
    """Huh and Jhun's shuffle. Residuals are not exchangeable, but their coordinates in the space of residuals are.

    The r covariates use up r rows. The other rows' coordinates are those nearest to their residuals, after Theil,
    so that they still belong to their blocks.
    """
    from scipy.linalg import orth, qr

    encoder, rows = to_host((encoder, rows))
    layout = encoder.layout
    columns = np.asarray(all_columns(rows, encoder.origin, encoder.knots, layout)).T
    constant = [-1] if layout.centered else []
    known = columns[:, [*layout.columns(layout.covariates), *constant]]
    basis = orth(known * inverse_sqrt((known**2).sum(0)))
    base, free = np.split(qr(basis.T, mode="r", pivoting=True)[1], [basis.shape[1]])
    # The reflection I - 2 N N' exchanges the span of the covariates with that of the base rows.
    normals = basis @ polar(basis[base]).T
    normals[base, np.arange(len(base))] += 1
    normals = orth(normals)

    def reflected(x: np.ndarray) -> np.ndarray:
        return x - 2 * normals @ (normals.T @ x)

    coordinates = reflected(columns)

    def shuffled(rng: np.random.Generator) -> Any:
        moved = coordinates.copy()
        for block in map(np.array, layout.set_blocks(sets)[1:]):
            moved[np.ix_(free, block)] = coordinates[np.ix_(free[order_within(blocks[free], rng)], block)]
        if layout.matrices:
            values = reflected(moved)[:, :-1] + encoder.origin
            return given(rows._replace(numbers=tuple(values[:, np.array(block)] for block in layout.blocks)))
        return Table(moved.T @ moved, None, encoder.origin, encoder.knots, layout, encoder.coding)

    return shuffled


def by_margins(counts: Counts) -> Callable[[np.random.Generator], Any]:
    """Tables with the same margins, as shuffling the cases would give them."""
    from scipy.stats import random_table

    values = np.asarray(counts.values)
    (tall, wide) = counts.active
    margins = [values[:tall, :wide].sum(axis).astype(np.int64) for axis in (1, 0)]

    def shuffled(rng: np.random.Generator) -> Counts:
        table = values.copy()
        table[:tall, :wide] = random_table.rvs(*margins, random_state=rng)
        return Counts(table, counts.coding)

    return shuffled
