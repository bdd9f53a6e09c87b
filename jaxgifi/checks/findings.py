"""Warnings, gathered by cause. A warning is only read if it is rare, so each cause gives one."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any

from jaxgifi.runtime.failure import listed, warn


class Findings:
    """A cause is a message with one `{}`, for the things that were found or for their count.

    `matched` names the columns in which a value that was declared missing has been found.
    """

    def __init__(self, *others: "Findings") -> None:
        self._items: dict[str, dict[Hashable, str]] = {}
        self._counts: Counter[str] = Counter()
        self.matched: set[Hashable] = set()
        for other in others:
            self.extend(other)

    def extend(self, other: "Findings") -> None:
        self.matched |= other.matched
        self._counts.update(other._counts)
        for cause, items in other._items.items():
            earlier = self._items.get(cause, {})
            self._items[cause] = earlier | {name: text for name, text in items.items() if name not in earlier}

    def add(self, cause: str, name: Hashable, labels: Iterable[Any] = ()) -> None:
        """Note a column, with the labels in it that show the cause."""
        shown = listed(labels, 4)
        self._items.setdefault(cause, {}).setdefault(name, f"{name!r} ({shown})" if shown else repr(name))

    def count(self, cause: str, number: int) -> None:
        self._counts[cause] += number

    def report(self) -> None:
        for cause, items in self._items.items():
            first = list(items.values())[:8]
            more = len(items) - 8
            warn(cause.replace("{}", ", ".join(first) + (f" and {more} more" if more > 0 else ""), 1))
        for cause, number in (+self._counts).items():
            warn(
                cause.replace("{}", f"{number:,} rows", 1)
                if number > 1
                else cause.replace("{}", "1 row", 1).replace(" are ", " is ")
            )
