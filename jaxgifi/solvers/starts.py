"""Where optimal scaling starts. Without a key the starts follow from the table alone."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgifi.linalg.blocks import block_sums
from jaxgifi.linalg.precision import inverse_sqrt
from jaxgifi.linalg.spectral import eigh, signs
from jaxgifi.solvers.cones import Cones
from jaxgifi.solvers.mca import whitener_for
from jaxgifi.solvers.mcca import active_precision, eigenproblem


def free_solution(cones: Cones, ndim: int) -> Array:
    """The weights (K, ndim) of the analysis with no constraints on the variables."""
    own, layout, sets = cones.own, cones.layout, cones.model.sets
    _, axes = eigenproblem(own.between, whitener_for(own, layout, sets)[0], len(sets), ndim)
    return axes.oriented(active_precision(own.margins, layout)).weights


def starts(cones: Cones, count: int, key: Array | None) -> Array:
    """Targets (count, K, c), which are not yet in the cones.

    The first is the best approximation of the free solution, and the second has straight lines for the
    monotone variables. The rest are random if there is a key. Without one they are the free solution's
    first and second dimension, and then mixes of its first few.
    """
    layout, model, (size, copies) = cones.layout, cones.model, cones.allowed.shape
    free = free_solution(cones, min(size, model.ndim + 3))
    kept = free[:, : model.ndim]
    inner = block_sums(cones.scale[:, :, None] * kept[:, :, None] * kept[:, None, :], layout.blocks)
    axes = jax.vmap(lambda matrix: eigh(matrix, copies)[1])(inner)
    principal = jnp.einsum("kp,kpc->kc", kept, (axes * jax.vmap(signs)(axes))[layout.owner])

    ramp = (cones.position + 1.0) / np.array([basis.size for basis in layout.bases])[layout.owner]
    powers = jnp.asarray(np.where(layout.extras, 0.5, ramp)[:, None] ** np.arange(1, copies + 1), free.dtype)
    powers = jnp.where(layout.numbers[:, None], powers * inverse_sqrt(cones.scale), powers)
    line = jnp.where(np.array(model.monotone)[layout.owner], powers[:, 0], free[:, 0])
    if key is None:
        mixes = np.random.default_rng(0).normal(size=(count, free.shape[1])).T
        more = jnp.concatenate([free[:, :2], free @ jnp.asarray(mixes, free.dtype)], axis=1)
    else:
        more = cones.unpacked(jax.random.normal(key, (size, count), free.dtype))
    first = jnp.concatenate([principal[:, :1], line[:, None], more], axis=1)[:, :count]
    targets = jnp.broadcast_to(principal, (count, size, copies)).at[:, :, 0].set(first.T)
    targets += 1e-5 * powers[None]  # for a variable on which the free solution is silent
    return jax.vmap(cones.increasing)(targets)
