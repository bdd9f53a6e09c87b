"""Reading sets that are matrices of numbers."""

import math
import sys
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxgifi.crossproducts.layout import MAX_CELLS
from jaxgifi.crossproducts.rows import Rows
from jaxgifi.encoding.variables import Coding, Variable, columns_of
from jaxgifi.inputs.columns import Column, native_order, rounding_of, unmasked
from jaxgifi.inputs.frame import Frame, check_alignment, named_sets
from jaxgifi.inputs.kinds import has_named_columns, is_mapping, is_pandas, is_records, is_series
from jaxgifi.inputs.labels import as_number, in_order
from jaxgifi.inputs.misreading import check_file, looks_measured, refuse_measurements, refuse_misread
from jaxgifi.inputs.numbers import numbers_of
from jaxgifi.linalg.arrays import Array, as_dense, is_float, is_sparse, xp
from jaxgifi.runtime.failure import known, listed
from jaxgifi.runtime.placement import on_host


class Matrix(NamedTuple):
    values: Array  # (n, k)
    variable: Variable
    rounding: tuple[float, ...]


def _categories(column: Column) -> tuple[Hashable, ...] | None:
    """The labels of a column that is categories, and None for one that is numbers."""
    if column.labels is None or column.measured:
        return None
    if not column.categorical and all(as_number(v) is not None for v in column.seen(None)):
        return None
    seen = column.seen(None)
    refuse_misread({column.name: seen}, column.categorical)
    if looks_measured(seen, len(column.values), numbers=False):
        refuse_measurements({column.name: seen})
    if len(numbers := [label for label in seen if as_number(label) is not None]) > 2 and len(numbers) < len(seen):
        numbers_of(column, None)  # numbers with a few words among them: this names the words
    return in_order(seen, column.labels if column.ordered else None)


def _indicators(column: Column, labels: tuple[Hashable, ...], unseen: str) -> np.ndarray:
    """(n, k), with NaN in a row that is missing."""
    if unseen == "error" and (strangers := set(column.seen(None)) - set(labels)):
        raise ValueError(
            f"Column {column.name!r} holds {listed(in_order(strangers, None))}, which the fit has not seen. It knows "
            f"{listed(labels)}. For batches, pass one table of columns with sets=."
        )
    codes, column_labels = column.factors
    return np.array(
        [[held == label if held in labels else np.nan for label in labels] for held in (*column_labels, None)]
    )[codes]


def _from_frame(frame: Frame, name: Hashable, source: Any, fitted: Variable | None, unseen: str) -> Matrix:
    """Words and categoricals become indicators, named "column=label"."""
    names = columns_of(fitted) if fitted is not None and fitted.source == "frame" else frame.variables()
    if fitted is None:
        check_file(frame)
    if is_pandas(frame.native, "DataFrame") and names == frame.names and not (fitted and fitted.dummies):
        dtypes = frame.native.dtypes.tolist()
        if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in set(dtypes)):
            return Matrix(frame.native.to_numpy(np.float64), Variable(name, names, source), rounding_of(dtypes))
    if fitted is None:
        dummies = {
            column_label: labels for column_label in names if (labels := _categories(frame[column_label])) is not None
        }
    else:
        dummies = dict(fitted.dummies)
    columns: list[Hashable] = []
    parts = []
    dtypes = []
    for column_label in names:
        column = frame[column_label]
        parts.append(
            _indicators(column, dummies[column_label], unseen)
            if column_label in dummies
            else numbers_of(column, None)[:, None]
        )
        columns += (
            [f"{column_label}={label}" for label in dummies[column_label]]
            if column_label in dummies
            else [column_label]
        )
        dtypes += [column.values.dtype if isinstance(column.values, np.ndarray) else None] * parts[-1].shape[1]
    variable = Variable(name, tuple(columns), "frame" if dummies else source, dummies=tuple(dummies.items()))
    return Matrix(xp.concatenate(parts, axis=1), variable, rounding_of(dtypes))


def _from_array(data: Any, name: Hashable, fitted: Variable | None, unseen: str) -> Matrix:
    if is_sparse(data) and data.ndim == 2 and 0 not in data.shape and data.dtype.kind in "biuf":
        values = sys.modules["scipy.sparse"].csr_array(data).astype(np.float64)  # a copy, since SciPy tidies in place
        return Matrix(
            values, Variable(name, tuple(range(data.shape[1])), "matrix"), rounding_of([data.dtype]) * data.shape[1]
        )
    data = as_dense(data)
    array = data if isinstance(data, jax.Array) else native_order(np.asarray(unmasked(data)))
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2 or 0 in array.shape:
        raise ValueError(f"Set {name!r} must be a matrix with rows and columns, but has shape {array.shape}.")
    variable = Variable(name, tuple(range(array.shape[1])), "matrix")
    if fitted is not None and fitted.dummies and array.shape[1] == len(fitted.dummies) == 1:
        return _from_frame(Frame({fitted.dummies[0][0]: array[:, 0]}), name, "matrix", fitted, unseen)
    if isinstance(array, jax.Array) and array.dtype.kind != "c":
        return Matrix(array if is_float(array) else array.astype(float), variable, ())
    if array.dtype.kind in "biuf":
        return Matrix(np.asarray(array, np.float64), variable, rounding_of([array.dtype]) * array.shape[1])
    by_place = fitted if fitted is not None and fitted.dummies else None
    return _from_frame(Frame(array), name, "matrix", by_place, unseen)


def read_matrix(data: Any, name: Hashable, fitted: Variable | None = None, unseen: str = "error") -> Matrix:
    """One set. Named columns are put in the order that `fitted` has."""
    if is_series(data):
        data = {getattr(data, "name", None) or 0 if fitted is None else columns_of(fitted)[0]: data}
    if has_named_columns(data) or is_mapping(data) or is_records(data):
        matrix = _from_frame(Frame(data), name, "frame", fitted, unseen)
    else:
        matrix = _from_array(data, name, fitted, unseen)
    if fitted is None:
        return matrix
    if (width := matrix.values.shape[1]) != len(fitted.labels):
        raise ValueError(f"Set {name!r} has {width} columns, but had {len(fitted.labels)} in the fit.")
    return matrix._replace(values=blanked(matrix.values, fitted.missing))


def blanked(values: Array, codes: Sequence[Any] | None) -> Array:
    if codes and is_sparse(values):
        raise ValueError(
            "A sparse matrix takes no missing codes. Store NaN in its missing cells, and pass missing='drop'."
        )
    return xp.where(xp.isin(values, np.array(codes, values.dtype)), np.nan, values) if codes else values


def densified(matrix: Matrix) -> Matrix:
    """SciPy's sparse matrices stay on the host, so beside JAX arrays they become dense, if that is small enough."""
    if is_sparse(matrix.values) and math.prod(matrix.values.shape) > MAX_CELLS:
        raise ValueError(
            f"Beside JAX arrays or under a trace, sparse set {matrix.variable.name!r} would become dense, and the "
            f"limit is {MAX_CELLS:,} cells. Pass NumPy arrays, or make the Table with crossprod beforehand."
        )
    return matrix._replace(values=as_dense(matrix.values))


def read_matrices(sets: Any, fitted: Coding | None = None, unseen: str = "error") -> list[Matrix]:
    """Sets of equal length, not yet searched for NaN. A dict's are found by name, and a list's by position."""
    named = named_sets(sets)
    if fitted is None:
        read = [read_matrix(x, name) for name, x in named.items()]
    else:
        names = [variable.name for variable in fitted]
        if not (set(names) <= set(named) if isinstance(sets, Mapping) else len(named) == len(names)):
            raise ValueError(f"Expected a list of {len(names)} matrices, as in the fit, or a dict of {listed(names)}.")
        chosen = [named[name] for name in names] if isinstance(sets, Mapping) else sets
        read = [read_matrix(x, variable.name, variable, unseen) for x, variable in zip(chosen, fitted)]
    if len(set(lengths := [matrix.values.shape[0] for matrix in read])) > 1:
        raise ValueError(f"The sets must have the same number of rows, but have {lengths}.")
    if any(is_sparse(matrix.values) for matrix in read) and not on_host([matrix.values for matrix in read]):
        return [densified(matrix) for matrix in read]
    return read


def as_coded(matrices: Sequence[Matrix]) -> tuple[Rows, Coding]:
    numbers = tuple(matrix.values for matrix in matrices)
    return Rows(np.zeros((0, numbers[0].shape[0]), np.int8), numbers), tuple(matrix.variable for matrix in matrices)


def complete_rows(rows: Rows) -> tuple[Rows, Array]:
    """The rows with 0 in place of those that have a NaN, and which (n,) have none."""
    keep = ~xp.stack([np.isnan(x.sum(1)) if is_sparse(x) else xp.isnan(x).any(1) for x in rows.numbers]).any(0)

    def emptied(x: Any) -> Array:
        if not is_sparse(x):
            return xp.where(keep[:, None], x, 0)
        return type(x)((np.where(np.repeat(keep, np.diff(x.indptr)), x.data, 0), x.indices, x.indptr), x.shape)

    return rows._replace(numbers=tuple(map(emptied, rows.numbers))), keep


def _first_fault(x: Any) -> tuple[int, int] | None:
    if is_sparse(x):
        faults = np.flatnonzero(~np.isfinite(x.data))
        return (int(np.searchsorted(x.indptr, faults[0], "right")) - 1, x.indices[faults[0]]) if len(faults) else None
    return tuple(np.argwhere(np.asarray(bad))[0]) if known(bad := ~xp.isfinite(x)) else None


def check_finite(rows: Rows, coding: Coding, advice: str = "Pass missing='drop' to leave out rows with gaps.") -> None:
    for x, variable in zip(rows.numbers, coding):
        if fault := _first_fault(x):
            raise ValueError(
                f"Set {variable.name} is NaN or infinite in row {fault[0]}, column {variable.labels[fault[1]]!r}. "
                + (advice if np.isnan(x[fault]) else "Make that cell finite or missing.")
            )


def matrix_rows(sets: Any, fitted: Coding, missing: str, unseen: str) -> Rows:
    """Sets to score with a fit. If it dropped rows with gaps, or `unseen` allows them, those are not valid."""
    rows, _ = as_coded(read_matrices(sets, fitted, unseen))
    check_alignment(named_sets(sets).values())
    if missing == "drop" or unseen == "missing":
        rows, keep = complete_rows(rows)
        rows = rows._replace(valid=keep)
    check_finite(rows, fitted, "Pass unseen='missing' to give such rows the score NaN.")
    return rows
