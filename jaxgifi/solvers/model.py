"""The model: what a solver is told beside the moments. It is data, so no code is specific to one model."""

import dataclasses
import functools
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from jaxgifi.crossproducts.moments import Moments
from jaxgifi.linalg.blocks import Blocks, consecutive, owners
from jaxgifi.runtime.failure import only_if
from jaxgifi.runtime.staging import staged

T = TypeVar("T")


@dataclasses.dataclass(frozen=True, eq=False)
class Model:
    """K columns of m variables. A variable that is in no set is supplementary.

    Attributes:
        variable: (K,), the variable of each column.
        sets: The variables of each set.
        indicator: (K,), the columns of variables whose rows add up to 1.
        free: (K,), the columns that stand outside their variable's order or line.
        unit: (K,), the columns that add up to their variable's constant.
        disjoint: (m,), the variables whose columns never overlap, so that their block of D is diagonal.
        trivial_constants: Whether every variable's constant is a trivial solution, as it is when D is centred.
        ndim: The number of dimensions.
        copies: (m,), in optimal scaling, how many transformations each variable gets.
        monotone: (m,), and whether they may not decrease.
        excluded: The columns that keep their part in the margins, and get no weight.
        dummies: The first of the two columns of each number that has two values, and was taken for categories.
        deferring: The first of the two columns of a variable whose second one decides a sign, if they tie.
        standardize: Whether a ridge measures each column in its standard deviations.
    """

    variable: np.ndarray
    sets: Blocks
    indicator: np.ndarray
    free: np.ndarray
    unit: np.ndarray
    disjoint: np.ndarray
    trivial_constants: bool
    ndim: int = 0
    copies: tuple[int, ...] = ()
    monotone: tuple[bool, ...] = ()
    excluded: tuple[int, ...] = ()
    standardize: bool = False
    dummies: tuple[int, ...] = ()
    deferring: tuple[int, ...] = ()

    @cached_property
    def _key(self) -> tuple[Any, ...]:
        values = (getattr(self, field.name) for field in dataclasses.fields(self))
        return tuple(value.tobytes() if isinstance(value, np.ndarray) else value for value in values)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._key == other._key

    @cached_property
    def blocks(self) -> Blocks:
        """The columns of each variable."""
        return consecutive(np.bincount(self.variable).tolist())

    @cached_property
    def set_blocks(self) -> Blocks:
        """The columns of each set."""
        return tuple(tuple(c for j in members for c in self.blocks[j]) for members in self.sets)

    @cached_property
    def variables(self) -> np.ndarray:
        """The active variables, in order."""
        return np.sort([j for members in self.sets for j in members])

    @cached_property
    def active(self) -> np.ndarray:
        """Which columns (K,) take part."""
        active = owners(self.sets, len(self.disjoint))[self.variable] < len(self.sets)
        active[list(self.excluded)] = False
        return active

    @cached_property
    def signing(self) -> np.ndarray:
        """Which columns (K,) have a say in the sign of a dimension."""
        signing = self.active.copy()
        signing[list(self.deferring)] = False
        return signing

    @cached_property
    def number(self) -> np.ndarray:
        """Which columns (K,) hold numbers."""
        return ~self.indicator & ~self.free

    @cached_property
    def repeats(self) -> np.ndarray:
        """How often (K,) each column stands in the table: twice for a dummy, whose two indicators say the same."""
        repeats = np.ones(len(self.variable), np.int32)
        for first in self.dummies:
            repeats[first : first + 2] = 2
        return repeats

    @cached_property
    def grouped(self) -> bool:
        """Whether any set has several variables."""
        return any(len(members) > 1 for members in self.sets)

    def ungrouped(self) -> "Model":
        """The model with each active variable in a set of its own."""
        if not self.grouped:
            return self
        return dataclasses.replace(self, sets=tuple((j,) for j in self.variables.tolist()))


def solver(function: Callable[..., T]) -> Callable[..., T]:
    """Mark a function of moments and a model. If the moments are spoiled, so is its whole result."""

    @functools.wraps(function)
    def guarded(moments: Moments, *arguments: Any) -> T:
        return only_if(moments.sound, function(moments, *arguments))

    return staged(guarded)
