"""Missing cells as the values that a low-rank model gives them.

The model is a `filling` (2, K, S) of slopes W and weights P. A centred row z has the scores t = P'z, and its missing
cells are those of W t. Both hold at once, which is one small linear system for each pattern of gaps.
"""

import numpy as np

from jaxgifi.crossproducts.kernels.chunks import all_columns
from jaxgifi.crossproducts.layout import Layout
from jaxgifi.crossproducts.rows import Knots, Rows, gaps
from jaxgifi.linalg.arrays import Array, la, xp
from jaxgifi.linalg.blocks import Blocks, block_sums
from jaxgifi.linalg.precision import epsilon


def cells_to_fill(layout: Layout, rows: Rows) -> Array:
    """Return which cells (n, variables) are missing in an active variable."""
    return gaps(layout, rows).T & np.array([basis.active for basis in layout.bases])[None, :]


def observed_columns(rows: Rows, origin: Array, knots: Knots, layout: Layout) -> Array:
    """Return the columns (n, K + 1) and the constant, with zeros in the cells to fill."""
    empty = xp.pad(cells_to_fill(layout, rows).T[layout.owner], ((0, 1), (0, 0)))
    return xp.where(empty, 0, all_columns(rows, origin, knots, layout)).T


def feedback(patterns: Array, filling: Array, blocks: Blocks) -> Array:
    """Return what turns the scores of a row's observed cells into its scores, (patterns, S, S)."""
    slopes, weights = filling[0], filling[1]
    ndim = filling.shape[-1]
    by_variable = block_sums(weights[:, :, None] * slopes[:, None, :], blocks).reshape(len(blocks), ndim * ndim)
    echo = (patterns.astype(filling.dtype) @ by_variable).reshape(len(patterns), ndim, ndim)
    identity = (1 + 64 * epsilon(filling)) * np.eye(ndim, dtype=filling.dtype)  # with no shrinkage, it can be singular
    return la.inv(identity[None] - echo)


def centred_and_filled(rows: Rows, origin: Array, mean: Array, knots: Knots, layout: Layout, filling: Array) -> Array:
    """Return the centred columns (n, K) of rows, with the model's values in their missing cells."""
    missing = cells_to_fill(layout, rows)
    empty = missing[:, layout.owner]
    observed = xp.where(empty, 0, all_columns(rows, origin, knots, layout)[:-1].T - mean[None, :])
    scores = xp.einsum("nst,nt->ns", feedback(missing, filling, layout.blocks), observed @ filling[1])
    return xp.where(empty, scores @ filling[0].T, observed)
