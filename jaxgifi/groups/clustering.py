"""Hierarchical clustering on principal scores, consolidated by k-means."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from jaxgifi.encoding.levels import Nominal, Numeric
from jaxgifi.encoding.new_rows import frame_for
from jaxgifi.encoding.sampling import Sampling, design_columns
from jaxgifi.encoding.weights import check_total, weights_beside
from jaxgifi.groups.ward import ward
from jaxgifi.inputs.frame import first_set
from jaxgifi.inputs.kinds import is_pandas
from jaxgifi.results.base import Result
from jaxgifi.results.groups.clusters import Clusters, nearest_centres
from jaxgifi.results.groups.describing import of_clusters
from jaxgifi.results.groups.description import GroupDescription
from jaxgifi.runtime.arguments import whole
from jaxgifi.runtime.failure import quietly, require_concrete
from jaxgifi.runtime.placement import to_host
from jaxgifi.runtime.replication import generator, seed_of

MOST_LEAVES = 3000
"""With more distinct rows, the tree's leaves are small clusters."""

_SMALL_CLUSTERS = 100
_MOST_CHOSEN = 10
_TYPICAL = 5
_MOST_DESCRIBED = 2048  # columns


def _merged(scores: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct rows and their weights, in an order that the order of the rows does not change."""
    rounded = np.rint(scores * (2**30 / (np.abs(scores).max() or 1))).astype(np.int64)
    keys = rounded @ np.random.default_rng(0).integers(2**62, size=scores.shape[1])  # which wraps around, as a hash
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return scores[first], np.bincount(which, weights)


def _means(points: np.ndarray, weights: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the centres and the weights of the labels that occur."""
    sizes = np.bincount(labels, weights)
    sums = np.stack([np.bincount(labels, weights * column) for column in points.T], axis=1)
    return sums[sizes > 0] / sizes[sizes > 0, None], sizes[sizes > 0]


def _leaves(points: np.ndarray, weights: np.ndarray, k: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return the points, or small clusters of them. Those begin as rows that k-means++ spreads out."""
    from sklearn.cluster import kmeans_plusplus
    from sklearn.metrics import pairwise_distances_argmin

    if len(points) <= MOST_LEAVES:
        return points, weights
    count = max(_SMALL_CLUSTERS, 2 * k)
    chosen = rng.choice(len(points), min(len(points), 40 * count), replace=False)
    seeds, _ = kmeans_plusplus(
        points[chosen], count, sample_weight=weights[chosen], random_state=int(rng.integers(2**31))
    )
    return _means(points, weights, pairwise_distances_argmin(points, seeds))


def _chosen_count(linkage: np.ndarray, total: float) -> int:
    """Return the k, from 2 to 10, at which the logarithm of the tree's sum of squares within clusters bends most."""
    within = total - np.cumsum(np.r_[0, linkage[::-1, 2][:_MOST_CHOSEN] ** 2 / 2])
    logarithms = np.log(np.maximum(within, 1e-12 * total))
    return 2 + int(np.argmax(np.diff(logarithms, 2))) if len(within) > 2 else 2


def _cut(linkage: np.ndarray, count: int) -> np.ndarray:
    """Return the cluster of each leaf. The merges are cut by their order, since their heights may tie."""
    from scipy.cluster.hierarchy import fcluster

    in_order = np.column_stack([linkage[:, :2], np.arange(1, len(linkage) + 1), linkage[:, 3]])
    return np.asarray(fcluster(in_order, len(linkage) + 1.5 - count, "distance") - 1)


def _centres(points: np.ndarray, weights: np.ndarray, start: np.ndarray) -> np.ndarray:
    from sklearn.cluster import KMeans

    tolerance = 0 if len(points) <= MOST_LEAVES else 1e-4
    labels = KMeans(len(start), init=start, n_init=1, tol=tolerance).fit(points, sample_weight=weights).labels_
    centres = _means(points, weights, labels)[0]
    return centres[np.lexsort(centres.T[::-1])]


def _typical(labels: np.ndarray, distances: np.ndarray, count: int) -> np.ndarray:
    """Return the cluster, position and distance (rows, 3) of the rows nearest to each centre."""
    rows = []
    for number in range(count):
        members = np.flatnonzero(labels == number)
        reach = np.partition(distances[members], min(_TYPICAL, len(members)) - 1)[:_TYPICAL].max()
        members = members[distances[members] <= reach]
        nearest = members[np.argsort(distances[members], kind="stable")[:_TYPICAL]]
        rows += [(number, position, distances[position]) for position in nearest]
    return np.array(rows, float)


def _row_names(data: Any, positions: np.ndarray) -> tuple[Hashable, ...]:
    first = first_set(data)
    names = first.index[positions].tolist() if is_pandas(first, "DataFrame", "Series") else positions.tolist()
    return tuple(name if type(name) in (int, float, str) else str(name) for name in names)


def _marks(fit: Result, data: Any, labels: np.ndarray, weights: Any) -> GroupDescription | None:
    """Describe the clusters by the fit's own variables, if the rows are cases that its tests can count."""
    encoder = fit._encoder
    counted = not isinstance(weights, Sampling) and (weights is None or not (weights % 1).any())
    if not counted or labels.max() < 1 or fit._drawn_from == "counts" or encoder.layout.size > _MOST_DESCRIBED:
        return None
    levels: dict[Hashable, Any] | None = None
    if not encoder.layout.matrices:
        coding = tuple(encoder.coding[j] for j in encoder.layout.active)
        frame = frame_for(data, coding)
        data = {variable.name: frame.raw(variable.name) for variable in coding}
        levels = {}
        for j, variable in zip(encoder.layout.active, coding):
            basis = encoder.layout.bases[j]
            level = Nominal if basis.kind == "crisp" and basis.degree is None else Numeric
            levels[variable.name] = level(missing=variable.missing or ([-1] if variable.source == "codes" else None))
    with quietly():
        return of_clusters(data, labels, weights, levels, "category")


def cluster(fit: Result, data: Any, k: int | None = None, *, key: Any = 0, sample_weight: Any = None) -> Clusters:
    """Cluster rows by their principal scores: Ward's tree is cut, and k-means goes on from there.

    This is FactoMineR's HCPC. All the fit's dimensions count, so fit as many as hold more than noise. Equal rows merge
    into one with their weight. Past 3,000 distinct rows, the tree joins 100 small clusters of them.

    Args:
        fit: A result that has principal scores, such as that of `mca`, `famd`, `mfa`, `princals` or `ca`.
        data: The rows. Those of a `ca` weigh as much as their counts.
        k: The number of clusters. By default it is the one from 2 to 10 with the largest W(k - 1) W(k + 1) / W(k)^2,
            where W is the tree's sum of squares within clusters. That is the sharpest elbow of log W.
        key: A JAX random key or a whole number, for those small clusters.
        sample_weight: The rows' weights, as the fit had them.

    Returns:
        A `Clusters`.

    Raises:
        ValueError: If `k` is more than the distinct rows.

    See also:
        `describe_groups`, `plot.tree` and `plot.clusters`.

    Example:
        >>> clusters = jg.cluster(jg.mca(survey), survey, 3)
        >>> clusters.centers.shape, clusters.labels.shape
        ((3, 2), (944,))

    References:
        Husson, Josse and Pages (2010), Principal component methods, hierarchical clustering, partitional clustering.
    """
    if not isinstance(fit, Result):
        raise TypeError(f"cluster needs a fit that has principal scores, which a {type(fit).__name__} is not.")
    require_concrete((fit, data), "cluster runs on the host. Take the fit out of jit first.")
    count = None if k is None else whole(k, "k", most=MOST_LEAVES // 2)
    scores = np.asarray(fit._principal_scores(data, "error"), float)
    given = np.asarray(weights_beside(data, sample_weight, len(scores)), float)
    masses = fit._row_masses(data)
    weights = np.where(np.isfinite(scores).all(1), given if masses is None else given * np.asarray(masses), 0)
    check_total(weights.sum())
    counting = weights > 0
    points, point_weights = _merged(scores[counting], weights[counting])
    if len(points) < max(count or 2, 2):
        raise ValueError(
            f"The data has {len(points)} distinct rows, which is too few for {max(count or 2, 2)} clusters."
        )

    leaves, leaf_weights = _leaves(points, point_weights, count or _MOST_CHOSEN, generator(seed_of(key), 0))
    linkage = ward(leaves, leaf_weights)
    total = point_weights @ ((points - np.average(points, 0, point_weights)) ** 2).sum(1)
    count = count or _chosen_count(linkage, total)
    centres = _centres(points, point_weights, _means(leaves, leaf_weights, _cut(linkage, count))[0])
    labels = nearest_centres(scores, centres)
    squares = ((scores - centres[labels]) ** 2).sum(1)
    typical = _typical(np.where(counting, labels, -1), np.sqrt(squares), len(centres))
    sampled = isinstance(sample_weight, Sampling)
    row_weights = None if sample_weight is None else given
    return Clusters(
        fit=to_host(fit),
        labels=labels,
        centers=centres,
        sizes=np.bincount(labels[counting], weights[counting]),
        within_share=weights[counting] @ squares[counting] / total,
        linkage=linkage,
        _leaf_labels=nearest_centres(leaves, centres),
        _typical=typical,
        _weights=row_weights,
        _description=_marks(fit, data, labels, sample_weight if sampled else row_weights),
        _typical_names=_row_names(data, typical[:, 1].astype(int)),
        _design_columns=tuple(design_columns(sample_weight)),
        _sampled=sampled,
    )
