"""Names of columns and labels of categories: their numbers and their order."""

import difflib
import math
import unicodedata
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import Any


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
    if all(type(label) is int for label in present):
        return tuple(sorted(present))  # type: ignore[type-var]

    def key(label: Any) -> tuple[bool, float, str]:
        number = label if isinstance(label, int) else as_number(label)
        return number is None, number or 0, str(label) + "\0" + type(label).__name__

    return tuple(sorted(present, key=key))


def missing_label(labels: Sequence[Hashable]) -> str:
    """The label for missing cells, which differs from all of the user's `labels`."""
    label = "(missing)"
    while label in labels:
        label = f"({label})"
    return label


def _letters(label: Hashable) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", str(label)))).casefold()


def near_miss(asked: Hashable, labels: Iterable[Hashable], similarity: float = 0.8) -> Hashable | None:
    """Return the label that `asked` was probably meant to be. A `similarity` of 1 ignores only case and punctuation."""
    others = [label for label in labels if label is not None and label != asked]
    if (number := as_number(asked)) is not None:
        return next((label for label in others if as_number(label) == number), None)
    spelled = {_letters(label): label for label in others if _letters(label)}
    closest = difflib.get_close_matches(_letters(asked), spelled, 1, similarity)
    return spelled[closest[0]] if closest else None


def near_misses(asked: Iterable[Hashable], labels: Collection[Hashable]) -> str:
    """Return a sentence to add to a message, for each of `asked` that nearly is one of `labels`."""
    pairs = ((label, near_miss(label, labels)) for label in asked if label is not None)
    return "".join(f" By {label!r}, did you mean {meant!r}?" for label, meant in pairs if meant is not None)
