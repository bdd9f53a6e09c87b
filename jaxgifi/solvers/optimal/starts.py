"""Where optimal scaling starts. Without a key the starts follow from the table alone."""

import numpy as np

from jaxgifi.crossproducts.moments import Moments
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import block_sums
from jaxgifi.linalg.precision import inverse_sqrt
from jaxgifi.linalg.spectral import eigh, signs
from jaxgifi.runtime.size_classes import normal
from jaxgifi.solvers.mca import free_axes, whitener_for
from jaxgifi.solvers.model import Model
from jaxgifi.solvers.optimal.cones import Cones, scaled_columns


def free_solution(moments: Moments, model: Model, ndim: int) -> Array:
    """The weights (K, ndim) of the analysis with no constraints on the variables."""
    return free_axes(moments, model, whitener_for(moments, model)[0], ndim)[1].weights


def positions(model: Model) -> np.ndarray:
    """The place (K,) of each column within its variable, from 1."""
    return np.concatenate([np.arange(len(block)) + 1 for block in model.blocks])


def starts(moments: Moments, model: Model, cones: Cones, count: int, key: Array | None) -> Array:
    """Targets (count, K, c), which are not yet in the cones.

    The first is the best approximation of the free solution, and the second has straight lines for the
    monotone variables. The rest are random if there is a key. Without one they are the free solution's
    first and second dimension, and then mixes of its first few.
    """
    scale = moments.margins.scale[:, None]
    size = len(model.variable)
    copies = max(model.copies)
    free = free_solution(moments, model, min(size, model.ndim + 3))
    kept = free[:, : model.ndim]
    axes = eigh(block_sums(scale[:, :, None] * kept[:, :, None] * kept[:, None, :], model.blocks), copies)[1]
    principal = xp.einsum("kp,kpc->kc", kept, (axes * signs(axes))[model.variable])

    ramp = np.where(model.free, 0.5, positions(model) / np.bincount(model.variable)[model.variable])
    powers = (ramp[:, None] ** np.arange(1, copies + 1)).astype(free.dtype)
    powers = xp.where(model.number[:, None], powers * inverse_sqrt(scale), powers)
    line = xp.where(np.array(model.monotone)[model.variable], powers[:, 0], free[:, 0])
    if key is None:
        mixes = np.random.default_rng(0).normal(size=(count, free.shape[1])).T.astype(free.dtype)
        more = xp.concatenate([free[:, :2], free @ mixes], axis=1)
    else:
        more = normal(key, (size, count), free) * inverse_sqrt(scale)
    first = xp.concatenate([principal[:, :1], line[:, None], more], axis=1)[:, :count]
    targets = xp.where(np.arange(copies)[None, :, None] == 0, first[:, None, :], principal[:, :, None])
    targets = targets + 1e-5 * powers[:, :, None]  # in case the free solution is silent on a variable
    targets = targets[scaled_columns(model)]
    backward = cones.total(cones.slope * targets[:, 0]) < 0
    return xp.where(backward[:, None, :], -targets, targets).transpose(2, 0, 1)
