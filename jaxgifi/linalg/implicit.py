"""Derivatives of optima that never pass through the loop that found them."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxgifi.linalg.descent import Run
from jaxgifi.linalg.precision import epsilon, precise

Linear = Callable[[Array], Array]


@precise
def _least_norm(linear: Linear, right: Array) -> Array:
    """The shortest solution of linear(x) = right. Directions that change nothing, such as ties, get 0."""
    matrix = jax.jacfwd(linear)(right).reshape(right.size, right.size)
    inverse = jnp.linalg.pinv(matrix, rtol=epsilon(right) ** 0.5 / 8)
    return (inverse @ right.ravel()).reshape(right.shape)


def solution(
    residual: Callable[[Array], Array], search: Callable[[], tuple[Array, Run]], like: Array
) -> tuple[Array, Run]:
    """The root of `residual` that `search` finds, differentiated by the implicit function theorem.

    `like` has the root's shape and dtype. A derivative solves one dense system in its entries.
    """

    def solve(_: Any, __: Array) -> tuple[Array, Any]:
        point, run = search()
        return point, jax.tree.map(lambda leaf: leaf.astype(point.dtype), run)  # custom_root wants floats

    def solve_tangent(linear: Linear, right: Array) -> Array:
        return lax.custom_linear_solve(linear, right, _least_norm, _least_norm)

    point, run = lax.custom_root(precise(residual), jnp.zeros_like(like), solve, solve_tangent, has_aux=True)
    return point, Run(lax.stop_gradient(run.history), run.iterations.astype(jnp.int32), run.converged > 0)


def envelope(objective: Callable[[Array], Array], optimum: Array) -> Array:
    """`objective(optimum)`, whose first derivative skips the optimum, as the envelope theorem allows.

    Higher derivatives still see the optimum move. `objective` must make its argument feasible
    itself if the feasible set depends on what is being differentiated.
    """
    closed, arguments = jax.closure_convert(objective, optimum)

    @jax.custom_jvp
    def value(point: Array, *arguments: Any) -> Array:
        return closed(point, *arguments)

    @value.defjvp
    def _(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
        return jax.jvp(lambda *arguments: closed(primals[0], *arguments), primals[1:], tangents[1:])

    return value(optimum, *arguments)
