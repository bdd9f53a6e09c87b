"""Optimal scaling: minimise the meet loss over sets, copies and cones.

For given transformations Z = G Q the rest is an MCCA of Z, so the loss is a function of Q alone.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgifi.linalg.blocks import block_diagonal, map_blocks
from jaxgifi.linalg.descent import Run, best_of, descend
from jaxgifi.linalg.implicit import envelope, solution
from jaxgifi.linalg.precision import epsilon, inverse_sqrt
from jaxgifi.linalg.spectral import eigh
from jaxgifi.linalg.whitening import whiten
from jaxgifi.solvers.cones import Cones, Model
from jaxgifi.solvers.gradient import minimize
from jaxgifi.solvers.moments import moments, solver
from jaxgifi.solvers.scaled import Scaled, describe
from jaxgifi.solvers.starts import free_solution, starts
from jaxgifi.tables.table import Table

Penalty = Callable[[tuple[Array, ...]], Array]


class Search(NamedTuple):
    """How to search: the arguments that are not arrays."""

    starts: int
    max_iter: int
    optimizer: Any = None


def _mcca_of(cones: Cones, z: Array) -> tuple[Array, Array]:
    """The first eigenvalues of the MCCA of orthonormal transformations (K, C), and its vectors (C, p)."""
    own, model = cones.own, cones.model
    matrix = z.T @ (own.between @ z) / len(model.sets)
    if not model.grouped:
        values, vectors = eigh(matrix, model.ndim)
        return values[: model.ndim], vectors
    whitener = whiten(matrix * len(model.sets), jnp.ones(len(matrix), z.dtype), model.copy_sets)
    values, vectors = eigh(whitener.T @ matrix @ whitener, model.ndim)
    return values[: model.ndim], whitener @ vectors


def _loss(cones: Cones, q: Array) -> Array:
    return cones.model.ndim - _mcca_of(cones, cones.spread(cones.orthonormal(q)))[0].sum()


def _curvature(cones: Cones) -> Array | float:
    """For each column (K, 1), a k with k W - D positive semidefinite on its set: the majorization constant."""
    layout, model = cones.layout, cones.model
    if not model.grouped and not layout.matrices:
        return 1.0
    unit = inverse_sqrt(cones.scale)
    scaled = jax.lax.stop_gradient(unit * cones.own.within * unit.T)
    largest = map_blocks(lambda b: jnp.full_like(b, jnp.linalg.eigvalsh(b)[-1]), scaled, layout.set_blocks(model.sets))
    return jnp.maximum(jnp.diag(largest), 1)[:, None]


def _alternate(cones: Cones, begin: Callable[[], Array], tol: Array, max_iter: int) -> tuple[Array, Run]:
    """Alternating least squares. Returns Q and the run."""
    layout, model, own = cones.layout, cones.model, cones.own
    within, curvature = block_diagonal(own.within, layout.set_blocks(model.sets)), _curvature(cones)
    copies = cones.allowed.shape[1]
    damping = epsilon(within) ** 0.5 * jnp.eye(copies, dtype=within.dtype)[None]

    def step(x: Array, _: Array | None = None) -> Array:
        q = cones.orthonormal(cones.unpacked(x))
        z = cones.spread(q)
        vectors = _mcca_of(cones, z)[1]
        covariances = own.between @ (z @ vectors)  # G'H, up to the scale of H
        weights = vectors @ (vectors.T @ (z.T @ covariances))  # A, up to the same scale
        residuals = covariances - within @ (z @ weights)  # G'(H - Z A), set by set
        vectors, weights = cones.by_variable(vectors), cones.by_variable(weights)
        gram = weights @ vectors.mT + damping  # A_j A_j'
        pull = vectors / gram if copies == 1 else jnp.linalg.solve(gram, vectors)
        move = (residuals[:, None, :] * pull[layout.owner]).sum(2) / curvature
        return cones.packed(cones.orthonormal(cones.nearest(cones.gradient_step(q, move))))

    def loss(x: Array) -> Array:
        return model.ndim - _mcca_of(cones, cones.spread(cones.unpacked(x)))[0].sum()

    def search() -> tuple[Array, Run]:
        return best_of(lambda q: descend(step, loss, cones.packed(q), tol, max_iter), begin())

    x, run = solution(lambda x: step(x) - x, search, jnp.zeros(cones.allowed.shape, within.dtype))
    return cones.rising(cones.unpacked(x)), run


@solver("model", "search", "penalty")
def scale(
    table: Table, tol: Array, key: Array | None, model: Model, search: Search, penalty: Penalty | None
) -> tuple[Scaled, Array, Run]:
    """The scaled variables, their loss, and the run."""
    cones = Cones(moments(table), table.layout, model)

    def begin() -> Array:
        return starts(cones, search.starts, key)

    def penalized(q: Array) -> Array:
        return _loss(cones, q) + (0 if penalty is None else penalty(cones.split(cones.standardized(q))))

    if search.optimizer is None:
        q, run = _alternate(cones, begin, tol, search.max_iter)
    else:
        q, run = minimize(
            cones, penalized, lambda: jax.vmap(cones.nearest)(begin()), search.optimizer, tol, search.max_iter
        )
    loss = envelope(lambda q: _loss(cones, q), q) if penalty is None else _loss(cones, q)
    return describe(cones, q, canonical=penalty is None), loss, run


@solver("model")
def primals(table: Table, model: Model) -> Scaled:
    """Quantify every variable by the first dimension of the free solution."""
    cones = Cones(moments(table), table.layout, model)
    first = free_solution(cones, 1)
    # A variable that takes no part in that dimension is left with its categories in order.
    silent = cones.total(cones.scale * first**2) <= (256 * epsilon(first)) ** 2
    return describe(cones, jnp.where(silent, jnp.asarray(cones.position[:, None] + np.float32(1), first.dtype), first))
