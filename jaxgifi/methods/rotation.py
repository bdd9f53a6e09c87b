"""Rotation of a fit's dimensions."""

import dataclasses
import functools
from typing import cast

from jaxgifi.linalg.arrays import xp
from jaxgifi.methods.posing.arguments import read_limits
from jaxgifi.methods.posing.registry import deferred
from jaxgifi.methods.review import diagnostics
from jaxgifi.results.base import Result
from jaxgifi.results.rotation import Rotated
from jaxgifi.runtime.arguments import whole
from jaxgifi.runtime.failure import known
from jaxgifi.solvers import rotation as solver


def rotate(
    fit: Result,
    method: str = "varimax",
    *,
    normalize: bool = True,
    starts: int = 10,
    tol: float | None = None,
    max_iter: int = 5000,
) -> Rotated:
    """Turn a fit's dimensions so that each variable loads on few of them, which makes them easier to name.

    The rotated dimensions explain as much together as the fit's did. They come strongest first, and each points so
    that its loadings add up to a positive number.

    Args:
        fit: Any result that has loadings. The two sides of a `cca` turn together.
        method: "varimax" keeps the scores uncorrelated. "oblimin" (direct quartimin) and "promax" (with the power 4)
            let them correlate.
        normalize: Whether each variable's loadings count as if they had the length 1, which is Kaiser's normalization.
        starts: How many to try: the fit itself, and fixed random rotations of it. The best is kept.
        tol, max_iter: As in `princals`.

    Returns:
        A `Rotated`.

    Raises:
        TypeError: If the fit has no loadings.

    See also:
        `Result.sorted_loadings` and `plot.intervals`.

    Example:
        >>> rotated = jg.rotate(jg.princals(survey), "oblimin")
        >>> rotated.loadings.shape, rotated.transform(survey).shape
        ((6, 2), (944, 2))

    References:
        Kaiser (1958), The varimax criterion for analytic rotation in factor analysis. Jennrich and Sampson (1966),
        Rotation for simple loadings. Hendrickson and White (1964), Promax.
    """
    if method not in ("varimax", "oblimin", "promax"):
        raise ValueError(f"method must be 'varimax', 'oblimin' or 'promax', not {method!r}.")
    step = functools.partial(rotate, method=method, normalize=normalize, starts=starts, tol=tol, max_iter=max_iter)
    if (stand_in := deferred(fit, step)) is not None:
        return cast("Rotated", stand_in)
    if not isinstance(fit, Result):
        raise TypeError(f"rotate needs a fit that has loadings, which a {type(fit).__name__} does not.")
    before = fit._unrotated()
    answer = before._loadings()
    loadings = xp.concatenate([before._array(name) for name in answer.names], axis=-2)
    if loadings.ndim != 2:
        raise ValueError("This fit is a batch of fits. Map over it with jax.vmap.")
    if known((loadings == 0).all(0)):
        raise ValueError("A dimension of this fit has no variance, so it cannot be rotated. Lower ndim.")
    limits = read_limits(tol, max_iter, loadings)
    rotation, pattern, run = solver.rotate(loadings, method, bool(normalize), whole(starts, "starts"), limits)
    diagnostics.if_unconverged("rotate", run.converged, run.iterations)
    converged = run.converged & before._converged()
    rotated = Rotated(before._encoder, before._sets, before, rotation, pattern, run.iterations, converged, method)
    if answer.explained is not None:  # the solver has sorted them by their squared loadings
        order = xp.argsort(-rotated.eigenvalues)
        rotated = dataclasses.replace(
            rotated, rotation=xp.take(rotation, order, axis=1), loadings=xp.take(pattern, order, axis=1)
        )
    return fit._followed_by(step, rotated)
