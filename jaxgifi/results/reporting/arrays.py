"""Any array of a result as a labelled table."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.results.reporting.display import as_frame

Axis = tuple[list[Any], list[str]]
"""The labels along an axis, and the names of their levels. With several levels, each label is a tuple."""


def numbered(count: int, name: str) -> Axis:
    return list(range(count)), [name]


def labelled_array(name: str, values: Array, axes: Sequence[Axis]) -> Any:
    """Return a pandas DataFrame. A matrix keeps its columns, and the first two of three axes both go down."""
    if np.ndim(values) != len(axes):
        raise TypeError("Labelled tables need one concrete fit. Take it out of jit, and out of a batch, first.")
    if not axes:
        return as_frame(xp.reshape(values, (1, 1)), [name], ["value"], ["statistic"])
    index, levels = axes[0]
    if len(axes) == 1:
        return as_frame(values[:, None], index, [name], levels)
    if len(axes) == 3:
        nested = len(axes[1][1]) > 1
        index = [(outer, *inner) if nested else (outer, inner) for outer, inner in itertools.product(index, axes[1][0])]
        levels = levels + axes[1][1]
    return as_frame(values.reshape(len(index), values.shape[-1]), index, axes[-1][0], levels)


def labelled_parts(name: str, parts: Sequence[Array], keys: Axis) -> Any:
    """Return arrays of different sizes in one pandas DataFrame, one below the other."""
    import pandas as pd

    frames = [labelled_array(name, part, [numbered(size, "place") for size in part.shape]) for part in parts]
    return pd.concat(frames, keys=keys[0], names=keys[1])
