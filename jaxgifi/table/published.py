"""Tables from published matrices: correlations, covariances and Burt tables."""

import itertools
import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from jaxgifi.crossproducts.layout import Basis, Layout, check_width
from jaxgifi.crossproducts.table import CrossProducts
from jaxgifi.encoding.variables import Coding, Variable
from jaxgifi.inputs.columns import plain
from jaxgifi.inputs.frame import column_name
from jaxgifi.inputs.kinds import has_named_columns, is_pandas
from jaxgifi.linalg.arrays import Array, la, stop_gradient, xp
from jaxgifi.linalg.blocks import block_sums
from jaxgifi.linalg.precision import epsilon
from jaxgifi.runtime.arguments import whole
from jaxgifi.runtime.failure import known, listed, only_if
from jaxgifi.runtime.placement import float_type, traced


def checked_total(total: Any) -> Any:
    if not traced(total) and (isinstance(total, str) or not 0 < total < np.inf):
        raise ValueError(f"total must be a positive number of rows, not {total!r}.")
    return total


def checked_covariance(matrix: Array, name: str) -> Array:
    """`matrix` if it can be a covariance matrix. If not, an error, or NaN under a trace."""
    fixed = stop_gradient(matrix)
    if not traced(fixed) and not np.isfinite(fixed).all():
        raise ValueError(f"{name} has NaN or infinity at {tuple(np.argwhere(~np.isfinite(fixed))[0].tolist())}.")
    unit = xp.sqrt(xp.where(xp.diag(fixed) == 0, 1, xp.abs(xp.diag(fixed))))
    scaled = fixed / xp.outer(unit, unit)
    slack = float(np.finfo(matrix.dtype).eps) ** 0.5
    lopsided = xp.abs(scaled - scaled.T) > 1e-4
    lowest = la.eigvalsh(scaled)[0]
    if traced(lowest):
        return (matrix + matrix.T) * xp.where(lopsided.any() | (lowest < -slack), np.nan, 0.5).astype(matrix.dtype)
    if lopsided.any():
        raise ValueError(f"{name} is not symmetric: see entry {tuple(np.argwhere(lopsided)[0].tolist())}.")
    if lowest < -slack:
        raise ValueError(
            f"{name} is not a correlation or covariance matrix: it is not positive semidefinite "
            f"(scaled to a unit diagonal, it has the eigenvalue {lowest:.3g})."
        )
    return (matrix + matrix.T) / 2


def _square(matrix: Any, sizes: Sequence[int], dtype: Any) -> tuple[Array, list[int], list[Hashable] | None]:
    """The values, the checked sizes, and the names of the columns if it has any. Labelled rows follow the columns."""
    names = None if not has_named_columns(matrix) else [column_name(name) for name in matrix.columns]
    if is_pandas(matrix, "DataFrame") and matrix.index.is_unique and set(matrix.index) == set(matrix.columns):
        matrix = matrix.reindex(matrix.columns)
    values = xp.asarray(matrix, dtype=dtype)
    sizes = [whole(size, "Each of sizes") for size in sizes]
    if values.shape != (sum(sizes),) * 2:
        raise ValueError(f"sizes add up to {sum(sizes)}, but the matrix has shape {values.shape}.")
    check_width(sizes, range(len(sizes)))
    return values, sizes, names


def from_matrix(matrix: Any, sizes: Sequence[int] | None, total: Any) -> tuple[CrossProducts, Coding]:
    dtype = float_type(matrix, total)
    values, sizes, names = _square(matrix, [1] * len(matrix) if sizes is None else sizes, dtype)
    count = xp.asarray(1 if total is None else checked_total(total), dtype=dtype)
    corner = np.diag(np.arange(len(values) + 1) == len(values)).astype(dtype)
    moments = (xp.pad(checked_covariance(values, "matrix"), (0, 1)) + corner) * count
    layout = Layout(tuple(Basis("numeric", k) for k in sizes), matrices=True, counted=total is not None)
    coding = tuple(
        Variable(j, tuple(range(len(block))), "matrix")
        if names is None
        else Variable(j, tuple(names[c] for c in block), "frame")
        for j, block in enumerate(layout.blocks)
    )
    return CrossProducts(moments, None, xp.zeros_like(moments[0, 1:]), (None,) * len(sizes), layout), coding


def _common_start(texts: list[str]) -> str:
    return "".join(
        letters[0] for letters in itertools.takewhile(lambda letters_here: len(set(letters_here)) == 1, zip(*texts))
    )


def _burt_variable(j: int, names: list[Any] | None, size: int) -> Variable:
    """From the names of its columns: pairs (variable, category), "variable_category", or any others."""
    if names is None:
        return Variable(j, tuple(range(size)), "codes")
    name: Hashable = j
    if all(isinstance(column, tuple) and len(column) == 2 and column[0] == names[0][0] for column in names):
        name = names[0][0]
        names = [column[1] for column in names]
    elif stem := re.match(r"(.+)[_=:.]", _common_start([str(column) for column in names])):
        name = stem[1]
        names = [str(column)[stem.end() :] for column in names]
    labels = tuple(plain(column, name) for column in names)
    if len(set(labels) - {None}) < size:
        raise ValueError(f"The categories of variable {name!r} need labels that all differ, not {listed(labels)}.")
    return Variable(name, labels, "numbers" if all(type(label) in (int, float) for label in labels) else "labels")


def _burt_faults(values: Array, layout: Layout) -> dict[str, Array]:
    """For each way of being no Burt table, the entries that show it."""
    margins = xp.diag(values)
    same = layout.owner[:, None] == layout.owner[None, :]
    slack = epsilon(values) ** 0.5 * margins.sum()
    sums = block_sums(values, layout.blocks)[layout.owner]
    return {
        "is negative or not finite": ~(xp.isfinite(values) & (values >= 0)),
        "differs from its mirror image": xp.abs(values - values.T) > slack,
        "counts rows in two categories of one variable. Check sizes": same
        & ~np.eye(len(same), dtype=bool)
        & (values > slack),
        "is in a cross table that does not add up to the diagonal. Check sizes": xp.abs(sums - margins[None, :])
        > slack,
    }


def from_burt(matrix: Any, sizes: Sequence[int] | None) -> tuple[CrossProducts, Coding]:
    if sizes is None:
        if not is_pandas(matrix, "DataFrame") or 2 not in (matrix.index.nlevels, matrix.columns.nlevels):
            raise ValueError("Give the sizes of the variables, or a DataFrame with an index of (variable, category).")
        matrix = matrix if matrix.columns.nlevels == 2 else matrix.set_axis(matrix.index, axis=1)
        sizes = [len(list(run)) for _, run in itertools.groupby(matrix.columns.get_level_values(0))]
    values, sizes, names = _square(matrix, sizes, float_type(matrix))
    layout = Layout(tuple(Basis("crisp", k) for k in sizes))
    coding = tuple(
        _burt_variable(j, names and names[block[0] : block[-1] + 1], len(block))
        for j, block in enumerate(layout.blocks)
    )
    if len({variable.name for variable in coding}) < len(coding):
        raise ValueError(
            "Each variable's categories must stand together, under a name of its own: "
            f"{listed(v.name for v in coding)}."
        )
    faults = _burt_faults(stop_gradient(values), layout)
    for fault, entries in faults.items():
        if known(entries):
            place = tuple(names[c] if names else c for c in np.argwhere(np.asarray(entries))[0].tolist())
            raise ValueError(f"This is no Burt table: entry {place} {fault}.")
    sums = xp.diag(values)[:, None]
    moments = xp.block([[(values + values.T) / 2, sums], [sums.T, sums[: sizes[0]].sum(keepdims=True)]])
    moments = only_if(~xp.stack(list(faults.values())).any(), moments)
    return CrossProducts(moments, None, xp.zeros_like(sums[:, 0]), (None,) * len(sizes), layout), coding
