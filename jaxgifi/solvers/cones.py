"""The sets of transformations that optimal scaling may choose from.

Transformations are one array Q (K, c): column s holds copy s of every variable, in that variable's
rows. Distances between them use the diagonal metric W of the columns' scales. For crisp indicators
W is D. For splines W - D is positive semidefinite, so a step in W majorizes the loss; and a spline
with non-decreasing coefficients is a non-negative mix of I-splines. One isotonic regression
therefore serves ordinal variables and monotone splines alike.
"""

import dataclasses
from functools import cached_property

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgifi.linalg.blocks import Blocks, block_diagonal, block_sums, consecutive
from jaxgifi.linalg.isotonic import isotonic
from jaxgifi.linalg.precision import epsilon, inverse, inverse_sqrt
from jaxgifi.solvers.moments import Moments, centred
from jaxgifi.tables.layout import Layout


@dataclasses.dataclass(frozen=True)
class Model:
    """What to scale. `copies` and `monotone` have an entry for each variable; 0 copies is supplementary."""

    sets: Blocks
    copies: tuple[int, ...]
    monotone: tuple[bool, ...]
    ndim: int

    @cached_property
    def variable(self) -> np.ndarray:
        """The variable (C,) of each of all C copies."""
        return np.repeat(np.arange(len(self.copies), dtype=np.int32), self.copies)

    @cached_property
    def copy(self) -> np.ndarray:
        """The number (C,) of each copy within its variable."""
        return np.concatenate([np.arange(count, dtype=np.int32) for count in self.copies])

    @cached_property
    def copy_sets(self) -> Blocks:
        """The copies in each set."""
        own = consecutive(self.copies)
        return tuple(tuple(c for j in members for c in own[j]) for members in self.sets)

    @property
    def grouped(self) -> bool:
        """Whether any set has several variables."""
        return any(len(members) > 1 for members in self.sets)


class Cones:
    """Projections and normalizations for one model on one table."""

    def __init__(self, own: Moments, layout: Layout, model: Model) -> None:
        self.own, self.layout, self.model = own, layout, model
        self.scale = own.margins.scale[:, None]
        self.allowed = np.arange(max(model.copies))[None, :] < np.array(model.copies)[layout.owner, None]
        self.position = np.concatenate([np.arange(basis.size) for basis in layout.bases])
        self.ordered = np.array(model.monotone)[layout.owner] & ~layout.extras
        self.linked = self.ordered & (self.position > 0)
        self.linear = np.array([basis.kind == "numeric" and basis.width == 1 for basis in layout.bases])
        self.within = block_diagonal(own.within, layout.blocks)

    def total(self, array: Array) -> Array:
        """For each row of `array` (K, ...), the sum over its variable's rows."""
        return block_sums(array, self.layout.blocks)[self.layout.owner]

    def spread(self, q: Array) -> Array:
        """Q as the block-diagonal matrix (K, C) with a column for each copy."""
        return jnp.where(self.layout.owner[:, None] == self.model.variable[None, :], q[:, self.model.copy], 0)

    def by_variable(self, array: Array) -> Array:
        """Rows (C, ...) for the copies as (variables, c, ...), padded with zeros."""
        zeros = jnp.zeros((len(self.model.copies), self.allowed.shape[1], *array.shape[1:]), array.dtype)
        return zeros.at[self.model.variable, self.model.copy].set(array)

    def orthonormal(self, q: Array, within: Array | None = None) -> Array:
        """Q with each variable's copies orthonormal in D, by Gram-Schmidt. A spent copy becomes 0."""
        q = jnp.where(self.allowed, q, 0)
        if within is not None or not self.layout.passive:  # passive cells make a variable's constant count
            q = centred(q, self.own.margins.mean, self.layout)
        within = self.within if within is None else block_diagonal(within, self.layout.blocks)
        floor = 256 * epsilon(q) * self.total(self.scale * q**2)
        done: list[Array] = []
        for column, noise in zip(q.T, floor.T):
            for earlier in done:
                column = column - earlier * self.total(earlier * (within @ column))
            done.append(column * inverse_sqrt(self.total(column * (within @ column)), noise))
        return jnp.stack(done, axis=1)

    def standardized(self, q: Array) -> Array:
        """Q with mean 0 and variance 1 over the rows, and 0 for a free category that is empty."""
        q = self.orthonormal(q, self.own.covariance)
        return jnp.where((self.scale > 0) | self.ordered[:, None], q, 0)

    def split(self, q: Array) -> tuple[Array, ...]:
        """Q as one array (k_j, copies) for each active variable."""
        return tuple(q[self.layout.shown([j]), : self.model.copies[j]] for j in self.layout.active)

    def increasing(self, q: Array) -> Array:
        """Q with the sign that gives each numeric variable a positive slope."""
        slope = q[np.array([block[0] for block in self.layout.blocks]), :1]
        return jnp.where((self.linear[:, None] & (slope < 0))[self.layout.owner], -q, q)

    def rising(self, q: Array) -> Array:
        """The nearest Q whose monotone variables do not decrease."""
        return q.at[:, 0].set(isotonic(q[:, 0], self.scale[:, 0], self.linked)) if self.linked.any() else q

    def nearest(self, q: Array) -> Array:
        """The projection of each variable's Q or -Q, whichever is nearer: its loadings can take either sign."""
        if not self.linked.any():
            return q
        both = isotonic(jnp.concatenate([q[:, 0], -q[:, 0]]), jnp.tile(self.scale[:, 0], 2), np.tile(self.linked, 2))
        both = both.reshape(2, -1).T
        kept = self.total(self.scale * both**2)
        return q.at[:, 0].set(jnp.where(kept[:, 1] > kept[:, 0], both[:, 1], both[:, 0]))

    def packed(self, q: Array) -> Array:
        """Q in coordinates that have no units, in which solvers measure their steps."""
        return q * self.scale * inverse_sqrt(self.scale)

    def unpacked(self, x: Array) -> Array:
        return x * inverse_sqrt(self.scale)

    def gradient_step(self, q: Array, gradient: Array) -> Array:
        """Q moved along a gradient (K, c), in the metric W."""
        return q + gradient * inverse(self.scale)
