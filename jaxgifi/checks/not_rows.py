"""Summaries of data that were passed as if they were its rows."""

import numpy as np

from jaxgifi.inputs.frame import Frame
from jaxgifi.inputs.kinds import is_pandas
from jaxgifi.inputs.numbers import numbers_of
from jaxgifi.runtime.failure import warn

_MOST = 2048  # rows of a published table


def _numbers(frame: Frame) -> np.ndarray | None:
    """The frame as a matrix, if it is all numbers but for a first column of row names."""
    names = frame.names if frame[frame.names[0]].numeric else frame.names[1:]
    if len(names) < 2 or not all(frame[name].numeric for name in names):
        return None
    return np.stack([numbers_of(frame[name], None) for name in names], axis=1)


def refuse_symmetric(x: np.ndarray) -> None:
    """Refuse a correlation or covariance matrix, or a Burt table."""
    if x.shape != x.T.shape or not 2 < len(x) <= _MOST or np.isin(x, (0, 1)).all() or not np.isfinite(x).all():
        return
    size = np.sqrt(np.abs(np.outer(np.diag(x), np.diag(x))))
    if (np.diag(x) < 0).any() or (np.abs(x - x.T) > 1e-4 * size).any() or (np.abs(x) > 1.0001 * size).any():
        return
    if (x >= 0).all() and x[0, 1] == 0 and np.allclose(x.sum(1), x.sum() / np.trace(x) * np.diag(x)):
        raise ValueError("The data is a Burt table, not rows of cases. Pass Table.from_burt(matrix, sizes) instead.")
    raise ValueError(
        "The data is a correlation or covariance matrix, not rows of cases. Pass Table.from_matrix(matrix, "
        "sizes) instead."
    )


def check_rows(frame: Frame, categories: bool) -> None:
    """Refuse or warn of a matrix or a cross table. `categories` says that its numbers would be read as labels."""
    native = frame.native
    square = len(frame.names) - frame.length in (0, 1)
    crossed = is_pandas(native, "DataFrame") and None not in (native.index.name, native.columns.name)
    if frame.on_device or frame.length > _MOST or not (square or crossed or (categories and frame.length <= 40)):
        return
    if (x := _numbers(frame)) is None:
        return
    refuse_symmetric(x)
    # Counts are whole, and far more varied than the answers on any scale.
    named = x.shape[1] < len(frame.names) or (is_pandas(native, "DataFrame") and native.index.dtype.kind not in "iu")
    if not (x >= 0).all() or (x % 1).any() or len(np.unique(x)) < max(4, min(x.size / 3, 30)):
        return
    if x.max() > max(len(x), 12) and (crossed or (categories and (named or len(np.unique(x)) > x.size / 2))):
        message = "The data looks like a cross table of counts, but each row is read as one case. Pass it to ca(...)."
        if len(x) > 30 and categories:
            raise ValueError(message)
        warn(message)
