"""The one pass over the rows, in chunks of bounded memory."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from jaxgifi.crossproducts import sparse
from jaxgifi.crossproducts.kernels.chunks import cross_products, multiply, scatter
from jaxgifi.crossproducts.kernels.host_counting import MOST_ROWS
from jaxgifi.crossproducts.layout import Layout
from jaxgifi.crossproducts.merging import pooled
from jaxgifi.crossproducts.rows import Knots, Rows, in_chunks, observed_share
from jaxgifi.crossproducts.table import CrossProducts
from jaxgifi.linalg.arrays import Array, either, fold, stop_gradient, xp
from jaxgifi.runtime.failure import only_if
from jaxgifi.runtime.progress import with_progress
from jaxgifi.runtime.staging import staged_rows

_NOT_WORTH_COUNTING = 2**27  # multiplications: so many take less time than importing SciPy


def chunk_length(layout: Layout) -> int:
    """Rows in a chunk: a power of two that keeps its columns within tens of megabytes."""
    width = 4 * len(layout.columns(layout.dense)) + len(layout.crisp)
    return max(2**10, min(2**17, 2**23 >> width.bit_length()))


_runs = either(lambda blocks: blocks, lambda blocks: [jnp.concatenate(blocks, axis=1)])  # a short trace; no copy


def means(rows: Rows, layout: Layout, dtype: np.dtype) -> Array:
    """The origin (K,): the mean of each column of numbers, exact for a constant one, and 0 for the others."""
    if not layout.centered or not layout.numbers.any():
        return xp.zeros(layout.size, dtype)
    if rows.sparse:
        return sparse.origin(rows)
    weights = xp.ones((rows.length, 1), dtype) if rows.weights is None else rows.weights.astype(dtype)[:, None]
    blocks = [x for j, x in zip(layout.dense, rows.numbers) if layout.bases[j].kind == "numeric"]
    origins = []
    for x in _runs(blocks):
        if layout.matrices:  # which have no gaps
            anchor = xp.take(x, xp.argmax(weights, axis=0), axis=0)
            origins.append(anchor[0] + weights[:, 0] @ (x - anchor) / xp.where(weights.sum() > 0, weights.sum(), 1))
            continue
        cell_weights = xp.where(xp.isnan(x), 0, weights)
        x = xp.where(xp.isnan(x), 0, x)
        anchor = xp.take_along_axis(x, xp.argmax(cell_weights, axis=0)[None], axis=0)
        origins.append(
            anchor[0] + (cell_weights * (x - anchor)).sum(0) / xp.where(cell_weights.sum(0) > 0, cell_weights.sum(0), 1)
        )
    return xp.where(layout.numbers, xp.concatenate(origins)[np.cumsum(layout.numbers) - 1], 0)


def _sample(rows: Rows, layout: Layout) -> Rows:
    """Enough rows to find a point among the numbers. Only matrices have no gaps that could hide a column."""
    if not layout.matrices or rows.length <= 2048 or rows.sparse:
        return rows
    spaced = np.arange(0, rows.length, rows.length // 1024, dtype=np.int32)
    return rows.part(spaced if rows.weights is None else xp.append(spaced, xp.argmax(rows.weights).astype(np.int32)))


def gapped(layout: Layout) -> list[int]:
    """The supplementary numbers whose rows may differ from all rows."""
    return [j for j in layout.watched if layout.bases[j].extra != "none"]


def row_factors(rows: Rows, layout: Layout, dtype: np.dtype) -> list[Array]:
    """Return what multiplies each row's weight (n,) in the table's further matrices.

    Passive cells add G' M^-1 G, and then each of `gapped` has its own.
    """
    factors = []
    scale: Array | float = 1.0
    if layout.passive:
        factors.append(1 / observed_share(layout, rows, dtype))
        scale = factors[0] ** 2
    for j in gapped(layout):
        gap = xp.isnan(rows.numbers[layout.dense.index(j)][:, 0])
        factors.append(xp.where(gap, 0, scale).astype(dtype))
    return factors


def silenced(matrices: Array, layout: Layout) -> Array:
    """Return `matrices` (..., K + 1, K + 1) with zeros for the columns that mark passive cells."""
    if not layout.passive:
        return matrices
    silent = np.append(layout.extras & layout.indicators, False)
    return xp.where(np.broadcast_to(silent[:, None] | silent, matrices.shape), 0, matrices)


def by_kernel(kernel: Callable[..., Array], rows: Rows, origin: Array, knots: Knots, layout: Layout) -> Array:
    """Return a chunk's moments (1, K + 1, K + 1), and one more matrix for each of `row_factors`."""
    matrices = [kernel(rows, origin, knots, layout)]
    for factor in row_factors(rows, layout, np.dtype(origin.dtype)):
        weights = factor if rows.weights is None else rows.weights.astype(origin.dtype) * factor
        matrices.append(kernel(rows._replace(weights=weights), origin, knots, layout))
    return silenced(xp.stack(matrices), layout)


def _device_moments(rows: Rows, origin: Array, knots: Knots, layout: Layout) -> Array:
    whole = not layout.dense and not layout.passive and (rows.weights is None or rows.weights.dtype == bool)
    # Long floating sums drift in float32, and the sums of short chunks do not.
    longest = chunk_length(layout) if whole or origin.dtype == jnp.float64 else min(chunk_length(layout), 2**14)
    if rows.length <= longest:
        return by_kernel(cross_products, rows, origin, knots, layout)
    exact = whole and rows.length < 2**31

    @jax.checkpoint
    def add_chunk(total: Array, chunk: Rows) -> Array:
        return total + by_kernel(cross_products, chunk, origin, knots, layout).astype(total.dtype)

    zero = jnp.zeros(
        (1 + layout.passive + len(gapped(layout)), layout.size + 1, layout.size + 1),
        jnp.int32 if exact else origin.dtype,
    )
    return fold(add_chunk, zero, in_chunks(rows, longest)).astype(origin.dtype)


def _matrix_moments(rows: Rows, origin: np.ndarray, length: int) -> np.ndarray:
    """`multiply` for NumPy matrices, twice as fast: every chunk is gathered and shifted in one buffer."""
    buffer = np.ones((min(length, rows.length), len(origin) + 1))
    shift = np.append(origin, 0)
    total = np.zeros((1, len(shift), len(shift)))
    for part in with_progress(list(rows.parts(length)), rows.length * len(origin) ** 2 > 2**35):
        columns = buffer[: part.length]
        np.concatenate(part.numbers, axis=1, out=columns[:, :-1])
        columns -= shift
        total += columns.T @ (columns if part.weights is None else columns * part.weights[:, None])
    return total


def _host_moments(rows: Rows, origin: np.ndarray, knots: Knots, layout: Layout) -> Array:
    kernel, length = multiply, max(3 * 2**15 // layout.size, min(2 * layout.size, 2048))  # BLAS is fastest in cache
    if rows.sparse:
        return sparse.moments(rows, origin)[None]
    if layout.matrices:
        return _matrix_moments(rows, origin, length)
    if not layout.dense:  # indicators are multiplied in float32, of which the cache holds more
        length *= 4
    if layout.crisp and rows.length * layout.size**2 > _NOT_WORTH_COUNTING:
        kernel, length = scatter, MOST_ROWS
    parts = with_progress(list(rows.parts(length)), rows.length * len(layout.bases) > 2**26)
    return sum((by_kernel(kernel, part, origin, knots, layout) for part in parts), np.zeros(()))


_pass = either(_host_moments, _device_moments)


def squared_weights(rows: Rows, layout: Layout, dtype: np.dtype) -> Array | None:
    """Their sum, if they come from a sampling design."""
    if layout.weighting == "counts":
        return None
    return xp.asarray(rows.length, dtype=dtype) if rows.weights is None else (rows.weights.astype(dtype) ** 2).sum(-1)


def assembled(moments: Array, rows: Rows, origin: Array, knots: Knots, layout: Layout) -> CrossProducts:
    """The table of what `by_kernel` has summed."""
    observed = dict.fromkeys(layout.watched, moments[0]) | dict(zip(gapped(layout), moments[1 + layout.passive :]))
    shared = moments[1] if layout.passive else None
    squares = squared_weights(rows, layout, np.dtype(origin.dtype))
    return CrossProducts(moments[0], shared, origin, knots, layout, observed=observed, squares=squares)


def local_table(rows: Rows, knots: Knots, layout: Layout, dtype: np.dtype) -> CrossProducts:
    """The table of rows in one place, measured from a rough origin."""
    origin = means(_sample(stop_gradient(rows), layout), layout, dtype)
    moments = _pass(rows._replace(valid=None), origin, knots, layout)
    moments = moments if rows.valid is None else only_if(rows.valid.all(), moments)
    return assembled(moments, rows, origin, knots, layout)


@staged_rows
def tabulate(rows: Rows, knots: Knots, layout: Layout, dtype: np.dtype) -> CrossProducts:
    """The table of the rows."""
    return pooled([local_table(rows, knots, layout, dtype)])
