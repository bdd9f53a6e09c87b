"""The table of cross products, through which every method sees the rows."""

import dataclasses

from jaxgifi.crossproducts.layout import Layout
from jaxgifi.crossproducts.rows import Knots
from jaxgifi.linalg.arrays import Array
from jaxgifi.runtime.placement import pytree, static_field


@pytree
class CrossProducts:
    """A `Table` without its labels."""

    moments: Array  # (K + 1, K + 1): the weighted cross products of the columns and, last, of a constant
    shared: Array | None  # for passive cells: the same with each row over its share of observed variables
    origin: Array  # (K,): what was subtracted from a column of numbers, its mean unless uncentred
    knots: Knots  # of each variable
    layout: Layout = static_field()
    # By supplementary number: the products of the rows that have it, with passive cells over their shares squared.
    observed: dict[int, Array] = dataclasses.field(default_factory=dict, kw_only=True)
    squares: Array | None = dataclasses.field(default=None, kw_only=True)  # the sum of squared sampling weights

    @property
    def cases(self) -> Array:
        """The number of rows that the table is worth: the sum of the weights, or Kish's effective number."""
        total = self.moments[..., -1, -1]
        return total if self.squares is None else total * (total / self.squares)
