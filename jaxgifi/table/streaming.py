"""A Table from batches, one after another, or from the partitions of a Dask DataFrame, side by side."""

import functools
import operator
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple, cast

import jax
import numpy as np

from jaxgifi.checks.findings import Findings
from jaxgifi.encoding.options import Options
from jaxgifi.encoding.sampling import design_columns, parts_of
from jaxgifi.encoding.weights import check_total
from jaxgifi.inputs.engines import batches_of, gathered, is_native, one_ahead
from jaxgifi.inputs.frame import Frame, first_set
from jaxgifi.inputs.kinds import Kind, is_dask, is_lazy, kind_of
from jaxgifi.runtime.failure import listed
from jaxgifi.runtime.placement import on_host, together, traced
from jaxgifi.runtime.progress import progress_bar
from jaxgifi.table.audit import check_labels, check_stream
from jaxgifi.table.keys import Keys, check_keys, common_keys, possible_keys
from jaxgifi.table.reading import read
from jaxgifi.table.releveling import with_the_same_numbers
from jaxgifi.table.table import Table
from jaxgifi.table.tabulating import table_of

_BRANCHES = 4  # tables that one task adds


class _Sum(NamedTuple):
    """The table of some batches, if any row in them counts, and what else is known of them."""

    table: Table | None
    findings: Findings
    length: int = 0
    names: frozenset[Hashable] = frozenset()
    dtype: Any = None  # of the JAX arrays that they were
    keys: Keys | None = None


def _needed(options: Options, names: Sequence[str]) -> Sequence[str]:
    """The columns that the options name, unless some of those go by position."""
    by_position = any(isinstance(option, list | tuple | np.ndarray) for option in (options.levels, options.sizes))
    if options.columns is None or by_position:
        return names
    wanted = {*options.choose(names), *design_columns(options.sample_weight), *options.named}
    return [name for name in names if name in wanted]


def _of_batch(batch: Any, where: str, options: Options, earlier: _Sum, mesh: Any = None) -> _Sum:
    """The batch alone, in the columns that the `earlier` ones have."""
    findings = Findings()
    kind = kind_of(batch)
    if getattr(first_set(batch), "shape", (1,))[0] == 0:
        return _Sum(None, findings)
    try:
        names = frozenset(() if kind is Kind.SETS else Frame(batch).names)
        if earlier.table is not None and names != earlier.names:
            raise ValueError(f"Its columns differ from the first batch's in {listed(names ^ earlier.names)}.")
        coded = read(batch, kind, options, findings, earlier.table, whole=False)
        if any(basis.size == 0 for basis in coded.layout.bases):  # nothing in it counts
            return _Sum(None, findings)
        table = table_of(coded, mesh)
        dtype = None
    except (TypeError, ValueError) as error:
        raise type(error)(f"In {where}, counting from 0: {error}") from error
    if not on_host(table) and not traced(table):  # a running sum in float32 would stall
        table, dtype = jax.tree.map(lambda x: np.asarray(x, np.float64), table), table.moments.dtype
    return _Sum(table, findings, coded.rows.length, names, dtype, possible_keys(coded, options))


def _added(options: Options, *parts: _Sum) -> _Sum:
    findings = Findings(*(part.findings for part in parts))
    filled = [part for part in parts if part.table is not None]
    if not filled:
        return _Sum(None, findings)
    tables = with_the_same_numbers([cast("Table", part.table) for part in filled], options)
    return filled[-1]._replace(
        table=functools.reduce(operator.add, tables),
        findings=findings,
        length=sum(part.length for part in filled),
        keys=common_keys([part.keys or {} for part in filled]),
    )


def _in_turn(data: Any, options: Options, mesh: Any) -> _Sum:
    total = _Sum(None, Findings())
    batches = gathered(batches_of(data, functools.partial(_needed, options)))
    with progress_bar(unit=" rows") as bar:
        for where, batch in one_ahead(batches) if is_native(data) else batches:
            part = _of_batch(batch, where, options, total, mesh)
            try:
                total = _added(options, total, part)
            except ValueError as error:
                raise ValueError(f"In {where}, counting from 0: {error}") from error
            bar.update(part.length)
    return total


def _computed(task: Any, leaves: Sequence[Any]) -> _Sum:
    """On Dask's own scheduler, with a bar for the partitions."""
    import dask
    from tqdm.dask import TqdmCallback

    client: Any = getattr(dask.base.get_scheduler(collections=[task]), "__self__", None)
    if not hasattr(client, "futures"):
        with TqdmCallback(delay=2, leave=False):
            return cast("_Sum", task.compute())
    from distributed import as_completed

    total, *lengths = client.compute([task, *(leaf.length for leaf in leaves)])
    with progress_bar(total=len(lengths), unit=" partitions") as bar:
        for _ in as_completed(lengths, loop=client.loop):
            bar.update()
    return cast("_Sum", total.result())


def _side_by_side(data: Any, options: Options) -> _Sum:
    """One graph, run once, since a second run of a shuffle may deal the rows in another way.

    Each task is a pure function of its inputs, so Dask can repeat one whose worker died, and counts it once.
    """
    import dask

    partitions = data[list(_needed(options, list(data.columns)))].to_delayed()
    # Dask would take the options apart, and look for its own collections in them.
    of_partition = dask.delayed(functools.partial(_of_batch, options=options))
    add = dask.delayed(functools.partial(_added, options))
    nothing = dask.delayed(_Sum(None, Findings()), traverse=False)
    first = of_partition(partitions[0], "partition 0", earlier=nothing)  # it says which columns are numbers
    later = [of_partition(partitions[i], f"partition {i}", earlier=first) for i in range(1, len(partitions))]
    tasks = leaves = [first, *later]
    while len(tasks) > 1:
        tasks = [add(*tasks[i : i + _BRANCHES]) for i in range(0, len(tasks), _BRANCHES)]
    return _computed(tasks[0], leaves)


def _streamed(data: Any, options: Options, findings: Findings, mesh: Any) -> Table:
    if not all(part is None or isinstance(part, str) for part in parts_of(options.sample_weight)):
        raise TypeError("With batches, sample_weight must be the name of a column.")
    if is_dask(data) and mesh is not None:
        raise ValueError("A Dask DataFrame is tabulated by its own workers, so leave out mesh=.")
    total = _side_by_side(data, options) if is_dask(data) else _in_turn(data, options, mesh)
    findings.extend(total.findings)
    if total.table is None:
        raise ValueError(
            "The data has no rows." if is_lazy(data) else "The iterator gave no rows. Has it been used up already?"
        )
    check_stream(total.table, options, total.length, findings)
    check_keys(total.keys or {}, findings)
    return together(total.table, total.dtype)


def make_table(data: Any, kind: Kind, options: Options, findings: Findings, mesh: Any = None) -> Table:
    """Of rows in memory or in a stream."""
    if kind is Kind.STREAM:
        table = _streamed(data, options, findings, mesh)
    else:
        table = table_of(read(data, kind, options, findings), mesh)
    check_total(table.moments[-1, -1])
    check_labels(table, findings)
    return table
