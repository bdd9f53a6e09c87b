"""The matrix E = T' C T of whitened sets, cut down to each set's own dimensions."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgifi.linalg.blocks import Blocks, consecutive, padded, take
from jaxgifi.linalg.spectral import eigh
from jaxgifi.solvers.moments import Moments, first_columns, ranks_of, set_whitener
from jaxgifi.tables.layout import Layout


class Whitened(NamedTuple):
    whitener: Array  # (K, R), for R = sum(widths)
    matrix: Array  # (R, R), with identities on its diagonal
    ranks: Array  # (sets,); a set's dimensions past its rank are zero
    complete: Array  # whether every rank fits in its width


def whitened(own: Moments, layout: Layout, sets: Blocks, widths: tuple[int, ...]) -> Whitened:
    whitener = set_whitener(own, layout, sets)
    ranks = ranks_of(whitener, layout, sets)
    whitener = whitener[:, first_columns(layout, sets, widths)]
    return Whitened(whitener, whitener.T @ own.between @ whitener, ranks, (ranks <= jnp.array(widths, jnp.int32)).all())


def directions(widths: tuple[int, ...]) -> np.ndarray:
    """The number (R,) of each dimension within its set."""
    return np.concatenate([np.arange(width, dtype=np.int32) for width in widths])


def permutation(widths: tuple[int, ...]) -> np.ndarray:
    """The order (R,) that puts the sets' first directions first, then their second, and so on."""
    return np.argsort(directions(widths), kind="stable")


def by_set(array: Array, widths: tuple[int, ...]) -> Array:
    """Rows (R, ...) as (sets, widest, ...), padded with zeros."""
    return take(array, padded(consecutive(widths), len(array)))


def flat(array: Array, widths: tuple[int, ...]) -> Array:
    """The inverse of `by_set`."""
    return array[np.repeat(np.arange(len(widths), dtype=np.int32), widths), directions(widths)]


def block_eigh(gamma: Array, widths: tuple[int, ...]) -> tuple[Array, Array]:
    """The eigenvalues (R,), block by block, and eigenvectors (R, R) of the blocks R_s of Gamma."""
    size, direction = len(gamma), directions(widths)
    members = [np.flatnonzero(direction == s).tolist() for s in range(max(widths))]
    index, orders = padded(members, size), tuple(map(len, members))
    filler = jnp.asarray((index == size)[:, :, None] * np.eye(index.shape[1]), gamma.dtype)
    blocks = take(gamma, index[:, :, None], index[:, None, :]) - len(widths) * filler  # padding sorts last
    values, vectors = jax.vmap(lambda block: eigh(block, len(block)))(blocks)
    places = padded(consecutive(orders), size)
    vectors = jnp.zeros_like(gamma).at[index[:, :, None], places[:, None, :]].add(vectors, mode="drop")
    return flat(values, orders), vectors
