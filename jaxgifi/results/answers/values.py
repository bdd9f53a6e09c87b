"""The answers of a result that have several parts."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from jaxgifi.crossproducts.layout import Basis
from jaxgifi.encoding.variables import Variable
from jaxgifi.linalg.arrays import Array

Range = tuple[float, float]
SHARE: Range = (0, 1)
CORRELATION: Range = (-1, 1)
NOT_NEGATIVE: Range = (0, np.inf)


class Strength(NamedTuple):
    """How strong each dimension is, by the method's own measure."""

    name: str  # of the attribute that holds it
    label: str  # for an axis or a heading
    values: Array  # (ndim,)


class Scree(NamedTuple):
    """The strengths of all dimensions that can be compared, of which the first `kept` are the fit's."""

    label: str
    values: Array
    kept: int
    unrelated: float | None = None  # the strength that unrelated sets would have, if it is known
    total: Array | None = None  # of which the values are shares, if they are


class Loadings(NamedTuple):
    """What a rotation needs of a fit with p dimensions."""

    names: tuple[str, ...]  # of the arrays that hold the loadings: one, or one for each side of a CCA
    score_covariances: Array | None = None  # (sides, p, p), of what `transform` gives; None for the identity
    with_scores: bool = True  # whether they are correlations with those scores, and not with other variates
    owners: Sequence[Hashable] = ()  # the variable of each row, if the rows are transformed variables and not columns
    covariances_lost: bool = False  # whether the fit was saved without its `score_covariances`
    explained: Array | None = None  # (p,): what the scores explain, if the squared loadings do not add up to that


class Circle(NamedTuple):
    """The correlations of the columns of all sets with the same scores."""

    values: Array  # (k, ndim), in the order of the loadings
    note: str  # which scores those are


class Points(NamedTuple):
    """The categories on a map: the active ones, and then the supplementary ones."""

    coordinates: np.ndarray  # (k, ndim); NaN where the fit does not place one
    masses: np.ndarray  # (k,); 0 for one that has no place
    cos2: np.ndarray | None = None
    arrays: tuple[str, ...] = ("quantifications", "supplementary")  # where the coordinates come from
    clouds: int = 1  # how many clouds of points each hold the whole inertia


class Contributions(NamedTuple):
    """The share (k, ndim) of each dimension that each category or variable makes."""

    shares: np.ndarray
    labels: list[tuple[Hashable, Hashable]]  # (variable, category), with "" for a whole variable
    sides: np.ndarray | None = None  # (k, ndim): its sign tells on which side of the centre each lies
    by_variable: bool = False  # whether each variable's shares add up to 1 by themselves


class Shown(NamedTuple):
    """One variable of a result, as its arrays show it."""

    name: Hashable
    labels: list[Hashable]  # of its rows
    rows: np.ndarray  # its places in `quantifications` followed by `supplementary`
    basis: Basis
    variable: Variable
    knots: Array | None
    origin: Array  # of its first column
