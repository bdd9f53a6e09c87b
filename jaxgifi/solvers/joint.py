"""Joint correspondence analysis: fit L L' to the off-diagonal blocks of the whitened Burt table S = T' C T / m."""

from typing import Annotated, NamedTuple

import numpy as np

from jaxgifi.crossproducts.moments import Moments
from jaxgifi.linalg.arrays import Array, count_up, la, xp
from jaxgifi.linalg.blocks import block_diagonal
from jaxgifi.linalg.descent import Limits, Run, descend
from jaxgifi.linalg.implicit import envelope, root
from jaxgifi.linalg.precision import epsilon, inverse_sqrt
from jaxgifi.linalg.spectral import eigh, signs
from jaxgifi.runtime.size_classes import best_of
from jaxgifi.solvers.mca import whitener_for
from jaxgifi.solvers.mcca import active_inverse_deviations
from jaxgifi.solvers.model import Model, solver


class Solution(NamedTuple):
    eigenvalues: Array
    inertia: Array  # of the off-diagonal blocks
    loss: Array  # what L L' leaves of it
    standard: Array  # (K, p): coordinates whose weighted mean square is 1
    coefficients: Array  # (K, p): of the standard scores
    run: Run


class _Tables(NamedTuple):
    matrix: Annotated[Array, "K K"]  # S with zeros in its diagonal blocks
    member: Annotated[Array, "m K"]

    def loss(self, factors: Array) -> Array:
        grams = xp.where(self.member[:, :, None], factors[None], 0).mT @ factors[None]  # L_j' L_j
        fitted = (grams.sum(0) ** 2).sum() - (grams**2).sum()
        return (self.matrix**2).sum() - 2 * (factors * (self.matrix @ factors)).sum() + fitted

    def step(self, factors: Array) -> Array:
        """Each variable's rows of L in turn become the regression of its cross tables on the other rows."""
        identity = np.eye(factors.shape[1], dtype=factors.dtype)

        def regress(j: Array, factors: Array) -> Array:
            of_variable = xp.take(self.member, j, axis=0)[:, None]
            others = xp.where(of_variable, 0, factors)
            gram = others.T @ others
            # Where the others say nothing, it stays.
            damping = epsilon(gram) ** 0.5 * xp.trace(gram) + epsilon(gram) ** 2
            return xp.where(
                of_variable,
                la.solve(gram + damping * identity, (self.matrix @ others + damping * factors).T).T,
                factors,
            )

        return count_up(self.member.any(1).sum(dtype=np.int32), regress, factors)


def _alternate(tables: _Tables, start: Array, limits: Limits) -> tuple[Array, Run]:
    return descend(lambda factors, _: tables.step(factors), tables.loss, start, limits)


@solver
def joint_ca(moments: Moments, model: Model, limits: Limits) -> Solution:
    m = len(model.sets)
    ndim = model.ndim
    whitener = whitener_for(moments, model)[0]
    whole = moments.between * xp.outer(whitener, whitener) / m
    member = model.variable[None, :] == model.variables[:, None]
    tables = _Tables(whole - block_diagonal(whole, model.blocks), member)
    values, vectors = eigh(whole, ndim)  # the start is Greenacre's adjusted MCA
    start = vectors * xp.sqrt(xp.maximum((m * values[None, :ndim] - 1) / (m - 1), 1e-6))
    factors, run = best_of(_alternate, tables, start[None], limits, "K p", {"K": 192, "m": 32, "p": 4})
    factors = root(lambda tables, factors: tables.step(factors) - factors, tables, factors)

    roots, axes = eigh(factors.T @ factors, ndim)
    standard = whitener[:, None] * (factors @ axes) * inverse_sqrt(roots / m, 64 * epsilon(roots))[None, :]
    covariances = moments.between @ standard
    sign = signs(covariances * active_inverse_deviations(moments.margins, model)[:, None])
    coefficients = standard * sign * inverse_sqrt((standard * covariances).sum(0, keepdims=True))
    loss = envelope(_Tables.loss, tables, factors, tables.loss(factors))
    return Solution(roots**2, (tables.matrix**2).sum(), loss, standard * sign, coefficients, run)
