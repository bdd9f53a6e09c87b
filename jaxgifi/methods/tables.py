"""Making a Table from rows, in memory or in batches."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxgifi.checks.findings import Findings
from jaxgifi.encoding.levels import Levels
from jaxgifi.encoding.options import Options
from jaxgifi.inputs.kinds import Kind, is_sets, is_stream, kind_of
from jaxgifi.table.streaming import make_table
from jaxgifi.table.table import Table


def _table(data: Any, kind: Kind, options: Options, mesh: Any) -> Table:
    if kind is Kind.TABLE:
        raise TypeError("The data is already a Table. Pass it to a method.")
    findings = Findings()
    table = make_table(data, kind, options, findings, mesh)
    findings.report()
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
        data: A pandas, polars or Arrow table, a dict of columns, a list of records or a 2-D array. These are
            read in constant memory: an iterator of such batches, a polars LazyFrame, a DuckDB relation, a pyarrow
            Dataset and a Dask DataFrame.
        levels: What each column may become: "nominal", "ordinal", "numeric" or a level object; one
            for all columns, a sequence, or a dict by column.
        sizes: The number of categories of each column. The data are then codes 0..k-1, negative for
            missing, and may be traced. None in its place marks a column that is not codes.
        sample_weight: A weight for each row, the name of the column that holds them, a `Sampling` or a `Frequency`.
        missing: "category" makes missing cells one more category, "passive" leaves them out of the
            loss, and "drop" leaves out their rows.
        mesh: A `jax.sharding.Mesh` over whose devices to split the rows. Sharded arrays bring their own.

    Returns:
        A `Table`, which any method takes in place of the data.

    Raises:
        ValueError: If a column cannot be read at its level, or the table would be too wide.

    See also:
        `crossprod` for sets of numbers, and `Table`.

    Example:
        >>> jg.burt({"u": ["a", "a", "b"], "v": ["x", "y", "y"]}).matrix
        array([[2., 0., 1., 1.],
               [0., 1., 0., 1.],
               [1., 0., 1., 0.],
               [1., 1., 0., 2.]])

    References:
        Burt (1950), The factorial analysis of qualitative data.
    """
    kind = kind_of(data)
    if kind is Kind.SETS:
        raise TypeError("burt takes one table of columns. Pass a list of matrices to crossprod, or iter(batches).")
    return _table(data, kind, Options(levels, sizes, sample_weight, missing), mesh)


def crossprod(
    sets: Any, *, sample_weight: Any = None, missing: str = "category", center: bool = True, mesh: Any = None
) -> Table:
    """The cross products of sets of numbers, from one pass over the rows.

    Args:
        sets: A list or dict of arrays, SciPy sparse matrices or DataFrames (n, k_j), or an iterator of such.
        sample_weight: A weight for each row.
        missing: "drop" leaves out the rows that have a NaN. Otherwise that is an error.
        center: Whether to take the products about the means.
        mesh: As in `burt`.

    Returns:
        A `Table`.

    Raises:
        ValueError: If the sets differ in length, or hold NaN that missing= does not allow.

    See also:
        `burt` for one table of columns, and `Table`.

    Example:
        >>> jg.crossprod([np.array([1.0, 2, 3]), np.array([2.0, 4, 9])]).matrix
        array([[ 2.,  7.],
               [ 7., 26.]])
    """
    if not is_stream(sets) and not (isinstance(sets, Mapping) and is_sets(sets)):
        if not isinstance(sets, list | tuple) or not sets:
            raise TypeError(f"crossprod takes a list of matrices, at least one, but got a {type(sets).__name__}.")
        sets = [np.asarray(x) if isinstance(x, list) else x for x in sets]
    return _table(sets, kind_of(sets), Options(sample_weight=sample_weight, missing=missing, center=center), mesh)
