"""A column as floats."""

from collections.abc import Hashable, Sequence

import numpy as np

from jaxgifi.inputs.columns import Column
from jaxgifi.inputs.labels import as_number, in_order
from jaxgifi.inputs.misreading import refuse_misread
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.runtime.failure import known, listed
from jaxgifi.runtime.placement import float_type


def numbers_of(column: Column, order: Sequence[Hashable] | None) -> Array:
    """The column as floats (n,): its numbers, or the places of its words in `order`."""
    if column.labels is None:
        values = column.values
    else:
        places = {label: place for place, label in enumerate(order or ())}
        number_of = as_number if order is None else places.get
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
