"""The least-squares step in NumPy for the commonest model: every variable has one copy, and is a set of its own.

It is the step of `scaling`, written for vectors. That takes a third of the operations, and a small search spends its
time on calling them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxgifi.linalg.arrays import Array
from jaxgifi.linalg.isotonic import isotonic
from jaxgifi.linalg.precision import epsilon, inverse, inverse_sqrt
from jaxgifi.solvers.model import Model
from jaxgifi.solvers.optimal.cones import Cones


class _Tables(NamedTuple):
    """What differs by table, for packed coordinates. In a batch each has a first axis."""

    between: np.ndarray  # (K, K)
    within: np.ndarray  # (K, K), or (0, 0) if it acts on centred vectors as the identity
    scale: np.ndarray  # (K,), and so are the rest
    root: np.ndarray
    inverse_root: np.ndarray
    constant: np.ndarray
    averaging: np.ndarray
    stride: np.ndarray
    chain_roots: np.ndarray  # `root`, scaled to the length 1 within each chain of linked columns


def _chains(linked: Array) -> np.ndarray:
    """Return the chain (K,) of each column. One that is free of the order is a chain by itself."""
    return np.cumsum(~linked) - 1


def _tables(cones: Cones, stride: Array, indicators: bool) -> _Tables:
    scale = np.asarray(cones.scale[:, 0])
    unit = np.asarray(inverse_sqrt(scale))
    units = np.outer(unit, unit)
    chain = _chains(cones.linked)
    return _Tables(
        between=np.asarray(cones.between * units),
        within=np.zeros((0, 0)) if indicators else np.asarray(cones.within * units),
        scale=scale,
        root=scale * unit,
        inverse_root=unit,
        constant=np.asarray(cones.unit[:, 0]) * scale * unit,
        averaging=np.asarray(cones.centring[:, 0]) * unit,
        stride=np.asarray(stride[:, 0]),
        chain_roots=np.sqrt(scale * inverse(np.bincount(chain, scale))[chain]),
    )


class SingleCopies(NamedTuple):
    """A batch for `descend_together`."""

    tables: _Tables
    member: np.ndarray  # (K, m)
    variable: np.ndarray  # (K,)
    linked: np.ndarray
    chain: np.ndarray
    heads: np.ndarray  # the first column of each chain
    ndim: int

    @classmethod
    def of(cls, problems: Sequence[tuple[Cones, Array]], repeats: int, model: Model) -> "SingleCopies":
        """Return the batch in which each of the cones, with its strides, stands `repeats` times."""
        indicators = bool(model.disjoint[model.variables].all())
        each = [_tables(cones, stride, indicators) for cones, stride in problems]
        tables = each[0] if len(each) == 1 else _Tables(*(np.repeat(arrays, repeats, axis=0) for arrays in zip(*each)))
        cones = problems[0][0]
        member = np.asarray(cones.member)
        linked = np.asarray(cones.linked)
        return cls(tables, member, member.argmax(1), linked, _chains(linked), np.flatnonzero(~linked), model.ndim)

    def part(self, chosen: np.ndarray) -> "SingleCopies":
        if self.tables.scale.ndim == 1:  # all starts share one table
            return self
        return self._replace(tables=_Tables(*(array[chosen] for array in self.tables)))

    def _total(self, values: np.ndarray) -> np.ndarray:
        return np.asarray((values @ self.member)[:, self.variable])

    def _normalized(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return x (B, K) with each variable centred and of variance 1, and D times that."""
        tables = self.tables
        x = x - tables.constant * self._total(tables.averaging * x)
        if not tables.within.size:
            x = x * inverse_sqrt((x * x) @ self.member)[:, self.variable]
            return x, x
        image = (tables.within @ x[:, :, None])[:, :, 0]
        unit = inverse_sqrt((x * image) @ self.member, 256 * epsilon(x) * ((x * x) @ self.member))[:, self.variable]
        return x * unit, image * unit

    def _moments(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the covariances (B, K, m) of the columns with the variables, and the correlations of those."""
        z = x[:, :, None] * self.member
        covariances = self.tables.between @ z
        return covariances, z.mT @ covariances

    def _nearest(self, x: np.ndarray) -> np.ndarray:
        """Project each variable's x or -x on its cone, whichever is nearer."""
        if not self.linked.any():
            return x
        tables = self.tables
        q = x * tables.inverse_root
        if not ((q[:, 1:] < q[:, :-1]) & self.linked[1:]).any():
            return x
        rising = np.asarray(isotonic(q, tables.scale, self.linked)) * tables.root
        # The cone is acute, so the falling fit gains no more over a level chain than the rising fit leaves.
        level = np.add.reduceat(x * tables.chain_roots, self.heads, axis=1)[:, self.chain] * tables.chain_roots
        if (((rising - level) ** 2 - (x - rising) ** 2) @ self.member >= -1e-30).all():
            return np.asarray(rising)
        falling = np.asarray(isotonic(-q, tables.scale, self.linked)) * tables.root
        return np.where(self._total(falling**2) > self._total(rising**2), falling, rising)

    def step(self, points: Array) -> Array:
        x, image = self._normalized(np.asarray(points)[:, :, 0])
        covariances, correlations = self._moments(x)
        values, vectors = np.linalg.eigh(correlations)
        kept = vectors[:, :, -self.ndim :]
        fitted = (kept * kept * values[:, None, -self.ndim :]).sum(2)[:, self.variable]
        pull = ((covariances @ kept) * kept[:, self.variable]).sum(2) - image * fitted
        target = x + self.tables.stride * pull / (fitted + epsilon(x) ** 0.5)
        return self._normalized(self._nearest(target))[0][:, :, None]

    def loss(self, points: Array) -> Array:
        values = np.linalg.eigvalsh(self._moments(np.asarray(points)[:, :, 0])[1])
        return np.asarray(self.ndim - values[:, -self.ndim :].sum(1) / self.member.shape[1])
