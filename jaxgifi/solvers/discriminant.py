"""Linear discriminant analysis, from the covariances of some variates and the indicators of classes."""

import numpy as np

from jaxgifi.linalg.arrays import Array, la, xp
from jaxgifi.linalg.precision import epsilon, inverse
from jaxgifi.linalg.whitening import whiten
from jaxgifi.runtime.staging import staged


@staged
def discriminant(covariances: Array, priors: Array, cases: Array) -> tuple[Array, Array]:
    """Return the slopes (p, k) and offsets (k,) of the log odds, from the covariances (p + k, p + k) of both.

    The covariance within classes is unbiased. A direction that separates them perfectly gets a very steep slope.
    """
    ndim = len(covariances) - len(priors)
    total = covariances[:ndim, :ndim]
    whitener = whiten(total, xp.diag(total), (tuple(range(ndim)),))
    means = whitener.T @ covariances[:ndim, ndim:] * inverse(priors)[None, :]
    within = (1 + epsilon(total) ** 0.6) * np.eye(ndim, dtype=total.dtype) - (means * priors[None, :]) @ means.T
    freedom = cases - (priors > 0).sum().astype(total.dtype)
    slopes = la.solve(within, means) * xp.where(freedom > 0, freedom / cases, 1)
    absent = np.log(np.finfo(total.dtype).tiny).astype(total.dtype) * 1e6
    offsets = xp.where(priors > 0, xp.log(xp.where(priors > 0, priors, 1)), absent) - (means * slopes).sum(0) / 2
    return whitener @ slopes, offsets
