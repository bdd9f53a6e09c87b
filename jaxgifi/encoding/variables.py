"""What is known of each variable: its labels and its level. They never reach a compiled function."""

import dataclasses
from collections.abc import Hashable, Iterable
from typing import Literal

from jaxgifi.crossproducts.layout import Basis
from jaxgifi.inputs.labels import in_order, labels_with_codes
from jaxgifi.inputs.numbers import coded_values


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
        file_codes: The pairs (label, code) of a survey file, in the order of the codes.
        measured: Whether that file calls it a scale, so that it is numbers where a method asks.
        joined_from: Its set and its name there, if the data came as sets that were joined into one table.
        set_name: Of its set, if `sets=` gave one.
        question: Its variable label in a survey file.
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
    file_codes: tuple[tuple[Hashable, Hashable], ...] = ()
    measured: bool = False
    joined_from: tuple[Hashable, Hashable] | None = None
    set_name: Hashable = None
    question: str | None = dataclasses.field(default=None, compare=False)

    @property
    def valued_by_codes(self) -> bool:
        """Whether a survey file's codes are the numbers of its ordered labels."""
        return coded_values(self.order or (), dict(self.file_codes)) is not None

    @property
    def label_values(self) -> dict[Hashable, float] | None:
        """The number that each ordered label stands for: its code in a survey file, or else its place."""
        if self.order is None:
            return None
        places: dict[Hashable, float] = {label: place for place, label in enumerate(self.order)}
        return coded_values(self.order, dict(self.file_codes)) or places

    @property
    def missing_labels(self) -> tuple[Hashable, ...]:
        """The values that were declared missing, and the labels that have them as codes."""
        declared = self.missing or ()
        return (*declared, *labels_with_codes(declared, dict(self.file_codes)))

    def arranged(self, labels: Iterable[Hashable]) -> tuple[Hashable, ...]:
        """Return distinct `labels` in its declared order, or else in that of a survey file's codes, or else sorted."""
        present = set(labels)
        coded = [label for label, _ in self.file_codes]
        return in_order(present, coded if self.order is None and coded and present <= set(coded) else self.order)

    @property
    def graded(self) -> bool:
        """Whether it is ordinal numbers in their own order, so that a number between two has a meaning."""
        return (self.level, self.source, self.order) == ("ordinal", "numbers", None) and not self.unordered


Coding = tuple[Variable, ...]


def columns_of(variable: Variable) -> tuple[Hashable, ...]:
    """The columns of the data that make a set. One that is categories has several of the set's labels."""
    owner: dict[Hashable, Hashable] = {f"{name}={label}": name for name, labels in variable.dummies for label in labels}
    return tuple(dict.fromkeys(owner.get(label, label) for label in variable.labels))


def shown_name(variable: Variable) -> Hashable:
    """Its name or, if it is a numbered matrix of one named column, that column's."""
    numbered = variable.source == "frame" and isinstance(variable.name, int)
    return variable.labels[0] if numbered and len(variable.labels) == 1 else variable.name


def is_nominal_by_default(basis: Basis, variable: Variable) -> bool:
    """Whether numbers were taken for categories because no level was given."""
    return basis.active and basis.kind == "crisp" and variable.source == "numbers" and variable.level is None


def is_class_label(basis: Basis, variable: Variable) -> bool:
    """Whether a column, or a set that is a matrix, is one nominal variable and no more."""
    if variable.dummies:
        return len(columns_of(variable)) == 1
    return basis.kind == "crisp" and variable.level in (None, "nominal")


def class_labels(variable: Variable) -> tuple[Hashable, ...]:
    return variable.dummies[0][1] if variable.dummies else variable.labels
