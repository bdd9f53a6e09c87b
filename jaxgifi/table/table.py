"""The table of cross products with its labels."""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar

from jaxgifi.crossproducts.table import CrossProducts
from jaxgifi.encoding.variables import Coding
from jaxgifi.inputs.kinds import Kind
from jaxgifi.linalg.arrays import Array
from jaxgifi.runtime.failure import listed
from jaxgifi.runtime.placement import pytree, static_field
from jaxgifi.runtime.stored import Stored
from jaxgifi.table import published
from jaxgifi.table.uniting import add


@pytree
class Table(CrossProducts, Stored):
    """The K x K cross products of coded rows. Make one with `burt`, `crossprod`, `from_matrix` or `from_burt`.

    Tables add: `a + b` is the table of the rows of both, with categories matched by label.

    Example:
        >>> table = jg.burt(survey[:500]) + jg.burt(survey[500:])
        >>> table.sizes, float(table.total)
        ((8, 7, 7, 7, 7, 7), 944.0)
    """

    coding: Coding = static_field(default=())

    _input_kind: ClassVar = Kind.TABLE
    _kind: ClassVar = "table"
    _stored_as: ClassVar = {
        "moments": "cross_products",
        "shared": "passive_cross_products",
        "squares": "sum_of_squared_weights",
    }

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
    def from_matrix(cls, matrix: Any, sizes: Sequence[int] | None = None, *, total: Any = None) -> "Table":
        """The table of a published correlation or covariance matrix.

        The means are taken to be 0, so centre (or standardize) any rows that you later transform.

        Args:
            matrix: Symmetric and positive semidefinite. A DataFrame's column names are kept.
            sizes: The number of columns in each set. By default each is its own, and `sets=` groups them by name.
            total: The number of rows behind it, which significance tests need.

        Example:
            >>> jg.cca(jg.Table.from_matrix([[1, 0.5], [0.5, 1]], [1, 1])).correlations
            array([0.5])
        """
        return labelled(*published.from_matrix(matrix, sizes, total))

    @classmethod
    def from_burt(cls, matrix: Any, sizes: Sequence[int] | None = None) -> "Table":
        """The table of a published Burt matrix: the cross tables of all pairs of variables.

        Args:
            matrix: Symmetric counts. The labels of a DataFrame are kept.
            sizes: The number of categories of each variable. An index of (variable, category) makes it needless.

        Example:
            >>> table = jg.burt(survey)
            >>> jg.mca(jg.Table.from_burt(table.matrix, table.sizes)).eigenvalues.round(4)
            array([0.371 , 0.3002])
        """
        return labelled(*published.from_burt(matrix, sizes))


def _fields(table: CrossProducts) -> dict[str, Any]:
    return {field.name: getattr(table, field.name) for field in dataclasses.fields(CrossProducts)}


def labelled(products: CrossProducts, coding: Coding) -> Table:
    return Table(**_fields(products), coding=coding)


def unlabelled(table: CrossProducts) -> CrossProducts:
    return CrossProducts(**_fields(table))
