"""The cross products (K + 1, K + 1) of one chunk of rows, by the kernel that suits shape and backend."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgifi.tables.counting import count
from jaxgifi.tables.layout import Layout
from jaxgifi.tables.placement import AnyArray, namespace
from jaxgifi.tables.rows import Knots, Rows, dense_columns, indicators, slots


def _in_order(matrix: AnyArray, *places: np.ndarray) -> AnyArray:
    order = np.argsort(np.concatenate([*places, [len(matrix) - 1]]))
    return matrix if (np.diff(order) > 0).all() else matrix[order][:, order]


def _bordered(matrix: AnyArray, sums: AnyArray, total: AnyArray) -> AnyArray:
    return namespace(matrix).block([[matrix, sums[:, None]], [sums[None, :], total.reshape(1, 1)]])


def multiply(rows: Rows, origin: AnyArray, knots: Knots, layout: Layout) -> AnyArray:
    """One matrix product of all the chunk's columns, in NumPy or JAX. Suits numbers, and GPUs."""
    xp, parts = namespace(rows, origin), []
    if layout.crisp:
        parts.append((indicators(layout, rows).T.astype(origin.dtype), layout.columns(layout.crisp)))
    if layout.dense:
        parts.append(dense_columns(layout, rows, origin, knots))
    columns = xp.concatenate([part[0] for part in parts], axis=1) if len(parts) > 1 else parts[0][0]
    weights = xp.ones(rows.length, origin.dtype) if rows.weights is None else rows.weights.astype(origin.dtype)
    weighted = columns if rows.weights is None else columns * weights[:, None]
    matrix = _bordered(columns.T @ weighted, weights @ columns, weights.sum())
    return _in_order(matrix, *(part[1] for part in parts))


def scatter(rows: Rows, origin: Array, knots: Knots, layout: Layout) -> Array:
    """Scatter-adds for the crisp variables, whose cost does not grow with their categories."""
    dtype, codes = origin.dtype, slots(layout, rows)
    sizes = tuple(layout.bases[j].size for j in layout.crisp)
    weights = jnp.ones(rows.length, bool) if rows.weights is None else rows.weights
    matrix = count(codes, weights.astype(jnp.int32 if weights.dtype == bool else dtype), sizes, dtype)
    sums, weights = jnp.diag(matrix), weights.astype(dtype)
    total = sums[: sizes[0]].sum()
    if not layout.dense:
        return _bordered(matrix, sums, total)
    columns, places = dense_columns(layout, rows, origin, knots)
    weighted = columns * weights[:, None]

    def add_variable(cross: Array, variable: tuple[AnyArray, AnyArray]) -> tuple[Array, None]:
        return cross.at[variable[0].astype(jnp.int32) + variable[1]].add(weighted), None

    starts = np.cumsum((0, *sizes[:-1]), dtype=np.int32)
    cross, _ = lax.scan(add_variable, jnp.zeros((len(matrix), len(places)), dtype), (codes, starts))
    matrix = jnp.block([[matrix, cross], [cross.T, columns.T @ weighted]])
    matrix = _bordered(matrix, jnp.concatenate([sums, weighted.sum(0)]), total)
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
