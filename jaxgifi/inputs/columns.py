"""One column, from any library, as plain numbers or as codes into labels."""

import datetime
import decimal
import itertools
import math
import numbers
import sys
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any, cast

import jax
import narwhals as nw
import numpy as np

from jaxgifi.inputs.kinds import is_pandas
from jaxgifi.inputs.labels import ValueLabel, as_number, in_order, labels_with_codes, merged_order
from jaxgifi.linalg.arrays import Array, is_float, xp
from jaxgifi.runtime.placement import on_host, traced


def plain(label: Any, column: Hashable) -> Hashable:
    """A label as a str, int, float or bool, or None if it means missing."""
    if type(label) is int:
        return label
    if isinstance(label, str):
        return str(label) if label.strip() else None
    if isinstance(label, datetime.date | datetime.time | datetime.timedelta | np.datetime64 | np.timedelta64):
        raise TypeError(f"Column {column!r} holds dates or times, such as {label}. Turn them into numbers or text.")
    if isinstance(label, list | tuple | set | dict | np.ndarray):
        raise TypeError(f"Column {column!r} holds {label!r} in a cell. Give each cell one value.")
    if isinstance(label, bool | np.bool_):
        return bool(label)
    if isinstance(label, numbers.Integral):
        return int(label)
    if isinstance(label, numbers.Real | decimal.Decimal):
        value = float(label)
        if math.isnan(value):
            return None
        return int(value) if value.is_integer() else value
    if isinstance(label, bytes):
        return label.decode(errors="replace")
    return None if label is None else str(label)


def narrow(count: int) -> type:
    """The smallest signed integer type that holds `count`."""
    if count < 2**7:
        return np.int8
    return np.int16 if count < 2**15 else np.int32


def looked_up(table: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """`table[codes]`, where -1 picks the last. Bytes have a routine of their own, which is five times faster."""
    if table.dtype != np.int8 or codes.dtype != np.int8 or len(codes) < 2**12:
        return table.take(codes)
    every = table[:255].tobytes().ljust(256, table[-1:].tobytes())
    return np.frombuffer(codes.tobytes().translate(every), np.int8)


def rounding_of(dtypes: Iterable[Any]) -> tuple[float, ...]:
    """The rounding unit of each dtype, with 0 for float64 and whole numbers, and nothing if all are 0."""
    units = tuple(float(np.finfo(d).eps) if d in (np.float16, np.float32) else 0.0 for d in dtypes)
    return units if any(units) else ()


class Column:
    """One column: plain numbers, or codes into labels with -1 for missing.

    `ordered` says that the labels are in a declared order, and `categorical` that the dtype calls
    them categories even if they are numbers. `disputed` says that its chunks declare orders that do not make one.
    `file_codes` has the code that a survey file gave each label, and `measured` whether it calls them a scale.
    """

    def __init__(
        self,
        name: Hashable,
        values: Array,
        labels: Sequence[Any] | None = None,
        *,
        ordered: bool = False,
        categorical: bool = False,
        disputed: bool = False,
    ) -> None:
        self.name = name
        self.values = values
        self.ordered = ordered
        self.categorical = categorical
        self.disputed = disputed
        self.labels = None if labels is None else [plain(label, name) for label in labels]
        coded = [label for label in labels or () if type(label) is ValueLabel]
        self.file_codes: dict[Hashable, Hashable] = {str(label): label.code for label in coded}
        self.measured = bool(coded) and all(label.measured for label in coded)

    @cached_property
    def factors(self) -> tuple[np.ndarray, list[Hashable]]:
        """Codes, and the labels that they point to. A label need not occur, and None is missing."""
        if self.labels is not None:
            return np.asarray(self.values), self.labels
        if traced(self.values):
            raise TypeError(
                f"The categories of column {self.name!r} cannot be found under a trace. Pass codes 0..k-1 "
                "with sizes=, or give the column a Numeric or Spline level."
            )
        values = np.asarray(self.values)
        if values.dtype.kind in "iu" and int(values.max()) - (low := int(values.min())) < 127:
            codes = (values - values.dtype.type(low)).astype(np.int8)
            return codes, list(range(low, low + int(codes.max()) + 1))
        import pandas as pd

        codes, distinct = pd.factorize(values.astype(np.float32) if values.dtype == np.float16 else values)
        return codes.astype(narrow(len(distinct))), [plain(label, self.name) for label in distinct.tolist()]

    @cached_property
    def numeric(self) -> bool:
        """Whether it holds numbers that no dtype calls categories."""
        if self.labels is None:
            return True
        return not self.categorical and all(label is None or type(label) in (int, float) for label in self.labels)

    @cached_property
    def gaps(self) -> Array | None:
        """Which cells (n,) are missing; None if it is known that none is."""
        if self.labels is None:
            missing = xp.isnan(self.values) if is_float(self.values) else None
        elif None in self.labels:
            missing = np.array([label is None for label in self.labels] + [True])[self.values]
        else:
            missing = self.values < 0 if traced(self.values) or self.values.min() < 0 else None
        return missing if missing is not None and (traced(missing) or missing.any()) else None

    @property
    def empty(self) -> bool:
        """Whether it is known that every cell is missing."""
        return self.gaps is not None and on_host(self.gaps) and bool(self.gaps.all())

    @property
    def may_have_gaps(self) -> bool:
        """Whether it has missing cells, or is JAX floats, whose NaN a trace would hide."""
        floats = isinstance(self.values, jax.Array) and is_float(self.values)
        return floats or self.gaps is not None

    def without(self, values: Sequence[Hashable]) -> "Column":
        """The column with `values` as missing cells. A number matches the text that spells it, and a label's code."""
        numbers = [number for number in map(as_number, values) if number is not None]
        if self.labels is not None:
            values = [*values, *labels_with_codes(values, self.file_codes)]
            labels = [None if label in values or as_number(label) in numbers else label for label in self.labels]
            if not self.categorical and all(type(v) is not bool and as_number(v) is not None for v in labels if v):
                labels = [plain(as_number(v), self.name) if isinstance(v, str) else v for v in labels]  # in any batch
            column = Column(self.name, self.values, ordered=self.ordered, categorical=self.categorical)
            column.labels = labels
            column.disputed = self.disputed
            column.file_codes = self.file_codes
            column.measured = self.measured
            return column
        matches = xp.isin(self.values, np.array(numbers, self.values.dtype if is_float(self.values) else None))
        if not numbers or (on_host(matches) and not matches.any()):
            return self
        return Column(self.name, xp.where(matches, np.nan, self.values))

    def named(self, given: Iterable[Any]) -> tuple[Hashable, ...]:
        """Return the labels that a user means, who may give their codes, or the text of its numbers."""
        labels = [plain(label, self.name) for label in given]
        if self.numeric:
            return tuple(label if as_number(label) is None else plain(as_number(label), self.name) for label in labels)
        by_code = {code: label for label, code in self.file_codes.items()}
        return tuple(label if label in self.file_codes else by_code.get(label, label) for label in labels)

    @property
    def rounding(self) -> tuple[float, ...]:
        """The rounding unit of its dtype, if it is floats on the host that are narrower than we compute."""
        return rounding_of([self.values.dtype]) if isinstance(self.values, np.ndarray) else ()

    def seen(self, keep: Array | None) -> list[Hashable]:
        """The labels that occur in the rows to keep."""
        codes, labels = self.factors
        codes = codes if keep is None or traced(keep) else codes[np.asarray(keep)]
        for part in (codes[:4096], codes):  # the first rows usually show every category
            if (counts := np.bincount(part.astype(np.intp) + 1, minlength=len(labels) + 1)[1:]).all():
                break
        return [label for label, count in zip(labels, counts) if count and label is not None]


def unmasked(numbers: Any) -> Any:
    """A masked array as floats with NaN under its mask, and anything else as it is."""
    return np.ma.filled(numbers.astype(np.float64), np.nan) if np.ma.isMaskedArray(numbers) else numbers


def native_order(array: Any) -> Any:
    """Return an array in this machine's byte order, as FITS and NetCDF files do not give it."""
    return array if array.dtype.isnative else array.astype(array.dtype.newbyteorder("="))


def _from_array(name: Hashable, values: Any) -> Column:
    if not isinstance(values, np.ndarray | jax.Array):
        if isinstance(values, str) or not hasattr(values, "__len__"):
            raise TypeError(f"Column {name!r} is {values!r}, which is not a sequence of cells.")
        values = np.fromiter(values, object, len(values)) if not traced(values) else jax.numpy.asarray(values)
    if values.ndim != 1:
        raise ValueError(f"Column {name!r} has shape {values.shape}. Give each cell one value.")
    values = native_order(values)
    if np.ma.isMaskedArray(values):
        values = np.array(values.tolist(), object)  # masked cells become None
    if values.dtype.kind == "b":
        if traced(values):
            return Column(name, values.astype(np.int8))
        return Column(name, np.asarray(values, np.int8), [False, True])
    if values.dtype.kind in "iuf" or (isinstance(values, jax.Array) and values.dtype.kind != "c"):
        return Column(name, values)
    return _factorized(name, values)


def _factorized(name: Hashable, values: Any) -> Column:
    import pandas as pd

    if values.dtype.kind in "mMc" or isinstance(values.dtype, pd.PeriodDtype):
        raise TypeError(
            f"Column {name!r} holds dates, times or complex numbers ({values.dtype}). Make them real numbers or text."
        )
    try:
        codes, distinct = pd.factorize(values)
    except (TypeError, NotImplementedError) as error:
        raise TypeError(f"Column {name!r} holds lists or other collections. Give each cell one value.") from error
    return Column(name, codes.astype(narrow(len(distinct))), distinct.tolist())


def _from_pandas(name: Hashable, series: Any) -> Column:
    if series.dtype.name == "category":
        array = series.array
        return Column(name, array.codes, array.categories.tolist(), ordered=bool(array.ordered), categorical=True)
    if isinstance(series.dtype, np.dtype):
        return _from_array(name, series.to_numpy())
    if hasattr(series.dtype, "pyarrow_dtype") and hasattr(series.dtype.pyarrow_dtype, "ordered"):
        return _from_narwhals(name, nw.from_native(sys.modules["pyarrow"].chunked_array(series), series_only=True))
    if getattr(series.dtype, "storage", None) == "pyarrow" and series.dtype.name in ("str", "string"):
        return _from_arrow(name, sys.modules["pyarrow"].array(series.array))
    if is_pandas(series.dtype, "SparseDtype"):
        return _from_array(name, np.asarray(series.array))
    if series.dtype.kind == "f":
        return Column(name, series.to_numpy(f"f{series.dtype.itemsize}", na_value=np.nan))
    return _factorized(name, series)


def _from_arrow(name: Hashable, values: Any) -> Column:
    """Text or dictionary codes. Only each chunk's dictionary is made into Python's strings."""
    from pyarrow import types

    coded = types.is_dictionary(values.type)
    chunks = getattr(values, "chunks", [values])
    chunks = chunks if coded else [chunk.cast("large_string").dictionary_encode() for chunk in chunks]
    dictionaries: list[list[Any]] = []
    for number, chunk in enumerate(chunks):  # the batches of one row group share theirs
        same = number > 0 and chunk.dictionary.equals(chunks[number - 1].dictionary)
        dictionaries.append(dictionaries[-1] if same else chunk.dictionary.to_pylist())
    labels = list(dict.fromkeys(itertools.chain(*dictionaries)))
    declared = coded and values.type.ordered
    order = merged_order(dict.fromkeys(map(tuple, dictionaries))) if declared else None
    if order is not None:
        labels = list(order)
    elif len(labels) < 2**7:  # their final order, so that they are recoded once
        labels = list(in_order(labels, None))
    places = {label: place for place, label in enumerate(labels)}
    lookups = [[places[label] for label in dictionary] for dictionary in dictionaries]
    codes: np.ndarray = np.empty(len(values), narrow(len(places)))
    start = 0
    for chunk, lookup in zip(chunks, lookups):
        chunk_codes = codes[start : start + len(chunk)]
        indices = chunk.indices
        chunk_codes[:] = (indices.cast("int32").fill_null(-1) if indices.null_count else indices).to_numpy()
        if lookup != list(range(len(lookup))):
            chunk_codes[:] = looked_up(np.array([*lookup, -1], codes.dtype), chunk_codes)
        start += len(chunk)
    return Column(
        name, codes, labels, ordered=order is not None, categorical=coded, disputed=declared and order is None
    )


def _from_narwhals(name: Hashable, series: nw.Series[Any]) -> Column:
    if series.dtype.is_temporal() or series.dtype.is_nested():
        raise TypeError(
            f"Column {name!r} holds dates, times or lists ({series.dtype}). Give each cell one number or text."
        )
    if series.dtype.is_float() or (series.dtype.is_integer() and not series.null_count()):
        return Column(name, series.to_numpy())
    categorical = series.dtype in (nw.Categorical, nw.Enum)
    if series.implementation.is_pyarrow() and (categorical or series.dtype == nw.String):
        return _from_arrow(name, series.to_native())
    if series.dtype == nw.Enum:
        labels = list(cast("nw.Enum", series.dtype).categories)
    elif categorical or series.dtype == nw.String:
        labels = series.drop_nulls().unique().cast(nw.String).to_list()
    else:
        return _from_array(name, series.to_list())
    codes = series.cast(nw.String).replace_strict(labels, list(range(len(labels))), return_dtype=nw.Int32).fill_null(-1)
    values: np.ndarray = codes.to_numpy().astype(narrow(len(labels)))
    return Column(name, values, labels, ordered=series.dtype == nw.Enum, categorical=categorical)


def read_column(name: Hashable, values: Any) -> Column:
    if is_pandas(values, "Categorical", "Index"):
        values = sys.modules["pandas"].Series(values)
    if is_pandas(values, "Series"):
        return _from_pandas(name, values)
    series = nw.from_native(values, series_only=True, pass_through=True)
    return _from_narwhals(name, series) if isinstance(series, nw.Series) else _from_array(name, values)
