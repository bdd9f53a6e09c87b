"""Ward's tree of weighted points."""

import numpy as np


def _merges(points: np.ndarray, weights: np.ndarray) -> list[tuple[int, int, float]]:
    """Return the merges, by a chain of nearest neighbours. A merged pair goes on as its first point."""
    coordinates = points.T.copy()
    inverses = 1 / weights
    gone = np.zeros(len(points))
    merges: list[tuple[int, int, float]] = []
    chain: list[int] = []
    while len(merges) < len(points) - 1:
        chain = chain or [int(gone.argmin())]
        last = chain[-1]
        costs = ((coordinates - coordinates[:, [last]]) ** 2).sum(0) / (inverses + inverses[last]) + gone
        costs[last] = np.inf
        nearest = int(costs.argmin())
        if len(chain) < 2 or costs[nearest] < costs[chain[-2]]:
            chain.append(nearest)
            continue
        other = chain[-2]
        del chain[-2:]
        merges.append((last, other, float(np.sqrt(2 * costs[other]))))
        pair = 1 / inverses[[last, other]]
        coordinates[:, last] = coordinates[:, [last, other]] @ pair / pair.sum()
        inverses[last] = 1 / pair.sum()
        gone[other] = np.inf
    return merges


def ward(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the linkage (n - 1, 4) that SciPy gives for points that are repeated by their weights, less the repeats.

    SciPy takes no weights, so it serves only where they are equal.
    """
    from scipy.cluster import hierarchy

    if np.ptp(weights) == 0:
        return np.asarray(hierarchy.linkage(points * weights[0] ** 0.5, "ward"))
    groups = hierarchy.DisjointSet(range(len(points)))
    node = list(range(len(points)))
    rows: list[list[float]] = []
    for first, second, height in sorted(_merges(points, weights), key=lambda merge: merge[2]):
        children = sorted(node[groups[point]] for point in (first, second))
        groups.merge(first, second)
        node[groups[first]] = len(points) + len(rows)
        rows.append([*children, height, groups.subset_size(first)])
    return np.array(rows)
