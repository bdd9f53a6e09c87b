"""Missing cells as the values that a low-rank model gives them.

The model is a `filling` (2, K, S) of slopes W and weights P. A centred row z has the scores t = P'z, and its missing
cells are those of W t. Both hold at once, which is one small linear system for each row.
"""

import numpy as np

from jaxgifi.crossproducts.kernels.chunks import all_columns
from jaxgifi.crossproducts.layout import Layout
from jaxgifi.crossproducts.rows import Knots, Rows, gaps
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import Blocks, block_sums
from jaxgifi.linalg.precision import epsilon


def cells_to_fill(layout: Layout, rows: Rows) -> Array:
    """Return which cells (n, variables) are missing in an active variable."""
    return gaps(layout, rows).T & np.array([basis.active for basis in layout.bases])[None, :]


def observed_columns(rows: Rows, origin: Array, knots: Knots, layout: Layout) -> Array:
    """Return the columns (n, K + 1) and the constant, with zeros in the cells to fill."""
    empty = xp.pad(cells_to_fill(layout, rows).T[layout.owner], ((0, 1), (0, 0)))
    return xp.where(empty, 0, all_columns(rows, origin, knots, layout)).T


def _solved(matrices: Array, right: Array) -> Array:
    """Solve many small systems (S, S, n) and (S, n) by elimination, side by side. They need no pivoting."""
    if not len(right):
        return right
    ratios = matrices[1:, 0] / matrices[:1, 0]
    rest = _solved(matrices[1:, 1:] - ratios[:, None] * matrices[:1, 1:], right[1:] - ratios * right[:1])
    first = (right[0] - (matrices[0, 1:] * rest).sum(0)) / matrices[0, 0]
    return xp.concatenate([first[None], rest])


def fitted(columns: Array, missing: Array, mean: Array, filling: Array, blocks: Blocks) -> Array:
    """Return the model's values (n, K + 1) for rows (n, K + 1) that have zeros where a variable is `missing`."""
    slopes, weights = filling[0], filling[1]
    ndim = filling.shape[-1]
    absent = missing.T.astype(filling.dtype)
    by_variable = block_sums(weights[:, :, None] * slopes[:, None, :], blocks).reshape(len(blocks), ndim * ndim)
    echo = (by_variable.T @ absent).reshape(ndim, ndim, len(missing))
    identity = (1 + 64 * epsilon(filling)) * np.eye(ndim, dtype=filling.dtype)  # with no shrinkage, it can be singular
    centres = block_sums(mean[:, None] * weights, blocks)
    observed_scores = xp.pad(weights, ((0, 1), (0, 0))).T @ columns.T - centres.T @ (1 - absent)
    scores = _solved(identity[:, :, None] - echo, observed_scores)
    terms = xp.pad(scores, ((1, 0), (0, 0)), constant_values=1)
    return (xp.pad(xp.concatenate([mean[:, None], slopes], axis=1), ((0, 1), (0, 0))) @ terms).T


def centred_and_filled(rows: Rows, origin: Array, mean: Array, knots: Knots, layout: Layout, filling: Array) -> Array:
    """Return the centred columns (n, K) of rows, with the model's values in their missing cells."""
    missing = cells_to_fill(layout, rows)
    columns = observed_columns(rows, origin, knots, layout)
    values = fitted(columns, missing, mean, filling, layout.blocks)
    return xp.where(missing.T[layout.owner].T, values[:, :-1], columns[:, :-1]) - mean[None, :]
