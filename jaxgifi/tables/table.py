"""The table of cross products, through which every method sees the rows."""

import dataclasses
from collections.abc import Sequence
from typing import Any, TypeVar, dataclass_transform

import jax
import numpy as np

from jaxgifi.tables.coding import Coding, Variable, listed
from jaxgifi.tables.layout import MAX_WIDTH, Basis, Layout
from jaxgifi.tables.levels import whole
from jaxgifi.tables.placement import AnyArray, float_type, namespace, traced

T = TypeVar("T")

STATIC = {"static": True}


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
def pytree(cls: type[T]) -> type[T]:
    """Make a frozen dataclass that JAX can map over. Fields marked STATIC are not arrays."""
    return jax.tree_util.register_dataclass(dataclasses.dataclass(frozen=True, eq=False, repr=False)(cls))


@pytree
class Table:
    """The K x K cross products of coded rows. Make one with `burt`, `crossprod` or `from_matrix`.

    Tables add: `a + b` is the table of the rows of both, with categories matched by label.

    Example:
        >>> table = jg.burt(survey[:500]) + jg.burt(survey[500:])
        >>> table.sizes, float(table.total)
        ((8, 7, 7, 7, 7, 7), 944.0)
    """

    moments: AnyArray  # (K + 1, K + 1): the weighted cross products of the columns and, last, of a constant
    shared: AnyArray | None  # for passive cells: the same with each row over its share of observed variables
    origin: AnyArray  # (K,): what was subtracted from a column of numbers, its mean unless uncentred
    knots: tuple[AnyArray | None, ...]  # of each variable
    layout: Layout = dataclasses.field(metadata=STATIC)
    coding: Coding = dataclasses.field(metadata=STATIC, default=())

    @property
    def matrix(self) -> AnyArray:
        """The cross products (K, K): raw counts for categories, and numbers about their mean."""
        shown = self.layout.shown(range(len(self.layout.bases)))
        return (self.moments if self.shared is None else self.shared)[..., shown[:, None], shown[None, :]]

    @property
    def sizes(self) -> tuple[int, ...]:
        """The number of columns of each variable or set."""
        return tuple(basis.shown for basis in self.layout.bases)

    @property
    def total(self) -> AnyArray | None:
        """The number of rows, or the sum of their weights. None if `from_matrix` was not told."""
        return self.moments[..., -1, -1][()] if self.layout.counted else None

    @property
    def names(self) -> tuple[Any, ...]:
        """The name of each variable or set."""
        return tuple(variable.name for variable in self.coding)

    def _unlabelled(self) -> "Table":
        return dataclasses.replace(self, coding=())

    def __add__(self, other: "Table") -> "Table":
        from jaxgifi.tables.merging import add

        return add(self, other) if isinstance(other, Table) else NotImplemented

    def __radd__(self, other: int) -> "Table":
        return self if isinstance(other, int) and other == 0 else NotImplemented  # so that sum() works

    def __repr__(self) -> str:
        return f"Table({listed(self.names)}; sizes={self.sizes}, total={self.total})"

    @classmethod
    def from_matrix(cls, matrix: Any, sizes: Sequence[int], *, total: Any = None) -> "Table":
        """The table of a published correlation or covariance matrix.

        The means are taken to be 0, so centre (or standardize) any rows that you later transform.

        Args:
            matrix: Symmetric and positive semidefinite. A DataFrame's column names are kept.
            sizes: The number of columns in each set.
            total: The number of rows behind it, which significance tests need.

        Example:
            >>> jg.cca(jg.Table.from_matrix([[1, 0.5], [0.5, 1]], [1, 1])).correlations
            array([0.5])
        """
        xp, dtype = namespace(matrix, total), float_type(matrix, total)
        names = getattr(matrix, "columns", None)
        values = xp.asarray(matrix, dtype=dtype)
        sizes = [whole(size, "Each of sizes") for size in sizes]
        if values.shape != (sum(sizes),) * 2:
            raise ValueError(f"sizes add up to {sum(sizes)}, but the matrix has shape {values.shape}.")
        check_width(sizes, range(len(sizes)))
        total = None if total is None else checked_total(total)
        values = checked_covariance(values, "matrix")
        moments = xp.pad(values, (0, 1)) + xp.diag(xp.asarray(np.arange(len(values) + 1) == len(values), dtype))
        labels = np.split(np.arange(len(values)), np.cumsum(sizes)[:-1])
        return cls(
            moments=moments * xp.asarray(1 if total is None else total, dtype=dtype),
            shared=None,
            origin=xp.zeros(len(values), dtype),
            knots=(None,) * len(sizes),
            layout=Layout(tuple(Basis("numeric", k) for k in sizes), matrices=True, counted=total is not None),
            coding=tuple(
                Variable(j, tuple(range(len(own))), "matrix")
                if names is None
                else Variable(j, tuple(list(names)[c] for c in own), "frame")
                for j, own in enumerate(labels)
            ),
        )


def checked_total(total: Any) -> Any:
    if not traced(total) and (isinstance(total, str) or not 0 < total < np.inf):
        raise ValueError(f"total must be a positive number of rows, not {total!r}.")
    return total


def checked_covariance(matrix: AnyArray, name: str) -> AnyArray:
    """`matrix` if it can be a covariance matrix. If not, an error, or NaN under a trace."""
    xp = namespace(matrix)
    fixed = jax.lax.stop_gradient(matrix) if xp is not np else matrix
    if not traced(fixed) and not np.isfinite(fixed).all():
        raise ValueError(f"{name} has NaN or infinity at {tuple(np.argwhere(~np.isfinite(fixed))[0].tolist())}.")
    unit = xp.sqrt(xp.where(xp.diag(fixed) == 0, 1, xp.abs(xp.diag(fixed))))
    scaled, slack = fixed / xp.outer(unit, unit), float(np.finfo(matrix.dtype).eps) ** 0.5
    lopsided, lowest = xp.abs(scaled - scaled.T) > 1e-4, xp.linalg.eigvalsh(scaled)[0]
    if traced(lowest):
        return (matrix + matrix.T) * xp.where(lopsided.any() | (lowest < -slack), xp.nan, 0.5).astype(matrix.dtype)
    if lopsided.any():
        raise ValueError(f"{name} is not symmetric: see entry {tuple(np.argwhere(lopsided)[0].tolist())}.")
    if lowest < -slack:
        raise ValueError(
            f"{name} is not a correlation or covariance matrix: it is not positive semidefinite "
            f"(scaled to a unit diagonal, it has the eigenvalue {lowest:.3g})."
        )
    return (matrix + matrix.T) / 2


def check_width(sizes: Sequence[int], names: Sequence[Any], limit: int = MAX_WIDTH) -> None:
    """Refuse a table that is too wide to hold, before it is allocated."""
    if sum(sizes) > limit:
        widest = sorted(zip(sizes, names), key=lambda pair: -pair[0])[:3]
        raise ValueError(
            f"The table would have {sum(sizes):,} columns, and the limit is {limit:,}. The widest are "
            f"{', '.join(f'{name!r} ({size:,})' for size, name in widest)}. Leave them out, merge their rare "
            "categories or give them a Spline level. Only plain mca of rows in memory, and mcca and cca of "
            f"matrices that are wider than long, can go past {MAX_WIDTH:,}."
        )
