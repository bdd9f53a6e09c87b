"""Optimal scaling: minimise the meet loss over sets, copies and cones.

For given transformations Z = G Q the rest is an MCCA of Z, so the loss is a function of Q alone.
"""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import numpy as np

from jaxgifi.crossproducts.moments import Moments
from jaxgifi.linalg.arrays import Array, la, stop_gradient, when, xp
from jaxgifi.linalg.blocks import Blocks, map_blocks, places
from jaxgifi.linalg.descent import Limits, Run, descend
from jaxgifi.linalg.implicit import envelope, root
from jaxgifi.linalg.precision import epsilon, inverse_sqrt
from jaxgifi.linalg.spectral import eigh
from jaxgifi.runtime.size_classes import best_of
from jaxgifi.solvers.model import Model, solver
from jaxgifi.solvers.optimal.cones import Cones, cones_of, scaled_columns
from jaxgifi.solvers.optimal.gradient import Search, minimize
from jaxgifi.solvers.optimal.starts import free_solution, positions, starts
from jaxgifi.solvers.optimal.transformed import Transformed, describe, set_root


def _mcca_of(cones: Cones, correlations: Array) -> tuple[Array, Array]:
    """The loss of the MCCA of orthonormal transformations, and V V' (C, C) for its vectors V."""

    def of_sets() -> tuple[Array, Array]:
        whitener = set_root(cones, correlations)
        values, vectors = eigh(whitener.T @ correlations @ whitener, len(correlations))
        return values, whitener @ vectors

    values, vectors = when(cones.grouped, of_sets, lambda: eigh(correlations, len(correlations)))
    vectors = xp.where(cones.kept[None, :], vectors, 0)
    return xp.where(cones.kept, 1 - values / cones.sets, 0).sum(), vectors @ vectors.T


def _loss(cones: Cones, q: Array) -> Array:
    z = cones.spread(cones.orthonormal(q))
    return _mcca_of(cones, z.T @ (cones.between @ z))[0]


def _curvature(own: Moments, model: Model) -> Array:
    """For each column (K, 1), a k with k W - D positive semidefinite on its set: the majorization constant."""
    unit, columns = inverse_sqrt(own.margins.scale), scaled_columns(model)
    if not model.grouped and (np.bincount(model.variable, model.number) <= 1).all():
        return np.ones((len(columns), 1), unit.dtype)
    scaled = stop_gradient(own.within * xp.outer(unit, unit))
    largest = map_blocks(lambda b: xp.broadcast_to(la.eigvalsh(b)[:, -1:, None], b.shape), scaled, model.set_blocks)
    return xp.maximum(xp.diag(largest), 1)[columns, None]


class _LeastSquares(NamedTuple):
    cones: Cones
    stride: Annotated[Array, "K 1"]  # 1 / the majorization constant

    def step(self, x: Array) -> Array:
        """The best H and A for Q, and then a majorized step of Q toward Z A = H, projected on the cones."""
        cones = self.cones
        q = cones.orthonormal(cones.unpacked(x))
        z = cones.spread(q)
        covariances = cones.between @ z
        correlations = z.T @ covariances
        projector = _mcca_of(cones, correlations)[1]
        fitted = projector @ correlations @ projector  # A A', up to the scale of H
        mates = cones.belongs.astype(q.dtype) @ (cones.same_set & ~cones.same_variable).astype(q.dtype) > 0
        within = xp.where(mates, covariances, cones.spread(cones.within @ q))  # D Z, set by set
        pull = covariances @ projector - within @ fitted  # G'(H - Z A) A'
        gram = xp.where(cones.same_variable, fitted, 0) + epsilon(q) ** 0.5 * np.eye(len(fitted), dtype=q.dtype)
        move = pull / xp.diag(gram)[None, :] if q.shape[1] == 1 else la.solve(gram, pull.T).T
        return cones.packed(
            cones.orthonormal(cones.nearest(cones.gradient_step(q, self.stride * cones.gathered(move))))
        )

    def loss(self, x: Array) -> Array:
        z = self.cones.spread(self.cones.unpacked(x))
        return _mcca_of(self.cones, z.T @ (self.cones.between @ z))[0]


def _alternate(problem: _LeastSquares, start: Array, limits: Limits) -> tuple[Array, Run]:
    return descend(lambda x, _: problem.step(x), problem.loss, problem.cones.packed(start), limits)


class _Penalized(NamedTuple):
    """The loss plus a penalty, which gets the rows `parts` of Q and the first `copies` of each."""

    cones: Cones
    penalty: Callable[[tuple[Array, ...]], Array] | None
    parts: tuple[tuple[Array, int], ...]

    def __call__(self, q: Array) -> Array:
        if self.penalty is None:
            return _loss(self.cones, q)
        standard = self.cones.standardized(q)
        return _loss(self.cones, q) + self.penalty(tuple(standard[rows, :copies] for rows, copies in self.parts))

    def start(self, target: Array) -> Array:
        return self.cones.nearest(target)


@solver
def scale(own: Moments, model: Model, search: Search, penalty: Any, shown: Blocks) -> tuple[Transformed, Array, Run]:
    """The scaled variables, their loss, and the run. A penalty gets the columns `shown` of each variable."""
    cones = cones_of(own, model)
    begin = starts(own, model, cones, search.starts, search.key)
    if search.optimizer is None:
        problem = _LeastSquares(cones, 1 / _curvature(own, model))
        x, run = best_of(_alternate, problem, begin, search.limits, "K c", cones.size_classes())
        q = cones.rising(cones.unpacked(root(lambda problem, x: problem.step(x) - x, problem, x)))
    else:
        place = places(scaled_columns(model), len(model.variable))
        parts = tuple((place[list(own)], model.copies[j]) for j, own in zip(model.variables, shown))
        q, run = minimize(_Penalized(cones, penalty, parts), begin, search)
    loss = _loss(cones, q) if penalty is not None else envelope(_loss, cones, q, _loss(cones, q))
    return describe(own, model, cones, q, canonical=penalty is None), loss, run


@solver
def primals(own: Moments, model: Model) -> Transformed:
    """Quantify every variable by the first dimension of the free solution."""
    cones, columns = cones_of(own, model), scaled_columns(model)
    first = free_solution(own, model, 1)[columns]
    # A variable that takes no part in that dimension is left with its categories in order.
    silent = cones.total(cones.scale * first**2) <= (256 * epsilon(first)) ** 2
    return describe(own, model, cones, xp.where(silent, positions(model)[columns, None].astype(first.dtype), first))
