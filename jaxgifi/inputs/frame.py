"""One reader for every kind of table that users hold."""

import numbers
import re
import sys
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import jax
import narwhals as nw
import numpy as np

from jaxgifi.inputs.columns import Column, native_order, read_column
from jaxgifi.inputs.kinds import (
    comes_from,
    has_named_columns,
    is_lazy,
    is_mapping,
    is_pandas,
    is_records,
    is_series,
    is_sets,
)
from jaxgifi.linalg.arrays import as_dense, is_sparse
from jaxgifi.runtime.failure import listed, warn
from jaxgifi.runtime.placement import traced
from jaxgifi.runtime.threads import in_threads

_SAVED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")


def column_name(name: Any) -> Hashable:
    if isinstance(name, tuple):
        return tuple(map(column_name, name))
    if isinstance(name, numbers.Integral):
        return int(name)
    return name if type(name) is float else str(name)


def _by_column(records: Sequence[Any]) -> dict[Hashable, list[Any]]:
    """A cell that a record lacks is missing."""
    rows = [record._asdict() if hasattr(record, "_asdict") else record for record in records]
    if strangers := [number for number, row in enumerate(rows) if not isinstance(row, Mapping)]:
        raise TypeError(f"Record {strangers[0]} is a {type(rows[strangers[0]]).__name__}, and the first one a dict.")
    return {name: [row.get(name) for row in rows] for name in dict.fromkeys(name for row in rows for name in row)}


class Frame:
    """Named columns of equal length, each read when it is first asked for.

    `array` is the data if it came as one 2-D array, whose columns are named 0, 1, 2, and so on.
    """

    def __init__(self, data: Any) -> None:
        data = _by_column(data) if is_records(data) else data
        self.native = data
        self.array = None
        self._read: dict[Hashable, Column] = {}
        if is_lazy(data):
            raise TypeError(
                f"A {type(data).__name__} can only be the whole data of a fit, with sets= if it has sets. Here, read "
                "the rows into memory first."
            )
        if is_sparse(data):
            raise TypeError("A sparse matrix is a set of numbers or of indicators. Pass a list with one for each set.")
        if type(data).__name__ == "RecordBatch":
            data = self.native = sys.modules["pyarrow"].Table.from_batches([data])
        if is_pandas(data, "DataFrame"):
            names = data.columns
            self.length = len(data)
            self._get = (
                (lambda j: data[names[j]]) if names.nlevels == 1 and names.is_unique else lambda j: data.iloc[:, j]
            )
        elif isinstance(data, Mapping):
            names = list(data)
            parts = list(data.values())
            lengths = {name: len(part) if hasattr(part, "__len__") else 1 for name, part in data.items()}
            if len(set(lengths.values())) > 1:
                raise ValueError(f"The columns have unequal lengths: {lengths}.")
            self.length = max(lengths.values(), default=0)
            self._get = parts.__getitem__
        elif has_named_columns(data) and not isinstance(data, np.ndarray):
            if hasattr(data, "collect"):
                raise TypeError("The data is a lazy frame. Collect it, or pass an iterator of its batches.")
            names = getattr(data, "column_names", data.columns)
            self.length = len(data)
            self._get = lambda j: nw.from_native(data, eager_only=True)[:, j]
        else:
            array = data
            if not isinstance(data, jax.Array | np.ma.MaskedArray):
                array = np.asarray(data, object if isinstance(data, list | tuple) else None)
            if array.ndim != 2:
                raise TypeError(
                    "The data must be a DataFrame, a dict of columns or a 2-D array with a row for each case, "
                    f"not a {type(data).__name__} of shape {array.shape}."
                )
            array = native_order(array)
            self.array = array
            names = range(array.shape[1])
            self.length = len(array)
            self._get = lambda j: array[:, j]
        self.names = tuple(map(column_name, names))
        if twice := [name for name, count in Counter(self.names).items() if count > 1]:
            raise ValueError(f"More than one column is named {listed(twice)}. Give each its own name.")
        if not self.length or not self.names:
            raise ValueError(f"The data has no {'rows' if self.names else 'columns'}.")
        self.position = {name: j for j, name in enumerate(self.names)}

    @cached_property
    def on_device(self) -> bool:
        """Whether any column is a JAX array."""
        parts = self.native.values() if isinstance(self.native, Mapping) else [self.native]
        return any(isinstance(part, jax.Array) or (isinstance(part, list) and traced(part[:1])) for part in parts)

    def variables(self, asked: Collection[Hashable] = ()) -> tuple[Hashable, ...]:
        """Return the names, less an index that pandas or Dask saved as a column, unless it is `asked` for."""
        saved = {name for name in self.names if isinstance(name, str) and _SAVED_INDEX.fullmatch(name)}
        if comes_from(self.native, "pyarrow") and (metadata := self.native.schema.pandas_metadata):
            saved |= {name for name in metadata.get("index_columns", ()) if isinstance(name, str)}
        return tuple(name for name in self.names if name not in saved or name in asked)

    def question(self, name: Hashable) -> str | None:
        """Return the variable label that `read_survey` found for a column."""
        labels = self.native.attrs.get("variable_labels") if is_pandas(self.native, "DataFrame") else None
        label = labels.get(name) if isinstance(labels, Mapping) else None
        return label if isinstance(label, str) else None

    def place(self, name: Hashable) -> int:
        if name not in self.position:
            raise ValueError(f"The data has no column {name!r}. Its columns are {listed(self.names, 12)}.")
        return self.position[name]

    def raw(self, name: Hashable) -> Any:
        """A column as the data holds it."""
        return self._get(self.place(name))

    def read_ahead(self, names: Sequence[Hashable]) -> None:
        """Read long columns side by side, since finding the distinct words of each takes most of a fit's time."""
        if self.length >= 2**16 and not self.on_device:
            unread = {name: self.raw(name) for name in names if name not in self._read}
            self._read |= zip(unread, in_threads(lambda pair: read_column(*pair), list(unread.items())))

    def blank(self, name: Hashable, values: Sequence[Hashable] | None) -> None:
        """From now on, read `values` in this column as missing cells."""
        if values:
            self._read[name] = self[name].without(values)
            self.array = None

    def __getitem__(self, name: Hashable) -> Column:
        if name not in self._read:
            self._read[name] = read_column(name, self.raw(name))
        return self._read[name]


def named_sets(sets: Any) -> dict[Hashable, Any]:
    """A list's sets are named 0, 1, 2, and so on."""
    if not isinstance(sets, list | tuple | Mapping) or not sets:
        raise TypeError(f"Expected a list or dict of matrices, one for each set, but got a {type(sets).__name__}.")
    return {column_name(name): x for name, x in sets.items()} if isinstance(sets, Mapping) else dict(enumerate(sets))


def first_set(data: Any) -> Any:
    """Return the first of several sets, or `data` itself if it is one table."""
    return next(iter(named_sets(data).values())) if is_sets(data) else data


def set_frame(data: Any) -> Frame:
    """Return one set as columns. It may be a single column, or sparse."""
    if is_series(data):
        return Frame({getattr(data, "name", None) or 0: data})
    data = as_dense(data)
    return Frame(data[:, None] if getattr(data, "ndim", 2) == 1 else data)


def joined_names(sources: Sequence[tuple[Hashable, Hashable]]) -> list[Hashable]:
    """Return a name for each (set, column). A number, or a name that two sets have, gains its set's."""
    uses = Counter(name for _, name in sources)
    return [name if isinstance(name, str) and uses[name] == 1 else f"{owner}: {name}" for owner, name in sources]


def joined(sets: Any) -> tuple[dict[Hashable, Any], dict[Hashable, tuple[Hashable, Hashable]]]:
    """Return the columns of all sets, and each one's set and name there."""
    frames = {owner: set_frame(data) for owner, data in named_sets(sets).items()}
    if len(set(lengths := [frame.length for frame in frames.values()])) > 1:
        raise ValueError(f"The sets must have the same number of rows, but have {lengths}.")
    pairs = [(owner, name) for owner, frame in frames.items() for name in frame.variables()]
    sources = dict(zip(joined_names(pairs), pairs))
    return {unique: frames[owner].raw(name) for unique, (owner, name) in sources.items()}, sources


def rows_at(data: Any, positions: np.ndarray) -> Any:
    """Return some rows of a table or of sets, in the type that they have."""
    if is_mapping(data):
        return {name: rows_at(part, positions) for name, part in data.items()}
    if is_sets(data):
        return [rows_at(part, positions) for part in data]
    if isinstance(data, list | tuple):
        return [data[position] for position in positions]
    if is_pandas(data, "DataFrame", "Series"):
        return data.iloc[positions]
    if is_sparse(data):
        return data.tocsr()[positions]
    return data.take(positions) if comes_from(data, "pyarrow") else data[positions]


def check_alignment(parts: Iterable[Any]) -> None:
    """Rows are matched by position, so warn if pandas indexes say otherwise."""
    indexes = [part.index for part in parts if is_pandas(part, "DataFrame", "Series")]
    if any(len(index) == len(indexes[0]) and not index.equals(indexes[0]) for index in indexes[1:]):
        warn("The inputs have different pandas indexes. Rows are matched by position, so align them first.")
