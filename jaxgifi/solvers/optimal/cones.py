"""The sets of transformations that optimal scaling may choose from.

Transformations are one array Q (K, c): column s holds copy s of every variable, in that variable's
rows. Distances between them use the diagonal metric W of the columns' scales. For crisp indicators
W is D. For splines W - D is positive semidefinite, so a step in W majorizes the loss; and a spline
with non-decreasing coefficients is a non-negative mix of I-splines. One isotonic regression
therefore serves ordinal variables and monotone splines alike.
"""

import functools
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import numpy as np

from jaxgifi.crossproducts.moments import Moments
from jaxgifi.linalg.arrays import Array, Flag, count_up, when, xp
from jaxgifi.linalg.blocks import owners
from jaxgifi.linalg.isotonic import isotonic
from jaxgifi.linalg.precision import epsilon, inverse, inverse_sqrt
from jaxgifi.solvers.model import Model


class Cones(NamedTuple):
    """One model of optimal scaling on one table: K active columns of m variables, with C copies in all.

    All of it is arrays, in which zeros mean that nothing is there, so a loop over them serves every model. In
    NumPy, what comes from the table may have a first axis for a batch of tables, and so may Q.
    """

    between: Annotated[Array, "K K"]  # C
    within: Annotated[Array, "K K"]  # the blocks of D, one for each variable
    covariance: Annotated[Array, "K K"]
    scale: Annotated[Array, "K 1"]  # W
    unit: Annotated[Array, "K 1"]  # each variable's constant
    shares: Annotated[Array, "K 1"]  # of the rows that observe the variable: these average a transformation
    centring: Annotated[Array, "K 1"]  # `shares`, or 0 where a variable's constant counts
    member: Annotated[Array, "K m"]
    allowed: Annotated[Array, "K c"]
    belongs: Annotated[Array, "K C"]  # whether a column is of a copy's variable
    copy: Annotated[Array, "c C"]  # which of its variable's copies each is
    same_variable: Annotated[Array, "C C"]
    same_set: Annotated[Array, "C C"]
    kept: Annotated[Array, "C"]  # the first ndim
    ordered: Annotated[Array, "K"]
    linked: Annotated[Array, "K"]  # whether a column may not lie below the one before it
    slope: Annotated[Array, "K 1"]  # 1 in the column of a variable that is one number
    sets: Array  # (): how many there are

    @property
    def grouped(self) -> Flag:
        """Whether any set has several variables."""
        return (self.same_set & ~self.same_variable).any()

    def total(self, array: Array) -> Array:
        """For each row of `array` (K, c), the sum over its variable's rows."""
        if array.ndim == 3 and array.shape[-1] == 1:  # one product for a whole batch
            return (array[..., 0] @ self.member @ self.member.T)[..., None]
        return self.member @ (self.member.T @ array)

    def spread(self, q: Array) -> Array:
        """Q as the block-diagonal matrix Z (K, C) with a column for each copy."""
        return xp.where(self.belongs, q if q.shape[-1] == 1 else q @ self.copy, 0)

    def gathered(self, z: Array) -> Array:
        """The inverse of `spread`, which ignores what lies outside the blocks."""
        return xp.where(self.belongs, z, 0) @ self.copy.T

    def orthonormal(self, q: Array) -> Array:
        """Q with each variable's copies orthonormal in D, by Gram-Schmidt. A spent copy becomes 0."""
        q = xp.where(self.allowed, q, 0)
        q = q - self.unit * self.total(self.centring * q)
        noise = 256 * epsilon(q) * self.total(self.scale * q**2)
        if q.shape[-1] == 1:
            return q * inverse_sqrt(self.total(q * (self.within @ q)), noise)
        number = np.arange(q.shape[-1], dtype=np.int32)[None, :]

        def settle(s: Array, q: Array) -> Array:
            column, floor = (xp.take(array, s, axis=-1)[..., None] for array in (q, noise))
            image = self.within @ column
            unit = inverse_sqrt(self.total(column * image), floor)
            rest = q - column * unit**2 * self.total(image * q)
            return xp.where(number == s, column * unit, xp.where(number > s, rest, q))

        used = self.allowed.any(0)  # a loop up to their number would have no reverse derivative
        return count_up(q.shape[-1], lambda s, q: when(xp.take(used, s), lambda: settle(s, q), lambda: q), q)

    def standardized(self, q: Array) -> Array:
        """Q with mean 0 and variance 1 over the rows, and 0 for a free category that is empty."""
        plain = self._replace(within=self.covariance * (self.member @ self.member.T), centring=self.shares)
        return xp.where((self.scale > 0) | self.ordered[:, None], plain.orthonormal(q), 0)

    def increasing(self, q: Array) -> Array:
        """Q with the sign that gives each numeric variable a positive slope."""
        return xp.where(self.total(self.slope * q[:, :1]) < 0, -q, q)

    def _with_first(self, q: Array, first: Callable[[], Array]) -> Array:
        """Q with another first copy, if any variable is ordered."""
        return when(self.linked.any(), lambda: xp.concatenate([first(), q[..., 1:]], axis=-1), lambda: q)

    def rising(self, q: Array) -> Array:
        """The nearest Q whose monotone variables do not decrease."""
        return self._with_first(q, lambda: isotonic(q[:, 0], self.scale[:, 0], self.linked)[:, None])

    def nearest(self, q: Array) -> Array:
        """The projection of each variable's Q or -Q, whichever is nearer: its loadings can take either sign."""

        def better() -> Array:
            values = xp.concatenate([q[..., :1], -q[..., :1]], axis=-1).mT
            both = isotonic(values, self.scale.mT, self.linked).mT
            size = self.total(self.scale * both**2)
            return xp.where(size[..., 1:] > size[..., :1], both[..., 1:], both[..., :1])

        return self._with_first(q, better)

    def packed(self, q: Array) -> Array:
        """Q in coordinates that have no units, in which solvers measure their steps."""
        return q * self.scale * inverse_sqrt(self.scale)

    def unpacked(self, x: Array) -> Array:
        return x * inverse_sqrt(self.scale)

    def gradient_step(self, q: Array, gradient: Array) -> Array:
        """Q moved along a gradient (K, c), in the metric W."""
        return q + gradient * inverse(self.scale)

    def size_classes(self) -> dict[str, int]:
        """The smallest class of each axis. One holds a survey of 32 variables and 192 categories."""
        return {"K": 192, "m": 32} | ({"C": 32} if self.allowed.shape[1] == 1 else {"C": 128, "c": 8})


@functools.lru_cache(maxsize=16)
def scaled_columns(model: Model) -> np.ndarray:
    """The table's columns (K,) that the cones have: the active ones, with each variable's free ones last."""
    order = np.lexsort((model.free, model.variable))
    return order[model.active[order]]


@functools.lru_cache(maxsize=16)
def copy_variables(model: Model) -> np.ndarray:
    """The variable (C,) of each of all C copies."""
    return np.repeat(np.arange(len(model.copies)), model.copies)


@functools.lru_cache(maxsize=16)
def copy_numbers(model: Model) -> np.ndarray:
    """The number (C,) of each copy within its variable."""
    return np.concatenate([np.arange(count) for count in model.copies])


@functools.lru_cache(maxsize=16)
def _of_the_model(model: Model, dtype: np.dtype) -> dict[str, Any]:
    """Return the fields of the cones that no table changes."""
    columns = scaled_columns(model)
    variable = model.variable[columns]
    of_copy = copy_variables(model)
    copy = np.arange(max(model.copies))
    set_of_copy = owners(model.sets, len(model.copies))[of_copy]
    ordered = np.array(model.monotone)[variable] & ~model.free[columns]
    single = np.bincount(model.variable, model.number)[model.variable] == 1
    return {
        "unit": model.unit[columns, None].astype(dtype),
        "member": (variable[:, None] == model.variables[None, :]).astype(dtype),
        "allowed": copy[None, :] < np.array(model.copies)[variable, None],
        "belongs": variable[:, None] == of_copy[None, :],
        "copy": (copy[:, None] == copy_numbers(model)[None, :]).astype(dtype),
        "same_variable": of_copy[:, None] == of_copy[None, :],
        "same_set": set_of_copy[:, None] == set_of_copy[None, :],
        "kept": np.arange(len(of_copy)) < model.ndim,
        "ordered": ordered,
        "linked": ordered & np.append(False, variable[1:] == variable[:-1]),
        "slope": (model.number & single)[columns, None].astype(dtype),
        "sets": np.array(len(model.sets), dtype),
    }


def cones_of(moments: Moments, model: Model) -> Cones:
    fixed = _of_the_model(model, np.dtype(moments.between.dtype))
    columns = scaled_columns(model)
    variable = model.variable[columns]
    mean = moments.margins.mean[columns, None]
    shares = mean * inverse(fixed["member"] @ (fixed["member"].T @ (fixed["unit"] * mean)))
    all_in_order = np.array_equal(columns, np.arange(len(model.variable)))

    def part(matrix: Array) -> Array:
        return matrix if all_in_order else matrix[columns][:, columns]

    return Cones(
        between=part(moments.between),
        within=xp.where(variable[:, None] == variable[None, :], part(moments.within), 0),
        covariance=part(moments.covariance),
        scale=moments.margins.scale[columns, None],
        shares=shares,
        centring=shares if model.trivial_constants else np.zeros_like(fixed["unit"]),
        **fixed,
    )
