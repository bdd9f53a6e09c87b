"""Whitened sets: T with T' D T = I, and the matrix E = T' C T cut down to each set's own dimensions."""

from typing import NamedTuple

import numpy as np

from jaxgifi.crossproducts.moments import Moments
from jaxgifi.linalg.arrays import Array, Flag, xp
from jaxgifi.linalg.blocks import block_sums, consecutive, directions, owners, padded, scattered, take
from jaxgifi.linalg.precision import inverse
from jaxgifi.linalg.spectral import eigh
from jaxgifi.linalg.whitening import live, whiten
from jaxgifi.runtime.failure import only_if
from jaxgifi.runtime.staging import staged
from jaxgifi.solvers.model import Model


def shrunk(moments: Moments, model: Model, ridge: Array | None) -> tuple[Array, Array]:
    """A matrix whose blocks are those of D, each moved by its `ridge` (sets,) toward a diagonal; and its scale (K,).

    That diagonal is the identity, or the variances if the model standardizes. A dummy's two columns get twice as much,
    so that together they are shrunk as the one number would be.
    """
    within = moments.within
    scale = moments.margins.scale
    if ridge is None:
        return within, scale
    shrink = take(only_if(((ridge >= 0) & (ridge <= 1)).all(), ridge), owners(model.set_blocks, len(scale)))
    target = shrink * inverse(moments.margins.inverse_deviation) ** 2 if model.standardize else shrink
    target = target * model.repeats.astype(target.dtype)
    return (1 - shrink)[:, None] * within + xp.diag(target), (1 - shrink) * scale + target


def set_whitener(moments: Moments, model: Model, ridge: Array | None = None) -> Array:
    """T (K, K) with T' D T = I, for D with any ridge."""
    return whiten(*shrunk(moments, model, ridge), model.set_blocks, moments.margins.error)


def first_columns(model: Model, widths: tuple[int, ...]) -> np.ndarray:
    """The first `widths` columns of each set: in a whitener, those that can be live."""
    return np.array([c for block, width in zip(model.set_blocks, widths) for c in block[:width]], np.int32)


def ranks_of(whitener: Array, model: Model) -> Array:
    """The number (sets,) of live columns in each set's block of a whitener."""
    return block_sums(live(whitener).astype(np.int32), model.set_blocks)


@staged
def ranks(moments: Moments, model: Model) -> Array:
    """The rank (sets,) of each set's centred columns."""
    return ranks_of(set_whitener(moments, model), model)


class Whitened(NamedTuple):
    whitener: Array  # (K, R), for R = sum(widths)
    matrix: Array  # (R, R), with identities on its diagonal
    ranks: Array  # (sets,); a set's dimensions past its rank are zero
    complete: Flag  # whether every rank fits in its width


def whitened(moments: Moments, model: Model, widths: tuple[int, ...]) -> Whitened:
    whitener = set_whitener(moments, model)
    set_ranks = ranks_of(whitener, model)
    whitener = whitener[:, first_columns(model, widths)]
    return Whitened(
        whitener, whitener.T @ moments.between @ whitener, set_ranks, (set_ranks <= np.array(widths, np.int32)).all()
    )


def by_set(array: Array, widths: tuple[int, ...]) -> Array:
    """Rows (R, ...) as (sets, widest, ...), padded with zeros."""
    return take(array, padded(consecutive(widths), len(array)))


def flat(array: Array, widths: tuple[int, ...]) -> Array:
    """The inverse of `by_set`."""
    return array[np.repeat(np.arange(len(widths), dtype=np.int32), widths), directions(widths)]


def block_eigh(gamma: Array, widths: tuple[int, ...]) -> tuple[Array, Array]:
    """The eigenvalues (R,), block by block, and eigenvectors (R, R) of the blocks R_s of Gamma."""
    size = len(gamma)
    direction = directions(widths)
    members = [np.flatnonzero(direction == s).tolist() for s in range(max(widths))]
    index = padded(members, size)
    orders = tuple(map(len, members))
    filler = ((index == size)[:, :, None] * np.eye(index.shape[1])).astype(gamma.dtype)
    blocks = take(gamma, index[:, :, None], index[:, None, :]) - len(widths) * filler  # padding sorts last
    values, vectors = eigh(blocks, index.shape[1])
    places = padded(consecutive(orders), size)
    vectors = scattered(vectors, index[:, :, None], places[:, None, :], size)
    return flat(values, orders), vectors
