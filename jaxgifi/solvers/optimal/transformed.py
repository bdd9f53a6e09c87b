"""What is reported about optimally scaled variables, whichever solver found them."""

from typing import NamedTuple

import numpy as np

from jaxgifi.crossproducts.moments import Moments
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import block_sums, consecutive, padded, places, take
from jaxgifi.linalg.spectral import eigh
from jaxgifi.linalg.whitening import whiten_whole
from jaxgifi.runtime.failure import only_if
from jaxgifi.runtime.staging import staged
from jaxgifi.solvers.mca import centroids, explained_by_answers, whitener_for
from jaxgifi.solvers.mcca import Axes, active_inverse_deviations, eigenproblem, reported_covariances, upward
from jaxgifi.solvers.model import Model
from jaxgifi.solvers.optimal.cones import Cones, copy_numbers, copy_variables, scaled_columns


class Transformed(NamedTuple):
    spectrum: Array  # (C,)
    axes: Axes
    transformations: Array  # (K, c), with mean 0 and variance 1
    quantifications: Array  # (K, p)
    correlations: Array  # (C, C)
    loadings: Array  # (C, p)
    weights: Array  # (C, p)
    discrimination: Array  # (variables, p)
    free_discrimination: Array | None  # with passive cells, that of variables that are quantified freely
    unused: Array  # (variables,): the inertia of each one's categories that its copies leave out


def _by_variable(model: Model, array: Array) -> Array:
    """Rows (C, ...) for the copies as (active variables, c, ...), padded with zeros."""
    if max(model.copies) == 1:
        return array[:, None]
    copies = consecutive(model.copies)
    return take(array, padded([copies[j] for j in model.variables], len(array)))


def _canonical(cones: Cones, model: Model, q: Array, covariances: Array) -> Array:
    """Q with the choices that the loss leaves open made by rule.

    A variable's copies become its principal axes. A number or monotone variable increases; copy s
    of any other loads positively on dimension s, or on the next one on which it loads at all.
    """
    copies = q.shape[1]
    owner = np.argmax(cones.member, axis=1)
    loadings = _by_variable(model, cones.spread(q).T @ covariances)
    if copies > 1:
        identity = np.eye(copies, dtype=q.dtype)[None]
        alive = _by_variable(model, (cones.spread(q) != 0).any(0).astype(q.dtype))  # so that spent copies stay last
        turns = eigh(loadings @ loadings.mT + alive[:, :, None] * identity, copies)[1]
        turns = xp.where((np.array(model.copies)[model.variables] > 1)[:, None, None], turns, identity)
        q = xp.einsum("kc,kcd->kd", q, turns[owner])
        loadings = turns.mT @ loadings
    priority = 1e-4 ** ((np.arange(model.ndim)[None, :] - np.arange(copies)[:, None]) % model.ndim)
    backward = (loadings * priority.astype(q.dtype)[None]).sum(2) < 0
    free = ~np.array(model.monotone)[model.variables]
    return cones.increasing(xp.where((backward & free[:, None])[owner], -q, q))


def _unused(moments: Moments, model: Model, cones: Cones, z: Array) -> Array:
    whitener = whitener_for(moments, model.ungrouped())[0]
    if whitener.ndim == 1:
        diagonal = whitener**2 * xp.diag(moments.between)
    else:
        diagonal = (whitener * (moments.between @ whitener)).sum(0)
    used = _by_variable(model, (z * (cones.between @ z)).sum(0)).sum(1)
    return (block_sums(diagonal, model.blocks)[model.variables] - used) / len(model.sets)


def describe(moments: Moments, model: Model, cones: Cones, q: Array, canonical: bool = True) -> Transformed:
    """The MCCA of the transformed variables. NaN if one of them has no variance."""
    columns = scaled_columns(model)
    q = cones.orthonormal(q)
    place = places(columns, len(model.variable))
    z = cones.spread(q)
    whitener = z @ set_root(cones, z.T @ cones.between @ z) if model.grouped else z
    spectrum, axes = eigenproblem(moments.between, take(whitener, place), len(model.sets), model.ndim)
    axes = axes.oriented(active_inverse_deviations(moments.margins, model))
    directed = (np.array(model.monotone) | (np.bincount(model.variable, model.number) == 1))[copy_variables(model)]
    rising = cones.spread(cones.standardized(cones.increasing(q) if canonical else q))
    axes = axes.times(upward(rising.T @ axes.covariances[columns], directed))
    covariances = axes.covariances[columns]

    q = _canonical(cones, model, q, covariances) if canonical else q
    z = cones.spread(q)
    transformations = cones.standardized(q)
    standard = cones.spread(transformations)
    reported = reported_covariances(axes, moments.margins, model, lambda vectors: moments.covariance @ vectors)
    loadings = standard.T @ reported[columns]
    free_discrimination = None
    if not model.trivial_constants:
        free_discrimination = explained_by_answers(reported, whitener_for(moments, model)[0], moments.margins, model)
    result = Transformed(
        spectrum=spectrum,
        axes=axes,
        transformations=take(transformations, place),
        quantifications=centroids(axes, moments.margins, model),
        correlations=standard.T @ cones.covariance @ standard,
        loadings=loadings,
        weights=z.T @ (cones.within @ axes.weights[columns]),
        free_discrimination=free_discrimination,
        unused=_unused(moments, model, cones, z),
        discrimination=(_by_variable(model, loadings) ** 2).sum(1),
    )
    return only_if((z != 0).any(0)[copy_numbers(model) == 0].all(), result)


def set_root(cones: Cones, correlations: Array) -> Array:
    """T (C, C) that whitens each set's block of the correlations. Use it only in ways that a rotation leaves alone."""
    return whiten_whole(xp.where(cones.same_set, correlations, 0))


@staged
def regression(correlations: Array, response: int) -> Array:
    """The standardized coefficients (C - 1,) of one variable on the others; the shortest, if they are collinear."""
    others = np.delete(np.arange(len(correlations)), response)
    whitener = whiten_whole(correlations[others][:, others])
    return whitener @ (whitener.T @ correlations[others, response])
