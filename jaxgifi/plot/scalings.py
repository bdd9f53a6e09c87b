"""The scalings of a map."""

import numpy as np

from jaxgifi.plot.canvas import corrected_spectrum
from jaxgifi.results.answers.values import Points
from jaxgifi.results.base import Result

NOTES = {
    "symmetric": "",
    "rows": "rows principal, columns standard",
    "columns": "columns principal, rows standard",
    "contribution": "rows principal; a column's squared coordinate is its contribution",
}


def is_active(fit: Result, count: int) -> np.ndarray:
    return np.concatenate([np.full(len(shown.rows), shown.basis.active) for shown in fit._variables()])[:count]


def is_column(fit: Result, points: Points) -> np.ndarray:
    """Return which points are columns. Only a table of counts also has rows among them."""
    sides = [
        np.full(len(shown.rows), points.clouds == 1 or number % 2 == 1) for number, shown in enumerate(fit._variables())
    ]
    return np.concatenate(sides)[: len(points.masses)]


def deviations(fit: Result, points: Points) -> np.ndarray:
    """Return the root (ndim,) of the inertia that the active points have along each dimension."""
    active = is_active(fit, len(points.masses)) & (points.masses > 0)
    return np.sqrt(np.average(points.coordinates[active] ** 2, 0, points.masses[active]))


def scaled(fit: Result, points: Points, scaling: str, corrected: str | None = None) -> np.ndarray:
    """Return the coordinates (k, ndim) of the points, which come as principal ones. One that has no place is NaN."""
    if scaling not in NOTES:
        raise ValueError(f"scaling must be 'symmetric', 'rows', 'columns' or 'contribution', not {scaling!r}.")
    if scaling == "symmetric" and not corrected:
        return points.coordinates
    columns = is_column(fit, points)[:, None]
    standard = points.coordinates / deviations(fit, points)
    principal = points.coordinates
    if corrected:
        principal = standard * np.sqrt(corrected_spectrum(fit, corrected, "categories")[0][: standard.shape[1]])
    if scaling == "symmetric":
        return principal
    if scaling == "contribution":
        parts = fit._contributions("categories")
        active = is_active(fit, len(standard))
        if parts is None or len(parts.shares) != active.sum():
            fit._refuse("contribution of every category")
        standard = np.full(standard.shape, np.nan)
        standard[active] = np.sign(principal[active]) * np.sqrt(parts.shares)
    return np.asarray(np.where(columns == (scaling == "columns"), principal, standard))
