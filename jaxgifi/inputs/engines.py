"""Batches from files and query engines. Each engine is used only if the data comes from it."""

import inspect
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from jaxgifi.inputs.kinds import comes_from, is_lazy

_BATCH_CELLS = 2**24  # so many share the cost of learning a batch's labels

Columns = Callable[[Sequence[str]], Sequence[str]]
"""From the names of all columns to those that are needed."""


def _rows(columns: Sequence[str]) -> int:
    return max(2**12, min(2**20, 2 * _BATCH_CELLS // len(columns)))


def _text(schema: Any) -> list[str]:
    from pyarrow import types

    return [field.name for field in schema if types.is_string(field.type) or types.is_large_string(field.type)]


def _of_dataset(dataset: Any, columns: Sequence[str]) -> Iterator[Any]:
    """Parquet's words stay the codes that they are in the file.

    One row group at a time, since a scan reads far ahead.
    """
    import pyarrow
    from pyarrow.dataset import ParquetFileFormat

    options = {"columns": list(columns), "batch_size": _rows(columns), "batch_readahead": 1, "fragment_readahead": 1}
    try:
        fragments = (
            list(dataset.get_fragments()) if isinstance(getattr(dataset, "format", None), ParquetFileFormat) else None
        )
    except ValueError:  # it has a filter, which only its own scan applies
        fragments = None
    if fragments is None:
        yield from dataset.to_batches(**options)
        return
    for fragment in fragments:
        text = set(_text(fragment.physical_schema)) & set(_text(dataset.schema))
        schema = dataset.schema
        for name in text:
            schema = schema.set(
                schema.get_field_index(name), pyarrow.field(name, pyarrow.dictionary("int32", "string"))
            )
        coded = ParquetFileFormat(dictionary_columns=text)
        source = fragment.buffer or fragment.path, fragment.filesystem, fragment.partition_expression
        for group in coded.make_fragment(
            *source, row_groups=[row_group.id for row_group in fragment.row_groups]
        ).split_by_row_group():
            yield from group.to_batches(schema=schema, **options)


def _with_ordered_dictionaries(batch: Any) -> Any:
    import pyarrow

    columns = [
        pyarrow.DictionaryArray.from_arrays(column.indices, column.dictionary, ordered=True)
        if pyarrow.types.is_dictionary(column.type)
        else column
        for column in batch.columns
    ]
    return pyarrow.RecordBatch.from_arrays(columns, batch.schema.names)


def _of_duckdb(data: Any, needed: Columns) -> Iterator[Any]:
    """Of a relation or a cursor. Its dictionaries are ENUMs, which are ordered, though Arrow is not told so."""
    if hasattr(data, "project"):
        columns = needed(data.columns)
        data = data.project(", ".join('"' + name.replace('"', '""') + '"' for name in columns))
    elif getattr(data, "description", None):
        columns = [about[0] for about in data.description]
    else:
        raise TypeError("This DuckDB connection has no result. Pass connection.sql(query).")
    read = getattr(data, "to_arrow_reader", None) or data.fetch_record_batch
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Arrow output on a DB-API result")  # it copies each batch once more
        batches = read(_rows(columns) // 4)
    return map(_with_ordered_dictionaries, batches)


def batches_of(data: Any, needed: Columns) -> Iterable[Any]:
    """The batches of a stream. An engine reads only the columns that are needed."""
    if not is_lazy(data):
        return data
    if comes_from(data, "polars"):
        columns = needed(data.collect_schema().names())
        if not hasattr(data, "collect_batches"):
            raise TypeError("Streaming a LazyFrame needs polars 1.34 or later. Upgrade it, or collect the frame.")
        return data.select(sys.modules["polars"].selectors.by_name(columns)).collect_batches(
            chunk_size=_rows(columns) // 4
        )
    if comes_from(data, "duckdb"):
        return _of_duckdb(data, needed)
    if hasattr(data, "iter_batches"):
        columns = needed(data.schema_arrow.names)
        return data.iter_batches(_rows(columns), columns=list(columns))
    return _of_dataset(data, needed(data.schema.names)) if hasattr(data, "get_fragments") else data.to_batches()


def one_ahead(items: Iterator[Any]) -> Iterator[Any]:
    """The same items, each made on a thread while the one before it is used."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, items, None)
            yield item


def is_native(data: Any) -> bool:
    """Whether a library makes the batches. A user's own generator may be bound to its thread."""
    return is_lazy(data) or (type(data).__name__ == "generator" and not inspect.isgenerator(data))


def gathered(batches: Iterable[Any]) -> Iterator[tuple[str, Any]]:
    """Each batch with its name for a message. Small Arrow batches of one schema are joined, which copies nothing."""
    held: list[Any] = []
    first = 0

    def release() -> Iterator[tuple[str, Any]]:
        if held:
            name = f"batch {first}" if len(held) == 1 else f"batches {first} to {first + len(held) - 1}"
            yield name, sys.modules["pyarrow"].Table.from_batches(held)
            held.clear()

    for number, batch in enumerate(batches):
        arrow = type(batch).__name__ == "RecordBatch"
        if held and not (arrow and batch.schema == held[0].schema):
            yield from release()
        if not arrow:
            yield f"batch {number}", batch
            continue
        first = first if held else number
        held.append(batch)
        if sum(map(len, held)) >= 0.9 * _rows(batch.schema.names):
            yield from release()
    yield from release()
