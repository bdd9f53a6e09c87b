"""Predicting the set that is one nominal column from the other sets."""

import dataclasses
from collections.abc import Hashable, Mapping
from typing import Any, ClassVar

import numpy as np

from jaxgifi.crossproducts.scoring import scores
from jaxgifi.encoding.new_rows import Encoder, as_rows, score
from jaxgifi.encoding.variables import class_labels, columns_of, is_class_label
from jaxgifi.inputs.kinds import is_sets
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.linalg.blocks import Blocks
from jaxgifi.results.base import Result
from jaxgifi.runtime.placement import on_host, pytree, together


def class_set(encoder: Encoder, sets: Blocks) -> int | None:
    """Return the number of the one set that is a nominal column. Of two sets that both are, it is the second."""
    numbers = [
        number
        for number, (j, *others) in enumerate(sets)
        if not others and is_class_label(encoder.layout.bases[j], encoder.coding[j])
    ]
    return numbers[-1] if encoder.layout.centered and (len(numbers) == 1 or len(numbers) == len(sets) == 2) else None


@pytree
class Classifying(Result):
    """A fit of several sets, one of which may be class labels."""

    _discriminant: Array | None = dataclasses.field(default=None, kw_only=True)  # (K + 1, classes), offsets last

    _stored_as: ClassVar[dict[str, str]] = {"_discriminant": "discriminant_functions"}

    def _class_variable(self) -> int:
        number = class_set(self._encoder, self._sets)
        if number is None:
            raise ValueError(
                "Classes need exactly one set that is one nominal column, in a centred fit. If they are numbers, make "
                "them a categorical, or give them the level 'nominal'."
            )
        if self._discriminant is None:
            raise ValueError("This fit has no discriminant functions. Fit it again, with cca, rgcca or overals.")
        return self._sets[number][0]

    def _predictors(self, data: Any, given: list[int]) -> Any:
        """Return new rows as `score` takes them. One matrix may stand alone, and a list may lack the classes."""
        coding = self._encoder.coding
        if not self._encoder.layout.matrices:
            return as_rows(data, [coding[j].name for j in given])
        named = isinstance(data, Mapping) and all(coding[j].name in data for j in given)
        if len(given) == 1 and not named and not is_sets(data):
            return [as_rows(data, columns_of(coding[given[0]]))]
        return data

    def classify(self, data: Any, *, unseen: str = "error", partial: Any = None) -> Any:
        """The likeliest class (n,) of each row, as an array of the training rows' own labels.

        It is linear discriminant analysis of the mean of the other sets' variates, with the training shares as priors.
        A row that cannot be scored gets None. JAX arrays give the classes' positions, and -1 for such a row.

        Args:
            data: The other sets, or one table that has their columns. It needs no classes, and any are ignored.
            unseen: "missing" scores a category that the fit has not seen as a missing cell.
            partial: The rows' covariates, if the fit removed any that `data` does not have by name.

        Raises:
            ValueError: Unless exactly one of the fit's sets is one nominal column.

        Example:
            >>> data = jg.datasets.anes96()
            >>> fit = jg.cca(data[["selfLR", "PID"]], data["vote"])
            >>> fit.classify(data[["selfLR", "PID"]])[:2].tolist()
            ['Dole', 'Clinton']
        """
        target = self._class_variable()
        assert self._discriminant is not None
        labels: tuple[Hashable, ...] = class_labels(self._encoder.coding[target])
        given = [j for j in self._encoder.layout.active if j != target]
        functions = self._discriminant[..., : len(labels)]  # a missing class is never predicted
        values = score(
            scores, self._encoder, given, functions[..., :-1, :], self._predictors(data, given), unseen, partial
        )
        values, offsets = together((values, functions[-1:]))
        codes = xp.where(xp.isnan(values).any(1), -1, xp.argmax(values + offsets, axis=1))
        if not on_host(codes):
            return codes
        if codes.min() >= 0 and len(set(map(type, labels))) == 1 and not isinstance(labels[0], str):
            return np.array(labels)[codes]
        return np.array([*labels, None], object)[codes]
