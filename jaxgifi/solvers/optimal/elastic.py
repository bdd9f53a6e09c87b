"""Regression with optimal scaling and an elastic net, after Van der Kooij.

It minimises mean((y - sum b_j q_j)^2) + lasso sum |b_j| + ridge sum b_j^2, over y and q_j of variance 1. For a given y
that is a group lasso of the terms b_j q_j within their cones, so each step is one of proximal gradient descent. A
variable whose coefficient is 0 keeps the transformation that correlates most with the residuals.
"""

from typing import NamedTuple

import numpy as np

from jaxgifi.crossproducts.moments import Moments
from jaxgifi.linalg.arrays import Array, stop_gradient, xp
from jaxgifi.linalg.descent import Run, descend
from jaxgifi.linalg.implicit import root
from jaxgifi.linalg.precision import epsilon, inverse_sqrt
from jaxgifi.linalg.spectral import eigenvalues
from jaxgifi.runtime.size_classes import lowest_of
from jaxgifi.solvers.model import Model, solver
from jaxgifi.solvers.optimal.cones import Cones, cones_of, scaled_columns
from jaxgifi.solvers.optimal.gradient import Search
from jaxgifi.solvers.optimal.starts import starts
from jaxgifi.solvers.optimal.transformed import Transformed, describe


class _ElasticNet(NamedTuple):
    """A point is the packed transformations (K, 1), followed by a coefficient for each variable, 0 for the response."""

    cones: Cones
    response: Array  # (m, 1): 1 for it, and 0 for the predictors
    curvature: Array  # of the loss in all the terms together
    ridge: Array
    lasso: Array

    def parts(self, point: Array) -> tuple[Array, Array]:
        size = len(self.cones.scale)
        return self.cones.orthonormal(self.cones.unpacked(point[:size])), point[size:]

    def _turned(self, q: Array, length: Array, pull: Array) -> Array:
        """Return the transformations nearest to terms of some `length` (m, 1) along q, moved across it by `pull`."""
        cones = self.cones
        across = pull - cones.total(q * pull) * (cones.within @ q)
        moved = cones.orthonormal(cones.nearest(cones.gradient_step((cones.member @ length) * q, across)))
        return xp.where(cones.total(moved**2) > 0, moved, q)

    def step(self, point: Array, rate: Array | float = 1.0) -> Array:
        cones = self.cones
        member = cones.member
        q, slopes = self.parts(point)
        of_response = member @ self.response
        with_fitted = cones.between @ (q * (member @ slopes))
        q = xp.where(of_response > 0, self._turned(q, member.T @ (q * with_fitted), rate * with_fitted), q)
        direction = xp.where((of_response * q * with_fitted).sum() < 0, -1, 1).astype(q.dtype)
        slopes = direction * slopes

        with_residuals = cones.between @ (of_response * q) - direction * with_fitted
        curvature = self.curvature / rate
        length = slopes + member.T @ (q * with_residuals) / curvature
        moved = xp.where(of_response > 0, q, self._turned(q, length, with_residuals / curvature))
        free = member.T @ (moved * (curvature * (member @ slopes) * (cones.within @ q) + with_residuals))
        shrunk = free - xp.clip(free, -self.lasso / 2, self.lasso / 2)
        return xp.concatenate([cones.packed(moved), (1 - self.response) * shrunk / (curvature + self.ridge)])

    def loss(self, point: Array) -> Array:
        q, slopes = self.parts(point)
        residuals = q * (self.cones.member @ (self.response - slopes))
        penalty = self.lasso * xp.abs(slopes).sum() + self.ridge * (slopes**2).sum()
        return (residuals * (self.cones.between @ residuals)).sum() + penalty


class Solution(NamedTuple):
    transformed: Transformed
    coefficients: Array  # (predictors,)
    run: Run


@solver
def elastic_net(moments: Moments, model: Model, search: Search, ridge: Array, lasso: Array) -> Solution:
    cones = cones_of(moments, model)
    dtype = cones.between.dtype
    is_response = model.variables == model.sets[1][0]
    response = is_response[:, None].astype(dtype)
    unit = inverse_sqrt(cones.scale) * (cones.member @ (1 - response))
    curvature = xp.maximum(eigenvalues(stop_gradient(cones.between * unit * unit.T))[0], 1)
    problem = _ElasticNet(cones, response, curvature, ridge.astype(dtype), lasso.astype(dtype))

    fixed, tol = stop_gradient((problem, search.limits.tol))
    ends = []
    for target in stop_gradient(starts(moments, model, cones, search.starts, search.key)):
        first = fixed.cones.packed(fixed.cones.orthonormal(fixed.cones.nearest(target)))
        start = xp.concatenate([first, np.zeros_like(response)])
        ends.append(descend(fixed.step, fixed.loss, start, search.limits._replace(tol=tol), safe=False))
    runs = Run(*(xp.stack(arrays) for arrays in zip(*(run for _, run in ends))))
    point, run = lowest_of(xp.stack([point for point, _ in ends]), runs)

    q, slopes = problem.parts(root(lambda problem, point: problem.step(point) - point, problem, point))
    transformed = describe(moments, model, cones, cones.rising(q))
    reported = transformed.transformations[scaled_columns(model)]
    turned = xp.sign(cones.member.T @ (q * (cones.within @ reported)))
    slopes = slopes * turned * (turned * response).sum()
    slopes = xp.where(xp.abs(slopes) > epsilon(slopes), slopes, 0)
    return Solution(transformed, slopes[np.flatnonzero(~is_response), 0], run)
