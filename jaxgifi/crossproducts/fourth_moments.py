"""Schafer and Strimmer's shrinkage of a correlation matrix, which needs more of the rows than their table."""

import numpy as np

from jaxgifi.crossproducts.kernels.chunks import all_columns
from jaxgifi.crossproducts.rows import Rows
from jaxgifi.crossproducts.scoring import Centring
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import Blocks
from jaxgifi.linalg.precision import epsilon, inverse
from jaxgifi.runtime.staging import staged_rows


@staged_rows
def shrinkage(centring: Centring, rows: Rows, slopes: Array | None, unit: Array, cases: Array, blocks: Blocks) -> Array:
    """For each block of columns, the summed variances of its correlations over their summed squares, within [0, 1].

    `unit` (K,) standardizes what the covariates leave of the columns.
    """
    layout = centring.layout
    wide = max(map(len, blocks)) > rows.length
    fourth, squares, diagonal = ([xp.zeros_like(unit[0])] * len(blocks) for _ in range(3))
    for part in rows.parts(rows.length if wide else max(2**12, 2**22 // layout.size)):
        weights = (
            xp.ones(part.length, unit.dtype) if part.weights is None else part.weights.astype(unit.dtype)
        ) / centring.total
        z = all_columns(part, centring.origin, centring.knots, layout)[:-1] - centring.mean[:, None]
        z = (z if slopes is None else z - slopes.T @ z[layout.columns(layout.covariates)]) * unit[:, None]
        for s, matrix in enumerate(z[np.array(block)] for block in blocks):
            fourth[s] = fourth[s] + ((matrix**2).sum(0) ** 2 - (matrix**2 * matrix**2).sum(0)) @ weights
            products = matrix.T @ matrix * weights[None, :] if wide else matrix * weights[None, :] @ matrix.T
            squares[s] = squares[s] + products
            diagonal[s] = (unit[np.array(blocks[s])] > 0).sum(dtype=unit.dtype)
    total = xp.stack([(square * square.T).sum() - count for square, count in zip(squares, diagonal)])
    return xp.clip((xp.stack(fourth) - total) / (cases - 1) * inverse(total, epsilon(unit) ** 0.75), 0, 1)
