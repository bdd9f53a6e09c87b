"""Permutation tests of the dimensions of a fit."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxgifi.crossproducts.adjusting import adjusted
from jaxgifi.crossproducts.moments import moments
from jaxgifi.encoding.variables import Variable
from jaxgifi.inference.refit import Method, Refit, called, refit
from jaxgifi.inference.shuffling import shuffler
from jaxgifi.inputs.frame import Frame
from jaxgifi.inputs.kinds import is_sets
from jaxgifi.linalg.arrays import Array, xp
from jaxgifi.methods.posing.problem import watching
from jaxgifi.results.cca import CCA
from jaxgifi.results.interface import (
    needs_rows,
    ridge_of,
    set_coefficients,
    unrotated,
)
from jaxgifi.results.joint import JointCA
from jaxgifi.results.reporting.display import Printed, Summary, by_dimension
from jaxgifi.results.rotation import strengths
from jaxgifi.runtime.arguments import whole
from jaxgifi.runtime.failure import quietly
from jaxgifi.runtime.placement import pytree
from jaxgifi.runtime.replication import generators, replicate
from jaxgifi.solvers.cca import residual_criteria
from jaxgifi.solvers.model import Model
from jaxgifi.table.table import Table, labelled, unlabelled


@pytree
class PermutationTest(Printed):
    """The result of `permutation_test`.

    Attributes:
        observed: (ndim,), the fit's eigenvalues or criterion. For `cca` they are the correlations, and with a ridge the
            covariances that it maximises.
        null: (permutations, ndim), what each was compared with.
        p_values: (ndim,), for the hypothesis that only the earlier dimensions are real. They never decrease.
    """

    observed: np.ndarray
    null: np.ndarray
    p_values: np.ndarray

    def to_frame(self) -> Any:
        """The observed values and their p-values, as a pandas DataFrame."""
        return by_dimension({"observed": self.observed, "p_value": self.p_values})

    def summary(self) -> Summary:
        return Summary(f"Permutation test: {len(self.null)} permutations", {"Dimensions": self.to_frame()})


def _statistics(fit: Any) -> Array:
    """A rotation mixes the dimensions.

    In noise, a joint CA's eigenvalues can grow without bound, and its fit cannot.
    """
    fit = unrotated(fit)
    return xp.minimum(fit.eigenvalues, fit.inertia - fit.loss) if isinstance(fit, JointCA) else strengths(fit)


def _largest(method: Method, given: Any) -> Array:
    return _statistics(called(method, given)).max(keepdims=True)


def _residual(_: Method, table: Table, model: Model, ridge: Array, weights: Array) -> Array:
    return residual_criteria(adjusted(moments(unlabelled(table)), table.layout)[0], model, ridge, weights)


def _in_row_space(again: Refit) -> Refit:
    """Wide sets on their own axes, which no shuffle changes, so that they are found once."""
    problem = again.problem
    if problem is None or problem.space is None or needs_rows(again.fit):
        return again
    layout = problem.table.layout
    coding = tuple(
        Variable(v.name, tuple(range(basis.width)), "matrix") for v, basis in zip(problem.coding, layout.bases)
    )
    with quietly(), watching() as posed:
        fit = again.method.value(labelled(problem.table, coding))
    return dataclasses.replace(
        again, fit=fit, rows=problem.space.rows._replace(valid=None).part(again.positions), problem=posed[-1]
    )


def _names(method: Method) -> list[str]:
    """The text in a method's keywords, which holds any columns that they name."""
    return [leaf for leaf in jax.tree.leaves(getattr(method, "keywords", {})) if isinstance(leaf, str)]


def _without(data: Any, name: Any) -> Any:
    """The data without the column of blocks, which is no variable."""
    if not isinstance(name, str) or is_sets(data):
        return data
    frame = Frame(data)
    frame.place(name)
    return {own: frame.raw(own) for own in frame.names if own != name}


def permutation_test(
    method: Method,
    data: Any,
    *,
    key: Any,
    permutations: int = 999,
    blocks: Any = None,
    chunk_size: int | None = None,
    progress: bool = True,
) -> PermutationTest:
    """A p-value for each dimension, by shuffling the rows of the sets against each other.

    Comparing eigenvalue s with eigenvalue s of shuffled data rejects far too often past the first.
    So for `cca`, the earlier variates are removed and correlation s is compared with the largest that
    is left. For other methods, eigenvalue s is compared with the first of the shuffled data, which
    is exact for the first dimension and conservative after it. With covariates, the residuals are shuffled.

    Args:
        method, data, key, chunk_size, progress: As in `bootstrap`. Rows cannot be weighted.
        permutations: How many shuffles to draw. The smallest p-value is 1 / (permutations + 1).
        blocks: A label for each row, such as its site or batch, or the name of a column. Rows are shuffled within
            these groups, so what the groups explain does not count as association.

    Returns:
        A `PermutationTest`.

    Example:
        >>> jg.permutation_test(jg.mca, survey, key=0, permutations=99).p_values
        array([0.01, 0.01])

    References:
        Winkler and others (2020), Permutation inference for canonical correlation analysis.
    """
    count, named = whole(permutations, "permutations"), _names(method)
    again = refit(method, data if isinstance(blocks, str) and blocks in named else _without(data, blocks), None)
    if isinstance(blocks, str) and not is_sets(data):
        blocks = Frame(data).raw(blocks)
    again = _in_row_space(again)
    fit, shuffled = unrotated(again.fit), shuffler(again, blocks)
    function: Callable[..., Array] = _largest
    shared: tuple[Any, ...] = ()
    observed = np.asarray(_statistics(fit))
    if isinstance(fit, CCA) and again.problem is not None and again.tabled:
        function, shared = _residual, (again.problem.model(), ridge_of(fit), set_coefficients(fit))
        observed = np.asarray(residual_criteria(again.problem.moments, *shared))
    example = observed[: None if shared else 1]

    def run_chunk(key: Array, numbers: Array) -> Any:
        return again.each(function, [shuffled(rng) for rng in generators(key, numbers)], example, *shared)

    with again.precision():
        null = replicate(run_chunk, key, count, again.chunk_size(chunk_size), progress)
    null = np.broadcast_to(null, (count, len(observed))).copy()
    reached = ~(null < observed * (1 - np.finfo(null.dtype).eps ** 0.75))  # a tie, or a failed fit, counts against
    return PermutationTest(observed, null, np.maximum.accumulate((1 + reached.sum(0)) / (1 + count)))
