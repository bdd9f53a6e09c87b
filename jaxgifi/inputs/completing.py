"""Writing values into the missing cells of a user's data, in a copy of the same type."""

import sys
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxgifi.inputs.columns import plain
from jaxgifi.inputs.frame import Frame
from jaxgifi.inputs.kinds import comes_from, is_mapping, is_pandas, is_records
from jaxgifi.linalg.arrays import Array, is_float, xp


class Fill(NamedTuple):
    """The values of one column's missing cells, which are labels or numbers. `order` is that of all its labels."""

    places: np.ndarray
    values: np.ndarray
    order: Sequence[Hashable] = ()


def _whole(values: np.ndarray, dtype: Any) -> np.ndarray:
    """Return the nearest values that an integer type holds."""
    limits = np.iinfo(dtype)
    return np.clip(np.rint(values.astype(float)), limits.min, limits.max).astype(dtype)


def _all_numbers(values: np.ndarray) -> bool:
    return values.dtype != object or all(type(value) in (int, float) for value in set(values.tolist()))


def _in_array(column: np.ndarray, fill: Fill) -> np.ndarray:
    values = fill.values
    if column.dtype.kind in "US" or (column.dtype.kind in "iuf" and not _all_numbers(values)):
        column = column.astype(object)
    column = column.copy()
    column[fill.places] = _whole(values, column.dtype) if column.dtype.kind in "iu" else values
    return column


def _in_pandas(series: Any, fill: Fill) -> Any:
    import pandas as pd

    if isinstance(series.dtype, np.dtype):
        column = _in_array(series.to_numpy(), fill)
        return pd.Series(column, series.index, column.dtype, series.name)
    array = series.array.copy()
    if series.dtype.name == "category":
        which, labels = pd.factorize(fill.values)
        known = [plain(label, series.name) for label in array.categories]
        if lacking := [label for label in labels if label not in known]:
            array = array.add_categories(lacking)
            known += lacking
        codes = array.codes.copy()
        codes[fill.places] = np.array([known.index(label) for label in labels])[which]
        array = pd.Categorical.from_codes(codes, dtype=array.dtype)
        if lacking and array.ordered and set(known) <= set(fill.order):
            array = array.reorder_categories([label for label in fill.order if label in known])
    elif series.dtype.kind in "iu":
        array[fill.places] = _whole(fill.values, getattr(series.dtype, "numpy_dtype", np.int64))
    elif series.dtype.name in ("str", "string"):
        array[fill.places] = list(map(str, fill.values))
    elif is_pandas(series.dtype, "SparseDtype"):
        array = pd.array(_in_array(np.asarray(array), fill), series.dtype)
    else:
        array[fill.places] = fill.values.tolist()
    return pd.Series(array, series.index, name=series.name)


def _sources(length: int, fill: Fill) -> np.ndarray:
    """Return where each cell comes from, in a column that is followed by the new values."""
    sources = np.arange(length)
    sources[fill.places] = length + np.arange(len(fill.places))
    return sources


def _in_polars(series: Any, fill: Fill) -> Any:
    polars = sys.modules["polars"]
    values = _whole(fill.values, np.int64) if series.dtype.is_integer() else fill.values
    added = polars.Series(series.name, values.tolist(), strict=False)
    if series.dtype == polars.Null:
        series = series.cast(added.dtype)
    return polars.concat([series, added.cast(series.dtype)]).gather(_sources(len(series), fill))


def _in_arrow(column: Any, fill: Fill) -> Any:
    import pyarrow

    if pyarrow.types.is_dictionary(column.type):
        return pyarrow.array(_in_pandas(column.to_pandas(), fill)).cast(column.type)
    values = _whole(fill.values, np.int64) if pyarrow.types.is_integer(column.type) else fill.values
    added = pyarrow.array(values.tolist())
    kind = added.type if pyarrow.types.is_null(column.type) else column.type
    both = pyarrow.chunked_array([*getattr(column.cast(kind), "chunks", [column]), added.cast(kind)])
    return both.take(_sources(len(column), fill))


def _in_column(column: Any, fill: Fill) -> Any:
    if is_pandas(column, "Series"):
        return _in_pandas(column, fill)
    if is_pandas(column, "Categorical"):
        return _in_pandas(sys.modules["pandas"].Series(column), fill).array
    if comes_from(column, "polars"):
        return _in_polars(column, fill)
    if comes_from(column, "pyarrow"):
        return _in_arrow(column, fill)
    if isinstance(column, np.ndarray):
        return _in_array(column, fill)
    if isinstance(column, jax.Array):
        return jax.numpy.asarray(_in_array(np.asarray(column), fill))
    return _in_array(np.fromiter(column, object, len(column)), fill).tolist()


def with_fills(data: Any, frame: Frame, fills: Mapping[Hashable, Fill]) -> Any:
    """Return a copy of `data`, which `frame` reads, with values in some of its cells. Whole numbers stay whole."""
    by_place: dict[Any, Fill] = {frame.place(name): fill for name, fill in fills.items()}
    native = frame.native
    if is_pandas(native, "DataFrame"):
        result = native.copy()
        for place, fill in by_place.items():
            result.isetitem(place, _in_pandas(native.iloc[:, place], fill))
        return result
    if comes_from(native, "polars"):
        return native.with_columns(_in_polars(native[:, place], fill) for place, fill in by_place.items())
    if comes_from(native, "pyarrow"):
        for place, fill in by_place.items():
            native = native.set_column(place, native.column_names[place], _in_arrow(native.column(place), fill))
        return native
    if is_mapping(native):
        columns = dict(native)
        for place, name in enumerate(native):
            if place in by_place:
                columns[name] = _in_column(native[name], by_place[place])
        return [dict(zip(columns, row)) for row in zip(*columns.values())] if is_records(data) else columns
    if isinstance(native, jax.Array):
        return jax.numpy.asarray(with_fills(data, Frame(np.asarray(native)), by_place))
    array = np.array(native, object) if isinstance(native, list | tuple) else np.array(native, subok=True)
    if array.dtype.kind in "US":  # whose width might cut a label short
        array = array.astype(object)
    for place, fill in by_place.items():
        array[:, place] = _in_array(array[:, place], fill)
    return array.tolist() if isinstance(native, list | tuple) else array


def with_columns(frame: Frame, columns: Mapping[Hashable, tuple[Array, Array]]) -> Any:
    """The same for JAX arrays, from each column's flags (n,) of missing cells and its values (n,)."""

    def merged(name: Hashable) -> Array:
        given = frame.raw(name)
        if name not in columns:
            return given
        missing, values = columns[name]
        given = xp.asarray(given)
        return xp.where(missing, (values if is_float(given) else xp.round(values)).astype(given.dtype), given)

    names = list(frame.position)
    if isinstance(frame.native, jax.Array):
        return xp.stack([merged(name) for name in names], axis=1)
    return {key: merged(name) for key, name in zip(frame.native, names)}
