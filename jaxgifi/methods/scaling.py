"""Optimal scaling. The named methods are presets of one engine."""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any, cast

from jaxgifi.encoding.levels import Levels
from jaxgifi.encoding.options import Options
from jaxgifi.methods.posing.arguments import Sets
from jaxgifi.methods.posing.loading import load, pose
from jaxgifi.methods.posing.method import Method, Posed
from jaxgifi.methods.posing.problem import Problem
from jaxgifi.methods.posing.registry import ALL_MODES, WHOLE_ROWS, public
from jaxgifi.methods.solving.classes import with_discriminant
from jaxgifi.methods.solving.optimal import LeastLoss, Penalty, Settings, Transforming, multiple_nominal, scaling_model
from jaxgifi.methods.solving.regression import PenalizedRegression, Regression, read_penalty
from jaxgifi.results.regression import Morals
from jaxgifi.results.scaling import Scaled, Scaling
from jaxgifi.runtime.failure import listed
from jaxgifi.runtime.placement import on_host
from jaxgifi.solvers.optimal import scaling as engine


class _FirstDimension(Transforming[Scaled]):
    def solve(self, problem: Problem) -> Scaled:
        return Scaled(**self.fields(problem, engine.primals(problem.moments, self.model)))


class _OfSets(LeastLoss):
    def result(self, problem: Problem, fields: dict[str, Any]) -> Scaling:
        fit = Scaling(**fields)
        return fit if problem.layout.passive else with_discriminant(problem, fit)


def _least_loss(problem: Problem, ndim: int, homogeneous: bool, settings: Settings, penalty: Penalty) -> Posed[Scaling]:
    """If it is `homogeneous`, a nominal variable has a copy for each dimension by default."""
    model = scaling_model(problem, ndim, ndim if homogeneous else 1)
    multiple = multiple_nominal(problem, model.ndim, homogeneous)
    return Posed(problem, LeastLoss.of(problem, model, multiple, settings, penalty))


@public(missing=ALL_MODES)
def primals(
    data: Any,
    ndim: int = 2,
    *,
    supplementary: Sequence[Hashable] = (),
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
) -> Posed[Scaled]:
    """Quantify the variables by the first dimension of their MCA, then take their PCA. It has no horseshoe.

    It imposes no order on the categories.

    Args:
        data, ndim, supplementary: As in `mca`.
        levels, sizes, sample_weight, missing: As in `burt`.

    Returns:
        A `Scaled`.

    See also:
        `princals`, which keeps the order of the categories.

    Example:
        >>> jg.primals(survey).eigenvalues[0].round(4)
        np.float64(0.371)

    References:
        Gifi (1990), Nonlinear Multivariate Analysis.
    """
    problem = pose(load(data, Options(levels, sizes, sample_weight, missing, supplementary=supplementary)))
    model = dataclasses.replace(scaling_model(problem, ndim, None), monotone=(False,) * len(problem.coding))
    return Posed(problem, _FirstDimension(model, multiple=False))


@public(missing=ALL_MODES)
def princals(
    data: Any,
    ndim: int = 2,
    *,
    solver: Any = None,
    penalty: Penalty = None,
    starts: int = 4,
    key: Any = None,
    tol: float | None = None,
    max_iter: int = 2000,
    supplementary: Sequence[Hashable] = (),
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
) -> Posed[Scaling]:
    """Nonlinear PCA: transform the variables so that the first `ndim` eigenvalues of their correlations are largest.

    Each category gets a number, within what its variable's level allows, so a scale need not assume that its steps
    are equal. SPSS calls this CATPCA.

    By default ordered categoricals, and whole numbers with up to 100 distinct values, are ordinal;
    other numbers are monotone splines; and text and unordered categoricals are nominal.

    Args:
        data: A Table, or what `burt` takes.
        ndim: The number of dimensions.
        solver: None for alternating least squares, or an optax optimizer.
        penalty: A JAX function that is added to the loss. It gets the result's `transformations`, and
            needs a `solver`.
        starts: How many starts to run at once. The best is kept.
        key: A random key, which makes the starts after the second random. Without it all are fixed.
        tol: Stop when a step moves no standardized coefficient by more than this. The default is 1e-11,
            and 3e-5 in float32. An optax solver has converged when no slope exceeds its square root.
        max_iter: The most iterations from each start.
        supplementary: As in `mca`.
        levels, sizes, sample_weight, missing: As in `burt`.

    Returns:
        A `Scaling`.

    See also:
        `rotate`, `homals`, `plot.transformations` and `plot.biplot`.

    Example:
        >>> jg.princals(survey).loss.round(4)
        np.float64(1.4302)

    References:
        Gifi (1990), Nonlinear Multivariate Analysis. Linting and others (2007), Nonlinear principal components
        analysis: introduction and application.
    """
    problem = pose(load(data, Options(levels, sizes, sample_weight, missing, "scaling", supplementary=supplementary)))
    settings = Settings(solver, starts, key, tol, max_iter)
    return _least_loss(problem, ndim, False, settings, penalty)


@public(missing=ALL_MODES)
def homals(
    data: Any,
    ndim: int = 2,
    *,
    solver: Any = None,
    penalty: Penalty = None,
    starts: int = 4,
    key: Any = None,
    tol: float | None = None,
    max_iter: int = 2000,
    supplementary: Sequence[Hashable] = (),
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
) -> Posed[Scaling]:
    """Homogeneity analysis: `princals` with every column nominal by default, and a copy for each dimension.

    A copy is one quantification of a variable. With no other levels this is MCA, so use it when some of the columns
    must stay ordinal or numeric.

    Args:
        data, ndim, supplementary: As in `princals`.
        solver, penalty, starts, key, tol, max_iter: As in `princals`.
        levels, sizes, sample_weight, missing: As in `burt`.

    Returns:
        A `Scaling`.

    See also:
        `mca`, which it equals if all are nominal, and `princals`.

    Example:
        >>> jg.homals(survey).eigenvalues.round(4)
        array([0.371 , 0.3002])

    References:
        Gifi (1990), Nonlinear Multivariate Analysis.
    """
    problem = pose(load(data, Options(levels, sizes, sample_weight, missing, supplementary=supplementary)))
    settings = Settings(solver, starts, key, tol, max_iter)
    return _least_loss(problem, ndim, True, settings, penalty)


@public(missing=ALL_MODES)
def overals(
    data: Any,
    sets: Sets,
    ndim: int = 2,
    *,
    solver: Any = None,
    penalty: Penalty = None,
    starts: int = 4,
    key: Any = None,
    tol: float | None = None,
    max_iter: int = 2000,
    supplementary: Sequence[Hashable] = (),
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
) -> Posed[Scaling]:
    """Nonlinear multiset CCA: transform the variables so that their sets have as much in common as possible.

    Args:
        data, ndim, supplementary: As in `princals`.
        sets: Lists of the columns that form each set.
        solver, penalty, starts, key, tol, max_iter: As in `princals`.
        levels, sizes, sample_weight, missing: As in `burt`.

    Returns:
        A `Scaling`.

    See also:
        `mcca` and `rgcca` for sets of numbers, and `mfa`.

    Example:
        >>> jg.overals(survey, [["TVnews", "educ"], ["selfLR", "PID"], ["ClinLR", "DoleLR"]]).loadings.shape
        (6, 2)

    References:
        Van der Burg, De Leeuw and Verdegaal (1988), Homogeneity analysis with k sets of variables.
    """
    options = Options(levels, sizes, sample_weight, missing, "scaling", supplementary=supplementary)
    problem = pose(load(data, options, sets), sets)
    settings = Settings(solver, starts, key, tol, max_iter)
    model = scaling_model(problem, ndim, 1)
    multiple = multiple_nominal(problem, model.ndim, False)
    return Posed(problem, _OfSets.of(problem, model, multiple, settings, penalty))


@public(missing=WHOLE_ROWS)
def morals(
    data: Any,
    response: Hashable,
    *,
    ridge: Any = 0.0,
    lasso: Any = 0.0,
    solver: Any = None,
    penalty: Penalty = None,
    starts: int = 4,
    key: Any = None,
    tol: float | None = None,
    max_iter: int = 2000,
    supplementary: Sequence[Hashable] = (),
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
) -> Posed[Morals]:
    """Regression of the column `response` on all others, with both sides optimally scaled as in `princals`.

    This is SPSS's CATREG. Rows with no response are left out. It minimises `mean((y - sum(b * q)) ** 2) + lasso *
    sum(abs(b)) + ridge * sum(b ** 2)`, over a response y and predictors q that are transformed to variance 1.

    Args:
        data, supplementary: As in `princals`.
        response: The name of the column to predict.
        ridge, lasso: The penalties, which `cross_validate` can choose. A lasso of 2 makes every coefficient 0.
        solver, penalty, starts, key, tol, max_iter: As in `princals`.
        levels, sizes, sample_weight, missing: As in `burt`.

    Returns:
        A `Morals`.

    See also:
        `cross_validate`, `plot.transformations`, `plot.residuals` and `plot.coefficient_path`.

    Example:
        >>> fit = jg.morals(survey, "PID")
        >>> fit.r2.round(3), fit.predict(survey).iloc[0]
        (np.float64(0.539), 'Strong Republican')

    References:
        Young, De Leeuw and Takane (1976), Regression with qualitative and quantitative variables.
    """
    if not isinstance(response, Hashable):
        raise TypeError(f"response must be the name of one column of the data, not a {type(response).__name__}.")
    options = Options(
        levels, sizes, sample_weight, missing, "scaling", supplementary=supplementary, response=(response,)
    )
    source = load(data, options)
    names = [source.coding[j].name for j in source.layout.active]
    if response not in names:
        raise ValueError(f"The response {response!r} is not among the active columns {listed(names, 12)}.")
    if source.layout.matrices:
        raise TypeError("morals needs one table of columns, not a list of matrices.")
    problem = pose(source, [members for members in ([n for n in names if n != response], [response]) if members])
    settings = Settings(solver, starts, key, tol, max_iter)
    model = scaling_model(problem, 1, None)
    ridge, lasso = read_penalty(ridge, "ridge"), read_penalty(lasso, "lasso")
    if on_host(ridge, lasso) and not ridge and not lasso:
        return Posed(problem, cast("Method[Morals]", Regression.of(problem, model, False, settings, penalty)))
    if solver is not None or penalty is not None:
        raise ValueError("ridge and lasso have a solver of their own, so leave out solver= and penalty=.")
    return Posed(problem, PenalizedRegression(model, False, settings.search(problem), ridge, lasso))
