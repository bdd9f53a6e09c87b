"""The loop that every iterative solver runs: monotone descent, with momentum."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxgifi.linalg.arrays import Array, either, repeat, xp
from jaxgifi.linalg.precision import epsilon

Objective = Callable[[Array], Array]

_NEAR = 0.02  # momentum waits for steps this small, so that it does not change which optimum is reached


class Run(NamedTuple):
    """How a search ended. `history` (max_iter,) has the objective after each iteration, and then the last again."""

    history: Array
    iterations: Array
    converged: Array


class Limits(NamedTuple):
    """When a search stops. `room` is the length of its history, and at least `max_iter`."""

    tol: Array
    max_iter: Array | int
    room: int

    def fresh(self, like: Array) -> Run:
        return Run(np.full(self.room, np.inf, like.dtype), np.zeros((), np.int32), np.array(False))


class _State(NamedTuple):
    point: Array
    velocity: Array
    streak: Array  # steps since momentum was last dropped
    rate: Array
    run: Run


def _put_in_place(history: np.ndarray, index: Array, value: Array) -> Array:
    history[index] = value
    return history


_put = either(_put_in_place, lambda history, index, value: jnp.asarray(history).at[index].set(value))


def finished(run: Run) -> Run:
    """`run` with its last value carried to the end of the history."""
    reached = np.arange(len(run.history), dtype=np.int32) < run.iterations
    return run._replace(history=xp.where(reached, run.history, run.history[run.iterations - 1]))


def descend(
    step: Callable[[Array, Array], Array],
    objective: Objective,
    start: Array,
    limits: Limits,
    safe: bool = True,
) -> tuple[Array, Run]:
    """Repeat `step(point, rate)` until it moves no entry by more than the tolerance times the rate, in NumPy or JAX.

    `step` must return a feasible point from any point near the feasible set. It is taken from a
    point extrapolated by Nesterov's rule. If that raises the objective the result is discarded and
    the momentum dropped. A `safe` step cannot raise it without momentum, and keeps the rate 1. For
    any other, each discarded step also lowers the rate.
    """

    def advance(state: _State) -> _State:
        history, done, _ = state.run
        ahead = state.point + state.streak / (state.streak + 3) * state.velocity
        candidate = step(ahead, state.rate)
        value, before = objective(candidate), history[done - 1]  # infinite at first
        better = value <= before + 32 * epsilon(value) * (1 + xp.abs(before))
        better |= safe & (state.streak == 0)
        velocity = candidate - state.point
        aligned = (velocity * (candidate - ahead)).sum() > 0
        change = xp.abs(candidate - ahead).max()
        settled = change <= limits.tol * state.rate
        history = _put(history, done, xp.where(better, xp.minimum(value, before), before))
        return _State(
            point=xp.where(better, candidate, state.point),
            velocity=xp.where(better, velocity, 0),
            streak=xp.where(better & aligned & (change < _NEAR), state.streak + 1, 0),
            rate=xp.where(better | safe, state.rate, 0.7 * state.rate),
            run=Run(history, done + 1, settled & xp.isfinite(value)),
        )

    def going(state: _State) -> Array:
        sound = (state.rate > 1e-9) & xp.isfinite(state.point).all()
        return sound & ~state.run.converged & (state.run.iterations < limits.max_iter)

    zero = np.zeros((), start.dtype)
    end = repeat(going, advance, _State(start, xp.zeros_like(start), zero, zero + 1, limits.fresh(start)), limits)
    return end.point, finished(end.run)
