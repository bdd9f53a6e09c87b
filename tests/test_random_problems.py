"""Every method on random shapes, levels, weights and missing cells, against the rows themselves.

Each problem has a shape of its own and so compiles. JAXGIFI_PROBLEMS=50 runs that many for each method.
"""

import itertools
import os

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize
from scipy.interpolate import BSpline

import jaxgifi as jg
from tests.data import close, naive_spectrum

COUNT = int(os.environ.get("JAXGIFI_PROBLEMS", "2"))
SEEDS = pytest.mark.parametrize("seed", range(COUNT))
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Dimension . .* has collapsed")]


class Problem:
    """`columns` has each variable's observed columns, and `cones` the directions in which it may rise, if ordered."""

    def __init__(self, name, seed, modes=("category", "drop")):
        rng = self.rng = np.random.default_rng([seed, *name.encode()])
        n, m = rng.integers(150, 400), rng.integers(3, 6)
        latent = rng.normal(size=(n, m)) + rng.normal(size=(n, 2)) @ rng.normal(size=(2, m))
        latent = (latent - latent.mean(0)) / latent.std(0)
        self.missing = modes[seed % len(modes)]
        gaps = (rng.uniform(size=(n, m)) < 0.1) & (rng.uniform(size=m) < 0.5) & (np.arange(m) > 0)
        weights = [np.ones(n), rng.integers(0, 4, n), rng.uniform(0.1, 3, n)][rng.integers(3)]
        self.rows = (weights > 0) & ~(gaps.any(1) & (self.missing == "drop"))
        self.w, self.gaps = weights[self.rows] / weights[self.rows].sum(), gaps[self.rows]
        cells, levels, columns, self.cones = zip(*map(self._variable, latent.T))
        self.names = [f"v{j}" for j in range(m)]
        self.data = pd.DataFrame(dict(zip(self.names, cells))).mask(gaps)
        self.columns = [np.where(gap[:, None], 0, x[self.rows]) for x, gap in zip(columns, self.gaps.T)]
        self.keywords = {"levels": levels, "sample_weight": weights, "missing": self.missing}

    def _variable(self, x):
        kind = self.rng.choice(["nominal", "ordinal", "numeric", "spline", "monotone"])
        if kind == "numeric":
            return x * 10.0 ** self.rng.integers(-3, 4) + 7, kind, np.c_[np.ones(len(x)), x], None
        if kind in ("nominal", "ordinal"):
            codes = pd.qcut(x, self.rng.integers(2, 8), labels=False)
            level, cells, columns = kind, 3 * codes - 4, np.eye(codes.max() + 1)[codes]
        else:
            degree, knots = self.rng.integers(0, 4), np.linspace(-1, 1, self.rng.integers(3, 6))[1:-1]
            level, cells = jg.Spline(degree, knots, kind == "monotone", (-6, 6)), x
            columns = BSpline.design_matrix(x, np.pad(np.r_[-6, knots, 6], degree, "edge"), degree).toarray()
        return cells, level, columns, np.tri(columns.shape[1])[:, 1:] if kind in ("ordinal", "monotone") else None

    def basis(self, *variables):
        return np.hstack([np.c_[self.columns[j], self.gaps[:, j]] for j in variables])

    def sets(self, count):
        """Random sets of positions, and the same by name."""
        sets = [part.tolist() for part in np.array_split(self.rng.permutation(len(self.names)), count)]
        return sets, [[self.names[j] for j in members] for members in sets]

    def at_rows(self, values):
        return np.asarray(values)[self.rows]

    def covariance(self, a, b):
        return (a - self.w @ a).T @ (self.w[:, None] * (b - self.w @ b))

    def spectrum(self, sets):
        """With passive cells, each variable projects only the rows in which it is observed."""
        if self.missing != "passive":
            return naive_spectrum(sets, self.w)
        bases = [linalg.orth((self.w * ~gap)[:, None] ** 0.5 * x, 1e-9) for x, gap in zip(sets, self.gaps.T)]
        values = linalg.svdvals(np.hstack(bases) / (~self.gaps).sum(1, keepdims=True) ** 0.5)[1:] ** 2
        return values[values > 1e-12]  # complete variables share their constant

    def nearest(self, j, target):
        """The admissible transformation of variable j that is nearest to `target`."""
        free = self.basis(j) if self.cones[j] is None else np.c_[~self.gaps[:, j], self.gaps[:, j]]
        rising = free[:, :0] if self.cones[j] is None else self.columns[j] @ self.cones[j]
        both, root = np.c_[free, -1.0 * free, rising], np.sqrt(self.w)
        return both @ optimize.nnls(root[:, None] * both, root * target, maxiter=10_000)[0]

    def scaled(self, fit):
        """Each variable's transformed copies, once they are seen to be standardized and admissible."""
        z = self.at_rows(fit.quantify(self.data))
        close(self.w @ z, np.zeros(z.shape[1]))
        close(self.covariance(z, z), fit.correlations)
        close(np.diag(fit.correlations), np.ones(z.shape[1]))
        copies = np.split(z, np.cumsum([q.shape[1] for q in fit.transformations])[:-1], axis=1)
        for j, own in enumerate(copies):
            close(self.nearest(j, own[:, 0]), own[:, 0], 1e-7)
        return copies


@SEEDS
@pytest.mark.parametrize("method", [jg.mca, jg.mcca])
def test_eigenproblems(method, seed):
    p = Problem(method.__name__, seed, ("passive", "category", "drop"))
    sets, named = p.sets(len(p.names) if p.missing == "passive" else p.rng.integers(2, len(p.names) + 1))
    fit = method(p.data, sets=named, **p.keywords)
    close(fit.spectrum, p.spectrum(p.columns if p.missing == "passive" else [p.basis(*members) for members in sets]))
    scores, share = p.at_rows(fit.transform(p.data)), (~p.gaps).mean(1) if p.missing == "passive" else None
    close(np.cov(scores.T, aweights=p.w if share is None else p.w * share, ddof=0), np.eye(2))


@SEEDS
def test_cca_and_pairwise(seed):
    p = Problem("cca", seed)
    sets, named = p.sets(2)
    want = 2 * p.spectrum([p.basis(*members) for members in sets]) - 1
    fit, pairs = jg.cca(p.data, sets=named, **p.keywords), jg.pairwise(p.data, sets=named, **p.keywords)
    close(fit.correlations, want[: len(fit.correlations)])
    close(p.covariance(*map(p.at_rows, fit.transform(p.data, p.data))), np.diag(fit.correlations))
    close(np.diag(pairs.matrix[: pairs.widths[0], pairs.widths[0] :]), fit.correlations)


@SEEDS
def test_kpl(seed):
    p = Problem("kpl", seed)
    fit, sets = jg.kpl(p.data, **p.keywords), [p.basis(j) for j in range(len(p.names))]
    close(fit.exact_spectrum, p.spectrum(sets))
    close(np.linalg.eigvalsh(fit.matrix)[::-1] / len(sets), fit.exact_spectrum)
    close(fit.ssq, sum((block**2).sum() - len(block) for block in fit.block_matrices))
    scores = p.at_rows(fit.select((0, 0), (0, 1)).transform(p.data))
    close(p.covariance(scores, scores), np.eye(2))


@SEEDS
def test_orthogonal_gcca(seed):
    p = Problem("orthogonal_gcca", seed)
    sets, named = p.sets(3)
    roots = [linalg.orth(p.w[:, None] ** 0.5 * (p.basis(*s) - p.w @ p.basis(*s)), 1e-9) for s in sets]
    ndim = min(2, *(x.shape[1] for x in roots))
    fit = jg.orthogonal_gcca(p.data, ndim, sets=named, **p.keywords)
    scores = p.w[:, None] ** 0.5 * p.at_rows(fit.transform(p.data))
    variates = [x @ linalg.polar(x.T @ scores)[0] for x in roots]
    close(np.mean([((scores - z) ** 2).sum() for z in variates]), fit.loss)
    close(linalg.polar(sum(variates))[0], scores, 1e-7)


@SEEDS
@pytest.mark.parametrize("method", [jg.princals, jg.homals, jg.overals, jg.morals])
def test_scaling_ends_where_a_row_wise_step_gains_nothing(method, seed):
    p = Problem(method.__name__, seed)
    sets, arguments = [[j] for j in range(len(p.names))], ()
    if method is jg.overals:
        sets, *arguments = p.sets(3)
    if method is jg.morals:
        sets, arguments = [[0], list(range(1, len(p.names)))], ["v0"]
    fit = method(p.data, *arguments, **p.keywords)
    copies, scores = p.scaled(fit), p.at_rows(fit.transform(p.data))
    blocks = [np.hstack([copies[j] for j in members]) for members in sets]
    close(fit.eigenvalues, p.spectrum(blocks)[: scores.shape[1]])
    for members, z in zip(sets, blocks):
        weights = np.linalg.solve(p.covariance(z, z), p.covariance(z, scores))
        owners = [j for j in members for _ in copies[j].T]
        for j, own, a in zip(owners, z.T, weights):
            close(p.nearest(j, own + (scores - z @ weights) @ a), own, 1e-6)


@SEEDS
def test_passive_princals(seed):
    p = Problem("passive", seed, ["passive"])
    fit = jg.princals(p.data, **p.keywords)
    scores, share = p.at_rows(fit.transform(p.data)), (~p.gaps).mean(1)
    close(np.cov(scores.T, aweights=p.w * share, ddof=0), np.eye(2))
    close(p.at_rows(fit.quantify(p.data))[p.gaps], np.zeros(p.gaps.sum()))
    assert (np.cumsum(fit.eigenvalues) <= np.cumsum(p.spectrum(p.columns)[:2]) + 1e-9).all()


@SEEDS
def test_primals(seed):
    p = Problem("primals", seed)
    p.cones = [None] * len(p.names)
    fit = jg.primals(p.data, **p.keywords)
    close(fit.spectrum, p.spectrum(p.scaled(fit)))
    close(fit.eigenvalues[0], p.spectrum([p.basis(j) for j in range(len(p.names))])[0])


@SEEDS
def test_aspect(seed):
    p = Problem("aspect", seed)
    fit = jg.aspect(p.data, jg.criteria.correlation_sum(2), **p.keywords)
    z = np.hstack(p.scaled(fit))
    r = p.covariance(z, z)
    close(fit.value, sum(r[pair] ** 2 for pair in itertools.combinations(range(len(r)), 2)))
    for j, target in enumerate((z @ r).T):
        close(p.nearest(j, target), z[:, j] * (r[j] ** 2).sum(), 1e-6)
