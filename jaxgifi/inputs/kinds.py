"""Which kind of data a user holds. No other module tells that from its attributes."""

import enum
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import narwhals as nw

from jaxgifi.linalg.arrays import is_sparse


def is_pandas(data: Any, *kinds: str) -> bool:
    """Whether `data` is one of the named pandas classes, found out without importing pandas."""
    return (pd := sys.modules.get("pandas")) is not None and isinstance(data, tuple(getattr(pd, k) for k in kinds))


def is_cell(value: Any) -> bool:
    return isinstance(value, str | bytes) or not hasattr(value, "__len__") or getattr(value, "ndim", 1) == 0


def is_mapping(data: Any) -> bool:
    """SciPy's DOK matrices are dicts too, but of cells."""
    return isinstance(data, Mapping) and not is_sparse(data)


def is_records(data: Any) -> bool:
    """Whether `data` is a list of rows, each a dict of cells or a named tuple."""
    first: Any = data[0] if isinstance(data, list | tuple) and data else None
    return hasattr(first, "_asdict") or (is_mapping(first) and all(map(is_cell, first.values())))


def comes_from(data: Any, library: str) -> bool:
    return type(data).__module__.lstrip("_").split(".")[0].startswith(library)


def is_dask(data: Any) -> bool:
    return comes_from(data, "dask") and hasattr(data, "columns")


def is_lazy(data: Any) -> bool:
    """Whether `data` is a query or a file that has not been read."""
    arrow = comes_from(data, "pyarrow") and any(hasattr(data, name) for name in ("count_rows", "iter_batches"))
    return (
        arrow
        or is_dask(data)
        or comes_from(data, "duckdb")
        or (comes_from(data, "polars") and hasattr(data, "collect"))
    )


def is_stream(data: Any) -> bool:
    return isinstance(data, Iterator) or hasattr(data, "read_next_batch") or is_lazy(data)


def is_sets(data: Any) -> bool:
    """Whether `data` is a list or dict of matrices, and not a list of rows or a dict of columns."""
    if is_mapping(data):
        return any(
            hasattr(value, "columns") or isinstance(value, Mapping) or len(getattr(value, "shape", ())) == 2
            for value in data.values()
        )
    if not isinstance(data, list | tuple) or not data or is_records(data):
        return False
    nested = isinstance(data[0], list) and bool(data[0]) and isinstance(data[0][0], list)
    return nested or isinstance(data[0], dict) or hasattr(data[0], "shape")


def has_named_columns(data: Any) -> bool:
    """Whether `data` is a DataFrame of any library."""
    return hasattr(data, "columns")


def is_series(data: Any) -> bool:
    """Whether `data` is one column of any library, whose dtype may say more than an array's can."""
    wrapped = nw.from_native(data, series_only=True, pass_through=True)
    return is_pandas(data, "Categorical") or isinstance(wrapped, nw.Series)


class Kind(enum.Enum):
    TABLE = "cross products"
    CODED = "rows that inference has coded"
    STREAM = "batches, a query or a file"
    SETS = "a list or dict of matrices"
    COLUMNS = "one table of columns"


def kind_of(data: Any) -> Kind:
    """Decide what a call's data is. The package's own classes say it themselves."""
    declared = getattr(type(data), "_input_kind", None)
    if isinstance(declared, Kind):
        return declared
    if is_stream(data):
        return Kind.STREAM
    return Kind.SETS if is_sets(data) else Kind.COLUMNS
