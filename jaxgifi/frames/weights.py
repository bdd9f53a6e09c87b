"""Reading the weights of the rows."""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxgifi.frames.columns import unmasked
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.runtime.failure import known
from jaxgifi.runtime.placement import on_host


def check_total(total: Array) -> None:
    if known(total == 0):
        raise ValueError("sample_weight is zero for every row that counts. Give some a positive weight.")


class Weights(NamedTuple):
    """Row weights (n,), if there are any, and on the device which of them are valid."""

    values: Array | None = None
    valid: Array | None = None


def read_weights(weights: Any, length: int) -> Weights:
    if weights is None:
        return Weights()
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
