"""Imputation of missing cells."""

import dataclasses
from typing import Any

import numpy as np

from jaxgifi.encoding.levels import Levels
from jaxgifi.encoding.options import Options
from jaxgifi.inputs.kinds import Kind, kind_of
from jaxgifi.linalg.arrays import xp
from jaxgifi.linalg.precision import precise
from jaxgifi.linalg.spectral import leading
from jaxgifi.methods.posing.imputing import Imputer
from jaxgifi.methods.posing.loading import SharedData, load, pose
from jaxgifi.methods.posing.method import Method, Posed
from jaxgifi.methods.posing.problem import Problem
from jaxgifi.methods.posing.registry import IMPUTE, public
from jaxgifi.methods.review import diagnostics
from jaxgifi.results.imputation import Imputation
from jaxgifi.results.reporting import completion
from jaxgifi.runtime.arguments import tolerance, whole
from jaxgifi.runtime.failure import known
from jaxgifi.runtime.placement import together
from jaxgifi.solvers.imputation import spread


@dataclasses.dataclass(frozen=True, eq=False)
class _Imputing(Method[Imputation]):
    """Posing the problem has filled the table, so little is left to solve."""

    data: Any

    @precise
    def solve(self, problem: Problem) -> Imputation:
        assert problem.imputed is not None and problem.rows is not None
        imputer, _, iterations, converged = problem.imputed
        _, covariance, metric = spread(problem.table.moments, problem.model())
        values = leading(covariance * xp.outer(metric, metric), imputer.ndim + 1)[0][:-1] / len(problem.sets)
        codes, numbers, weights, _ = problem.rows
        encoder = problem.encoder(values)
        return together(Imputation(encoder, problem.sets, values, iterations, converged, codes, numbers, weights))

    def review(self, problem: Problem, fit: Imputation) -> None:
        diagnostics.if_unconverged(self.name, fit.converged, fit.iterations)

    def finish(self, fit: Imputation) -> Imputation:
        if kind_of(self.data) is Kind.CODED or isinstance(self.data, SharedData):
            return fit
        row_labels, dtypes = completion.pandas_form(self.data, fit.names)
        fit = dataclasses.replace(fit, _row_labels=row_labels, _dtypes=dtypes)
        object.__setattr__(fit, "_completed", completion.completed(self.data, fit._coded(), fit._encoder))
        return fit


@public(missing=IMPUTE)
def impute(
    data: Any,
    ndim: int = 2,
    *,
    shrinkage: Any = 1.0,
    tol: float | None = None,
    max_iter: int = 2000,
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
) -> Posed[Imputation]:
    """Fill the missing cells of numbers, categories or both, from the first dimensions of all the columns.

    This is regularised iterative PCA, MCA or FAMD, as in missMDA. Each missing cell gets the value that the dimensions
    of the filled data give it, shrunk toward the mean by their noise. Numbers are numeric, and other columns nominal.

    Args:
        data: One table of rows in memory.
        ndim: The number of dimensions. `cross_validate` chooses it, and 0 gives the means and shares.
        shrinkage: What the estimated noise is multiplied by. More gives values nearer to the means.
        tol: It stops when no correlation moves by more than this. The default is 1e-9.
        max_iter: The most iterations.
        levels, sizes, sample_weight: As in `burt`.

    Returns:
        An `Imputation`.

    Raises:
        ValueError: If a column is empty, `ndim` leaves no dimension for the noise, or a rare category vanishes.

    See also:
        `mca`, `famd` and `mfa` take `missing="impute"`, and then use the filled fractions themselves.

    Example:
        >>> gapped = survey.assign(PID=survey.PID.mask(survey.index % 9 == 0))
        >>> jg.impute(gapped).completed.PID[0]
        'Strong Republican'

    References:
        Josse and Husson (2016), missMDA: a package for handling missing values in multivariate data analysis.
    """
    if isinstance(shrinkage, str) or np.ndim(shrinkage) or known(~(xp.asarray(shrinkage) >= 0)):
        raise ValueError(f"shrinkage must be one number that is not negative, not {shrinkage!r}.")
    tolerance(tol)
    if kind_of(data) is Kind.SETS:
        raise TypeError("impute takes one table of columns. For sets, use mfa(missing='impute').")
    source = load(data, Options(levels, sizes, sample_weight, "impute", "numbers"))
    imputer = Imputer(ndim, None, True, shrinkage, tol, whole(max_iter, "max_iter"), strict=False)
    return Posed(pose(source, imputer=imputer), _Imputing(data))
