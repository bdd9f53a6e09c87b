"""Permutation tests of the dimensions of a fit."""

import dataclasses
from typing import Any, cast

import jax
import numpy as np

from jaxgifi.crossproducts.row_space import RowSpace
from jaxgifi.encoding.variables import Variable
from jaxgifi.inference.runner import Runner
from jaxgifi.inference.subject import Function, Resolved, Subject, subject_of
from jaxgifi.inputs.frame import Frame
from jaxgifi.inputs.kinds import Kind, kind_of
from jaxgifi.linalg.arrays import Array
from jaxgifi.methods.posing.problem import problem_of
from jaxgifi.methods.posing.registry import plan_of
from jaxgifi.results.base import Result, made_by
from jaxgifi.results.resampled.permutation import PermutationTest
from jaxgifi.runtime.arguments import whole
from jaxgifi.runtime.failure import quietly
from jaxgifi.table.table import labelled


def _largest(fit: Result) -> tuple[Array]:
    return (fit._test_statistic().max(keepdims=True),)


def _in_row_space(subject: Subject) -> Subject:
    """Put wide sets on their own axes, which no shuffle changes, so that they are found once."""
    fit, sample, refitter = subject
    method = fit._method
    if sample.tabled or method is None or method.needs_rows or sample.encoder.layout.imputed:
        return subject
    if isinstance(refitter, Resolved):
        problem = refitter.problem
        rows = problem.space.rows._replace(valid=None).part(sample.positions)
    else:
        problem = problem_of(sample.given(sample.rows), fit._sets, True, method.standardize)
        rows = cast("RowSpace", problem.space).rows
    coding = tuple(
        Variable(variable.name, tuple(range(basis.width)), "matrix")
        for variable, basis in zip(problem.coding, problem.table.layout.bases)
    )
    table = labelled(problem.table, coding)
    if isinstance(refitter, Resolved):
        refitter = Resolved(problem.restated(table), refitter.method)
    with quietly():
        small = made_by(method, refitter.fit(table))
    return Subject(small, dataclasses.replace(sample, encoder=small._encoder, rows=rows, tabled=True), refitter)


def _names(method: Function) -> list[str]:
    """Return the text in a method's arguments, which holds any columns that they name."""
    plan = plan_of(method)
    arguments = getattr(method, "keywords", {}) if plan is None else (plan.arguments, plan.keywords)
    return [leaf for leaf in jax.tree.leaves(arguments) if isinstance(leaf, str)]


def _without(data: Any, name: Any) -> Any:
    """The data without the column of blocks, which is no variable."""
    frame = Frame(data)
    frame.place(name)
    return {other: frame.raw(other) for other in frame.names if other != name}


def permutation_test(
    method: Function,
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

    Rows cannot be weighted.

    Args:
        method, data, key, chunk_size, progress: As in `bootstrap`.
        permutations: How many shuffles to draw. The smallest p-value is 1 / (permutations + 1).
        blocks: A label for each row, such as its site or batch, or the name of a column. Rows are shuffled within
            these groups, so what the groups explain does not count as association.

    Returns:
        A `PermutationTest`.

    Raises:
        ValueError: If no permutation can be fitted.
        TypeError: If the rows are not in memory.

    See also:
        `cross_validate` and `plot.scree`.

    Example:
        >>> jg.permutation_test(jg.mca, survey, key=0, permutations=99).p_values
        array([0.01, 0.01])

    References:
        Winkler and others (2020), Permutation inference for canonical correlation analysis.
    """
    count = whole(permutations, "permutations")
    analysed = data
    if isinstance(blocks, str) and kind_of(data) is Kind.COLUMNS:
        if blocks not in _names(method):
            analysed = _without(data, blocks)
        blocks = Frame(data).raw(blocks)
    subject = _in_row_space(subject_of(method, analysed, None))
    fit, sample, refitter = subject
    shuffled = sample.shuffler(blocks)

    sequential = None
    if sample.tabled and fit._method is not None and fit._method.sequential:
        with quietly():
            sequential = refitter.sequential_statistics(sample.given(sample.rows), fit)
    observed = np.asarray(fit._test_statistic() if sequential is None else sequential)
    runner = Runner(subject, (observed[:1] if sequential is None else observed,))

    def solve(generators: list[np.random.Generator]) -> list[tuple[Array]]:
        givens = [shuffled(rng) for rng in generators]
        if sequential is None:
            return runner.of_fits(_largest, givens)
        return runner.of_tables(lambda given: (refitter.sequential_statistics(given, fit),), givens)

    (null,) = runner.run(solve, key, count, chunk_size, progress)
    runner.failures.report(count, "permutations", "count against the dimensions")
    null = np.broadcast_to(null, (count, len(observed))).copy()
    reached = ~(null < observed * (1 - np.finfo(null.dtype).eps ** 0.75))  # a tie, or a failed fit, counts against
    return PermutationTest(observed, null, np.maximum.accumulate((1 + reached.sum(0)) / (1 + count)))
