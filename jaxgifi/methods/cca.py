"""Canonical correlation analysis of two sets."""

from typing import Any, ClassVar

import numpy as np

from jaxgifi.frames.output import category_labels, dimensions, like
from jaxgifi.frames.reading import Options
from jaxgifi.linalg.precision import precise
from jaxgifi.methods import significance, warnings
from jaxgifi.methods.arguments import Sets, check_ndim, read_ridge
from jaxgifi.methods.fit import Result, score
from jaxgifi.methods.problem import load, pose
from jaxgifi.solvers import cca as solver
from jaxgifi.tables.levels import Levels
from jaxgifi.tables.placement import AnyArray, namespace, on_host, run_once, together, traced
from jaxgifi.tables.scoring import scores
from jaxgifi.tables.table import Table, pytree


@pytree
class CCA(Result):
    """The result of `cca`.

    Attributes:
        correlations: (ndim,), between the pairs of variates. With a ridge they are still the variates'
            own correlations, in the order of the regularized criterion.
        x_weights, y_weights: (k, ndim), which turn the centred columns into variates of variance 1.
        x_loadings, y_loadings: The correlations of a set's columns with its own variates.
        x_cross_loadings, y_cross_loadings: Their correlations with the other set's variates.
        spectrum: The non-trivial eigenvalues of the same analysis as an MCCA.
    """

    correlations: AnyArray
    x_weights: AnyArray
    y_weights: AnyArray
    x_loadings: AnyArray
    y_loadings: AnyArray
    x_cross_loadings: AnyArray
    y_cross_loadings: AnyArray
    spectrum: AnyArray
    _weights: AnyArray
    _slopes: AnyArray
    _ranks: AnyArray
    _ridge: AnyArray

    _title: ClassVar = "Canonical correlation analysis"
    _tables: ClassVar = {f"{s}_{name}": s for name in ("weights", "loadings", "cross_loadings") for s in "xy"}
    _headline: ClassVar = ("x_loadings", "y_loadings")

    @property
    def eigenvalues(self) -> AnyArray:
        """(1 + correlations) / 2, as `mcca` has them."""
        return (1 + self.correlations) / 2

    @property
    def loss(self) -> AnyArray:
        return (1 - self.eigenvalues).sum(-1)

    @property
    def x_redundancy(self) -> AnyArray:
        """The share (ndim,) of the standardized variance of x that each variate of y explains."""
        return (self.x_cross_loadings**2).mean(-2)

    @property
    def y_redundancy(self) -> AnyArray:
        """The share (ndim,) of the standardized variance of y that each variate of x explains."""
        return (self.y_cross_loadings**2).mean(-2)

    def _overview(self) -> dict[str, AnyArray]:
        return {
            "correlation": self.correlations,
            "eigenvalue": self.eigenvalues,
            "x_redundancy": self.x_redundancy,
            "y_redundancy": self.y_redundancy,
        }

    def _variates(self, side: int, data: Any, unseen: str) -> AnyArray:
        data = [data] if self._encoder.layout.matrices and len(self._sets[side]) == 1 else data
        return score(scores, self._encoder, self._sets[side], self._weights[..., side, :, :], data, unseen)

    def transform(self, x: Any = None, y: Any = None, *, unseen: str = "error") -> Any:
        """The variates (n, ndim) of both sets as a pair, or those of the one set that is given.

        Example:
            >>> numbers = jg.datasets.anes96(labels=False)
            >>> x, y = numbers[["age", "educ"]], numbers[["PID", "income"]]
            >>> u, v = jg.cca(x, y).transform(x, y)
        """
        if x is None and y is None:
            raise TypeError("transform needs x, y or both.")
        names = dimensions(self.correlations.shape[-1])
        both = tuple(like(d, self._variates(side, d, unseen), names) for side, d in enumerate((x, y)) if d is not None)
        return both if len(both) == 2 else both[0]

    @precise
    def predict(self, x: Any = None, *, y: Any = None, unseen: str = "error") -> Any:
        """The least-squares prediction of y from the variates of x, or of x from those of `y=`.

        With all dimensions kept and no ridge, it is the multivariate regression.
        """
        if (x is None) == (y is None):
            raise TypeError("predict needs either x or y=.")
        side, data, encoder = int(x is None), y if x is None else x, self._encoder
        columns = encoder.layout.shown(self._sets[1 - side])
        variates, means = self._variates(side, data, unseen), encoder.origin + encoder.mean
        variates, slopes, mean = together((variates, self._slopes[side][columns], means[columns]))
        labels = category_labels(encoder, self._sets[1 - side])
        if encoder.layout.matrices:
            names = [label for _, label in labels]
        else:
            names = [name if label == "" else f"{name}={label}" for name, label in labels]
        return like(data, variates @ slopes.T + mean[None, :], names)

    def _tested(self) -> tuple[np.ndarray, int, int, float]:
        if traced(self) or np.ndim(self._encoder.total):
            raise TypeError("Tests need one concrete fit. Take it out of jit, and out of a batch, first.")
        if self.total is None:
            raise ValueError("Tests need the number of rows. Give Table.from_matrix its total=.")
        if np.any(self._ridge):
            raise ValueError("These tests do not hold with a ridge. Use permutation_test.")
        p, q = map(int, self._ranks)
        if p + q > len(self.spectrum):
            raise ValueError("This fit was traced with missing cells, and lacks some correlations. Fit it outside jit.")
        rows = float(self.total) + (not self._encoder.layout.centered)
        if rows <= p + q + 1:
            raise ValueError(
                f"Tests of {p} against {q} columns need more than {p + q + 1} rows, and the weights count {rows:g}."
            )
        return np.clip(2 * np.asarray(self.spectrum, float)[: min(p, q)] - 1, 0, 1), p, q, rows

    def tests(self) -> Any:
        """For each dimension, Wilks' test that it and all later correlations are 0, as a DataFrame.

        `chi2`, `df` and `p_chi2` are Bartlett's approximation; `f`, `df1`, `df2` and `p_f` are Rao's.
        Row weights count as frequencies.
        """
        return significance.sequential(*self._tested())

    def overall_tests(self) -> Any:
        """Wilks', Pillai's, the Hotelling-Lawley and Roy's test of independence. Roy's p is a lower bound."""
        return significance.overall(*self._tested())


def cca(
    x: Any,
    y: Any = None,
    ndim: int | None = None,
    *,
    ridge: Any = 0.0,
    sets: Sets = None,
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
    center: bool = True,
) -> CCA:
    """Canonical correlation analysis.

    Args:
        x, y: The two sets, as matrices or DataFrames. With no `y`, `x` is anything with two sets that
            `mcca` takes, such as a Table.
        ndim: The number of pairs of variates. The default is all.
        ridge, sets, levels, sizes, sample_weight, missing, center: As in `mcca`.

    Example:
        >>> r = [[1, 0.45, -0.19, 0.43], [0.45, 1, -0.02, 0.62], [-0.19, -0.02, 1, -0.29], [0.43, 0.62, -0.29, 1]]
        >>> fit = jg.cca(jg.Table.from_matrix(r, [2, 2], total=933))
        >>> fit.correlations.round(4), fit.tests()["chi2"].round(1).tolist()
        (array([0.6546, 0.1952]), [556.2, 36.1])
    """
    if isinstance(x, Table) and y is not None:
        raise TypeError("A Table holds both sets, so leave out y. Pass ndim by keyword.")
    data = x if y is None else [np.asarray(d) if isinstance(d, list) else d for d in (x, y)]
    options = Options(levels, sizes, sample_weight, missing, "mixed", center=center)
    problem = pose(load(data, options, sets), sets, wide=True)
    if len(problem.sets) != 2:
        raise ValueError(f"cca needs two sets, but the data has {len(problem.sets)}. Pass y or sets=, or use mcca.")
    problem.refuse_passive("cca")
    layout, ridge, ranks = problem.layout, read_ridge(ridge, 2), problem.widths()
    ndim = check_ndim(min(ranks) if ndim is None else ndim, min(ranks), "the rank of the narrower set")
    exact = problem.flexible and on_host(ridge) and not ridge.any()
    widths = ranks if exact else tuple(map(len, problem.table.layout.set_blocks(problem.sets)))
    solution = run_once(solver.cca, problem.table, ridge, problem.space, sets=problem.sets, widths=widths, ndim=ndim)
    warnings.if_forced(problem, solution.correlations[0], solution.ranks.sum())
    xp, every = namespace(solution), solution.correlations[: min(ranks)]
    first, second = (layout.shown(members) for members in problem.sets)
    return CCA(
        _encoder=problem.encoder(solution.mean),
        _sets=problem.sets,
        correlations=every[:ndim],
        x_weights=solution.weights[0][first],
        y_weights=solution.weights[1][second],
        x_loadings=solution.loadings[0][first],
        y_loadings=solution.loadings[1][second],
        x_cross_loadings=solution.loadings[1][first],
        y_cross_loadings=solution.loadings[0][second],
        spectrum=xp.concatenate([1 + every, xp.ones(max(ranks) - min(ranks), every.dtype), 1 - every[::-1]]) / 2,
        _weights=solution.weights,
        _slopes=solution.slopes,
        _ranks=solution.ranks,
        _ridge=xp.asarray(ridge, dtype=every.dtype),
    )
