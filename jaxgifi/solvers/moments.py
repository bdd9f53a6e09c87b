"""A table as the matrices C and D of the eigenproblem C y = m D y lambda."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgifi.linalg.blocks import Blocks, block_sums, owners, take
from jaxgifi.linalg.precision import compiled, epsilon, inverse, inverse_sqrt, only_if
from jaxgifi.linalg.whitening import live, whiten
from jaxgifi.tables.layout import Layout
from jaxgifi.tables.table import Table

T = TypeVar("T")


def solver(*static: str) -> Callable[[Callable[..., T]], Callable[..., T]]:
    """Compile a function of a table. If the table is spoiled, so is the whole result."""

    def decorate(function: Callable[..., T]) -> Callable[..., T]:
        @functools.wraps(function)
        def guarded(table: Table, *args: Any, **kwargs: Any) -> T:
            sound = jnp.isfinite(table.moments).all() & (table.moments[-1, -1] > 0)
            return only_if(sound, function(table, *args, **kwargs))

        return compiled(*static)(guarded)

    return decorate


class Margins(NamedTuple):
    """Facts (K,) about each column."""

    mean: Array
    scale: Array  # the mean of an indicator, the mean square of a number
    precision: Array  # what turns its covariance with a standard score into a correlation
    complete: Array  # (): the mean of a constant, which passive cells raise above 1


class Moments(NamedTuple):
    """Second moments (K, K), divided by the number of rows.

    Without passive cells all three are the covariance matrix. With them, `between` is G' M^-1 G less
    its trivial part and `within` is G'G, both divided by the sum of the rows' observed shares M.
    """

    between: Array  # C
    within: Array  # its diagonal blocks are D
    covariance: Array
    margins: Margins


def margins(sums: Array, squares: Array, total: Array, shared_total: Array, layout: Layout) -> Margins:
    """From the sums (K,) of the columns and of their squares."""
    mean = sums / shared_total if layout.centered else jnp.zeros_like(sums)
    variance = squares / total - (mean * shared_total / total) ** 2
    precision = inverse_sqrt(variance, 16 * epsilon(sums) * squares / total) * shared_total / total
    return Margins(mean, jnp.where(layout.indicators, sums, squares) / shared_total, precision, total / shared_total)


def units(layout: Layout) -> np.ndarray:
    """The columns (K,) that add up, within each variable, to the indicator that it is observed."""
    return layout.indicators | (layout.extras & layout.passive)


def moments(table: Table) -> Moments:
    layout = table.layout
    products, sums, total = table.moments[:-1, :-1], table.moments[:-1, -1], table.moments[-1, -1]
    if table.shared is None:
        own = margins(sums, jnp.diag(products), total, total, layout)
        covariance = products / total - jnp.outer(own.mean, own.mean)
        return Moments(covariance, covariance, covariance, own)
    counted = units(layout) & np.isin(layout.owner, layout.active)
    shared_total = jnp.where(counted, sums, 0).sum() / len(layout.active)
    own = margins(sums, jnp.diag(products), total, shared_total, layout)
    between = table.shared[:-1, :-1] / shared_total - jnp.outer(own.mean, own.mean)
    return Moments(between, products / shared_total, products / total - jnp.outer(sums, sums) / total**2, own)


def centred(coefficients: Array, mean: Array, layout: Layout) -> Array:
    """`coefficients` (K, p), shifted so that each variable that has a constant averages 0 where observed."""
    unit = jnp.asarray(units(layout), mean.dtype)[:, None]
    sums = block_sums(mean[:, None] * jnp.concatenate([unit, coefficients], axis=1), layout.blocks)
    return coefficients - unit * (sums[:, 1:] * inverse(sums[:, :1]))[layout.owner]


def set_whitener(own: Moments, layout: Layout, sets: Blocks, ridge: Array | None = None) -> Array:
    """T (K, K) with T' D T = I, where `ridge` (sets,) shrinks each block of D toward the identity."""
    within, scale, blocks = own.within, own.margins.scale, layout.set_blocks(sets)
    if ridge is not None:
        shrink = take(jnp.where((ridge >= 0) & (ridge <= 1), ridge, jnp.nan), owners(blocks, layout.size))
        within, scale = (1 - shrink)[:, None] * within + jnp.diag(shrink), (1 - shrink) * scale + shrink
    return whiten(within, scale, blocks)


def first_columns(layout: Layout, sets: Blocks, widths: tuple[int, ...]) -> np.ndarray:
    """The first `widths` columns of each set: in a whitener, those that can be live."""
    return np.array([c for block, width in zip(layout.set_blocks(sets), widths) for c in block[:width]], np.int32)


def ranks_of(whitener: Array, layout: Layout, sets: Blocks) -> Array:
    """The number (sets,) of live columns in each set's block of a whitener."""
    return block_sums(live(whitener).astype(jnp.int32), layout.set_blocks(sets))


@compiled("sets")
def ranks(table: Table, sets: Blocks) -> Array:
    """The rank (sets,) of each set's centred columns."""
    return ranks_of(set_whitener(moments(table), table.layout, sets), table.layout, sets)
