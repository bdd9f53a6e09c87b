"""Pairwise canonical correlations, laid out as the matrix Gamma."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgifi.linalg.blocks import Blocks, consecutive, padded, take
from jaxgifi.linalg.precision import only_if
from jaxgifi.linalg.spectral import svd
from jaxgifi.solvers.moments import moments, solver
from jaxgifi.solvers.whitened import block_eigh, whitened
from jaxgifi.tables.table import Table


class Pairwise(NamedTuple):
    matrix: Array
    block_values: Array
    mean: Array


@solver("sets", "widths")
def pairwise(table: Table, sets: Blocks, widths: tuple[int, ...]) -> Pairwise:
    own = moments(table)
    white = whitened(own, table.layout, sets, widths)
    index = padded(consecutive(widths), sum(widths))
    order = np.argsort(widths, kind="stable")
    narrow, wide = (order[side] for side in np.triu_indices(len(sets), 1))
    rows, columns = index[narrow, : sorted(widths)[-2]], index[wide]

    def correlations(pair: tuple[Array, Array]) -> Array:
        return svd(take(white.matrix, pair[0][:, None], pair[1][None, :]))[1]

    values = lax.map(correlations, (rows, columns))
    half = jnp.zeros_like(white.matrix).at[rows, columns[:, : rows.shape[1]]].add(values, mode="drop")
    gamma = half + half.T + jnp.diag(jnp.round(jnp.diag(white.matrix)))
    return only_if(white.complete, Pairwise(gamma, block_eigh(gamma, widths)[0] / len(sets), own.margins.mean))
