"""Orthogonal generalized CCA: van de Velden's alternating singular value decompositions, on the table."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgifi.linalg.blocks import Blocks
from jaxgifi.linalg.descent import Run, best_of, descend
from jaxgifi.linalg.implicit import envelope, solution
from jaxgifi.linalg.precision import only_if
from jaxgifi.linalg.spectral import eigh, inverse_root, polar, signs
from jaxgifi.solvers.mcca import Axes, induced_correlations
from jaxgifi.solvers.moments import moments, solver
from jaxgifi.solvers.whitened import by_set, directions, flat, whitened
from jaxgifi.tables.table import Table


class Orthogonal(NamedTuple):
    loss: Array
    eigenvalues: Array
    axes: Axes
    loadings: Array
    correlations: Array
    run: Run
    mean: Array


@solver("sets", "ndim", "starts", "max_iter")
def orthogonal_gcca(
    table: Table, tol: Array, key: Array | None, sets: Blocks, ndim: int, starts: int, max_iter: int
) -> Orthogonal:
    """Minimise the meet loss over H'H = I and A_j'A_j = I, for whitened sets X_j and A (R, ndim).

    The best H is the polar factor of sum X_j A_j, and the best A_j that of X_j' H.
    """
    layout, own, m = table.layout, moments(table), len(sets)
    widths = tuple(map(len, layout.set_blocks(sets)))
    white = whitened(own, layout, sets, widths)
    live = (directions(widths) < white.ranks[np.repeat(np.arange(m), widths)])[:, None]

    def feasible(target: Array) -> Array:
        return flat(jax.vmap(polar)(by_set(jnp.where(live, target, 0), widths)), widths)

    def step(a: Array, _: Array | None = None) -> Array:
        return feasible(white.matrix @ a @ inverse_root(a.T @ white.matrix @ a))

    def loss(a: Array) -> Array:
        return 2 * ndim - 2 * jnp.sqrt(eigh(a.T @ white.matrix @ a, 0)[0]).sum() / m

    def search() -> tuple[Array, Run]:
        # The first start is the ordinary solution. The others mix in the dimensions that follow it.
        span = min(len(white.matrix), 2 * ndim + 2 if key is None else len(white.matrix))
        shape, dtype = (starts, span, ndim), white.matrix.dtype
        noise = np.random.default_rng(0).normal(size=shape) if key is None else jax.random.normal(key, shape, dtype)
        mixes = jnp.asarray(noise, dtype).at[0].set(jnp.eye(span, ndim, dtype=dtype))
        vectors = eigh(white.matrix, span)[1]
        vectors *= signs(own.between @ white.whitener @ vectors * own.margins.precision[:, None])
        nudge = 1e-4 * jnp.asarray(directions(widths)[:, None] == np.arange(ndim)[None, :], dtype)
        begin = jax.vmap(lambda mix: feasible(vectors @ mix + nudge))(mixes)
        return best_of(lambda a: descend(step, loss, a, tol, max_iter), begin)

    a, run = solution(lambda a: step(a) - a, search, jnp.zeros((len(live), ndim), white.matrix.dtype))
    values, principal = eigh(a.T @ white.matrix @ a, ndim)
    weights = white.whitener @ a @ principal
    coefficients = weights @ inverse_root(weights.T @ own.between @ weights)
    axes = Axes(coefficients, own.between @ coefficients, weights).oriented(own.margins.precision)
    result = Orthogonal(
        loss=envelope(loss, a),
        eigenvalues=values / m**2,
        axes=axes,
        loadings=axes.covariances * own.margins.precision[:, None],
        correlations=induced_correlations(own, axes.weights, layout, sets),
        run=run,
        mean=own.margins.mean,
    )
    return only_if(white.ranks.min() >= ndim, result)
