"""Derivatives of optima that never pass through the loop that found them.

The rules are traced only when a derivative is asked for, so the functions given here must take every traced value
through `data`, and close over none.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxgifi.linalg.arrays import Array, like_data, repeat, with_derivative
from jaxgifi.linalg.precision import epsilon, inverse, precise

Function = Callable[[Any, Array], Array]


MOST_DENSE = 256
"""Unknowns, past which a system is solved by its products alone."""


@precise
def _by_products(linear: Callable[[Array], Array], right: Array) -> Array:
    """Conjugate gradients on the normal equations, which stay within the shortest solutions. NaN if they stall."""
    transposed = jax.linear_transpose(linear, right)
    size = jnp.abs(right).max()
    residual = right * inverse(size)
    (slope,) = transposed(residual)
    first = (slope**2).sum()

    def advance(state: Any) -> Any:
        x, residual, direction, before, steps = state
        image = linear(direction)
        length = before * inverse((image**2).sum())
        residual = residual - length * image
        (slope,) = transposed(residual)
        after = (slope**2).sum()
        return x + length * direction, residual, slope + after * inverse(before) * direction, after, steps + 1

    def going(state: tuple[Array, ...]) -> Array:
        return (state[3] > epsilon(right) ** 1.5 * first) & (state[4] < 20 * right.size)

    x, _, _, left, _ = repeat(going, advance, (jnp.zeros_like(right), residual, slope, first, jnp.int32(0)))
    return jnp.where(left <= epsilon(right) * first, x * size, jnp.nan)


def _by_matrix(matrix: Array, right: Array) -> Array:
    """Return the shortest solution of matrix @ x = right. Directions that change nothing, such as ties, get 0."""
    shortest = jnp.linalg.pinv(lax.stop_gradient(matrix), rtol=epsilon(right) ** 0.5 / 8)

    def times(factor: Array) -> Callable[..., Array]:
        return precise(lambda *operands: factor @ operands[-1])

    return lax.custom_linear_solve(times(matrix), right, times(shortest), times(shortest.T))


def _along_data(function: Function, data: Any, change: Any, point: Array) -> tuple[Array, Array]:
    return jax.jvp(lambda data: function(data, point), (data,), (change,))


@precise
def _root_jvp(residual: Function, primals: tuple[Any, Array], tangents: tuple[Any, Array]) -> tuple[Array, Array]:
    data = primals[0]
    point = _root(residual, *primals)
    push = _along_data(residual, data, tangents[0], point)[1]
    if point.size > MOST_DENSE:
        linear = jax.linearize(lambda point: residual(data, point), point)[1]
        return point, -lax.custom_linear_solve(linear, push, _by_products, _by_products)

    def along(direction: Array) -> Array:
        return jax.jvp(lambda point: residual(data, point), (point,), (direction,))[1].ravel()

    basis = like_data(jnp.eye(point.size, dtype=point.dtype).reshape(-1, *point.shape), (point, data))
    return point, -_by_matrix(jax.vmap(along, out_axes=1)(basis), push.ravel()).reshape(point.shape)


@with_derivative(_root_jvp, static=(0,))
def _root(residual: Function, data: Any, point: Array) -> Array:
    return point


@precise
def _envelope_jvp(objective: Function, primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    return _along_data(objective, primals[0], tangents[0], primals[1])


@with_derivative(_envelope_jvp, static=(0,))
def _envelope(objective: Function, data: Any, optimum: Array, value: Array) -> Array:
    return value


def _of_jax_arrays(function: Function, data: Any) -> tuple[Function, list[Any]]:
    """`function` of the JAX arrays in `data` alone, and those. Its NumPy arrays stay constants."""
    leaves, structure = jax.tree.flatten(data)
    constants = [None if isinstance(leaf, jax.Array) else leaf for leaf in leaves]

    def of_arrays(arrays: list[Any], point: Array) -> Array:
        given = iter(arrays)
        return function(
            jax.tree.unflatten(structure, (next(given) if leaf is None else leaf for leaf in constants)), point
        )

    return of_arrays, [leaf for leaf in leaves if isinstance(leaf, jax.Array)]


def root(residual: Function, data: Any, point: Array) -> Array:
    """`point`, where `residual(data, point)` is 0, with the derivative of the implicit function theorem.

    A derivative solves one linear system in the entries of the point.
    """
    return _root(*_of_jax_arrays(residual, data), point)


def envelope(objective: Function, data: Any, optimum: Array, value: Array) -> Array:
    """`value`, which is `objective(data, optimum)`, with a first derivative that skips the optimum.

    The envelope theorem allows that. Higher derivatives still see the optimum move. `objective` must make its
    argument feasible itself if the feasible set depends on `data`.
    """
    return _envelope(*_of_jax_arrays(objective, data), optimum, value)
