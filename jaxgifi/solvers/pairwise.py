"""Pairwise canonical correlations, laid out as the matrix Gamma."""

from typing import NamedTuple

import numpy as np

from jaxgifi.crossproducts.moments import Moments
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import consecutive, padded, scattered, take
from jaxgifi.linalg.spectral import svd
from jaxgifi.runtime.failure import only_if
from jaxgifi.solvers.model import Model, solver
from jaxgifi.solvers.whitened import block_eigh, whitened


class Solution(NamedTuple):
    matrix: Array
    block_values: Array


@solver
def pairwise(moments: Moments, model: Model, widths: tuple[int, ...]) -> Solution:
    white = whitened(moments, model, widths)
    m = len(widths)
    index = padded(consecutive(widths), sum(widths))
    order = np.argsort(widths, kind="stable")
    narrow, wide = (order[side] for side in np.triu_indices(m, 1))
    batch = np.frexp(np.maximum(widths, 15))[1]
    half = xp.zeros_like(white.matrix)
    for kind in np.unique(np.c_[batch[narrow], batch[wide]], axis=0):  # so that one wide set does not pad every pair
        chosen = (batch[narrow] == kind[0]) & (batch[wide] == kind[1])
        rows, columns = (index[side[chosen], : np.array(widths)[side[chosen]].max()] for side in (narrow, wide))
        values = svd(take(white.matrix, rows[:, :, None], columns[:, None, :]))[1]
        half = half + scattered(values, rows, columns[:, : rows.shape[1]], sum(widths))
    gamma = half + half.T + xp.diag(xp.round(xp.diag(white.matrix)))
    return only_if(white.complete, Solution(gamma, block_eigh(gamma, widths)[0] / m))
