"""Each row's influence, and the standard errors that follow from it, by differentiation."""

import contextlib
import dataclasses
import itertools
import math
import operator
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxgifi.crossproducts.passes import assembled, gapped, silenced
from jaxgifi.crossproducts.reweighted import quadratic_forms
from jaxgifi.encoding.sampling import Design
from jaxgifi.inference.sample import Sample
from jaxgifi.inference.subject import Function, Subject, subject_of
from jaxgifi.linalg.arrays import Array, as_dense
from jaxgifi.linalg.precision import precise
from jaxgifi.results.base import Result
from jaxgifi.runtime.failure import listed, quietly
from jaxgifi.runtime.placement import host_precision, on_host, to_host
from jaxgifi.runtime.size_classes import FAST_COMPILATION
from jaxgifi.table.table import labelled

Statistic = str | Callable[[Any], Array]
Summarize = Callable[[np.ndarray], np.ndarray]
"""From the gradients (entries, n) of some entries of a statistic in the row weights, to what is kept of each."""

# The program runs once and is many small kernels, so optimizing it would cost more than it saves.
_QUICKLY = {
    "xla_backend_optimization_level": 0,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_parallel_codegen_split_count": 1,
}


def _getter(fit: Result, statistic: Statistic) -> Callable[[Result], Array]:
    if callable(statistic):
        return statistic
    known = [*fit._statistics(), *fit._tables]
    if statistic in fit._unrotated()._statistics() and not hasattr(fit, statistic) and statistic in known:
        return lambda fit: fit._unrotated()._array(statistic)
    if statistic not in known and not hasattr(getattr(fit, statistic, 0), "dtype"):
        raise ValueError(
            f"The fit has no {statistic!r}. Choose from {listed(dict.fromkeys(known), 20)}, or pass a function."
        )
    return lambda fit: fit._array(statistic)


def _gradients(
    function: Callable[[Any], Array], point: Any, held: int, small: bool
) -> tuple[tuple[int, ...], Iterator[Any]]:
    """Return the shape of `function(point)`, and the gradients of its entries, a batch at a time.

    `held` is about how many numbers one entry's gradient takes on its way.
    """
    shapes = []

    def of_entries(point: Any, first: Array) -> Any:
        value, pull = jax.vjp(function, point)
        shapes.append(value.shape)

        def of_entry(entry: Array) -> Any:
            return pull((np.arange(value.size, dtype=np.int32) == entry).astype(value.dtype).reshape(value.shape))[0]

        if value.size <= 8:  # calling the program again takes less time than tracing a batch
            return jax.tree.map(lambda leaf: leaf[None], of_entry(first))
        return jax.vmap(of_entry)(first + jnp.arange(max(1, min(value.size, 2**25 // held)), dtype=first.dtype))

    options = dict(FAST_COMPILATION) | (_QUICKLY if small else {})
    program = jax.jit(precise(of_entries), compiler_options=options).lower(point, np.int32(0)).compile()
    size = math.prod(shapes[0])

    def batches() -> Iterator[Any]:
        done = 0
        while done < size:
            batch = to_host(program(point, np.int32(done)))
            yield jax.tree.map(operator.itemgetter(slice(size - done)), batch)
            done += len(jax.tree.leaves(batch)[0])

    return shapes[0], batches()


def _through_the_table(
    sample: Sample, of_given: Callable[[Any], Array]
) -> tuple[tuple[int, ...], Iterator[np.ndarray]]:
    """Only the small problem is differentiated. A row's weight moves the table by that row's own cross products."""
    table = sample.given(sample.rows)
    layout = table.layout

    def of_sums(sums: tuple[Array, Array | None]) -> Array:
        products = assembled(silenced(sums[0], layout), sample.rows, table.origin, table.knots, layout)
        return of_given(labelled(dataclasses.replace(products, squares=sums[1]), table.coding))

    matrices = [
        table.moments,
        *([table.shared] if layout.passive else []),
        *(table.observed[j] for j in gapped(layout)),
    ]
    held = sample.rows.length + 16 * layout.size**2
    shape, batches = _gradients(of_sums, (np.stack(matrices), table.squares), held, layout.size < 512)

    def in_the_weights(slopes: np.ndarray, squares_slope: np.ndarray | None) -> np.ndarray:
        gradients = quadratic_forms(sample.rows, slopes, table.origin, table.knots, layout)
        return gradients if squares_slope is None else gradients + 2 * squares_slope[:, None] * sample.weights

    return shape, itertools.starmap(in_the_weights, batches)


def _derivatives(subject: Subject, statistic: Statistic, summarize: Summarize) -> np.ndarray:
    """Return, for each entry of the statistic, `summarize` of its gradient (n,) in the row weights."""
    fit, sample, refitter = subject
    get = _getter(fit, statistic)
    refitter = refitter.near(fit)

    def of_given(given: Any) -> Array:
        return get(refitter.fit(given))

    with host_precision() if on_host(fit) else contextlib.nullcontext(), quietly():
        if sample.tabled and fit._drawn_from == "rows" and on_host(fit):
            shape, batches = _through_the_table(sample, of_given)
        else:
            rows = sample.rows._replace(numbers=tuple(map(as_dense, sample.rows.numbers)))
            held = rows.length + 16 * sample.encoder.layout.size**2
            shape, batches = _gradients(
                lambda weights: of_given(sample.given(rows._replace(weights=weights))), sample.weights, held, False
            )
        kept = np.concatenate([summarize(batch) for batch in batches] or [summarize(np.zeros((0, sample.rows.length)))])
    return kept.reshape((*shape, *kept.shape[1:]))[tuple(map(slice, np.shape(get(fit))))]


def influence(
    method: Function, data: Any, statistic: Statistic = "eigenvalues", *, sample_weight: Any = None
) -> np.ndarray:
    """The derivative (n, ...) of a statistic with respect to each row's weight.

    Leaving out a row changes the statistic by about minus its influence. A row that does not count has 0.

    Args:
        method, data, sample_weight: As in `bootstrap`.
        statistic: The name of one of the fit's arrays, or a JAX function of the fit.

    Returns:
        An array with the shape of the statistic for each row. For `ca`, the rows are the cells of the table.

    Raises:
        TypeError: If the rows are not in memory.

    See also:
        `standard_errors`.

    Example:
        >>> jg.influence(jg.mca, survey).shape
        (944, 2)

    References:
        Hampel (1974), The influence curve and its role in robust estimation.
    """
    subject = subject_of(method, data, sample_weight)
    counted = np.moveaxis(_derivatives(subject, statistic, lambda gradients: gradients), -1, 0)
    result = np.zeros((subject.sample.length, *counted.shape[1:]), counted.dtype)
    result[subject.sample.positions] = counted
    return result


def _design_errors(influences: np.ndarray, design: Design) -> np.ndarray:
    """Return the error (entries,) from the weighted influence (entries, n) of each row."""
    sizes = design.sizes
    errors = np.empty(len(influences), influences.dtype)
    for entry, weighted in enumerate(influences):
        totals = np.bincount(design.cluster, weighted, len(design.stratum))
        means = np.bincount(design.stratum, totals)[design.stratum] / sizes
        errors[entry] = np.sqrt((sizes / (sizes - 1) * (totals - means) ** 2).sum())
    return errors


def standard_errors(
    method: Function, data: Any, statistic: Statistic = "eigenvalues", *, sample_weight: Any = None
) -> np.ndarray:
    """Delta-method standard errors of a statistic, with no resampling.

    They hold in large samples, for dimensions whose eigenvalues are well apart. With a `Sampling`, the rows' influence
    is summed within clusters, and its variance is taken within strata.

    Args:
        method, data, statistic, sample_weight: As in `influence`.

    Returns:
        An array with the shape of the statistic.

    Raises:
        TypeError: If the rows are not in memory.

    See also:
        `bootstrap` and `influence`.

    Example:
        >>> jg.standard_errors(jg.mca, survey).round(2)
        array([0.01, 0.01])

    References:
        Binder (1983), On the variances of asymptotically normal estimators from complex surveys.
    """
    subject = subject_of(method, data, sample_weight)
    sample = subject.sample
    sample.if_doubtful()
    if (design := sample.design()) is not None:
        return _derivatives(subject, statistic, lambda gradients: _design_errors(sample.weights * gradients, design))
    weights = sample.weights if sample.frequencies else sample.weights**2
    return _derivatives(subject, statistic, lambda gradients: np.sqrt(gradients**2 @ weights))
