"""From rows in memory or in batches to a Table, with the checks that need their sums."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from jaxgifi.frames.audit import check_labels, check_stream
from jaxgifi.frames.findings import Findings
from jaxgifi.frames.frame import Frame
from jaxgifi.frames.matrices import check_finite, is_sets, named_sets
from jaxgifi.frames.options import Options
from jaxgifi.frames.reading import Coded, read
from jaxgifi.frames.sampling import parts_of
from jaxgifi.frames.table import Table, labelled
from jaxgifi.frames.weights import check_total
from jaxgifi.runtime.failure import listed
from jaxgifi.runtime.placement import float_type, on_host, together, traced
from jaxgifi.tables.layout import check_width
from jaxgifi.tables.passes import tabulate
from jaxgifi.tables.sharding import mesh_of, tabulate_sharded
from jaxgifi.tables.table import CrossProducts


def check_range(table: CrossProducts, coded: Coded) -> None:
    """Refuse numbers whose squares overflow, or vanish so that their column would pass for constant."""
    rows, _, layout, coding = coded
    if not layout.dense or traced(table.moments):
        return
    moments = np.asarray(table.moments)
    info, squares = np.finfo(moments.dtype), np.diag(moments)
    if layout.matrices and not np.isfinite(moments).all():
        check_finite(rows, coding)
    for j, x in zip(layout.dense, rows.numbers):
        if layout.bases[j].kind != "numeric":
            continue
        own, least = squares[layout.columns([j])[: x.shape[1]]], info.tiny / info.eps
        faint = np.flatnonzero(own <= least * squares[-1])
        values = np.asarray(x[:, faint]) if len(faint) else np.zeros((1, 0))
        spread = np.fmax.reduce(values) - np.fmin.reduce(values)
        if not np.isfinite(own).all() or ((spread > 0) & (spread < least**0.5)).any():
            raise ValueError(
                f"The numbers in {'set' if layout.matrices else 'column'} {coding[j].name!r} are too "
                f"{'small' if np.isfinite(own).all() else 'large'} to square in {moments.dtype}. Rescale them."
            )


def is_stream(data: Any) -> bool:
    return isinstance(data, Iterator) or hasattr(data, "read_next_batch")


def table_of(coded: Coded, mesh: Any = None) -> Table:
    rows, knots, layout, coding = coded
    check_width([basis.size for basis in layout.bases], [variable.name for variable in coding])
    mesh = mesh_of(rows) if mesh is None else mesh
    dtype = float_type(rows, knots)
    table = tabulate(rows, knots, layout, dtype) if mesh is None else tabulate_sharded(rows, knots, layout, mesh)
    check_range(table, coded)
    return labelled(dataclasses.replace(table, layout=layout), coding)


def _stream(batches: Any, options: Options, mesh: Any, findings: Findings) -> Table:
    from tqdm import tqdm

    if not all(part is None or isinstance(part, str) for part in parts_of(options.sample_weight)):
        raise TypeError("With batches, sample_weight must be the name of a column.")
    total, names, length, dtype = None, None, 0, None
    with tqdm(unit=" rows", unit_scale=True, delay=2, leave=False) as progress:
        for number, batch in enumerate(batches):
            if getattr(next(iter(named_sets(batch).values())) if is_sets(batch) else batch, "shape", (1,))[0] == 0:
                continue
            try:
                own = set() if is_sets(batch) else set(Frame(batch).names)
                if names is not None and own != names:
                    raise ValueError(f"Its columns differ from the first batch's in {listed(own ^ names)}.")
                coded = read(batch, options, findings, total, whole=False)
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


def make_table(data: Any, options: Options, findings: Findings, mesh: Any = None) -> Table:
    table = _stream(data, options, mesh, findings) if is_stream(data) else table_of(read(data, options, findings), mesh)
    check_total(table.moments[-1, -1])
    check_labels(table, findings)
    return table
