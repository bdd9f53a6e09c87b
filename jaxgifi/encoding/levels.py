"""Measurement levels: what a variable may become."""

import dataclasses
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from jaxgifi.crossproducts.layout import MAX_WIDTH
from jaxgifi.inputs.columns import plain
from jaxgifi.runtime.arguments import whole
from jaxgifi.runtime.placement import traced


def _as_labels(labels: Any) -> tuple[Hashable, ...]:
    return tuple(labels) if isinstance(labels, Iterable) and not isinstance(labels, str) else (labels,)


@dataclasses.dataclass(frozen=True, repr=False)
class _Level:
    missing: Any = dataclasses.field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.missing is not None:
            object.__setattr__(self, "missing", _as_labels(self.missing))

    def __repr__(self) -> str:
        fields = [f for f in dataclasses.fields(self) if not f.kw_only or getattr(self, f.name) != f.default]
        shown = (f"{f.name}={getattr(self, f.name)!r}" for f in sorted(fields, key=lambda f: f.kw_only is True))
        return f"{type(self).__name__}({', '.join(shown)})"


@dataclasses.dataclass(frozen=True, repr=False)
class Nominal(_Level):
    """Categories with no order.

    Args:
        copies: How many quantifications the variable gets in optimal scaling. The default is one,
            and one per dimension in `homals`.
        missing: Values that stand for a missing cell, such as [98, 99], in the fit and in new rows. An empty
            list says that there are none, and silences the warning about values that look like such codes.

    Example:
        >>> jg.princals(survey, levels={"PID": jg.Nominal(copies=2)}).correlations.shape
        (7, 7)
    """

    copies: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.copies is not None:
            object.__setattr__(self, "copies", whole(self.copies, "copies"))


@dataclasses.dataclass(frozen=True, repr=False)
class Ordinal(_Level):
    """Categories whose quantification may not decrease along their order.

    Args:
        order: The labels from lowest to highest. Numbers and ordered categoricals need none.
        unordered: Categories that stay, but are free of the order, such as ["don't know"].
        missing: As in `Nominal`.

    Example:
        >>> jg.Ordinal(["low", "mid", "high"])
        Ordinal(order=('low', 'mid', 'high'))
    """

    order: Sequence[Hashable] | None = None
    unordered: Any = dataclasses.field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.unordered is not None:
            object.__setattr__(self, "unordered", _as_labels(self.unordered))
        if self.order is None:
            return
        if isinstance(self.order, str | set | frozenset):
            raise TypeError(f"order must be a list of labels from lowest to highest, not {self.order!r}.")
        object.__setattr__(self, "order", tuple(self.order))
        if len(set(self.order)) < len(self.order):
            raise ValueError(f"order names a label twice: {self.order}.")


@dataclasses.dataclass(frozen=True, repr=False)
class Numeric(_Level):
    """Numbers that are only centred and scaled.

    Ordered labels count as the codes that `read_survey` found for them, or else as 0, 1, 2, and so on.

    Args:
        missing: As in `Nominal`.

    Example:
        >>> jg.burt(survey[["PID", "educ"]], levels={"educ": jg.Numeric()}).sizes
        (7, 1)
    """


@dataclasses.dataclass(frozen=True, repr=False)
class Spline(_Level):
    """Numbers coded by a B-spline basis: a fuzzy indicator.

    Args:
        degree: Of the polynomial pieces. Degree 0 is crisp binning; a bin includes its lower knot.
        knots: A count of interior knots, placed at quantiles, or a sequence of the knots themselves.
        monotone: Whether optimal scaling must keep the transformation non-decreasing.
        bounds: The range (low, high) of the basis. The default is that of the data. Beyond it, a
            transformation is constant.
        missing: As in `Nominal`.

    Example:
        >>> jg.burt(jg.datasets.anes96()[["age"]], levels=jg.Spline(2, knots=[35, 50, 65])).sizes
        (6,)
    """

    degree: int = 2
    knots: Any = 3
    monotone: bool = False
    bounds: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "degree", whole(self.degree, "degree", 0))
        if not traced(self.knots):
            if np.ndim(self.knots) == 0:
                whole(self.knots, "knots, as a count (write [x] for one knot at x),", 0, MAX_WIDTH)
            elif len(self.knots) > MAX_WIDTH:
                raise ValueError(f"There are {len(self.knots):,} knots, and the limit is {MAX_WIDTH:,}.")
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


def missing_of(level: Level | None) -> tuple[Hashable, ...] | None:
    """The values that a level declares missing, as labels, or None if it says nothing."""
    return None if level is None or level.missing is None else tuple(plain(code, "missing=") for code in level.missing)
