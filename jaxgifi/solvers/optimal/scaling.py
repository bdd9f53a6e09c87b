"""Optimal scaling: minimise the meet loss over sets, copies and cones.

For given transformations Z = G Q the rest is an MCCA of Z, so the loss is a function of Q alone.
"""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from jaxgifi.crossproducts.moments import Moments
from jaxgifi.linalg.arrays import Array, either, la, stop_gradient, when, xp
from jaxgifi.linalg.blocks import Blocks, map_blocks, places
from jaxgifi.linalg.descent import Batch, Limits, Run, descend, descend_together
from jaxgifi.linalg.implicit import envelope, root
from jaxgifi.linalg.precision import epsilon, inverse_sqrt
from jaxgifi.linalg.spectral import eigenvalues, eigh
from jaxgifi.runtime.size_classes import best_of, lowest_of
from jaxgifi.solvers.model import Model, solver
from jaxgifi.solvers.optimal.cones import Cones, cones_of, scaled_columns
from jaxgifi.solvers.optimal.gradient import Search, minimize
from jaxgifi.solvers.optimal.single import SingleCopies
from jaxgifi.solvers.optimal.starts import free_solution, positions, starts
from jaxgifi.solvers.optimal.transformed import Transformed, describe, set_root


def _whitened(cones: Cones, correlations: Array) -> tuple[Array, Array]:
    whitener = set_root(cones, correlations)
    return whitener, whitener.mT @ correlations @ whitener


def _loss_of(cones: Cones, correlations: Array) -> Array:
    """Return the loss of the MCCA of orthonormal transformations."""
    matrix = when(cones.grouped, lambda: _whitened(cones, correlations)[1], lambda: correlations)
    return xp.where(cones.kept, 1 - eigenvalues(matrix) / cones.sets, 0).sum(-1)


def _projector(cones: Cones, correlations: Array) -> Array:
    """Return V V' (C, C) for the vectors V of that MCCA."""
    size = correlations.shape[-1]

    def of_sets() -> Array:
        whitener, matrix = _whitened(cones, correlations)
        return whitener @ eigh(matrix, size)[1]

    vectors = when(cones.grouped, of_sets, lambda: eigh(correlations, size)[1])
    vectors = xp.where(cones.kept[None, :], vectors, 0)
    return vectors @ vectors.mT


def _loss(cones: Cones, q: Array) -> Array:
    z = cones.spread(cones.orthonormal(q))
    return _loss_of(cones, z.T @ (cones.between @ z))


def _curvature(moments: Moments, model: Model) -> Array:
    """For each column (K, 1), a k with k W - D positive semidefinite on its set: the majorization constant."""
    unit = inverse_sqrt(moments.margins.scale)
    columns = scaled_columns(model)
    if not model.grouped and (np.bincount(model.variable, model.number) <= 1).all():
        return np.ones((len(columns), 1), unit.dtype)
    scaled = stop_gradient(moments.within * xp.outer(unit, unit))
    largest = map_blocks(lambda b: xp.broadcast_to(la.eigvalsh(b)[:, -1:, None], b.shape), scaled, model.set_blocks)
    return xp.maximum(xp.diag(largest), 1)[columns, None]


_OF_THE_TABLE = ("between", "within", "scale", "centring")  # what a step reads of the cones that differs by table


class _LeastSquares(NamedTuple):
    cones: Cones
    stride: Annotated[Array, "K 1"]  # 1 / the majorization constant

    def step(self, x: Array) -> Array:
        """The best H and A for Q, and then a majorized step of Q toward Z A = H, projected on the cones."""
        cones = self.cones
        q = cones.orthonormal(cones.unpacked(x))
        z = cones.spread(q)
        covariances = cones.between @ z
        correlations = z.mT @ covariances
        projector = _projector(cones, correlations)
        fitted = projector @ correlations @ projector  # A A', up to the scale of H

        def with_mates() -> Array:
            mates = cones.belongs.astype(q.dtype) @ (cones.same_set & ~cones.same_variable).astype(q.dtype) > 0
            return xp.where(mates, covariances, alone)

        alone = cones.spread(cones.within @ q)
        within = when(cones.grouped, with_mates, lambda: alone)  # D Z, set by set
        pull = covariances @ projector - within @ fitted  # G'(H - Z A) A'
        gram = xp.where(cones.same_variable, fitted, 0) + epsilon(q) ** 0.5 * np.eye(fitted.shape[-1], dtype=q.dtype)
        move = pull / la.diagonal(gram)[..., None, :] if q.shape[-1] == 1 else la.solve(gram, pull.mT).mT
        target = cones.gradient_step(q, self.stride * cones.gathered(move))
        return cones.packed(cones.orthonormal(cones.nearest(target)))

    def loss(self, x: Array) -> Array:
        z = self.cones.spread(self.cones.unpacked(x))
        return _loss_of(self.cones, z.mT @ (self.cones.between @ z))

    def part(self, chosen: np.ndarray) -> "_LeastSquares":
        if self.stride.ndim == 2:  # all starts share one table
            return self
        tables = {name: getattr(self.cones, name)[chosen] for name in _OF_THE_TABLE}
        return _LeastSquares(self.cones._replace(**tables), self.stride[chosen])


def _least_squares(moments: Moments, model: Model) -> _LeastSquares:
    return _LeastSquares(cones_of(moments, model), 1 / _curvature(moments, model))


def _batch(problems: Sequence[_LeastSquares], repeats: int, model: Model) -> Batch:
    """Return the batch in which each problem stands `repeats` times, once for each of its starts."""
    if max(model.copies) == 1 and not model.grouped:
        return SingleCopies.of(problems, repeats, model)
    if len(problems) == 1:
        return problems[0]

    def repeated(arrays: Sequence[Array]) -> np.ndarray:
        return np.repeat(np.stack(arrays), repeats, axis=0)

    tables = {name: repeated([getattr(problem.cones, name) for problem in problems]) for name in _OF_THE_TABLE}
    return _LeastSquares(problems[0].cones._replace(**tables), repeated([problem.stride for problem in problems]))


def _alternate(problem: _LeastSquares, start: Array, limits: Limits) -> tuple[Array, Run]:
    return descend(lambda x, _: problem.step(x), problem.loss, problem.cones.packed(start), limits)


def _best_in_numpy(problem: _LeastSquares, targets: np.ndarray, limits: Limits, model: Model) -> tuple[Array, Run]:
    packed = np.asarray(problem.cones.packed(targets))
    return lowest_of(*descend_together(_batch([problem], len(targets), model), packed, limits))


def _best_in_jax(problem: _LeastSquares, targets: Array, limits: Limits, model: Model) -> tuple[Array, Run]:
    return best_of(_alternate, problem, targets, limits, "K c", problem.cones.size_classes())


_best = either(_best_in_numpy, _best_in_jax)


class Solution(NamedTuple):
    transformed: Transformed
    loss: Array
    run: Run


def _at_optimum(moments: Moments, model: Model, problem: _LeastSquares, x: Array, run: Run) -> Solution:
    cones = problem.cones
    q = cones.rising(cones.unpacked(root(lambda problem, x: problem.step(x) - x, problem, x)))
    return Solution(describe(moments, model, cones, q), envelope(_loss, cones, q, _loss(cones, q)), run)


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
def scale(moments: Moments, model: Model, search: Search, penalty: Any, shown: Blocks) -> Solution:
    """Find the scaled variables. A penalty gets the columns `shown` of each variable."""
    problem = _least_squares(moments, model)
    cones = problem.cones
    targets = starts(moments, model, cones, search.starts, search.key)
    if search.optimizer is None:
        return _at_optimum(moments, model, problem, *_best(problem, targets, search.limits, model))
    place = places(scaled_columns(model), len(model.variable))
    parts = tuple((place[list(columns)], model.copies[j]) for j, columns in zip(model.variables, shown))
    q, run = minimize(_Penalized(cones, penalty, parts), targets, search)
    loss = _loss(cones, q) if penalty is not None else envelope(_loss, cones, q, _loss(cones, q))
    return Solution(describe(moments, model, cones, q, canonical=penalty is None), loss, run)


def scale_each(tables: Sequence[Moments], model: Model, search: Search, start: Array | None) -> list[Solution]:
    """`scale` many tables in one NumPy batch, by least squares: from the transformations `start`, or as usual."""
    problems = [_least_squares(moments, model) for moments in tables]
    packed = []
    for moments, problem in zip(tables, problems):
        if start is None:
            targets = starts(moments, model, problem.cones, search.starts, search.key)
        else:
            targets = start[None, scaled_columns(model)]
        packed.append(problem.cones.packed(targets))
    count = len(packed[0])
    points, runs = descend_together(_batch(problems, count, model), np.concatenate(packed), search.limits)
    solutions = []
    for number, (moments, problem) in enumerate(zip(tables, problems)):
        span = slice(number * count, (number + 1) * count)
        x, run = lowest_of(points[span], Run(*(array[span] for array in runs)))
        solutions.append(_at_optimum(moments, model, problem, x, run))
    return solutions


def optimum_near(moments: Moments, model: Model, start: Array, limits: Limits) -> tuple[Array, Run]:
    """Return the point, for `scale_at`, that least squares reaches from the transformations `start`."""
    return _best(_least_squares(moments, model), start[None, scaled_columns(model)], limits, model)


@solver
def scale_at(moments: Moments, model: Model, optimum: Array, run: Run) -> Solution:
    """`scale` where the optimum is known, so that its derivative costs no search."""
    return _at_optimum(moments, model, _least_squares(moments, model), optimum, run)


@solver
def primals(moments: Moments, model: Model) -> Transformed:
    """Quantify every variable by the first dimension of the free solution."""
    cones = cones_of(moments, model)
    columns = scaled_columns(model)
    first = free_solution(moments, model, 1)[columns]
    # A variable that takes no part in that dimension is left with its categories in order.
    silent = cones.total(cones.scale * first**2) <= (256 * epsilon(first)) ** 2
    return describe(moments, model, cones, xp.where(silent, positions(model)[columns, None].astype(first.dtype), first))
