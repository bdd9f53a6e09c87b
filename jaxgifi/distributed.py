"""Joining the tables of several hosts, over `jax.distributed`."""

import io

import numpy as np

from jaxgifi.storage.files import read, write
from jaxgifi.table.table import Table


def sum_over_hosts(table: Table | None) -> Table:
    """The sum of every process's table, on every process. All of them must call it.

    Each process makes a table of its own rows, however many, or passes None if it has none. The
    tables travel with their labels, so categories that only some hosts have seen are merged.

    Args:
        table: This process's own.

    Returns:
        A `Table`.

    Example:
        >>> float(jg.sum_over_hosts(jg.burt(survey)).total)
        944.0
    """
    from jax.experimental.multihost_utils import process_allgather

    if table is not None and not isinstance(table, Table):
        raise TypeError(f"sum_over_hosts takes a Table, not a {type(table).__name__}. Call burt or crossprod first.")
    file = io.BytesIO()
    if table is not None:
        write(file, table)
    content = np.frombuffer(file.getvalue(), np.uint8)
    lengths = np.ravel(process_allgather(np.int32(len(content))))
    if not lengths.any():
        raise ValueError("No process has a table.")
    every = process_allgather(np.pad(content, (0, lengths.max() - len(content))))
    first, *rest = (read(io.BytesIO(row[:n].tobytes()), "A host's table") for row, n in zip(every, lengths) if n)
    return sum(rest, first)
