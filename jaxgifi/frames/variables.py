"""What is known of each variable: its labels and its level. They never reach a compiled function."""

import dataclasses
import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Literal


@dataclasses.dataclass(frozen=True)
class Variable:
    """What was learned about one column of the data, or one matrix.

    Attributes:
        name: Of the column or set.
        labels: Of its categories in order, or of a matrix's columns.
        source: "numbers", "labels" (text and categoricals), "codes", "matrix", or "frame" for a
            matrix whose columns are found by name.
        level: What it may become. None is for categories that leave the choice to the method.
        order: Every label that was declared, from lowest to highest, if it has a declared order.
        copies: Of a nominal variable, if declared.
    """

    name: Hashable
    labels: tuple[Hashable, ...]
    source: Literal["numbers", "labels", "codes", "matrix", "frame"]
    level: Literal["nominal", "ordinal", "numeric", "spline", "monotone"] | None = None
    order: tuple[Hashable, ...] | None = None
    copies: int | None = None

    @property
    def graded(self) -> bool:
        """Whether it is ordinal numbers in their own order, so that a number between two has a meaning."""
        return (self.level, self.source, self.order) == ("ordinal", "numbers", None)


Coding = tuple[Variable, ...]


def as_number(label: Any) -> float | None:
    """The finite number that a label is or spells, if any."""
    try:
        number = float(label)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) and "_" not in str(label) else None


def as_names(names: Any) -> tuple[Hashable, ...]:
    """Names of columns, from None, one name or several."""
    if names is None:
        return ()
    return (names,) if isinstance(names, str) or not isinstance(names, Iterable) else tuple(names)


def in_order(labels: Iterable[Hashable], order: Sequence[Hashable] | None) -> tuple[Hashable, ...]:
    """Distinct labels in their declared order; without one, numbers by value and then text."""
    present = set(labels)
    if order is not None:
        return tuple(label for label in order if label in present)

    def key(label: Any) -> tuple[bool, float, str]:
        number = label if isinstance(label, int) else as_number(label)
        return number is None, number or 0, str(label) + "\0" + type(label).__name__

    return tuple(sorted(present, key=key))
