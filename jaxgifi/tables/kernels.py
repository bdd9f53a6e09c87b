"""The cross products (K + 1, K + 1) of one chunk of rows, by the kernel that suits shape and backend."""

import numpy as np
from jax import lax

from jaxgifi.linalg.arrays import Array, either, xp
from jaxgifi.tables import counting, host_counting
from jaxgifi.tables.layout import Layout
from jaxgifi.tables.rows import Knots, Rows, dense_columns, indicators, slots

_count = either(host_counting.count, counting.count)
_category_sums = either(host_counting.category_sums, counting.category_sums)


def _in_order(matrix: Array, *places: np.ndarray) -> Array:
    order = np.argsort(np.concatenate([*places, [len(matrix) - 1]]))
    return matrix if (np.diff(order) > 0).all() else matrix[order][:, order]


def _with_constant(parts: list[Array], dtype: np.dtype) -> Array:
    """Columns, each along a row (K, n) since XLA forms them faster that way, and then a constant."""
    return xp.concatenate([*(part.astype(dtype) for part in parts), xp.ones((1, parts[0].shape[1]), dtype)])


def multiply(rows: Rows, origin: Array, knots: Knots, layout: Layout) -> Array:
    """One matrix product of all the chunk's columns, in NumPy or JAX. Suits numbers, and GPUs."""
    parts, places = [], []
    if layout.crisp:
        parts, places = [indicators(layout, rows)], [layout.columns(layout.crisp)]
    if layout.dense:
        dense, own = dense_columns(layout, rows, origin, knots)
        parts, places = [*parts, dense], [*places, own]
    columns = _with_constant(parts, origin.dtype)
    weighted = columns if rows.weights is None else columns * rows.weights.astype(origin.dtype)[None, :]
    return _in_order(xp.inner(columns, weighted), *places)


def scatter(rows: Rows, origin: Array, knots: Knots, layout: Layout) -> Array:
    """Scatter-adds for the crisp variables, whose cost does not grow with their categories."""
    dtype, codes = origin.dtype, slots(layout, rows)
    sizes = tuple(layout.bases[j].size for j in layout.crisp)
    counts = _count(codes, rows.weights, sizes, dtype)
    if not layout.dense:
        sums = xp.diag(counts)[:, None]
        return xp.block([[counts, sums], [sums.T, sums[: sizes[0]].sum(keepdims=True)]])
    dense, places = dense_columns(layout, rows, origin, knots)
    columns = _with_constant([dense], dtype)
    weighted = columns if rows.weights is None else columns * rows.weights.astype(dtype)[None, :]
    cross = _category_sums(codes, weighted.T, sizes)
    matrix = xp.block([[counts, cross], [cross.T, xp.inner(columns, weighted)]])
    return _in_order(matrix, layout.columns(layout.crisp), places)


def cross_products(rows: Rows, origin: Array, knots: Knots, layout: Layout) -> Array:
    """Scatter on a CPU. Elsewhere multiply, unless the variables have many categories."""
    if not layout.crisp:
        return multiply(rows, origin, knots, layout)
    if layout.size > 32 * len(layout.bases):
        return scatter(rows, origin, knots, layout)
    return lax.platform_dependent(
        cpu=lambda: scatter(rows, origin, knots, layout), default=lambda: multiply(rows, origin, knots, layout)
    )
