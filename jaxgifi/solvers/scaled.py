"""What is reported about optimally scaled variables, whichever solver found them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgifi.linalg.precision import compiled, only_if
from jaxgifi.linalg.spectral import eigh
from jaxgifi.linalg.whitening import whiten
from jaxgifi.solvers.cones import Cones
from jaxgifi.solvers.mca import centroids
from jaxgifi.solvers.mcca import Axes, active_precision, eigenproblem


class Scaled(NamedTuple):
    spectrum: Array  # (C,)
    axes: Axes
    transformations: Array  # (K, c), with mean 0 and variance 1
    quantifications: Array  # (K, p)
    correlations: Array  # (C, C)
    loadings: Array  # (C, p)
    weights: Array  # (C, p)
    discrimination: Array  # (variables, p)
    mean: Array


def _canonical(cones: Cones, q: Array, axes: Axes) -> Array:
    """Q with the choices that the loss leaves open made by rule.

    A variable's copies become its principal axes. A number or monotone variable increases; copy s
    of any other loads positively on dimension s, or on the next one on which it loads at all.
    """
    layout, model, copies = cones.layout, cones.model, q.shape[1]
    loadings = cones.by_variable(cones.spread(q).T @ axes.covariances)
    if copies > 1:
        alive = cones.by_variable((cones.spread(q) != 0).any(0).astype(q.dtype))  # so that spent copies stay last
        turns = jax.vmap(lambda a, alive: eigh(a @ a.T + jnp.diag(alive), copies)[1])(loadings, alive)
        turns = jnp.where((np.array(model.copies) > 1)[:, None, None], turns, jnp.eye(copies, dtype=q.dtype)[None])
        q, loadings = jnp.einsum("kc,kcd->kd", q, turns[layout.owner]), turns.mT @ loadings
    priority = 1e-4 ** ((np.arange(model.ndim)[None, :] - np.arange(copies)[:, None]) % model.ndim)
    backward = (loadings * jnp.asarray(priority, q.dtype)[None]).sum(2) < 0
    free = ~np.array(model.monotone) & ~cones.linear
    return cones.increasing(jnp.where((backward & free[:, None])[layout.owner], -q, q))


def describe(cones: Cones, q: Array, canonical: bool = True) -> Scaled:
    """The MCCA of the transformed variables. NaN if one of them has no variance."""
    own, layout, model = cones.own, cones.layout, cones.model
    q = cones.orthonormal(q)
    z = cones.spread(q)
    whitener = z
    if model.grouped:
        whitener = z @ whiten(z.T @ own.within @ z, jnp.ones(z.shape[1], z.dtype), model.copy_sets)
    spectrum, axes = eigenproblem(own.between, whitener, len(model.sets), model.ndim)
    axes = axes.oriented(active_precision(own.margins, layout))
    q = _canonical(cones, q, axes) if canonical else q
    z, transformations = cones.spread(q), cones.standardized(q)
    standard = cones.spread(transformations)
    result = Scaled(
        spectrum=spectrum,
        axes=axes,
        transformations=transformations,
        quantifications=centroids(axes, own.margins, layout),
        correlations=standard.T @ own.covariance @ standard,
        loadings=standard.T @ axes.covariances / own.margins.complete,
        weights=z.T @ (cones.within @ axes.weights),
        discrimination=(cones.by_variable(z.T @ axes.covariances) ** 2).sum(1)[np.array(layout.active)],
        mean=own.margins.mean,
    )
    return only_if((z != 0).any(0)[model.copy == 0].all(), result)


@compiled("response")
def regression(correlations: Array, response: int) -> Array:
    """The standardized coefficients (C - 1,) of one variable on the others; the shortest, if they are collinear."""
    others = np.delete(np.arange(len(correlations)), response)
    whitener = whiten(
        correlations[others][:, others], jnp.ones(len(others), correlations.dtype), (tuple(range(len(others))),)
    )
    return whitener @ (whitener.T @ correlations[others, response])
