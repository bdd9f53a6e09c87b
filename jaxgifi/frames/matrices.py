"""Reading sets that are matrices of numbers."""

from collections.abc import Hashable, Sequence
from typing import Any

import jax
import narwhals as nw
import numpy as np

from jaxgifi.frames.columns import Frame, is_pandas, read_column, unmasked
from jaxgifi.frames.learning import numbers_of
from jaxgifi.frames.suspects import check_alignment, check_name
from jaxgifi.frames.variables import Coding, Variable
from jaxgifi.linalg.arrays import Array, is_float, xp
from jaxgifi.runtime.failure import known
from jaxgifi.tables.rows import Rows


def is_sets(data: Any) -> bool:
    """Whether `data` is a list of matrices, and not a list of rows."""
    if not isinstance(data, list | tuple) or not data:
        return False
    first = data[0]
    return (
        hasattr(first, "shape")
        or isinstance(first, dict)
        or (isinstance(first, list) and bool(first) and isinstance(first[0], list))
    )


def _from_array(data: Any, number: Hashable) -> Array:
    array = data if isinstance(data, jax.Array) else np.asarray(unmasked(data))
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2 or 0 in array.shape:
        raise ValueError(f"Set {number} must be a matrix with rows and columns, but has shape {array.shape}.")
    if array.dtype.kind in "biuf" or (isinstance(array, jax.Array) and array.dtype.kind != "c"):
        return array
    return np.stack([numbers_of(read_column(j, column), None) for j, column in enumerate(array.T)], axis=1)


def _from_frame(frame: Frame, names: Sequence[Hashable], number: Hashable) -> Array:
    for name in names:
        check_name(name)
    whole = is_pandas(frame.native, "DataFrame") and names == frame.names
    if whole and all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in frame.native.dtypes):
        return frame.native.to_numpy(np.float64)
    if words := [name for name in names if frame[name].categorical]:
        raise TypeError(
            f"Column {words[0]!r} of set {number} is categorical. Pass one DataFrame with sets= and levels=."
        )
    columns = [numbers_of(frame[name], None) for name in names]
    return xp.stack(columns, axis=1)


def read_matrix(data: Any, number: Hashable, fitted: Variable | None = None) -> tuple[Array, Variable]:
    """One set (n, k). Named columns are put in the order that `fitted` has."""
    series = nw.from_native(data, series_only=True, pass_through=True)
    if isinstance(series, nw.Series):
        data = {series.name or 0: data} if fitted is None else {fitted.labels[0]: data}
    if hasattr(data, "columns") or isinstance(data, dict):
        frame = Frame(data)
        names = fitted.labels if fitted is not None and fitted.source == "frame" else frame.names
        array, variable = _from_frame(frame, names, number), Variable(number, names, "frame")
    else:
        array = _from_array(data, number)
        variable = Variable(number, tuple(range(array.shape[1])), "matrix")
    if fitted is not None and array.shape[1] != len(fitted.labels):
        raise ValueError(f"Set {number} has {array.shape[1]} columns, but had {len(fitted.labels)} in the fit.")
    kept = isinstance(array, jax.Array) and is_float(array)
    return array if kept else xp.asarray(array, dtype=float), variable


def read_matrices(sets: Sequence[Any], fitted: Coding | None = None) -> tuple[Rows, Coding]:
    """Sets of equal length, not yet searched for NaN."""
    if not isinstance(sets, list | tuple) or not sets:
        raise TypeError(f"Expected a list of matrices, one for each set, but got a {type(sets).__name__}.")
    if fitted is not None and len(sets) != len(fitted):
        raise ValueError(f"Expected a list of {len(fitted)} matrices, as in the fit, but got {len(sets)}.")
    read = [
        read_matrix(x, j) if fitted is None else read_matrix(x, fitted[j].name, fitted[j]) for j, x in enumerate(sets)
    ]
    if len(set(lengths := [len(x) for x, _ in read])) > 1:
        raise ValueError(f"The sets must have the same number of rows, but have {lengths}.")
    check_alignment(sets)
    return Rows(np.zeros((0, lengths[0]), np.int8), tuple(x for x, _ in read)), tuple(v for _, v in read)


def check_finite(rows: Rows, coding: Coding) -> None:
    for x, variable in zip(rows.numbers, coding):
        if known(bad := ~xp.isfinite(x)):
            row, column = np.argwhere(np.asarray(bad))[0]
            raise ValueError(
                f"Set {variable.name} is NaN or infinite in row {row}, column {variable.labels[column]!r}. Drop or "
                "fill such cells, or pass one DataFrame with sets= and missing=."
            )


def matrix_rows(sets: Sequence[Any], fitted: Coding) -> Rows:
    """Sets to score with a fit."""
    rows, _ = read_matrices(sets, fitted)
    check_finite(rows, fitted)
    return rows
