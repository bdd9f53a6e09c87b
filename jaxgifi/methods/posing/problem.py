"""What a method solves: a table, its moments and its sets."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxgifi.crossproducts import row_space
from jaxgifi.crossproducts.adjusting import Adjustment, adjusted
from jaxgifi.crossproducts.layout import Layout
from jaxgifi.crossproducts.moments import Margins, Moments, moments, observed_correlations
from jaxgifi.crossproducts.rows import Rows
from jaxgifi.crossproducts.table import CrossProducts
from jaxgifi.encoding.new_rows import Encoder
from jaxgifi.encoding.variables import Coding, is_nominal_by_default
from jaxgifi.encoding.weights import check_total
from jaxgifi.inputs.labels import in_order
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import Blocks, places, take
from jaxgifi.linalg.precision import inverse, precise
from jaxgifi.methods.posing.arguments import Sets
from jaxgifi.methods.posing.imputing import Imputed, Imputer, filled_table
from jaxgifi.runtime.failure import listed
from jaxgifi.runtime.placement import on_host, together
from jaxgifi.solvers.mcca import score_covariances
from jaxgifi.solvers.model import Model
from jaxgifi.solvers.whitened import ranks
from jaxgifi.table.reading import Coded
from jaxgifi.table.table import Table, unlabelled
from jaxgifi.table.tabulating import table_of

ROW_SPACE_FROM = 512
"""Sets of numbers with more columns than this in all, and more than rows, are solved in their row space."""


class Problem(NamedTuple):
    """A table and its moments, ready for a solver, and the layout and labels of the data."""

    table: CrossProducts
    moments: Moments
    layout: Layout
    coding: Coding
    sets: Blocks
    space: row_space.RowSpace | None = None
    rows: Rows | None = None
    adjustment: Adjustment | None = None
    standardize: bool = False
    partial: Any = None  # the covariates, as the call gave them
    imputed: Imputed | None = None
    ranks_found: list[int] | None = None  # filled by `widths`, so that the settings of a grid find them once

    @property
    def cases(self) -> Array:
        """The rows that the table is worth, less the degrees of freedom of any covariates."""
        cases = self.table.cases
        return cases if self.adjustment is None else cases - self.adjustment.rank.astype(cases.dtype)

    @property
    def margins(self) -> Margins:
        return self.moments.margins

    @property
    def deviations(self) -> Array:
        """The standard deviations (K,) of the data's columns."""
        return inverse(self.margins.inverse_deviation) if self.space is None else self.space.deviation

    @precise
    def correlations_with(self, coefficients: Array) -> Array:
        """Return the correlations (K, p) of the columns with the standard scores that `coefficients` (K, p) give."""
        covariances = self.moments.covariance @ row_space.lowered_weights(self.space, self.layout, coefficients)
        covariances = row_space.lifted_covariances(self.space, self.table.layout.blocks, covariances)
        return covariances * inverse(self.deviations)[:, None]

    @property
    def flexible(self) -> bool:
        """Whether shapes may depend on the data: on the host, unless `sizes=` has fixed them."""
        return on_host(self.table) and not any(variable.source == "codes" for variable in self.coding)

    def model(self, ndim: int = 0) -> Model:
        layout = self.layout
        excluded = tuple(block[i] for block, basis in zip(layout.blocks, layout.bases) for i in basis.excluded)
        unordered = tuple(
            column
            for variable, block in zip(self.coding, layout.blocks)
            if variable.unordered
            for column, label in zip(block, variable.labels)
            if label in variable.unordered
        )
        standardize = self.standardize and not self.table.layout.rotated
        layout = self.table.layout
        dummies = tuple(
            block[0]
            for block, basis, variable in zip(layout.blocks, layout.bases, self.coding)
            if is_nominal_by_default(basis, variable) and basis.width == basis.shown == 2
        )
        deferring = deferring_columns(layout, self.coding)
        return model_of(layout, self.sets, ndim, excluded, unordered, standardize, dummies, deferring)

    def with_observed_correlations(self, array: Array, coefficients: Array) -> Array:
        """`array` (K, p), with the correlations of supplementary numbers taken over the rows that have them."""
        layout = self.table.layout
        if not any(layout.bases[j].extra != "none" for j in layout.watched):
            return array
        place = places(np.array([layout.blocks[j][0] for j in layout.watched]), layout.size)
        correlations = take(observed_correlations(self.table, coefficients), place)
        return xp.where((place < len(layout.watched))[:, None], correlations, array)

    def encoder(self, like: Array) -> Encoder:
        """With its arrays in the place and precision of a solution's array `like`."""
        table = self.table
        origin = self.table.origin
        mean = self.moments.margins.mean
        if self.space is not None:
            origin = self.space.mean
            mean = xp.zeros_like(self.space.mean)
        total = table.moments[-1, -1]
        effective = None if table.squares is None else table.cases
        slopes = None if self.adjustment is None else self.adjustment.slopes
        filling = None if self.imputed is None else self.imputed.filling
        encoder = Encoder(
            origin, mean, total, table.knots, self.layout, self.coding, effective, slopes, filling=filling
        )
        return together((encoder, like))[0]

    def score_covariances(self, coefficients: Array) -> Array:
        """Return the covariances (sides, p, p) of the scores that `coefficients` (sides, K, p) give."""
        if self.space is not None:
            coefficients = xp.stack([row_space.lowered_weights(self.space, self.layout, side) for side in coefficients])
        return score_covariances(self.moments, coefficients)

    def widths(self) -> tuple[int, ...]:
        """The rank of each set where shapes may follow it, and otherwise the most that it can be."""
        layout = self.table.layout
        if not self.flexible:
            widths = tuple(layout.freedom(members) for members in self.sets)
        elif self.ranks_found:
            widths = tuple(self.ranks_found)
        else:
            widths = tuple(ranks(self.moments, self.model()).tolist())
            if self.ranks_found is not None:
                self.ranks_found.extend(widths)
        if 0 in widths:
            raise ValueError(f"{self.name(widths.index(0))} is constant. Drop it.")
        return widths

    def name(self, number: int) -> str:
        """A set, for a message."""
        members = [self.coding[j].name for j in self.sets[number]]
        return f"Set {listed(members)}" if self.layout.matrices else f"Column {listed(members)}"

    def restated(self, data: Table | Coded) -> "Problem":
        """Return the same problem for other rows or another table with the same columns. Nothing is checked again."""
        imputer = None if self.imputed is None else self.imputed.imputer
        return problem_of(data, self.sets, self.space is not None, self.standardize, imputer)


def deferring_columns(layout: Layout, coding: Coding) -> tuple[int, ...]:
    """The two categories of a variable always tie for a sign. The first as sorted decides, whatever a file's order."""
    return tuple(
        block[0]
        for block, basis, variable in zip(layout.blocks, layout.bases, coding)
        if variable.file_codes and variable.order is None and basis.shown == 2 and not basis.excluded
        if variable.labels != in_order(variable.labels, None) and not (layout.passive and variable.gaps)
    )


def variable_sets(layout: Layout, coding: Coding, sets: Sets) -> Blocks:
    position = {variable.name: j for j, variable in enumerate(coding)}
    sets = list(sets.values()) if isinstance(sets, Mapping) else sets
    blocks = tuple((j,) for j in layout.active) if sets is None else tuple(tuple(position[n] for n in s) for s in sets)
    if len(blocks) < 2:
        names = listed(coding[j].name for j in layout.active)
        raise ValueError(
            f"The analysis needs at least two variables or sets, but has only one: {names}. "
            "If that is a whole line of a file, read it with read_survey, or with the right sep=."
        )
    if layout.passive and any(len(members) > 1 for members in blocks):
        raise ValueError("missing='passive' needs each variable to be its own set. Use 'category' or 'drop'.")
    return blocks


def wider_than_long(layout: Layout, length: int) -> bool:
    return layout.matrices and layout.size > ROW_SPACE_FROM and any(b.width > length for b in layout.bases)


def problem_of(
    data: Table | Coded,
    sets: Blocks,
    in_row_space: bool = False,
    standardize: bool = False,
    imputer: Imputer | None = None,
) -> Problem:
    """Tabulate rows if that is what `data` is, and take the moments that any covariates leave."""
    space = None
    imputed = None
    if isinstance(data, Table):
        products = unlabelled(data)
    elif imputer is not None:
        products, imputed = filled_table(data, model_of(data.layout, sets, 0), imputer)
    elif in_row_space:
        products, space = row_space.reduce(data.rows, data.layout, standardize)
    else:
        products = unlabelled(table_of(data))
    check_total(products.moments[-1, -1])
    table_moments = moments(products)
    adjustment = None
    if products.layout.covariates:
        table_moments, adjustment = adjusted(table_moments, products.layout)
    if space is not None:
        adjustment = space.adjustment
    rows = None if isinstance(data, Table) else data.rows
    return Problem(
        products, table_moments, data.layout, data.coding, sets, space, rows, adjustment, standardize, imputed=imputed
    )


@functools.lru_cache(maxsize=16)  # a model remembers what follows from it, which every replicate would ask again
def model_of(
    layout: Layout,
    sets: Blocks,
    ndim: int,
    excluded: tuple[int, ...] = (),
    unordered: tuple[int, ...] = (),
    standardize: bool = False,
    dummies: tuple[int, ...] = (),
    deferring: tuple[int, ...] = (),
) -> Model:
    free = layout.extras.copy()
    free[list(unordered)] = True
    return Model(
        variable=layout.owner,
        sets=sets,
        indicator=layout.indicators,
        free=free,
        unit=layout.units,
        disjoint=np.array([basis.kind == "crisp" for basis in layout.bases]),
        trivial_constants=not layout.passive,
        ndim=ndim,
        excluded=excluded,
        standardize=standardize,
        dummies=dummies,
        deferring=deferring,
    )
