"""From fitted values back to the data's own scale."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxgifi.crossproducts import splines
from jaxgifi.encoding.new_rows import Encoder
from jaxgifi.inputs.kinds import is_pandas
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.runtime.placement import float_type, on_host


def inverse_spline(fitted: Array, coefficients: Array, knots: Array, degree: int) -> Array:
    """Where a monotone spline reaches `fitted` (n,), by bisection."""
    low = xp.full_like(fitted, knots[0])
    high = xp.full_like(fitted, knots[-1])
    for _ in range(np.finfo(fitted.dtype).nmant):
        middle = (low + high) / 2
        below = (coefficients[:, None] * splines.basis(middle[None], knots[None], degree)[0]).sum(0) < fitted
        low = xp.where(below, middle, low)
        high = xp.where(below, high, middle)
    return xp.where(xp.isnan(fitted), np.nan, (low + high) / 2)


def nearest(fitted: Array, values: Array, usable: Array) -> Array:
    """For each row of `fitted` (n, c), the nearest of the `usable` (k,) rows of `values` (k, c)."""
    distances = (values**2).sum(1)[None, :] - 2 * fitted @ values.T
    return xp.argmin(xp.where(usable[None, :], distances, np.inf), axis=1)


def spline_centres(knots: Array, degree: int) -> Array:
    """Greville's points (width,): a number is their mean, weighted by its B-splines."""
    t = xp.concatenate([knots[:1]] * degree + [knots] + [knots[-1:]] * degree)
    return xp.stack([t[1 + i : len(t) - degree + i] for i in range(degree)]).mean(0)


def as_data(columns: Sequence[Array], unknown: Array, encoder: Encoder, scores: Any) -> Any:
    """Numbers and codes (n,) of the active variables as a DataFrame with the labels, or for JAX as an array."""
    if not on_host(columns):
        dtype = float_type(columns, encoder)
        return xp.where(unknown[:, None], np.nan, xp.stack([column.astype(dtype) for column in columns], axis=1))
    import pandas as pd

    by_name = {}
    for j, column in zip(encoder.layout.active, columns):
        variable = encoder.coding[j]
        width = encoder.layout.bases[j].width
        if encoder.layout.bases[j].kind != "crisp":
            by_name[variable.name] = np.where(unknown, np.nan, column)
            continue
        codes = np.where(unknown | (column >= width), -1, column)
        labels = pd.Categorical.from_codes(
            codes, pd.Index(variable.labels, tupleize_cols=False), ordered=variable.order is not None
        )
        by_name[variable.name] = labels if variable.source == "labels" else np.asarray(labels)
    return pd.DataFrame(by_name, index=scores.index if is_pandas(scores, "DataFrame") else None)
