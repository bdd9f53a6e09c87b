"""Optimal scaling by any optax optimizer, in parameters that keep every constraint."""

from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxgifi.linalg.arrays import Array, either, repeat, xp
from jaxgifi.linalg.descent import Limits, Run, finished
from jaxgifi.linalg.implicit import root
from jaxgifi.linalg.precision import epsilon, inverse
from jaxgifi.runtime.size_classes import best_of
from jaxgifi.runtime.user_functions import Keyed
from jaxgifi.solvers.optimal.cones import Cones

_PATIENCE = 10  # steps without progress after which a converged search ends
_running_maximum = either(np.maximum.accumulate, lax.cummax)


class Search(NamedTuple):
    """How to search. With no `optimizer`, a method takes its own steps."""

    starts: int
    key: Array | None
    limits: Limits
    optimizer: Keyed[Any] | None


class Objective(Protocol):
    """What to minimise over Q, as a NamedTuple of arrays."""

    @property
    def cones(self) -> Cones: ...

    def __call__(self, q: Array) -> Array: ...

    def start(self, target: Array) -> Array:
        """A point in the cones near `target`."""


class _Problem(NamedTuple):
    objective: Objective
    optimizer: Keyed[Any]

    def __call__(self, parameters: Array) -> Array:
        return self.objective(_transformations(self.objective.cones, parameters))


class _State(NamedTuple):
    parameters: Array
    optimizer: Any
    best: Array
    slope: Array  # the largest entry of the gradient at `best`
    stalled: Array
    run: Run


def _transformations(cones: Cones, parameters: Array) -> Array:
    """Q. A monotone variable is a running sum of squares, which reaches a tie smoothly."""
    linked = cones.linked[:, None]
    free = cones.unpacked(parameters)
    head = _running_maximum(xp.where(cones.linked, 0, np.arange(len(linked), dtype=np.int32)))
    steps = xp.cumsum(xp.where(linked, parameters**2, 0), axis=0)
    return free[head] + steps - steps[head]


def _parameters(cones: Cones, q: Array) -> Array:
    """Nearly the inverse: ties are opened a little, since a square has no gradient at 0."""
    q = cones.orthonormal(q)
    opening = 0.1 * inverse(cones.total(jnp.ones_like(q)))
    return jnp.where(cones.linked[:, None], jnp.sqrt(jnp.abs(q - jnp.roll(q, 1, axis=0)) + opening), cones.packed(q))


def _follow(function: _Problem, target: Array, limits: Limits) -> tuple[Array, Run]:
    """The best parameters that the optimizer visits. It has converged if no slope there exceeds sqrt(tol)."""
    optimizer = function.optimizer.value
    tol = limits.tol

    def advance(state: _State) -> _State:
        history, done, _ = state.run
        value, gradient = jax.value_and_grad(function.__call__)(state.parameters)
        updates, inner = optimizer.update(
            gradient, state.optimizer, state.parameters, value=value, grad=gradient, value_fn=function
        )
        before = history[done - 1]
        slope = jnp.abs(gradient).max()
        # Near the optimum the values differ by rounding only, and the slopes decide.
        level = jnp.abs(value - before) <= 32 * epsilon(value) * (1 + jnp.abs(value))
        better = jnp.where(level, slope < state.slope, value < before)
        slope = jnp.where(better, slope, state.slope)
        return _State(
            parameters=state.parameters + updates.astype(state.parameters.dtype),
            optimizer=inner,
            best=jnp.where(better, state.parameters, state.best),
            slope=slope,
            stalled=jnp.where(better, 0, state.stalled + 1),
            run=Run(jnp.asarray(history).at[done].set(jnp.fmin(value, before)), done + 1, slope <= tol**0.5),
        )

    def going(state: _State) -> Array:
        settled = (state.slope <= tol) | (state.run.converged & (state.stalled > _PATIENCE))
        return ~settled & (state.run.iterations < limits.max_iter) & jnp.isfinite(state.parameters).all()

    start = _parameters(function.objective.cones, function.objective.start(target))
    steep = jnp.full((), jnp.inf, start.dtype)
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):  # optax relies on both
        state = _State(start, optimizer.init(start), start, steep, jnp.int32(0), limits.fresh(start))
        end = repeat(going, advance, state)
    return end.best, finished(end.run)


def minimize(objective: Objective, starts: Array, search: Search) -> tuple[Array, Run]:
    """The best Q that the search's optimizer finds from `starts`."""
    assert search.optimizer is not None
    problem = _Problem(objective, search.optimizer)
    cones = objective.cones
    parameters, run = best_of(_follow, problem, starts, search.limits, "K c", cones.size_classes())
    return _transformations(cones, root(lambda problem, at: jax.grad(problem)(at), problem, parameters)), run
