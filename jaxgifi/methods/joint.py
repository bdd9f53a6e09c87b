"""Joint correspondence analysis."""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any

from jaxgifi.encoding.levels import Levels
from jaxgifi.encoding.options import Options
from jaxgifi.linalg.arrays import xp
from jaxgifi.linalg.descent import Limits
from jaxgifi.linalg.precision import inverse, inverse_sqrt, precise
from jaxgifi.methods.posing.arguments import check_ndim, read_limits
from jaxgifi.methods.posing.loading import load, pose
from jaxgifi.methods.posing.method import Method, Posed
from jaxgifi.methods.posing.problem import Problem
from jaxgifi.methods.posing.registry import WHOLE_ROWS, public
from jaxgifi.methods.review import diagnostics
from jaxgifi.results.joint import JointCA
from jaxgifi.runtime.failure import listed
from jaxgifi.solvers import joint as solver
from jaxgifi.solvers.model import Model


@dataclasses.dataclass(frozen=True, eq=False)
class _Joint(Method[JointCA]):
    model: Model
    limits: Limits

    def solve(self, problem: Problem) -> JointCA:
        solution = solver.joint_ca(problem.moments, self.model, self.limits)
        deviations = solution.eigenvalues * inverse_sqrt(solution.eigenvalues)
        supplementary = None
        if problem.layout.supplementary:
            means = precise(xp.matmul)(problem.moments.covariance, solution.standard) / len(problem.sets)
            supplementary = problem.layout.supplementary_rows(means * inverse(problem.margins.mean)[:, None])
        return JointCA(
            _supplementary=supplementary,
            _encoder=problem.encoder(solution.loss),
            _sets=problem.sets,
            _coefficients=solution.coefficients,
            eigenvalues=solution.eigenvalues,
            loss=solution.loss,
            inertia=solution.inertia,
            quantifications=(solution.standard * deviations[None, :])[problem.layout.shown()],
            **diagnostics.run_fields(solution.run),
        )

    def review(self, problem: Problem, fit: JointCA) -> None:
        diagnostics.if_degenerate(problem, self, fit._score_coefficients())
        diagnostics.if_improper(fit.eigenvalues)
        diagnostics.if_unconverged(self.name, fit.converged, fit.iterations)


@public(missing=WHOLE_ROWS)
def joint_ca(
    data: Any,
    ndim: int = 2,
    *,
    supplementary: Sequence[Hashable] = (),
    tol: float | None = None,
    max_iter: int = 5000,
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
) -> Posed[JointCA]:
    """Joint correspondence analysis: one map that fits the cross tables of all pairs of different variables.

    An MCA also fits each variable's table with itself, which inflates its inertia and makes its shares look small.
    This leaves those tables out. With two variables it is `ca`.

    Args:
        data: A Table, or what `burt` takes. Every column must be categories.
        ndim: The number of dimensions.
        supplementary: Columns of categories that are placed in the solution and have no part in it.
        tol, max_iter: As in `princals`.
        levels, sizes, sample_weight, missing: As in `burt`.

    Returns:
        A `JointCA`.

    See also:
        `mca`, whose `corrected` shares and `adjusted_coordinates` come close with no iteration.

    Example:
        >>> fit = jg.joint_ca(survey)
        >>> fit.eigenvalues.round(4), fit.share.round(2)
        (array([0.0879, 0.0375]), np.float64(0.68))

    References:
        Greenacre (1988), Correspondence analysis of multivariate categorical data by weighted least squares.
    """
    problem = pose(load(data, Options(levels, sizes, sample_weight, missing, supplementary=supplementary)))
    if problem.layout.dense:
        names = listed(problem.coding[j].name for j in problem.layout.dense)
        raise ValueError(f"joint_ca needs categories, but {names} holds numbers. Bin them with Spline(degree=0).")
    widths = problem.widths()
    ndim = check_ndim(ndim, sum(widths) - max(widths), "the most that the cross tables can span")
    return Posed(problem, _Joint(problem.model(ndim), read_limits(tol, max_iter, problem.table)))
