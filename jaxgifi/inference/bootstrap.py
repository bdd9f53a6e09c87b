"""The bootstrap. A replicate is the table of the same rows with other weights."""

from typing import Any, NamedTuple

import numpy as np

from jaxgifi.encoding.new_rows import Encoder
from jaxgifi.inference.runner import Runner
from jaxgifi.inference.subject import Function, Subject, subject_of
from jaxgifi.linalg.arrays import xp
from jaxgifi.linalg.spectral import polar
from jaxgifi.results.answers.alignment import Replicates, Turns, matching
from jaxgifi.results.base import Result
from jaxgifi.results.reporting.display import category_labels
from jaxgifi.results.resampled import intervals
from jaxgifi.results.resampled.bootstrap import Bootstrap
from jaxgifi.runtime.arguments import whole
from jaxgifi.runtime.failure import listed, warn

_OFTEN = 0.1  # the share of replicates with swapped axes that draws a warning


class _Report(NamedTuple):
    """What is kept of each replicate."""

    strength: Any
    statistics: Replicates
    coefficients: Any
    mean: Any
    neighbours: Any
    converged: Any


def _report(fit: Result) -> _Report:
    strength = fit._strength().values
    statistics: Any = fit._statistics()
    converged = xp.isfinite(strength[0]) & fit._converged()
    return _Report(strength, statistics, fit._score_coefficients(), fit._encoder.mean, fit._neighbours(), converged)


def _align(reports: _Report, subject: Subject, align: str) -> np.ndarray:
    """Align the replicates in place, and return in which (replicates,) the axes had another order."""
    fit = subject.fit
    fit._align_variables(reports.statistics)
    coefficients = fit._score_coefficients()
    if coefficients is None:
        return np.zeros(len(reports.mean), bool)
    congruence = np.nan_to_num(subject.sample.score_covariances(coefficients).T @ reports.coefficients)
    matched = matching(congruence)
    fit._align_axes(reports.statistics, Turns(matched, matched if align == "order" else polar(congruence).mT))
    return np.asarray((np.diagonal(matched, axis1=1, axis2=2) == 0).any(1))


def _blank_lost_categories(reports: _Report, fit: Result) -> np.ndarray:
    """Make them NaN in place, and return which (replicates, K) they are."""
    encoder = fit._encoder
    lost = (reports.mean == 0) & encoder.layout.indicators & (np.asarray(encoder.mean) > 0)
    for name, values in reports.statistics.items():
        if (columns := fit._columns_of(name)) is not None:
            values[lost[:, columns]] = np.nan
    return np.asarray(lost)


def _warn_of_lost_categories(lost: np.ndarray, encoder: Encoder) -> None:
    layout = encoder.layout
    every = layout.active + layout.supplementary
    labels = dict(zip(layout.shown(every).tolist(), category_labels(encoder, every)))
    often = [c for c in np.argsort(-lost.sum(0), kind="stable")[: lost.any(0).sum()].tolist() if c in labels]
    names = listed("{}={}".format(*labels[column]) for column in often)
    warn(
        f"{lost.any(1).sum()} of {len(lost)} replicates lost a category, whose errors come from the others. Merge the "
        f"rare categories {names}."
    )


def bootstrap(
    method: Function,
    data: Any,
    *,
    key: Any,
    replicates: int = 1000,
    sample_weight: Any = None,
    align: str = "order",
    chunk_size: int | None = None,
    progress: bool = True,
) -> Bootstrap:
    """Standard errors and confidence intervals for any method, by resampling the rows.

    The rows are coded once, so categories and knots stay those of the fit. A replicate gives them other weights.

    Args:
        method: A method such as `jg.mca`, or `functools.partial(jg.princals, ndim=3)`. A function that does
            more than hand its data to one method is called on the data once, and on a Table for each replicate.
        data: What the method takes, in memory. For `cca` it is the list [x, y].
        key: A JAX random key, or a whole number.
        replicates: How many to draw.
        sample_weight: With a `Sampling`, clusters are drawn within strata. With a `Frequency` or whole weights, cases
            are drawn. With any other weights, rows are.
        align: "order" gives each replicate's axes the order and signs of the fit's. "procrustes" rotates them to
            the fit's, which suits dimensions of nearly equal strength: the errors then describe the map as a whole.
            Either way, a transformation with no order gets the sign of the fit's.
        chunk_size, progress: As in `simulate.study`.

    Returns:
        A `Bootstrap`.

    Raises:
        ValueError: If no replicate can be fitted.
        TypeError: If the rows are not in memory.

    See also:
        `standard_errors`, `plot.ellipses` and `plot.intervals`.

    Example:
        >>> boot = jg.bootstrap(jg.mca, survey, key=0, replicates=100)
        >>> boot.standard_errors["eigenvalues"].round(2)
        array([0.01, 0.01])

    References:
        Efron and Tibshirani (1993), An Introduction to the Bootstrap. Linting and others (2007), Stability of
        nonlinear principal components analysis.
    """
    if align not in ("order", "procrustes"):
        raise ValueError(f"align must be 'order' or 'procrustes', not {align!r}.")
    count = whole(replicates, "replicates", 2)
    subject = subject_of(method, data, sample_weight)
    fit, sample, _ = subject
    sample.if_doubtful()
    if align == "procrustes":
        fit._check_procrustes()
    draw = sample.drawer()
    runner = Runner(subject, _report(fit))

    def solve(generators: list[np.random.Generator]) -> list[_Report]:
        return runner.of_fits(_report, sample.reweighted(np.stack([draw(rng) for rng in generators])), fit)

    reports = runner.run(solve, key, count, chunk_size, progress)
    runner.failures.report(count, "replicates", "are left out")
    failed = (reports.converged != 1).sum()
    if unconverged := failed - runner.failures.count:
        warn(f"{unconverged} of {count} replicates did not converge. Raise max_iter, or merge rare categories.")
    swapped = _align(reports, subject, align).sum()
    lost = _blank_lost_categories(reports, fit)
    if lost.any(1).mean() > 0.01:
        _warn_of_lost_categories(lost, sample.encoder)
    if swapped > max(2, _OFTEN * count) and align == "order" and fit._unrotated() is fit:
        warn(
            f"Axes swap in {swapped} of {count} replicates, so their dimensions are nearly tied and the errors of each "
            "alone say little. Pass align='procrustes' for the errors of the map as a whole, or keep fewer dimensions."
        )
    unclear = np.zeros(len(reports.strength[0]), bool)
    if reports.neighbours is not None:
        unclear = intervals.unclear(np.asarray(fit._neighbours()), reports.neighbours)
    return Bootstrap(fit, reports.statistics, failed, lost.any(1).sum(), swapped, unclear)
