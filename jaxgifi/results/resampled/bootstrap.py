"""The result of the bootstrap."""

from typing import Any, ClassVar

import numpy as np

from jaxgifi.results.base import Result
from jaxgifi.results.reporting.display import Printed, Summary, by_dimension
from jaxgifi.results.resampled import intervals
from jaxgifi.runtime.failure import listed, warn
from jaxgifi.runtime.placement import pytree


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

    fit: Result
    replicates: dict[str, np.ndarray]
    failed: np.ndarray | None = None
    lost: np.ndarray | None = None
    swapped: np.ndarray | None = None
    _unclear: np.ndarray | None = None

    _kind: ClassVar = "bootstrap"
    _stored_as: ClassVar = {"_unclear": "dimension_is_tied_or_zero"}

    @property
    def standard_errors(self) -> dict[str, np.ndarray]:
        """By name, the standard deviation over the replicates."""
        return {name: self._standard_error(name) for name in self.replicates}

    @property
    def kept(self) -> np.ndarray:
        """For a sparse `rgcca`, the share (K, ndim) of the replicates in which each column had a weight."""
        if "kept" not in self.fit._special_frames():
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
        estimate = np.asarray(self.fit._statistics()[name])
        limits = intervals.limits_of_r2 if name == "r2" else intervals.limits
        low, high = limits(self.replicates[name], estimate, level, method)
        least, most = self.fit._ranges().get(name, (-np.inf, np.inf))
        return np.clip(low, least, most), np.clip(high, least, most)

    def _doubt(self) -> str:
        if self._unclear is None or not self._unclear.any():
            return ""
        test = "fit.tests() or permutation_test" if hasattr(self.fit, "tests") else "permutation_test"
        return (
            f"Dimension {listed(int(s) + 1 for s in np.flatnonzero(self._unclear))} cannot be told from a neighbour, "
            f"or from nothing. No interval is right for a tied or zero eigenvalue, so use {test} to see if it is real."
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
                moved twice, since the bias is itself uncertain. It keeps its level best in small samples. No limit
                passes the end of its statistic's range.
        """
        limits = self._limits(name, level, method)
        if doubt := self._doubt():
            warn(doubt)
        encoder = self.fit._encoder
        if name == "r2" and encoder.cases < 10 * (free := encoder.layout.freedom(encoder.layout.active)):
            warn(
                f"With {free} free values for {float(encoder.cases):g} rows, R2 is far too high, and its interval can "
                "miss its level or be needlessly wide. Report the held-out R2 of cross_validate beside it."
            )
        return limits

    def to_frame(self, name: str = "eigenvalues", level: float = 0.95) -> Any:
        """One array as a labelled pandas DataFrame, with a row for each entry: its estimate, error and limits.

        Args:
            name: One of `replicates`, or "kept".
            level: The confidence of the limits.
        """
        import pandas as pd

        if name == "kept":
            labels = self.fit.to_frame("weights")
            return pd.DataFrame(self.kept, labels.index, labels.columns)
        if name == "eigenvalues" and name not in self.replicates:
            name = self.fit._strength().name
        low, high = self._limits(name, level, intervals.METHODS[0])
        estimate = np.asarray(self.fit._statistics()[name])
        arrays = {
            "estimate": estimate,
            "standard_error": self._standard_error(name),
            f"{50 - 50 * level:g}%": low,
            f"{50 + 50 * level:g}%": high,
        }
        if estimate.ndim == 0:
            return pd.DataFrame(arrays, [name])
        if estimate.ndim == 1 and name not in self.fit._axes:
            return by_dimension(dict(arrays))
        labels = (self.fit._unrotated() if name == "transformations" else self.fit).to_frame(name)
        if estimate.ndim == 1:
            return pd.DataFrame(arrays, labels.index)
        parts = [
            pd.DataFrame({key: x[:, s] for key, x in arrays.items()}, labels.index) for s in range(labels.shape[1])
        ]
        return pd.concat(parts, keys=labels.columns, names=["dimension"])

    def summary(self) -> Summary:
        """The strength of each dimension, with its error and 95% interval, and what went wrong how often."""
        name = self.fit._strength().name
        counts = {"did not converge": self.failed, "lost a category": self.lost, "swapped axes": self.swapped}
        facts = [f"{len(self.replicates[name])} replicates"]
        facts += [f"{count} {what}" for what, count in counts.items() if count is not None]
        return Summary(f"Bootstrap: {', '.join(facts)}", {name.capitalize(): self.to_frame(name)}, self._doubt())
