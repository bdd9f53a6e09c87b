"""Rotation toward simple structure. Scores H become H T, for T with columns of length 1, and loadings A T^-T."""

from typing import Annotated, Any, NamedTuple

import jax
import numpy as np

from jaxgifi.linalg.arrays import Array, la, xp
from jaxgifi.linalg.descent import Limits, Run, descend
from jaxgifi.linalg.implicit import root
from jaxgifi.linalg.precision import epsilon, inverse_sqrt
from jaxgifi.linalg.spectral import polar, signs
from jaxgifi.runtime.size_classes import best_of
from jaxgifi.runtime.staging import staged


class _Loadings(NamedTuple):
    values: Annotated[Array, "K p"]  # A
    shares: Annotated[Array, "K 1"]  # 1 / K for each row that is there
    kept: Annotated[Array, "p"]

    def completed(self, turn: Array) -> Array:
        return xp.where(self.kept[:, None] & self.kept[None, :], turn, np.eye(len(turn), dtype=turn.dtype))


class _Varimax(_Loadings):
    def loss(self, turn: Array) -> Array:
        """Minus the variance of the squared loadings, summed over the dimensions."""
        squares = (self.values @ turn) ** 2
        return ((self.shares * squares).sum(0) ** 2).sum() - (self.shares * squares**2).sum()

    def step(self, turn: Array, rate: Array | float = 1.0) -> Array:
        return polar(self.completed(turn - rate * jax.grad(self.loss)(turn)))


class _Oblimin(_Loadings):
    def loss(self, turn: Array) -> Array:
        """The products of the squared loadings on different dimensions: direct quartimin."""
        squares = la.solve(turn, self.values.T).T ** 2
        return (self.shares * squares * (squares.sum(1, keepdims=True) - squares)).sum()

    def step(self, turn: Array, rate: Array | float = 1.0) -> Array:
        def unit(turn: Array) -> Array:
            return self.completed(turn * inverse_sqrt((turn**2).sum(0, keepdims=True)))

        return unit(unit(turn) - rate * jax.grad(lambda turn: self.loss(unit(turn)))(unit(turn)))


def _descend(problem: Any, start: Array, limits: Limits) -> tuple[Array, Run]:
    return descend(problem.step, problem.loss, problem.completed(start), limits, safe=False)


def _promax(loadings: Array) -> Array:
    """The oblique T whose loadings come nearest to the fourth powers of these, with their signs."""
    fitted = la.solve(loadings.T @ loadings, loadings.T @ (loadings * xp.abs(loadings) ** 3))
    turn = la.inv(fitted).T
    return turn * inverse_sqrt((turn**2).sum(0, keepdims=True))


@staged
def rotate(loadings: Array, method: str, normalize: bool, starts: int, limits: Limits) -> tuple[Array, Array, Run]:
    """T, the loadings and the run. The dimensions come by descending variance, each with a positive sum of loadings."""
    ndim = loadings.shape[1]
    dtype = loadings.dtype
    sizes = (loadings**2).sum(1, keepdims=True)
    live = sizes > 64 * epsilon(sizes) * sizes.max()
    values = xp.where(live, loadings * inverse_sqrt(sizes if normalize else sizes.max()), 0)
    shares = live.astype(dtype) / live.sum().astype(dtype)
    problem = (_Oblimin if method == "oblimin" else _Varimax)(values, shares, np.ones(ndim, bool))
    random = np.linalg.qr(np.random.default_rng(0).normal(size=(starts - 1, ndim, ndim)))[0]
    begin = np.concatenate([np.eye(ndim)[None], random]).astype(dtype)
    turn, run = best_of(_descend, problem, begin, limits, "p p", {"K": 192, "p": 8})
    turn = root(lambda problem, turn: problem.step(turn) - turn, problem, turn)
    turn = turn @ _promax(values @ turn) if method == "promax" else turn

    pattern = la.solve(turn, loadings.T).T
    order = xp.argsort(-(pattern * (loadings @ turn)).sum(0))
    sums = pattern.sum(0, keepdims=True)
    sign = xp.where(xp.abs(sums) > 1e-4, xp.sign(sums), signs(pattern))
    return xp.take(turn * sign, order, axis=1), xp.take(pattern * sign, order, axis=1), run
