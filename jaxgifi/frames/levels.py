"""Measurement levels: what a variable may become."""

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from jaxgifi.runtime.arguments import whole
from jaxgifi.runtime.placement import traced


@dataclasses.dataclass(frozen=True)
class Nominal:
    """Categories with no order.

    Args:
        copies: How many quantifications the variable gets in optimal scaling. The default is one,
            and one per dimension in `homals`.

    Example:
        >>> jg.princals(survey, levels={"PID": jg.Nominal(copies=2)}).correlations.shape
        (7, 7)
    """

    copies: int | None = None

    def __post_init__(self) -> None:
        if self.copies is not None:
            object.__setattr__(self, "copies", whole(self.copies, "copies"))


@dataclasses.dataclass(frozen=True)
class Ordinal:
    """Categories whose quantification may not decrease along their order.

    Args:
        order: The labels from lowest to highest. Numbers and ordered categoricals need none.

    Example:
        >>> jg.Ordinal(["low", "mid", "high"])
        Ordinal(order=('low', 'mid', 'high'))
    """

    order: Sequence[Hashable] | None = None

    def __post_init__(self) -> None:
        if self.order is None:
            return
        if isinstance(self.order, str | set | frozenset):
            raise TypeError(f"order must be a list of labels from lowest to highest, not {self.order!r}.")
        object.__setattr__(self, "order", tuple(self.order))
        if len(set(self.order)) < len(self.order):
            raise ValueError(f"order names a label twice: {self.order}.")


@dataclasses.dataclass(frozen=True)
class Numeric:
    """Numbers that are only centred and scaled. Ordered labels count as 0, 1, 2, and so on.

    Example:
        >>> jg.burt(survey[["PID", "educ"]], levels={"educ": jg.Numeric()}).sizes
        (7, 1)
    """


@dataclasses.dataclass(frozen=True)
class Spline:
    """Numbers coded by a B-spline basis: a fuzzy indicator.

    Args:
        degree: Of the polynomial pieces. Degree 0 is crisp binning; a bin includes its lower knot.
        knots: A count of interior knots, placed at quantiles, or a sequence of the knots themselves.
        monotone: Whether optimal scaling must keep the transformation non-decreasing.
        bounds: The range (low, high) of the basis. The default is that of the data. Beyond it, a
            transformation is constant.

    Example:
        >>> jg.burt(jg.datasets.anes96()[["age"]], levels=jg.Spline(2, knots=[35, 50, 65])).sizes
        (6,)
    """

    degree: int = 2
    knots: Any = 3
    monotone: bool = False
    bounds: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "degree", whole(self.degree, "degree", 0))
        if not traced(self.knots):
            if np.ndim(self.knots) == 0:
                whole(self.knots, "knots, as a count (write [x] for one knot at x),", 0)
            elif np.ndim(self.knots) > 1 or not np.isfinite(self.knots).all():
                raise ValueError(f"knots must be a count or a list of finite numbers, not {self.knots}.")
            elif (np.diff(np.asarray(self.knots)) <= 0).any():
                raise ValueError(f"knots must increase strictly, not {self.knots}.")
        if self.bounds is not None and not traced(self.bounds):
            pair = np.asarray(self.bounds, float)
            if pair.shape != (2,) or not np.isfinite(pair).all() or pair[0] >= pair[1]:
                raise ValueError(f"bounds must be finite numbers (low, high), not {self.bounds}.")


Level: TypeAlias = Nominal | Ordinal | Numeric | Spline
Levels: TypeAlias = Level | str | Sequence[Level | str | None] | Mapping[Any, Level | str] | None

_SHORTHANDS: dict[str, Level] = {"nominal": Nominal(), "ordinal": Ordinal(), "numeric": Numeric()}


def as_level(level: Any, column: Hashable) -> Level | None:
    """The level that an object or a shorthand stands for. None stays None: the method's default."""
    if level is None or isinstance(level, Level):
        return level
    if isinstance(level, str) and level in _SHORTHANDS:
        return _SHORTHANDS[level]
    raise ValueError(
        f"The level of column {column!r} is {level!r}. Use 'nominal', 'ordinal', 'numeric', or an "
        "instance of Nominal, Ordinal, Numeric or Spline."
    )
