"""How rows came to be in the data: as counted cases, or by a sampling design."""

import dataclasses
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from jaxgifi.crossproducts.layout import Weighting
from jaxgifi.inputs.columns import read_column
from jaxgifi.inputs.frame import Frame
from jaxgifi.runtime.failure import listed


@dataclasses.dataclass(frozen=True, eq=False)
class Sampling:
    """A sampling design, for `sample_weight=`. Each argument is an array or the name of a column.

    The weights have no scale: multiplying them all by 1,000 changes no result. `standard_errors` and `bootstrap`
    follow the strata and clusters, as if clusters were drawn with replacement. v-tests and the tests of `cca` count
    Kish's effective number of rows, (sum of w)^2 / sum of w^2, and ignore the clusters.

    Args:
        weights: How much of the population each row stands for. By default all stand for the same.
        strata: The groups within which the sample was drawn. Each needs two clusters or more.
        clusters: The groups of rows that were drawn together, such as schools. A label counts within its stratum.
            By default each row was drawn alone.

    Example:
        >>> design = jg.Sampling(weights=jg.datasets.anes96()["age"], clusters=np.arange(944) // 8)
        >>> jg.standard_errors(jg.mca, survey, sample_weight=design).round(3)
        array([0.01 , 0.009])

    References:
        Kish (1965), Survey Sampling. Rao and Wu (1988), Resampling inference with complex survey data.
    """

    weights: Any = None
    strata: Any = None
    clusters: Any = None


@dataclasses.dataclass(frozen=True, eq=False)
class Frequency:
    """Weights that count cases, for `sample_weight=`. A row of weight 3 stands for three respondents.

    Bare whole weights mean the same, but draw a warning from inference if they look like sampling weights.

    Args:
        weights: An array, or the name of a column.

    Example:
        >>> counts = survey[["selfLR", "PID"]].value_counts().reset_index()
        >>> float(jg.mca(counts, sample_weight=jg.Frequency("count")).total)
        944.0
    """

    weights: Any


def parts_of(sample_weight: Any) -> list[Any]:
    """The weights, followed by any strata and clusters, each as it was given."""
    if isinstance(sample_weight, Sampling):
        return [sample_weight.weights, sample_weight.strata, sample_weight.clusters]
    return [sample_weight.weights if isinstance(sample_weight, Frequency) else sample_weight]


def design_columns(sample_weight: Any) -> list[str]:
    """The columns of the data that `sample_weight` names, which are no variables."""
    return [part for part in parts_of(sample_weight) if isinstance(part, str)]


def weighting_of(sample_weight: Any) -> Weighting:
    if not isinstance(sample_weight, Sampling):
        return "counts"
    return "sampling" if sample_weight.clusters is None else "clusters"


def group_codes(given: Any, what: str, frame: Frame | None, length: int) -> tuple[np.ndarray, list[Hashable]]:
    """The group (n,) of each row and the groups' labels, from an array or the name of a column."""
    if given is None:
        return np.zeros(length, np.intp), [None]
    if isinstance(given, str) and frame is None:
        raise TypeError(f"{what} is the name {given!r}, but a list of sets has no such column. Pass its values.")
    column = frame[given] if frame is not None and isinstance(given, str) else read_column(what, given)
    if len(column.values) != length:
        raise ValueError(f"{what} has {len(column.values)} values, but the data has {length} rows.")
    if column.gaps is not None:
        raise ValueError(f"{what} is missing in row {int(np.argmax(column.gaps))}. Every row needs its group.")
    return column.factors[0].astype(np.intp), column.factors[1]


class Design(NamedTuple):
    """The cluster (n,) of each row, and the stratum of each cluster. Clusters are numbered stratum by stratum."""

    cluster: np.ndarray
    stratum: np.ndarray

    @property
    def sizes(self) -> np.ndarray:
        """For each cluster, how many its stratum has."""
        return np.bincount(self.stratum)[self.stratum]


def read_design(sampling: Sampling, frame: Frame | None, length: int, lonely: bool = False) -> Design:
    """A stratum with one cluster is an error, unless `lonely` allows it."""
    strata, labels = group_codes(sampling.strata, "strata", frame, length)
    clusters = (
        np.arange(length) if sampling.clusters is None else group_codes(sampling.clusters, "clusters", frame, length)[0]
    )
    span = int(clusters.max()) + 1
    pairs, cluster = np.unique(strata * span + clusters, return_inverse=True)
    if not lonely and len(single := np.flatnonzero(np.bincount(pairs // span) == 1)):
        where = "The design" if sampling.strata is None else f"Stratum {listed(labels[s] for s in single)}"
        raise ValueError(
            f"{where} has only one cluster, so its variance cannot be estimated. Merge it with a similar stratum."
        )
    return Design(cluster, pairs // span)
