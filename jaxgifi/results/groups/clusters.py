"""The result of `cluster`."""

from typing import Any, ClassVar

import numpy as np

from jaxgifi.encoding.sampling import Sampling
from jaxgifi.results.base import Result
from jaxgifi.results.groups.describing import of_clusters, without_columns
from jaxgifi.results.groups.description import TOO_SMALL, GroupDescription
from jaxgifi.results.reporting.display import Printed, Summary, as_frame, dimensions
from jaxgifi.runtime.placement import pytree, static_field


def nearest_centres(scores: np.ndarray, centers: np.ndarray) -> np.ndarray:
    """Return the number (n,) of each row's nearest centre, and -1 for a row with no scores."""
    from scipy.cluster.vq import vq

    scored = np.isfinite(scores).all(1)
    labels = np.full(len(scores), -1)
    if scored.any():
        labels[scored] = vq(scores[scored].astype(float), centers, check_finite=False)[0]
    return labels


@pytree
class Clusters(Printed):
    """The result of `cluster`, for k clusters of n rows.

    Attributes:
        fit: Whose principal scores were clustered.
        labels: (n,), from 0 to k - 1 in the order of the centres' first coordinates, and -1 for a row with no scores.
        centers: (k, ndim), in principal coordinates.
        sizes: (k,), the rows in each cluster, or the sum of their weights.
        within_share: The sum of squares within the clusters over the total.
        linkage: Ward's tree in SciPy's form. Its leaves are the distinct rows, or small clusters of very many.
    """

    fit: Result
    labels: np.ndarray
    centers: np.ndarray
    sizes: np.ndarray
    within_share: np.ndarray
    linkage: np.ndarray
    _leaf_labels: np.ndarray  # the cluster that is nearest to each leaf
    _typical: np.ndarray  # (rows, 3): the cluster, the position and the distance
    _weights: np.ndarray | None
    _description: GroupDescription | None
    _typical_names: tuple[Any, ...] = static_field()
    _design_columns: tuple[str, ...] = static_field()
    _sampled: bool = static_field()

    _kind: ClassVar = "clusters"
    _stored_as: ClassVar = {
        "_leaf_labels": "leaf_labels",
        "_typical": "typical_rows",
        "_weights": "row_weights",
        "_description": "description",
        "_typical_names": "typical_names",
        "_design_columns": "design_columns",
        "_sampled": "weights_are_sampled",
    }

    def predict(self, data: Any, *, unseen: str = "error") -> np.ndarray:
        """The cluster (n,) whose centre is nearest to each row.

        Args:
            data: Rows with the fit's columns, in any order, or a list of its sets.
            unseen: "missing" scores a category that the fit has not seen as a missing cell.
        """
        return nearest_centres(np.asarray(self.fit._principal_scores(data, unseen)), self.centers)

    def describe(self, data: Any, *, levels: Any = None, missing: str = "category") -> GroupDescription:
        """What marks each cluster, as `describe_groups` gives it, with the rows' weights.

        Args:
            data: Any columns of the rows that were clustered, in the same order.
            levels: The level of all columns, or a list or dict of them. By default numbers are numeric.
            missing: "category" makes missing cells a category of their own, and "drop" leaves out their rows.
        """
        weights = Sampling(self._weights) if self._sampled else self._weights
        return of_clusters(without_columns(data, self._design_columns), self.labels, weights, levels, missing)

    def to_frame(self, name: str = "clusters") -> Any:
        """One of its tables, as a pandas DataFrame.

        Args:
            name: "clusters" has their sizes, shares and centres. "typical" has the five rows nearest to each centre.
                "labels" has every row's cluster.
        """
        if name == "clusters":
            values = np.column_stack([self.sizes, self.sizes / self.sizes.sum(), self.centers])
            columns = ["size", "share", *dimensions(self.centers.shape[1])]
            table = as_frame(values, list(range(len(values))), columns, ["cluster"])
            return table if (self.sizes % 1).any() else table.astype({"size": int})
        if name == "typical":
            index = list(zip(self._typical[:, 0].astype(int).tolist(), self._typical_names))
            table = as_frame(self._typical[:, 1:], index, ["position", "distance"], ["cluster", "row"])
            return table.astype({"position": int})
        if name == "labels":
            return as_frame(self.labels[:, None], list(range(len(self.labels))), ["cluster"], ["row"])
        raise ValueError(f"There is no table {name!r}. Choose from 'clusters', 'typical', 'labels'.")

    def summary(self) -> Summary:
        """The sizes and centres, the share within, and what marks each cluster among the fit's variables."""
        count = len(self.centers)
        title = f"Clusters: {count} of {float(self.sizes.sum()):,.10g} rows, {float(self.within_share):.1%} within"
        tables = {"Clusters": self.to_frame()}
        if self._description is None:
            return Summary(title, tables)
        tables["Marks"] = self._description._marks_frame(max(2, min(5, 24 // count)))
        return Summary(title, tables, TOO_SMALL)
