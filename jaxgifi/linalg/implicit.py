"""Derivatives of optima that never pass through the loop that found them.

The rules are traced only when a derivative is asked for, so the functions given here must take every traced value
through `data`, and close over none.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxgifi.linalg.arrays import Array, with_derivative
from jaxgifi.linalg.precision import epsilon, precise

Function = Callable[[Any, Array], Array]


@precise
def _least_norm(linear: Callable[[Array], Array], right: Array) -> Array:
    """The shortest solution of linear(x) = right. Directions that change nothing, such as ties, get 0."""
    matrix = jax.jacfwd(linear)(right).reshape(right.size, right.size)
    inverse = jnp.linalg.pinv(matrix, rtol=epsilon(right) ** 0.5 / 8)
    return (inverse @ right.ravel()).reshape(right.shape)


def _along_data(function: Function, data: Any, change: Any, point: Array) -> tuple[Array, Array]:
    return jax.jvp(lambda data: function(data, point), (data,), (change,))


@precise
def _root_jvp(residual: Function, primals: tuple[Any, Array], tangents: tuple[Any, Array]) -> tuple[Array, Array]:
    data, point = primals[0], _root(residual, *primals)
    push = _along_data(residual, data, tangents[0], point)[1]
    linear = jax.linearize(lambda point: residual(data, point), point)[1]
    return point, -lax.custom_linear_solve(linear, push, _least_norm, _least_norm)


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

    A derivative solves one dense system in the entries of the point.
    """
    return _root(*_of_jax_arrays(residual, data), point)


def envelope(objective: Function, data: Any, optimum: Array, value: Array) -> Array:
    """`value`, which is `objective(data, optimum)`, with a first derivative that skips the optimum.

    The envelope theorem allows that. Higher derivatives still see the optimum move. `objective` must make its
    argument feasible itself if the feasible set depends on `data`.
    """
    return _envelope(*_of_jax_arrays(objective, data), optimum, value)
