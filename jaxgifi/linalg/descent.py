"""The loop that every iterative solver runs: monotone descent, with momentum."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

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


class _Motion(NamedTuple):
    point: Array
    velocity: Array
    streak: Array  # steps since momentum was last dropped
    rate: Array

    @property
    def ahead(self) -> Array:
        """The point that Nesterov's rule extrapolates."""
        return self.point + self.streak / (self.streak + 3) * self.velocity


class _State(NamedTuple):
    motion: _Motion
    run: Run


def _judged(
    motion: _Motion,
    ahead: Array,
    candidate: Array,
    value: Array,
    before: Array,
    tol: Array,
    safe: bool,
    axes: tuple[int, ...] | None,
) -> tuple[_Motion, Array, Array]:
    """Take or discard a step. Return the new motion, the lowest value so far, and whether the search has converged.

    `axes` are those of one point in a batch, whose scalars keep them with the length 1.
    """
    better = value <= before + 32 * epsilon(value) * (1 + xp.abs(before))
    better |= safe & (motion.streak == 0)
    velocity = candidate - motion.point
    correction = candidate - ahead
    aligned = (velocity * correction).sum(axes, keepdims=axes is not None) > 0
    change = xp.abs(correction).max(axes, keepdims=axes is not None)
    moved = _Motion(
        point=xp.where(better, candidate, motion.point),
        velocity=xp.where(better, velocity, 0),
        streak=xp.where(better & aligned & (change < _NEAR), motion.streak + 1, 0),
        rate=xp.where(better | safe, motion.rate, 0.7 * motion.rate),
    )
    lowest = xp.where(better, xp.minimum(value, before), before)
    return moved, lowest, (change <= tol * motion.rate) & xp.isfinite(value)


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
        ahead = state.motion.ahead
        candidate = step(ahead, state.motion.rate)
        before = history[done - 1]  # infinite at first
        motion, lowest, converged = _judged(
            state.motion, ahead, candidate, objective(candidate), before, limits.tol, safe, None
        )
        return _State(motion, Run(_put(history, done, lowest), done + 1, converged))

    def going(state: _State) -> Array:
        sound = (state.motion.rate > 1e-9) & xp.isfinite(state.motion.point).all()
        return sound & ~state.run.converged & (state.run.iterations < limits.max_iter)

    zero = np.zeros((), start.dtype)
    first = _State(_Motion(start, xp.zeros_like(start), zero, zero + 1), limits.fresh(start))
    end = repeat(going, advance, first, limits)
    return end.motion.point, finished(end.run)


class Batch(Protocol):
    """Problems along a first axis, whose steps are safe."""

    def step(self, points: Array) -> Array: ...

    def loss(self, points: Array) -> Array: ...

    def part(self, chosen: np.ndarray) -> "Batch":
        """Return some of the problems."""


def descend_together(batch: Batch, starts: np.ndarray, limits: Limits) -> tuple[np.ndarray, Run]:
    """`descend` from each of `starts` (B, a, b) in NumPy, with one call of each operation for all.

    Those that have finished leave the batch. The history is as long as the slowest took.
    """
    count = len(starts)
    points = np.array(starts)
    iterations = np.zeros(count, np.int32)
    converged = np.zeros(count, bool)
    history = [np.full(count, np.inf)]

    members = np.arange(count)
    going = np.ones(count, bool)
    motion = _Motion(starts, np.zeros_like(starts), np.zeros((count, 1, 1)), np.ones((count, 1, 1)))
    while going.any():
        ahead = motion.ahead
        candidate = batch.step(ahead)
        value = batch.loss(candidate)[:, None, None]
        before = history[-1][members, None, None]
        motion, lowest, settled = _judged(motion, ahead, candidate, value, before, limits.tol, True, (1, 2))

        moved = members[going]
        history.append(history[-1].copy())
        history[-1][moved] = lowest[going, 0, 0]
        points[moved] = motion.point[going]
        converged[moved] = settled[going, 0, 0]
        iterations[moved] += 1
        sound = np.isfinite(motion.point).all((1, 2))
        going &= sound & ~converged[members] & (iterations[members] < limits.max_iter)
        if going.mean() <= 0.75 or not sound.all():  # leaving copies the others' tables, so a few wait for company
            batch = batch.part(going)
            motion = _Motion(*(array[going] for array in motion))
            members = members[going]
            going = going[going]
    return points, Run(np.stack(history[1:], axis=1), iterations, converged)
