"""The fixed point of a map that has no objective to descend, by Anderson's acceleration."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxgifi.linalg.arrays import Array, la, repeat, stop_gradient, xp
from jaxgifi.linalg.implicit import root
from jaxgifi.linalg.precision import epsilon, inverse_sqrt

_MEMORY = 6
_NEAR = 0.02  # acceleration waits for steps this small, so that it does not change which fixed point is reached


class Settled(NamedTuple):
    point: Array
    iterations: Array
    converged: Array


class _State(NamedTuple):
    trial: Array
    image: Array  # of the last trial that was kept
    residual: Array
    image_steps: Array  # (_MEMORY, size): the latest differences between those
    residual_steps: Array
    depth: Array  # how many of the differences count. With none, the trial is `image` itself
    iterations: Array


def _extrapolated(image: Array, residual: Array, image_steps: Array, residual_steps: Array, depth: Array) -> Array:
    """Return the mixture of recent images whose residual would be least, were the map linear."""
    gram = residual_steps @ residual_steps.T
    unit = xp.where(np.arange(_MEMORY, dtype=np.int32) < depth, inverse_sqrt(xp.diag(gram)), 0)
    gram = gram * xp.outer(unit, unit) + epsilon(gram) ** 0.6 * np.eye(_MEMORY, dtype=gram.dtype)
    return image - (unit * la.solve(gram, unit * (residual_steps @ residual))) @ image_steps


def fixed_point(step: Callable[[Any, Array], Array], data: Any, start: Array, tol: Array, max_iter: int) -> Settled:
    """Repeat `step(data, point)` until it moves no entry by more than `tol`. The derivative in `data` is implicit.

    An extrapolated point whose residual is no smaller is discarded, with the memory that led to it. Within rounding
    error of the fixed point, that also ends the search.
    """
    fixed, start, tol = stop_gradient((data, start, tol))

    rounding = 256 * epsilon(start)

    def image_of(point: Array) -> Array:
        return step(fixed, point.reshape(start.shape)).ravel()

    def advance(state: _State) -> _State:
        image = image_of(state.trial)
        residual = image - state.trial
        smaller = residual @ residual < state.residual @ state.residual
        remembered = smaller & (xp.abs(residual).max() < _NEAR)
        image_steps = xp.concatenate([(image - state.image)[None], state.image_steps[:-1]])
        residual_steps = xp.concatenate([(residual - state.residual)[None], state.residual_steps[:-1]])
        depth = xp.where(remembered, state.depth + 1, 0)
        image = xp.where(smaller | (state.depth == 0), image, state.image)
        residual = xp.where(smaller | (state.depth == 0), residual, state.residual)
        trial = _extrapolated(image, residual, image_steps, residual_steps, depth)
        return _State(trial, image, residual, image_steps, residual_steps, depth, state.iterations + 1)

    def going(state: _State) -> Array:
        change = xp.abs(state.residual).max()
        stalled = (state.depth == 0) & (change <= rounding)
        return (change > tol) & ~stalled & (state.iterations < max_iter)

    image = image_of(start)
    nothing = xp.zeros_like(image, shape=(_MEMORY, image.size))
    first = _State(image, image, image - start.ravel(), nothing, nothing, np.zeros((), np.int32), np.ones((), np.int32))
    end = repeat(going, advance, first)
    point = root(lambda data, point: step(data, point) - point, data, end.image.reshape(start.shape))
    return Settled(point, end.iterations, xp.abs(end.residual).max() <= xp.maximum(tol, rounding))
