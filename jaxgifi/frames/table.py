"""The table of cross products with its labels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxgifi.frames.uniting import add
from jaxgifi.frames.variables import Coding, Variable
from jaxgifi.linalg.arrays import Array, la, stop_gradient, xp
from jaxgifi.runtime.arguments import whole
from jaxgifi.runtime.failure import listed
from jaxgifi.runtime.placement import float_type, pytree, static_field, together, traced
from jaxgifi.tables.layout import Basis, Layout, check_width
from jaxgifi.tables.table import CrossProducts


@pytree
class Table(CrossProducts):
    """The K x K cross products of coded rows. Make one with `burt`, `crossprod` or `from_matrix`.

    Tables add: `a + b` is the table of the rows of both, with categories matched by label.

    Example:
        >>> table = jg.burt(survey[:500]) + jg.burt(survey[500:])
        >>> table.sizes, float(table.total)
        ((8, 7, 7, 7, 7, 7), 944.0)
    """

    coding: Coding = static_field(default=())

    @property
    def matrix(self) -> Array:
        """The cross products (K, K): raw counts for categories, and numbers about their mean."""
        shown = self.layout.shown(range(len(self.layout.bases)))
        return (self.moments if self.shared is None else self.shared)[..., shown[:, None], shown[None, :]]

    @property
    def sizes(self) -> tuple[int, ...]:
        """The number of columns of each variable or set."""
        return tuple(basis.shown for basis in self.layout.bases)

    @property
    def total(self) -> Array | None:
        """The number of rows, or the sum of their weights. None if `from_matrix` was not told."""
        return self.moments[..., -1, -1][()] if self.layout.counted else None

    @property
    def names(self) -> tuple[Any, ...]:
        """The name of each variable or set."""
        return tuple(variable.name for variable in self.coding)

    def __add__(self, other: "Table") -> "Table":
        if not isinstance(other, Table):
            return NotImplemented
        return labelled(*add(self, self.coding, other, other.coding))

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
        dtype = float_type(matrix, total)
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
        table = cls(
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
        return together(table)


def labelled(products: CrossProducts, coding: Coding) -> Table:
    return Table(products.moments, products.shared, products.origin, products.knots, products.layout, coding)


def unlabelled(table: CrossProducts) -> CrossProducts:
    return CrossProducts(table.moments, table.shared, table.origin, table.knots, table.layout)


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
    scaled, slack = fixed / xp.outer(unit, unit), float(np.finfo(matrix.dtype).eps) ** 0.5
    lopsided, lowest = xp.abs(scaled - scaled.T) > 1e-4, la.eigvalsh(scaled)[0]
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
