"""Reading the weights of the rows."""

import math
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxgifi.crossproducts.rows import Rows
from jaxgifi.encoding.sampling import Frequency, Sampling, design_columns, group_codes, parts_of
from jaxgifi.inputs.columns import unmasked
from jaxgifi.inputs.frame import Frame, check_alignment
from jaxgifi.inputs.numbers import numbers_of
from jaxgifi.linalg.arrays import Array, as_dense, xp
from jaxgifi.runtime.failure import known
from jaxgifi.runtime.placement import on_host, traced


def check_total(total: Array) -> None:
    if known(total == 0):
        raise ValueError("sample_weight is zero for every row that counts. Give some a positive weight.")


class Weights(NamedTuple):
    """Row weights (n,), if there are any, and on the device which of them are valid."""

    values: Array | None = None
    valid: Array | None = None


def read_weights(sample_weight: Any, length: int, frame: Frame | None = None) -> Weights:
    """From an array, the name of a column of `frame`, a `Sampling` or a `Frequency`."""
    weights, *groups = parts_of(sample_weight)
    for what, given in zip(("strata", "clusters"), groups):
        if given is not None and not traced(given):
            group_codes(given, what, frame, length)
    if weights is None:
        return Weights()
    if frame is not None and isinstance(weights, str):
        weights = numbers_of(frame[weights], None)
    try:
        weights = weights if isinstance(weights, jax.Array) else np.asarray(unmasked(weights), np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"sample_weight must hold a number for each row: {error}") from error
    if weights.shape != (length,):
        raise ValueError(f"sample_weight has shape {weights.shape}, but the data has {length} rows.")
    valid = xp.isfinite(weights) & (weights >= 0) if weights.dtype != bool else xp.ones(length, bool)
    if known(~valid):
        row = int(xp.argmin(valid))
        raise ValueError(f"sample_weight is {weights[row]} in row {row}. Weights must be finite and not negative.")
    return Weights(weights, None if on_host(weights) else valid)


def weights_beside(data: Any, sample_weight: Any, length: int) -> Array:
    """Return the weights (n,) of rows that a fit scores, which are 1 if none are given."""
    check_alignment([data, *parts_of(sample_weight)])
    frame = Frame(data) if design_columns(sample_weight) else None
    weights = read_weights(sample_weight, length, frame).values
    return np.ones(length) if weights is None else weights


def _is_cross_table(rows: Rows) -> bool:
    """Whether the rows are the cells of a table, as counts are: most combinations of values, each equally often."""
    columns = [*rows.codes, *(column for x in rows.numbers for column in as_dense(x[:, :20]).T)]
    if math.prod(len(np.unique(column)) for column in columns[:20]) > 2 * rows.length:
        return False
    return bool(np.ptp(np.unique(np.stack(columns), axis=1, return_counts=True)[1]) == 0)


def look_sampled(sample_weight: Any, rows: Rows) -> bool:
    """Whether bare weights look like sampling weights: fractions, or many rows with hardly a small count."""
    if isinstance(sample_weight, Sampling | Frequency | None) or not on_host(rows) or rows.weights is None:
        return False
    weights = np.asarray(rows.weights[:: max(1, rows.length >> 14)], float)
    if (weights % 1).any():  # unless their sum is close to the effective number of rows, so that little depends on it
        return not 0.8 < (weights**2).sum() / weights.sum() < 1.25
    small = np.mean(weights[weights > 0] <= 5) if weights.any() else 1
    return rows.length > 32 and bool(small < 0.05) and not _is_cross_table(rows)
