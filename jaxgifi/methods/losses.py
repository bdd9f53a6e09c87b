"""The losses, for use inside a model."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxgifi.encoding.levels import Levels
from jaxgifi.encoding.matrices import as_coded, check_finite, read_matrices
from jaxgifi.encoding.options import Options
from jaxgifi.encoding.sampling import parts_of
from jaxgifi.encoding.weights import read_weights
from jaxgifi.inputs.frame import check_alignment
from jaxgifi.linalg.arrays import Array, as_dense, xp
from jaxgifi.linalg.precision import precise
from jaxgifi.methods.posing.arguments import Sets, check_ndim, read_ridge
from jaxgifi.methods.posing.loading import load, pose
from jaxgifi.runtime.failure import only_if
from jaxgifi.runtime.placement import on_host, together
from jaxgifi.runtime.staging import staged_rows
from jaxgifi.solvers import mcca as eigen


def mcca_loss(
    data: Any,
    ndim: int = 2,
    *,
    ridge: Any = 0.0,
    sets: Sets = None,
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
    center: bool = True,
) -> Array:
    """The minimum of the meet loss, ndim - sum(eigenvalues), cheap enough for every step of a training loop.

    Its gradient is finite at tied eigenvalues and for sets of low rank. On a minibatch it is biased, and needs more
    rows than columns, so use `eckart_young_loss` there.

    Args:
        data, ndim, ridge, sets, center: As in `mcca`.
        levels, sizes, sample_weight, missing: As in `burt`.

    Returns:
        One number.

    Example:
        >>> x, y = jax.random.normal(jax.random.key(0), (2, 100, 3))
        >>> jax.grad(lambda x: jg.mcca_loss([x, y], ridge=1e-3))(x).shape
        (100, 3)

    References:
        De Leeuw (2015), Multiset Canonical Correlation Analysis.
    """
    options = Options(levels, sizes, sample_weight, missing, "mixed", center=center)
    problem = pose(load(data, options, sets), sets, wide=True)
    ndim = check_ndim(ndim, problem.table.layout.freedom(problem.layout.active))
    return eigen.mcca_loss(problem.moments, problem.model(ndim), read_ridge(ridge, len(problem.sets)))


@precise
def meet_loss(scores: Any, sets: Sequence[Any], weights: Sequence[Any], *, sample_weight: Any = None) -> Array:
    """The meet loss `(1 / m) sum_j ||H - X_j Y_j||^2`, with nothing centred or scaled for you.

    Its minimum over H'H = I is `mcca_loss`. Standard scores have H'H = n I, and give n times that.

    Args:
        scores: H (n, p).
        sets: The m matrices X_j (n, k_j).
        weights: The m matrices Y_j (k_j, p).
        sample_weight: A weight for each row's squares.

    Returns:
        One number.

    Example:
        >>> float(jg.meet_loss(np.ones((4, 1)), [np.ones((4, 2))], [np.ones((2, 1))]))
        4.0

    References:
        Gifi (1990), Nonlinear Multivariate Analysis.
    """
    if not isinstance(sets, list | tuple) or not sets:
        raise TypeError(f"sets must be a list of matrices, at least one, but is a {type(sets).__name__}.")
    rows, coding = as_coded(read_matrices([*sets, scores]))
    check_alignment([*sets, scores, *parts_of(sample_weight)])
    check_finite(rows, (*coding[:-1], dataclasses.replace(coding[-1], name="of scores")), "Drop or fill such cells.")
    row_weights, valid = read_weights(sample_weight, rows.length)
    arrays = [np.asarray(y, float) if on_host(y) else y for y in weights]
    (*matrices, h), ys, row_weights = together((rows.numbers, arrays, row_weights))
    if [y.shape for y in ys] != (shapes := [(x.shape[1], h.shape[1]) for x in matrices]):
        raise ValueError(f"weights must have the shapes {shapes}, not {[y.shape for y in ys]}.")
    squares = xp.stack([((h - x @ y) ** 2).sum(1) for x, y in zip(matrices, ys)]).mean(0)
    loss = (squares if row_weights is None else squares * row_weights.astype(squares.dtype)).sum()
    return loss if valid is None else only_if(valid.all(), loss)


@staged_rows
def _batch_moments(sets: list[Array]) -> tuple[Array, Array]:
    """The unbiased variances (p, p) summed over the sets, and the summed covariances of different sets, over m - 1."""
    z = xp.stack(sets)
    z = (z - z.mean(1, keepdims=True)) / (z.shape[1] - 1) ** 0.5
    within = (z.mT @ z).sum(0)
    return within, ((z.sum(0) ** 2).sum() - xp.trace(within)) / (len(z) - 1)


def _covariances(sets: Any) -> tuple[Array, Array]:
    if not isinstance(sets, list | tuple | Mapping):
        sets = list(sets) if np.ndim(sets) == 3 else [sets]
    rows, coding = as_coded(read_matrices(sets))
    check_finite(rows, coding, "Drop or fill such cells.")
    if len(rows.numbers) < 2 or len({x.shape for x in rows.numbers}) > 1 or rows.length < 2:
        raise ValueError(
            "eckart_young_loss needs two or more sets of one shape, with two rows or more, not "
            f"{[x.shape for x in rows.numbers]}."
        )
    return _batch_moments([as_dense(x) for x in rows.numbers])


@precise
def eckart_young_loss(sets: Any, other: Any = None) -> Array:
    """A loss whose minimum is multiset CCA, for training encoders on small batches.

    It is `-2 tr(B) + tr(W W)`. W sums the covariance matrices of the m sets, and B sums those between different sets,
    over m - 1. It needs no decomposition, so a batch may have fewer rows than dimensions. At its minimum the encoders
    span the first p dimensions of their CCA, and for two sets it is minus the sum of the squared correlations.

    Args:
        sets: The m encoders' outputs (n, p) on one batch.
        other: The same on a second, independent batch. It supplies the second W, which makes the loss and its
            gradient unbiased at any batch size.

    Returns:
        One number.

    Example:
        >>> first, second = jax.random.normal(jax.random.key(0), (2, 3, 16, 4))  # 3 sets, 16 rows, 4 dimensions
        >>> jax.grad(jg.eckart_young_loss)(list(first), list(second))[0].shape
        (16, 4)

    References:
        Chapman, Wells and Aguila (2024), Unconstrained stochastic CCA.
    """
    first = _covariances(sets)
    (within, between), (other_within, also) = together((first, first if other is None else _covariances(other)))
    if other is not None and (len(other) != len(sets) or within.shape != other_within.shape):
        raise ValueError(f"other must have {len(sets)} sets of {len(within)} columns, as the first batch has.")
    return (within * other_within).sum() - between - also
