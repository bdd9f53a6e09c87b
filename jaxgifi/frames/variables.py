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
        missing: The values that were declared to be missing cells, or None if nothing was declared.
        unordered: The labels that were declared to be free of its order, or None.
        weightless: The labels that only rows of weight 0 had. New rows score them as missing.
        dummies: For a set of columns, the categories of each that is coded by indicators, as pairs (name, labels).
        gaps: How many of its cells were missing, if that could be counted.
    """

    name: Hashable
    labels: tuple[Hashable, ...]
    source: Literal["numbers", "labels", "codes", "matrix", "frame"]
    level: Literal["nominal", "ordinal", "numeric", "spline", "monotone"] | None = None
    order: tuple[Hashable, ...] | None = None
    copies: int | None = None
    missing: tuple[Hashable, ...] | None = None
    unordered: tuple[Hashable, ...] | None = None
    weightless: tuple[Hashable, ...] = ()
    dummies: tuple[tuple[Hashable, tuple[Hashable, ...]], ...] = ()
    gaps: int | None = dataclasses.field(default=None, compare=False)

    @property
    def graded(self) -> bool:
        """Whether it is ordinal numbers in their own order, so that a number between two has a meaning."""
        return (self.level, self.source, self.order) == ("ordinal", "numbers", None) and not self.unordered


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


def columns_of(variable: Variable) -> tuple[Hashable, ...]:
    """The columns of the data that make a set. One that is categories has several of the set's labels."""
    owner: dict[Hashable, Hashable] = {f"{name}={label}": name for name, labels in variable.dummies for label in labels}
    return tuple(dict.fromkeys(owner.get(label, label) for label in variable.labels))


def missing_label(labels: Sequence[Hashable]) -> str:
    """The label for missing cells, which differs from all of the user's `labels`."""
    label = "(missing)"
    while label in labels:
        label = f"({label})"
    return label
