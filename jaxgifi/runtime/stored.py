"""What a class declares in order to be saved."""

from typing import Any, ClassVar

KINDS: dict[str, type] = {}
"""Each class that can be saved, by its name in a file."""


class Stored:
    """A dataclass that `save` takes. The strings that it declares are part of the file format.

    A class that sets `_kind` can be saved under that name. A public field is stored under its own name, and
    `_stored_as` says what the others mean.
    """

    _kind: ClassVar[str]
    _stored_as: ClassVar[dict[str, str]] = {}

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "_kind" not in vars(cls):
            return
        holder = KINDS.get(cls._kind, cls)
        if (holder.__module__, holder.__qualname__) != (cls.__module__, cls.__qualname__):
            raise TypeError(f"The kind {cls._kind!r} already belongs to {holder.__qualname__}.")
        KINDS[cls._kind] = cls
