"""Optimal scaling by any optax optimizer, in parameters that keep every constraint."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgifi.linalg.descent import Run, best_of, finished
from jaxgifi.linalg.implicit import solution
from jaxgifi.linalg.precision import epsilon
from jaxgifi.solvers.cones import Cones

_PATIENCE = 10  # steps without progress after which a converged search ends


class _State(NamedTuple):
    parameters: Array
    optimizer: Any
    best: Array
    slope: Array  # the largest entry of the gradient at `best`
    stalled: Array
    run: Run


def _transformations(cones: Cones, parameters: Array) -> Array:
    """Q. A monotone variable is a running sum of squares, which reaches a tie smoothly."""
    linked, free = cones.linked[:, None], cones.unpacked(parameters)
    head = np.maximum.accumulate(np.where(cones.linked, 0, np.arange(len(linked))))
    steps = jnp.cumsum(jnp.where(linked, parameters**2, 0), axis=0)
    return free[head] + steps - steps[head]


def _parameters(cones: Cones, q: Array) -> Array:
    """Nearly the inverse: ties are opened a little, since a square has no gradient at 0."""
    q = cones.orthonormal(q)
    opening = 0.1 / cones.total(jnp.ones_like(q))
    return jnp.where(cones.linked[:, None], jnp.sqrt(jnp.abs(q - jnp.roll(q, 1, axis=0)) + opening), cones.packed(q))


def minimize(
    cones: Cones,
    objective: Callable[[Array], Array],
    begin: Callable[[], Array],
    optimizer: Any,
    tol: Array,
    max_iter: int,
) -> tuple[Array, Run]:
    """The best Q that the optimizer visits. It has converged if no slope there exceeds sqrt(tol)."""
    import optax

    optimizer = optax.with_extra_args_support(optimizer)

    def function(parameters: Array) -> Array:
        return objective(_transformations(cones, parameters))

    def advance(state: _State) -> _State:
        history, done, _ = state.run
        value, gradient = jax.value_and_grad(function)(state.parameters)
        updates, inner = optimizer.update(
            gradient, state.optimizer, state.parameters, value=value, grad=gradient, value_fn=function
        )
        before, slope = history[done - 1], jnp.abs(gradient).max()
        # Near the optimum the values differ by rounding only, and the slopes decide.
        level = jnp.abs(value - before) <= 32 * epsilon(value) * (1 + jnp.abs(value))
        better = jnp.where(level, slope < state.slope, value < before)
        slope = jnp.where(better, slope, state.slope)
        return _State(
            parameters=optax.apply_updates(state.parameters, updates),
            optimizer=inner,
            best=jnp.where(better, state.parameters, state.best),
            slope=slope,
            stalled=jnp.where(better, 0, state.stalled + 1),
            run=Run(history.at[done].set(jnp.fmin(value, before)), done + 1, slope <= tol**0.5),
        )

    def going(state: _State) -> Array:
        settled = (state.slope <= tol) | (state.run.converged & (state.stalled > _PATIENCE))
        return ~settled & (state.run.iterations < max_iter) & jnp.isfinite(state.parameters).all()

    def from_start(q: Array) -> tuple[Array, Run]:
        start = _parameters(cones, q)
        run = Run(jnp.full(max_iter, jnp.inf, q.dtype), jnp.int32(0), jnp.array(False))
        state = _State(start, optimizer.init(start), start, jnp.full((), jnp.inf, q.dtype), jnp.int32(0), run)
        with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):  # optax relies on both
            end = lax.while_loop(going, advance, state)
        return end.best, finished(end.run)

    like = jnp.zeros(cones.allowed.shape, cones.scale.dtype)
    parameters, run = solution(jax.grad(function), lambda: best_of(from_start, begin()), like)
    return _transformations(cones, parameters), run
