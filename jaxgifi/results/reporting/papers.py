"""The tables that papers print."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from jaxgifi.linalg.arrays import Array
from jaxgifi.results.answers.values import Points, Scree
from jaxgifi.results.reporting.display import as_frame, by_dimension, dimensions


def scree_frame(scree: Scree) -> Any:
    """Only eigenvalues have shares. A matrix-free fit knows too few for those."""
    values = np.asarray(scree.values)
    columns: dict[str, Array] = {scree.label.lower().replace(" ", "_"): values}
    if scree.total is not None:
        columns |= {"share": values / scree.total, "cumulative_share": np.cumsum(values) / scree.total}
    return by_dimension(columns)


def map_frame(points: Points, labels: Sequence[tuple[Hashable, Hashable]], inertias: Array, shares: Array) -> Any:
    """Return a row for each point, given the `inertias` (k,) and the contributions (k, ndim) of the k active ones."""
    assert points.cos2 is not None

    def of_active(values: Array) -> np.ndarray:
        return np.concatenate([values, np.full(len(labels) - len(values), np.nan)])

    masses = points.masses[: len(inertias)]
    columns = {
        "mass": of_active(points.clouds * masses / masses.sum()),
        "quality": points.cos2.sum(1),
        "inertia": of_active(points.clouds * inertias / inertias.sum()),
    }
    for s, name in enumerate(dimensions(points.coordinates.shape[1])):
        columns[name] = points.coordinates[:, s]
        columns[f"{name}_contribution"] = of_active(shares[:, s])
        columns[f"{name}_cos2"] = points.cos2[:, s]
    return as_frame(np.stack(list(columns.values()), axis=1), labels, list(columns), ["variable", "category"])


def loadings_frame(frames: Sequence[Any], communalities: Array, blank: float) -> Any:
    import pandas as pd

    table = pd.concat(frames)
    sizes = table.abs().to_numpy()
    table = table.mask(sizes < blank).assign(communality=np.asarray(communalities))
    return table.iloc[np.lexsort((-sizes.max(1), sizes.argmax(1)))]
