"""A column as floats."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from jaxgifi.inputs.columns import Column
from jaxgifi.inputs.labels import as_number, in_order
from jaxgifi.inputs.misreading import refuse_misread
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.runtime.failure import known, listed
from jaxgifi.runtime.placement import float_type


def _own_numbers(column: Column) -> Mapping[Hashable, float] | None:
    """Return a survey file's codes, if they and not its labels are the numbers."""
    labels = [label for label in column.labels or () if label is not None]
    return coded_values(labels, column.file_codes)


def coded_values(labels: Sequence[Hashable], file_codes: Mapping[Hashable, Hashable]) -> dict[Hashable, float] | None:
    """Return the code of each label, unless all spell numbers themselves, or a user has added or reordered some."""
    if not file_codes or all(as_number(label) is not None for label in labels):
        return None
    codes = np.array([as_number(file_codes.get(label)) for label in labels], float)
    if np.isnan(codes).any() or (np.diff(codes) <= 0).any():
        return None
    return dict(zip(labels, codes.tolist()))


def numbers_of(column: Column, values_of: Mapping[Hashable, float] | None) -> Array:
    """The column as floats (n,): its numbers, or the values of its words."""
    if column.labels is None:
        values = column.values
    else:
        values_of = values_of or _own_numbers(column)
        number_of = as_number if values_of is None else values_of.get
        numbers = [np.nan if label is None else number_of(label) for label in column.labels]
        if None in numbers and (
            words := set(column.seen(None)) & {w for w, x in zip(column.labels, numbers) if x is None}
        ):
            refuse_misread({column.name: column.seen(None)})
            raise ValueError(
                f"Column {column.name!r} must be numbers here, but holds {listed(in_order(words, None))}. Convert it "
                "(mind a decimal comma), or make it an ordered categorical or a nominal variable."
            )
        values = np.array([*numbers, np.nan], np.float64)[column.values]
    values = xp.asarray(values, dtype=float_type(values))
    if known(infinite := xp.isinf(values)):
        raise ValueError(f"Column {column.name!r} is infinite in row {int(xp.argmax(infinite))}.")
    return values
