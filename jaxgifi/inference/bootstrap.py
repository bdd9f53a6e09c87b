"""The bootstrap. A replicate is the table of the same rows with other weights."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxgifi.encoding.new_rows import Encoder
from jaxgifi.inference import alignment, intervals
from jaxgifi.inference.refit import Method, Refit, called, refit
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.spectral import polar
from jaxgifi.results.cca import CCA
from jaxgifi.results.interface import encoder_of, has_free_signs, score_coefficients, statistics, unrotated
from jaxgifi.results.reporting.display import Printed, Summary, by_dimension
from jaxgifi.results.rgcca import RGCCA
from jaxgifi.results.rotation import Rotated, strengths
from jaxgifi.results.scaling import Scaled
from jaxgifi.runtime.arguments import whole
from jaxgifi.runtime.failure import listed, warn
from jaxgifi.runtime.placement import pytree, to_host
from jaxgifi.runtime.replication import generators, replicate

_OFTEN = 0.1  # the share of replicates with swapped axes that draws a warning


@pytree
class Bootstrap(Printed):
    """The result of `bootstrap`.

    Attributes:
        fit: The method on the data itself.
        replicates: By name, such as "eigenvalues" or "quantifications", the fit's arrays in every
            replicate, along a first axis. NaN marks a replicate that failed or a category that it lacks.
        failed: How many replicates did not converge, or could not be fitted.
        lost: How many lacked a category.
        swapped: How many had their axes in another order than the fit.
    """

    fit: Any
    replicates: dict[str, np.ndarray]
    failed: np.ndarray | None = None
    lost: np.ndarray | None = None
    swapped: np.ndarray | None = None
    _unclear: np.ndarray | None = None

    @property
    def standard_errors(self) -> dict[str, np.ndarray]:
        """By name, the standard deviation over the replicates."""
        return {name: self._standard_error(name) for name in self.replicates}

    @property
    def kept(self) -> np.ndarray:
        """For a sparse `rgcca`, the share (K, ndim) of the replicates in which each column had a weight."""
        if not isinstance(self.fit, RGCCA):
            raise AttributeError("Only the bootstrap of rgcca tells how often each column is kept.")
        return np.asarray((np.ma.masked_invalid(self.replicates["weights"]) != 0).mean(0))

    def _standard_error(self, name: str) -> np.ndarray:
        return np.ma.filled(np.ma.masked_invalid(self.replicates[name]).std(0, ddof=1), np.nan)

    def _limits(self, name: str, level: float, method: str) -> tuple[np.ndarray, np.ndarray]:
        if name not in self.replicates:
            raise ValueError(f"There are no replicates of {name!r}. Choose from {listed(self.replicates, 20)}.")
        if not 0 < level < 1 or method not in intervals.METHODS:
            raise ValueError(
                f"level must be between 0 and 1, and method one of {listed(intervals.METHODS)}, not {level} and "
                f"{method!r}."
            )
        return intervals.limits(self.replicates[name], np.asarray(statistics(self.fit)[name]), level, method)

    def _doubt(self) -> str:
        if self._unclear is None or not self._unclear.any():
            return ""
        test = "fit.tests() or permutation_test" if isinstance(self.fit, CCA) else "permutation_test"
        return (
            f"Dimension {listed(int(s) + 1 for s in np.flatnonzero(self._unclear))} cannot be told from a neighbour, "
            "or "
            f"from nothing. No interval is right for a tied or zero eigenvalue, so use {test} to see if it is real."
        )

    def interval(
        self, name: str = "eigenvalues", level: float = 0.95, method: str = "widened"
    ) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper confidence limits of one array. It warns if a dimension is tied or zero.

        Args:
            name: One of `replicates`.
            level: The share of samples in which the limits should hold the true value.
            method: "percentile" takes quantiles of the replicates. "corrected" moves them back by twice the bias,
                once for the replicates and once for the fit. "widened" reaches from the limits moved once to the limits
                moved twice, since the bias is itself uncertain. It keeps its level best in small samples. The last
                two can pass the ends of a statistic's range.
        """
        limits = self._limits(name, level, method)
        if doubt := self._doubt():
            warn(doubt)
        return limits

    def to_frame(self, name: str = "eigenvalues", level: float = 0.95) -> Any:
        """One array as a labelled pandas DataFrame, with a row for each entry: its estimate, error and limits.

        "kept" gives that array its labels.
        """
        import pandas as pd

        if name == "kept":
            labels = self.fit.to_frame("weights")
            return pd.DataFrame(self.kept, labels.index, labels.columns)
        name = "criterion" if name == "eigenvalues" and "criterion" in self.replicates else name
        columns = statistics(self.fit).get(name), *self._limits(name, level, intervals.METHODS[0])
        names = ["estimate", "standard_error", f"{50 - 50 * level:g}%", f"{50 + 50 * level:g}%"]
        arrays = dict(zip(names, map(np.asarray, (columns[0], self._standard_error(name), *columns[1:]))))
        if arrays["estimate"].ndim < 2 and name != "coefficients":
            table = by_dimension({key: np.atleast_1d(array) for key, array in arrays.items()})
            return table if arrays["estimate"].ndim else table.set_axis([name])
        labels = (unrotated(self.fit) if name == "transformations" else self.fit).to_frame(name)
        stacked = {key: array.reshape(labels.shape) for key, array in arrays.items()}
        parts = [
            pd.DataFrame({key: x[:, s] for key, x in stacked.items()}, labels.index) for s in range(labels.shape[1])
        ]
        return parts[0] if name == "coefficients" else pd.concat(parts, keys=labels.columns, names=["dimension"])

    def summary(self) -> Summary:
        """The eigenvalues with their standard errors and 95% intervals, and what went wrong in how many replicates."""
        name = next(name for name in ("eigenvalues", "criterion", "spectrum") if name in self.replicates)
        counts = {"did not converge": self.failed, "lost a category": self.lost, "swapped axes": self.swapped}
        facts = [
            f"{len(self.replicates[name])} replicates",
            *(f"{n} {what}" for what, n in counts.items() if n is not None),
        ]
        return Summary(f"Bootstrap: {', '.join(facts)}", {name.capitalize(): self.to_frame(name)}, self._doubt())


def _leading(fit: Any) -> Array:
    """The eigenvalues of the fit's dimensions and of the next. Past a whole spectrum comes what noise would have."""
    values = getattr(fit, "eigenvalues", np.zeros(0))
    if isinstance(fit, Rotated | RGCCA):  # its dimensions are no eigenvectors
        return xp.full(len(strengths(fit)) + 1, np.nan, strengths(fit).dtype)
    if isinstance(fit, CCA):
        return xp.maximum(fit.spectrum[: len(values) + 1], 0.5)
    spectrum = xp.pad(
        getattr(fit, "spectrum", values), (0, 1), constant_values=0 if hasattr(fit, "spectrum") else np.nan
    )
    return spectrum[: len(values) + 1]


def _report(fit: Any) -> dict[str, Any]:
    converged = xp.isfinite(strengths(fit)[0]) & getattr(fit, "converged", True)
    found = {"statistics": statistics(fit), "coefficients": score_coefficients(fit), "mean": encoder_of(fit).mean}
    return found | {"leading": _leading(fit), "converged": converged}


def _replicate(method: Method, given: Any) -> dict[str, Any]:
    return _report(called(method, given))


def _drawer(again: Refit) -> Callable[[np.random.Generator], np.ndarray]:
    """The function that draws one replicate's weights (n,)."""
    weights, n, design = again.weights.astype(float), again.rows.length, again.design()
    if design is not None:  # after Rao and Wu: one cluster fewer than the stratum has, weighted up
        sizes = design.sizes
        later = np.flatnonzero(np.diff(design.stratum, prepend=-1) == 0)
        first, factor = np.searchsorted(design.stratum, design.stratum)[later], (sizes / (sizes - 1))[design.cluster]
        return lambda rng: (
            np.bincount(first + rng.integers(sizes[later]), minlength=len(sizes))[design.cluster] * factor * weights
        )
    if (weights == 1).all():
        return lambda rng: np.bincount(rng.integers(n, size=n), minlength=n).astype(np.uint16)
    if again.frequencies:
        return lambda rng: rng.multinomial(max(1, round(weights.sum())), weights / weights.sum()).astype(np.uint64)
    return lambda rng: np.bincount(rng.integers(n, size=n), minlength=n) * weights


def _align(found: dict[str, Any], again: Refit, align: str) -> np.ndarray:
    """Align the replicates in place, and say in which (replicates,) the axes had another order."""
    fit, replicates = again.fit, found["statistics"]
    if isinstance(unrotated(fit), Scaled):
        alignment.turn_transformations(replicates, unrotated(fit))
    if (covariances := alignment.score_covariances(again)) is None:
        return np.zeros(len(found["mean"]), bool)
    congruence = np.nan_to_num(covariances.T @ found["coefficients"])
    matched = alignment.matching(congruence)
    alignment.turn_axes(replicates, fit, matched, matched if align == "order" else polar(congruence).mT)
    if has_free_signs(fit):
        alignment.turn_sets(replicates, fit)
    return (np.diagonal(matched, axis1=1, axis2=2) == 0).any(1)


def _blank_lost_categories(found: dict[str, Any], encoder: Encoder) -> np.ndarray:
    """Make them NaN in place, and say which replicates (replicates,) have any."""
    layout = encoder.layout
    lost = (found["mean"] == 0) & layout.indicators & (np.asarray(encoder.mean) > 0)
    for name in found["statistics"].keys() & {"quantifications", "transformations", "supplementary"}:
        rows = layout.shown(layout.supplementary if name == "supplementary" else layout.active)
        found["statistics"][name][lost[:, rows]] = np.nan
    for j, name in enumerate(("row_coordinates", "column_coordinates")):
        if name in found["statistics"]:
            found["statistics"][name][lost[:, layout.shown([j])]] = np.nan
    return np.asarray(lost.any(1))


def bootstrap(
    method: Method,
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
        method: A method such as `jg.mca`, or `functools.partial(jg.princals, ndim=3)`. It is called
            on the data once, and on a Table for the replicates.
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
    count, again = whole(replicates, "replicates", 2), refit(method, data, sample_weight)
    if align == "procrustes" and isinstance(again.fit, RGCCA):
        raise ValueError(
            "The dimensions of rgcca are found one after another, so they cannot be rotated. Use align='order'."
        )
    draw, example = _drawer(again), to_host(_report(again.fit))

    def run_chunk(key: Array, numbers: Array) -> Any:
        return again.each(
            _replicate, again.reweighted(np.stack([draw(rng) for rng in generators(key, numbers)])), example
        )

    with again.precision():
        found = replicate(run_chunk, key, count, again.chunk_size(chunk_size), progress)
    swapped = _align(found, again, align).sum()
    failed, lost = (found["converged"] != 1).sum(), _blank_lost_categories(found, again.encoder).sum()
    if failed:
        warn(
            f"{failed} of {count} replicates did not converge or could not be fitted. Raise max_iter, or merge rare "
            "categories."
        )
    if lost > count / 100:
        warn(f"{lost} of {count} replicates lost a category, whose errors come from the others. Merge rare categories.")
    if swapped > max(2, _OFTEN * count) and align == "order" and not isinstance(again.fit, Rotated):
        warn(
            f"Axes swap in {swapped} of {count} replicates, so their dimensions are nearly tied and the errors of each "
            "alone say little. Pass align='procrustes' for the errors of the map as a whole, or keep fewer dimensions."
        )
    unclear = intervals.unclear(example["leading"], found["leading"])
    return Bootstrap(again.fit, found["statistics"], failed, lost, swapped, unclear)
