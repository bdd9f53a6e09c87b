"""Aspects: optimal scaling for any smooth function of the correlation matrix."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxgifi.linalg.descent import Run, best_of, descend
from jaxgifi.linalg.implicit import envelope, solution
from jaxgifi.solvers.cones import Cones, Model
from jaxgifi.solvers.gradient import minimize
from jaxgifi.solvers.mca import whitener_for
from jaxgifi.solvers.mcca import times
from jaxgifi.solvers.moments import moments, solver
from jaxgifi.solvers.scaled import Scaled, describe
from jaxgifi.solvers.scaling import Search
from jaxgifi.solvers.starts import starts
from jaxgifi.tables.table import Table

Criterion = Callable[[Array], Array]


def _with_best_signs(cones: Cones, objective: Callable[[Array], Array], target: Array) -> Array:
    """The projection of a start, with each variable in turn reversed if that helps. No small step can do that."""
    first = cones.nearest(target)
    up, down = cones.rising(target), cones.increasing(cones.rising(-target))
    other = jnp.where(cones.total(jnp.abs(first - up)) <= cones.total(jnp.abs(first - down)), down, up)

    def try_variable(state: tuple[Array, Array], variable: Array) -> tuple[tuple[Array, Array], None]:
        candidate = jnp.where((cones.layout.owner == variable)[:, None], other, state[0])
        value = objective(candidate)
        better = value < state[1] - 1e-5 * (1 + jnp.abs(state[1]))
        return (jnp.where(better, candidate, state[0]), jnp.where(better, value, state[1])), None

    return lax.scan(try_variable, (first, objective(first)), jnp.array(2 * cones.layout.active, jnp.int32))[0][0]


def _optimize(
    cones: Cones, function: Callable[[Array], Array], tol: Array, key: Array | None, search: Search
) -> tuple[Array, Array, Run]:
    """Minimise a function of standardized transformations (K, C), by projected gradients or by optax."""

    def objective(q: Array) -> Array:
        z = cones.spread(cones.orthonormal(q))
        return jnp.where((z == 0).all(0).any(), jnp.inf, function(z))  # a constant is no transformation

    def begin() -> Array:
        return jax.vmap(lambda target: _with_best_signs(cones, objective, target))(starts(cones, search.starts, key))

    def step(x: Array, rate: Array | float) -> Array:
        q = cones.orthonormal(cones.unpacked(x))
        return cones.packed(cones.orthonormal(cones.rising(cones.gradient_step(q, -rate * jax.grad(objective)(q)))))

    def projected() -> tuple[Array, Run]:
        def from_start(q: Array) -> tuple[Array, Run]:
            # The unit of the criterion is the user's, so the first step is sized by its gradient.
            z = cones.spread(cones.orthonormal(q))
            size = jnp.sqrt((cones.unpacked(jax.grad(function)(z)) ** 2 * (z != 0).astype(z.dtype)).sum(0).max())
            size = jnp.where(size > 0, size, 1)
            x, run = descend(
                lambda x, rate: step(x, 4 * rate / size),
                lambda x: objective(cones.unpacked(x)) / size,
                cones.packed(cones.orthonormal(q)),
                tol,
                search.max_iter,
                safe=False,
            )
            return x, run._replace(history=run.history * size)

        return best_of(from_start, begin())

    if search.optimizer is None:
        x, run = solution(lambda x: step(x, 1.0) - x, projected, jnp.zeros(cones.allowed.shape, cones.scale.dtype))
        q = cones.rising(cones.unpacked(x))
    else:
        q, run = minimize(cones, objective, begin, search.optimizer, tol, search.max_iter)
    return q, envelope(objective, q), run


@solver("model", "search", "criterion")
def aspect(
    table: Table, tol: Array, key: Array | None, model: Model, search: Search, criterion: Criterion
) -> tuple[Scaled, Array, Run]:
    """The scaled variables that maximise `criterion`, its value, and the run."""
    cones = Cones(moments(table), table.layout, model)

    q, value, run = _optimize(cones, lambda z: -criterion(z.T @ cones.own.covariance @ z), tol, key, search)
    return describe(cones, q, canonical=False), -value, run._replace(history=-run.history)


@solver("model", "search")
def lineals(table: Table, tol: Array, key: Array | None, model: Model, search: Search) -> tuple[Scaled, Array, Run]:
    """Minimise the sum, over ordered pairs, of the correlation ratio less the squared correlation."""
    cones = Cones(moments(table), table.layout, model)
    whitener, _ = whitener_for(cones.own, table.layout, model.sets)

    def nonlinearity(z: Array) -> Array:
        covariances = cones.own.covariance @ z
        return (times(whitener.T, covariances) ** 2).sum() - ((z.T @ covariances) ** 2).sum()

    q, value, run = _optimize(cones, nonlinearity, tol, key, search)
    return describe(cones, q), value, run
