"""Making a Table from rows, in memory or in batches."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from jaxgifi.frames import checks
from jaxgifi.frames.audit import check_range, check_stream
from jaxgifi.frames.columns import Frame
from jaxgifi.frames.matrices import is_sets
from jaxgifi.frames.reading import Coded, Options, read
from jaxgifi.tables.coding import listed
from jaxgifi.tables.levels import Levels
from jaxgifi.tables.passes import tabulate
from jaxgifi.tables.placement import on_host, together, traced
from jaxgifi.tables.sharding import mesh_of, tabulate_sharded
from jaxgifi.tables.table import Table, check_width


def is_stream(data: Any) -> bool:
    return isinstance(data, Iterator) or hasattr(data, "read_next_batch")


def table_of(coded: Coded, mesh: Any = None) -> Table:
    rows, knots, layout, coding = coded
    check_width([basis.size for basis in layout.bases], [variable.name for variable in coding])
    mesh = mesh_of(rows) if mesh is None else mesh
    table = tabulate(rows, knots, layout) if mesh is None else tabulate_sharded(rows, knots, layout, mesh)
    check_range(table, coded)
    return dataclasses.replace(table, coding=coding)


def _stream(batches: Any, options: Options, mesh: Any) -> Table:
    from tqdm import tqdm

    if options.sample_weight is not None and not isinstance(options.sample_weight, str):
        raise TypeError("With batches, sample_weight must be the name of a column.")
    total, names, length, dtype = None, None, 0, None
    with tqdm(unit=" rows", unit_scale=True, delay=2, leave=False) as progress:
        for number, batch in enumerate(batches):
            if getattr(batch[0] if is_sets(batch) else batch, "shape", (1,))[0] == 0:
                continue
            try:
                own = set() if is_sets(batch) else set(Frame(batch).names)
                if names is not None and own != names:
                    raise ValueError(f"Its columns differ from the first batch's in {listed(own ^ names)}.")
                coded = read(batch, options, total, whole=False)
                if any(basis.size == 0 for basis in coded.layout.bases):  # nothing in it counts
                    continue
                table = table_of(coded, mesh)
                if not on_host(table) and not traced(table):  # a running sum in float32 would stall
                    table, dtype = jax.tree.map(lambda x: np.asarray(x, np.float64), table), table.moments.dtype
                total, names = table if total is None else total + table, own
            except (TypeError, ValueError) as error:
                raise type(error)(f"In batch {number}, counting from 0: {error}") from error
            length += coded.rows.length
            progress.update(coded.rows.length)
    if total is None:
        raise ValueError("The iterator gave no rows. Has it been used up already?")
    check_stream(total, options, length)
    return together(total, dtype)


def make_table(data: Any, options: Options, mesh: Any = None) -> Table:
    table = _stream(data, options, mesh) if is_stream(data) else table_of(read(data, options), mesh)
    checks.check_total(table.moments[-1, -1])
    return table


def burt(
    data: Any,
    *,
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
    mesh: Any = None,
) -> Table:
    """The Burt table of the data: the cross products of all its indicators, from one pass over the rows.

    Every method takes the same first five arguments.

    Args:
        data: A pandas, polars or Arrow table, a dict of columns, a 2-D array, or an iterator of such
            batches, which is read in constant memory.
        levels: What each column may become: "nominal", "ordinal", "numeric" or a level object; one
            for all columns, a sequence, or a dict by column. By default a column is categories.
        sizes: The number of categories of each column. The data are then codes 0..k-1, negative for
            missing, and may be traced. None in its place marks a column that is not codes.
        sample_weight: A weight for each row, or the name of the column that holds them.
        missing: "category" makes missing cells one more category, "passive" leaves them out of the
            loss, and "drop" leaves out their rows.
        mesh: A `jax.sharding.Mesh` over whose devices to split the rows. Sharded arrays bring their own.

    Example:
        >>> jg.burt({"u": ["a", "a", "b"], "v": ["x", "y", "y"]}).matrix
        array([[2., 0., 1., 1.],
               [0., 1., 0., 1.],
               [1., 0., 1., 0.],
               [1., 1., 0., 2.]])
    """
    if is_sets(data):
        raise TypeError("burt takes one table of columns. Pass a list of matrices to crossprod, or iter(batches).")
    return make_table(data, Options(levels, sizes, sample_weight, missing), mesh)


def crossprod(sets: Any, *, sample_weight: Any = None, center: bool = True, mesh: Any = None) -> Table:
    """The cross products of sets of numbers, from one pass over the rows.

    Args:
        sets: A list of matrices or DataFrames (n, k_j), or an iterator of such lists.
        sample_weight: A weight for each row.
        center: Whether to take the products about the means.
        mesh: As in `burt`.

    Example:
        >>> jg.crossprod([np.array([1.0, 2, 3]), np.array([2.0, 4, 9])]).matrix
        array([[ 2.,  7.],
               [ 7., 26.]])
    """
    if not is_stream(sets):
        if not isinstance(sets, list | tuple) or not sets:
            raise TypeError(f"crossprod takes a list of matrices, at least one, but got a {type(sets).__name__}.")
        sets = [np.asarray(x) if isinstance(x, list) else x for x in sets]
    return make_table(sets, Options(sample_weight=sample_weight, center=center), mesh)
