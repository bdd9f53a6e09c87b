"""Aspects: optimal scaling for any smooth function of the correlation matrix."""

import dataclasses
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxgifi.crossproducts.moments import Moments
from jaxgifi.linalg.arrays import Array, count_up, xp
from jaxgifi.linalg.descent import Limits, Run, descend
from jaxgifi.linalg.implicit import envelope, root
from jaxgifi.runtime.size_classes import best_of
from jaxgifi.solvers.mca import whitener_for
from jaxgifi.solvers.mcca import times
from jaxgifi.solvers.model import Model, solver
from jaxgifi.solvers.optimal.cones import Cones, cones_of, scaled_columns
from jaxgifi.solvers.optimal.gradient import Search, minimize
from jaxgifi.solvers.optimal.starts import starts
from jaxgifi.solvers.optimal.transformed import Transformed, describe


@dataclasses.dataclass(frozen=True)
class Criterion:
    """A function of a correlation matrix. Equal ones share an executable, whatever the number of variables."""

    formula: Callable[..., Array]
    settings: tuple[Any, ...] = ()

    def __call__(self, correlations: Array, present: Array | None = None) -> Array:
        """Rows that are not `present` are padding."""
        present = np.ones(len(correlations), bool) if present is None else present
        return self.formula(jnp.asarray(correlations), present, *self.settings)


class UsersCriterion(NamedTuple):
    """A function that takes the correlations of exactly `size` variables."""

    function: Callable[[Array], Array]
    size: int

    def __call__(self, correlations: Array, _: Array) -> Array:
        return self.function(correlations[: self.size, : self.size])


class _Maximised(NamedTuple):
    """Minus a function of the correlation matrix and of which of its rows are there."""

    function: Callable[[Array, Array], Array]

    def __call__(self, cones: Cones, z: Array) -> Array:
        return -self.function(z.T @ (cones.covariance @ z), xp.any(cones.belongs, axis=0))


class _Nonlinearity(NamedTuple):
    """The sum, over ordered pairs, of the correlation ratio less the squared correlation."""

    explained: Annotated[Array, "K K"]  # C D^-1 C

    def __call__(self, cones: Cones, z: Array) -> Array:
        return (z * (self.explained @ z)).sum() - ((z.T @ (cones.covariance @ z)) ** 2).sum()


class _Aspect(NamedTuple):
    """A function of standardized transformations Z (K, C), to be minimised."""

    cones: Cones
    function: _Maximised | _Nonlinearity

    def __call__(self, q: Array) -> Array:
        z = self.cones.spread(self.cones.orthonormal(q))
        constant = (z == 0).all(0) & self.cones.belongs.any(0)  # which is no transformation
        return xp.where(constant.any(), np.inf, self.function(self.cones, z))

    def start(self, target: Array) -> Array:
        """The projection of a start, with each variable in turn reversed if that helps. No small step can do that."""
        cones = self.cones
        count = self.cones.member.any(0).sum(dtype=np.int32)
        up, down = jax.vmap(cones.rising)(jnp.stack([target, -target]))
        first = jnp.where(cones.total(cones.scale * down**2) > cones.total(cones.scale * up**2), down, up)
        down = cones.increasing(down)
        other = jnp.where(cones.total(xp.abs(first - up)) <= cones.total(xp.abs(first - down)), down, up)

        def try_variable(turn: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            reversed_ = (jnp.take(cones.member, (turn - 1) % count, axis=1)[:, None] > 0) & (turn > 0)
            candidate = jnp.where(reversed_, other, state[0])
            value = self(candidate)
            better = (turn == 0) | (value < state[1] - 1e-5 * (1 + xp.abs(state[1])))
            return jnp.where(better, candidate, state[0]), jnp.where(better, value, state[1])

        unturned: tuple[Array, Array] = first, jnp.zeros((), first.dtype)
        return count_up(2 * count + 1, try_variable, unturned)[0]

    def step(self, x: Array, rate: Array | float = 1.0) -> Array:
        cones = self.cones
        q = cones.orthonormal(cones.unpacked(x))
        return cones.packed(cones.orthonormal(cones.rising(cones.gradient_step(q, -rate * jax.grad(self.__call__)(q)))))


def _project(aspect: _Aspect, target: Array, limits: Limits) -> tuple[Array, Run]:
    """Projected gradient steps. The unit of the criterion is the user's, so the first is sized by its gradient."""
    cones = aspect.cones
    q = cones.orthonormal(aspect.start(target))
    z = cones.spread(q)
    gradient = cones.unpacked(jax.grad(aspect.function.__call__, argnums=1)(cones, z))
    size = jnp.sqrt(jnp.where(z != 0, gradient**2, 0).sum(0).max())
    size = jnp.where(size > 0, size, 1)
    x, run = descend(
        lambda x, rate: aspect.step(x, 4 * rate / size),
        lambda x: aspect(cones.unpacked(x)) / size,
        cones.packed(q),
        limits,
        safe=False,
    )
    return x, run._replace(history=run.history * size)


def _optimize(aspect: _Aspect, begin: Array, search: Search) -> tuple[Array, Array, Run]:
    """Q, the value there and the run."""
    cones = aspect.cones
    if search.optimizer is None:
        x, run = best_of(_project, aspect, begin, search.limits, "K c", cones.size_classes())
        q = cones.rising(cones.unpacked(root(lambda aspect, x: aspect.step(x) - x, aspect, x)))
    else:
        q, run = minimize(aspect, begin, search)
    return q, envelope(_Aspect.__call__, aspect, q, run.history[-1]), run


@solver
def aspect(moments: Moments, model: Model, search: Search, criterion: Any) -> tuple[Transformed, Array, Run]:
    """The scaled variables that maximise `criterion`, its value, and the run."""
    cones = cones_of(moments, model)
    begin = starts(moments, model, cones, search.starts, search.key)
    q, value, run = _optimize(_Aspect(cones, _Maximised(criterion)), begin, search)
    return describe(moments, model, cones, q, canonical=False), -value, run._replace(history=-run.history)


@solver
def lineals(moments: Moments, model: Model, search: Search) -> tuple[Transformed, Array, Run]:
    """The scaled variables whose bivariate regressions are most nearly linear, what is left, and the run."""
    cones = cones_of(moments, model)
    regressions = times(whitener_for(moments, model)[0].T, moments.covariance[:, scaled_columns(model)])
    straight = dataclasses.replace(model, monotone=(True,) * len(model.monotone))  # so that all start as lines once
    begin = starts(moments, straight, cones, search.starts, search.key)
    q, value, run = _optimize(_Aspect(cones, _Nonlinearity(regressions.T @ regressions)), begin, search)
    return describe(moments, model, cones, q), value, run
