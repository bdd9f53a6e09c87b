"""Pairing the rows of the sets in other ways, so that all that they have in common is lost."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxgifi.crossproducts.kernels.chunks import all_columns
from jaxgifi.crossproducts.rows import Rows
from jaxgifi.encoding.sampling import group_codes
from jaxgifi.inference.refit import CountsRefit, Refit
from jaxgifi.linalg.arrays import xp
from jaxgifi.linalg.blocks import owners
from jaxgifi.linalg.precision import inverse_sqrt
from jaxgifi.linalg.spectral import polar
from jaxgifi.results.interface import sets_of
from jaxgifi.runtime.placement import to_host
from jaxgifi.table.counts import Counts
from jaxgifi.table.table import Table


def order_within(blocks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A random order (n,) in which each row goes to a place in its own block."""
    order = np.empty(len(blocks), np.intp)
    order[np.argsort(blocks, kind="stable")] = np.lexsort((rng.random(len(blocks)), blocks))
    return order


def _by_rows(again: Refit, blocks: np.ndarray) -> Callable[[np.random.Generator], Any]:
    layout, rows, sets = again.encoder.layout, again.rows._replace(weights=None), sets_of(again.fit)
    stay, owner = np.arange(rows.length), owners(sets, len(layout.bases))

    def shuffled(rng: np.random.Generator) -> Any:
        orders = np.stack([stay, *(order_within(blocks, rng) for _ in sets[1:]), stay])[owner]
        codes = xp.take_along_axis(rows.codes, orders[np.array(layout.crisp, int)], axis=1)
        return again.given(Rows(codes, tuple(x[orders[j]] for j, x in zip(layout.dense, rows.numbers))))

    return shuffled


def _by_residuals(again: Refit, blocks: np.ndarray) -> Callable[[np.random.Generator], Any]:
    """Huh and Jhun's shuffle. Residuals are not exchangeable, but their coordinates in the space of residuals are.

    The r covariates use up r rows. The other rows' coordinates are those nearest to their residuals, after Theil,
    so that they still belong to their blocks.
    """
    from scipy.linalg import orth, qr

    encoder, rows, sets = *to_host((again.encoder, again.rows)), sets_of(again.fit)
    layout = encoder.layout
    columns = np.asarray(all_columns(rows, encoder.origin, encoder.knots, layout)).T
    known = columns[:, [*layout.columns(layout.covariates), *[-1] * layout.centered]]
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
            return again.given(rows._replace(numbers=tuple(values[:, np.array(block)] for block in layout.blocks)))
        return Table(moved.T @ moved, None, encoder.origin, encoder.knots, layout, encoder.coding)

    return shuffled


def _by_margins(counts: Counts) -> Callable[[np.random.Generator], Any]:
    """Tables with the same margins, as shuffling the cases would give them."""
    from scipy.stats import random_table

    values, (tall, wide) = np.asarray(counts.values), counts.active
    margins = [values[:tall, :wide].sum(axis).astype(np.int64) for axis in (1, 0)]

    def shuffled(rng: np.random.Generator) -> Counts:
        table = values.copy()
        table[:tall, :wide] = random_table.rvs(*margins, random_state=rng)
        return Counts(table, counts.coding)

    return shuffled


def shuffler(again: Refit, blocks: Any) -> Callable[[np.random.Generator], Any]:
    """The function that draws what the method is called on."""
    if isinstance(again, CountsRefit):
        if blocks is not None:
            raise ValueError("A table of counts has no rows to put in blocks.")
        return _by_margins(again.data)
    codes = group_codes(blocks, "blocks", None, again.length)[0][again.positions]
    if np.bincount(codes).max() < 2:
        raise ValueError(
            "Every row is a block of its own, so nothing can be shuffled. blocks must name groups of rows."
        )
    return (_by_residuals if again.encoder.layout.covariates else _by_rows)(again, codes)
