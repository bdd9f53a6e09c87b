"""Names of columns and labels of categories: their numbers and their order."""

import difflib
import graphlib
import math
import unicodedata
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any, Self

from jaxgifi.runtime.failure import listed


class ValueLabel(str):
    """A label from an SPSS or Stata file. It carries its code through pandas, which would drop attributes of a column.

    `measured` says that SPSS calls the column a scale, so that methods which ask take it for numbers.
    """

    code: Hashable
    measured: bool

    def __new__(cls, text: str, code: Hashable = None, measured: bool = False) -> Self:
        label = super().__new__(cls, text)
        label.code = code
        label.measured = measured
        return label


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


def chosen_columns(asked: Sequence[Any] | None, names: Sequence[str], source: object) -> list[str]:
    """Return the columns of a file that were asked for, or all."""
    present = set(names)
    if unknown := [name for name in asked or () if name not in present]:
        raise ValueError(
            f"There is no column {listed(unknown)} in {source}. Its columns are {listed(names, 12)}."
            + near_misses(unknown, names)
        )
    return list(names if asked is None else asked)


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


def merged_order(orders: Iterable[Sequence[Hashable]]) -> tuple[Hashable, ...] | None:
    """Return the one order of all labels that agrees with each of `orders`, or None if there are none or several."""
    sorter: graphlib.TopologicalSorter[Hashable] = graphlib.TopologicalSorter()
    for order in orders:
        for place, label in enumerate(order):
            sorter.add(label, *order[max(0, place - 1) : place])
    try:
        sorter.prepare()
    except graphlib.CycleError:
        return None
    merged = []
    while sorter.is_active():
        lowest, *tied = sorter.get_ready()
        if tied:
            return None
        merged.append(lowest)
        sorter.done(lowest)
    return tuple(merged)


def respelled(labels: Iterable[Hashable], known: Iterable[Hashable]) -> list[Hashable]:
    """Return `labels`, with any that is not `known` replaced by the known one that spells the same number."""
    spellings: dict[Hashable, Hashable] = {}
    for label in known:
        spellings[label] = label
        if (number := as_number(label)) is not None:
            spellings.setdefault(number, label)
    numbers = ((label, as_number(label)) for label in labels)
    return [
        spellings.get(label, label if number is None else spellings.get(number, label)) for label, number in numbers
    ]


def labels_with_codes(codes: Collection[Hashable], file_codes: Mapping[Hashable, Hashable]) -> list[Hashable]:
    """Return the labels to which a survey file gave one of `codes`."""
    numbers = {as_number(code) for code in codes} - {None}
    return [label for label, code in file_codes.items() if code in codes or as_number(code) in numbers]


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
