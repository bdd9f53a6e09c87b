"""The cross products (K + 1, K + 1) of one chunk of rows, by the kernel that suits shape and backend."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxgifi.crossproducts.kernels import counting, host_counting
from jaxgifi.crossproducts.layout import Layout
from jaxgifi.crossproducts.rows import Knots, Rows, dense_columns, dense_places, in_chunks, indicators, slots
from jaxgifi.linalg.arrays import Array, either, fold, xp
from jaxgifi.runtime.threads import WORKERS, in_threads

_count = either(host_counting.count, counting.count)
_category_sums = either(host_counting.category_sums, counting.category_sums)


def _rows_in_order(array: Array, *places: np.ndarray) -> Array:
    """Return the rows of `array`, which belong at `places` and end with the constant's, in the table's order."""
    order = np.argsort(np.concatenate([*places, [len(array) - 1]]))
    return array if (np.diff(order) > 0).all() else array[order]


def _in_order(matrix: Array, *places: np.ndarray) -> Array:
    return _rows_in_order(_rows_in_order(matrix, *places).T, *places).T


def all_columns(rows: Rows, origin: Array, knots: Knots, layout: Layout) -> Array:
    """The columns (K + 1, n) of the rows, in the table's order and with its constant."""
    parts, places = _parts(rows, origin, knots, layout)
    return _rows_in_order(_with_constant(parts, origin.dtype), *places)


def _parts(rows: Rows, origin: Array, knots: Knots, layout: Layout) -> tuple[list[Array], list[np.ndarray]]:
    """The crisp columns and the others, and their places in the table."""
    parts = []
    places = []
    if layout.crisp:
        parts = [indicators(layout, rows)]
        places = [layout.columns(layout.crisp)]
    if layout.dense:
        parts = [*parts, dense_columns(layout, rows, origin, knots)]
        places = [*places, dense_places(layout)]
    return parts, places


def _with_constant(parts: list[Array], dtype: np.dtype) -> Array:
    """Columns, each along a row (K, n) since XLA forms them faster that way, and then a constant."""
    return xp.concatenate([*(part.astype(dtype) for part in parts), xp.ones((1, parts[0].shape[1]), dtype)])


def multiply(rows: Rows, origin: Array, knots: Knots, layout: Layout) -> Array:
    """One matrix product of all the chunk's columns, in NumPy or JAX. Suits numbers, and GPUs."""
    parts, places = _parts(rows, origin, knots, layout)
    counts = not layout.dense and (rows.weights is None or rows.weights.dtype == bool)
    columns = _with_constant(parts, np.dtype(np.float32) if counts else origin.dtype)  # a chunk's counts are exact
    weighted = columns if rows.weights is None else columns * rows.weights.astype(columns.dtype)[None, :]
    return _in_order(xp.inner(columns, weighted).astype(origin.dtype), *places)


def _dense_products(rows: Rows, origin: Array, knots: Knots, layout: Layout) -> Array:
    """The products (K + 1, K_d + 1) of the crisp columns, the others and a constant with the last two."""
    columns = _with_constant([dense_columns(layout, rows, origin, knots)], origin.dtype)
    weighted = columns if rows.weights is None else columns * rows.weights.astype(origin.dtype)[None, :]
    sizes = tuple(layout.bases[j].size for j in layout.crisp)
    return xp.concatenate([_category_sums(slots(layout, rows), weighted.T, sizes), xp.inner(columns, weighted)])


def _dense_products_in_cache(rows: Rows, origin: Array, knots: Knots, layout: Layout) -> Array:
    def of_share(share: Rows) -> Any:
        return sum(_dense_products(part, origin, knots, layout) for part in share.parts(2**12))

    return np.sum(in_threads(of_share, list(rows.parts(-(-rows.length // WORKERS)))), axis=0)


def scatter(rows: Rows, origin: Array, knots: Knots, layout: Layout) -> Array:
    """Scatter-adds for the crisp variables, whose cost does not grow with their categories."""
    sizes = tuple(layout.bases[j].size for j in layout.crisp)
    counts = _count(slots(layout, rows), rows.weights, sizes, origin.dtype)
    if not layout.dense:
        sums = xp.diag(counts)[:, None]
        return xp.block([[counts, sums], [sums.T, sums[: sizes[0]].sum(keepdims=True)]])
    dense = either(_dense_products_in_cache, _dense_products)(rows, origin, knots, layout)
    matrix = xp.block([[counts, dense[: len(counts)]], [dense[: len(counts)].T, dense[len(counts) :]]])
    return _in_order(matrix, layout.columns(layout.crisp), dense_places(layout))


def _multiply_counts(rows: Rows, layout: Layout) -> Array:
    """Indicators of one byte, whose products a GPU's integer units sum exactly. They want sizes in multiples of 16."""
    sizes = [basis.size for basis in layout.bases]
    spare = -(layout.size + 1) % 16
    category = np.concatenate([*map(np.arange, sizes), [0], np.ones(spare)]).astype(rows.codes.dtype)
    codes = jnp.pad(slots(layout, rows), ((0, 1), (0, 0)))[np.repeat(np.arange(len(sizes) + 1), [*sizes, 1 + spare])]
    columns = ((codes == category[:, None]) & jnp.asarray(rows.weights)[None, :]).astype(jnp.int8)
    return jnp.inner(columns, columns, preferred_element_type=jnp.int32)[: layout.size + 1, : layout.size + 1]


def multiply_in_blocks(rows: Rows, origin: Array, knots: Knots, layout: Layout) -> Array:
    """`multiply` for a GPU, so many rows at a time that their columns take about 32 MB."""
    counts = not layout.dense and (rows.weights is None or rows.weights.dtype == bool)
    length = 2**25 // (layout.size * (1 if counts else origin.dtype.itemsize))
    chunks = in_chunks(rows, max(256, length), multiple=16)

    @jax.checkpoint
    def add_block(total: Array, part: Rows) -> Array:
        return total + (_multiply_counts(part, layout) if counts else multiply(part, origin, knots, layout))

    return fold(add_block, jnp.zeros((layout.size + 1,) * 2, jnp.int32 if counts else origin.dtype), chunks).astype(
        origin.dtype
    )


def cross_products(rows: Rows, origin: Array, knots: Knots, layout: Layout) -> Array:
    """Scatter on a CPU. Elsewhere multiply, unless the variables have many categories."""
    if not layout.crisp:
        return multiply(rows, origin, knots, layout)
    if layout.size > 64 * len(layout.bases):
        return scatter(rows, origin, knots, layout)
    return lax.platform_dependent(
        cpu=lambda: scatter(rows, origin, knots, layout),
        default=lambda: multiply_in_blocks(rows, origin, knots, layout),
    )
