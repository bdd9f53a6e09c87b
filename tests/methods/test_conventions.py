"""Rank, signs, shares, and what has no weight or no variance."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxgifi as jg
from tests.data import batches, cancor, close, likert, two_sets, warned

rng = np.random.default_rng
D, (X, Y) = likert(), two_sets()


@pytest.mark.parametrize("width", [4, 60])
def test_float32_shares_are_collinear(width):
    x, y = rng(0).dirichlet(np.full(width, 300), 200).astype(np.float32), rng(1).normal(size=(200, 4))
    x /= x.sum(1, keepdims=True)
    frame = pd.DataFrame(np.c_[x, y].astype(np.float32))
    sets = [list(range(width)), list(range(width, width + 4))]
    for fit in (jg.cca(x, y), jg.cca(pd.DataFrame(x), y), jg.cca(frame, sets=sets), jg.cca(batches(frame), sets=sets)):
        close(fit.correlations[:3], cancor(x[:, 1:], y)[:3], 1e-4)


@pytest.mark.parametrize(("place", "size", "tol"), [(jnp.asarray, 1e4, 1e-3), (np.asarray, 1e10, 1e-8)])
@pytest.mark.filterwarnings("ignore:The ridge depends on the columns")
def test_wide_sets_keep_their_digits_beside_a_huge_column(place, size, tol):
    x, y = rng(0).normal(size=(40, 600)), rng(1).normal(size=(40, 8))
    x[0, -1] = 0
    c = x[:, -1] - x[:, -1].mean()
    x[:, -1] *= size
    u, v = jg.cca(place(x), place(y), 2, ridge=0.5).transform(place(x), place(y))
    kernel = x[:, :-1] - x[:, :-1].mean(0)
    kernel -= np.outer(c, c @ kernel) / (c @ c)  # the ridge cannot shrink the huge column, so it is fitted in full
    smoother = np.outer(c, c) / (c @ c) + np.linalg.solve(kernel @ kernel.T + 40 * np.eye(40), kernel @ kernel.T)
    y = y - y.mean(0)
    weights = np.linalg.eig(np.linalg.solve(y.T @ y + 40 * np.eye(8), y.T @ smoother @ y))
    best = y @ weights[1][:, np.argmax(weights[0].real)].real
    close(abs(np.corrcoef(v[:, 0], best)[0, 1]), 1, tol)
    close(abs(np.corrcoef(u[:, 0], smoother @ best)[0, 1]), 1, tol)


def test_the_gradient_of_wide_sets():
    x, y, change = rng(0).normal(size=(3, 12, 300))
    with jax.enable_x64(True):
        both = jax.jit(jax.value_and_grad(lambda t: jg.mcca_loss([x + t * change, y], ridge=0.9)))
        close(both(0.0)[1], (both(1e-5)[0] - both(-1e-5)[0]) / 2e-5, 1e-7)


def test_a_direction_under_the_cut_off_is_reported_unless_it_is_exact():
    year = np.repeat(np.arange(2015.0, 2021), 40)[:, None]
    for method in (jg.cca, jg.mcca):
        warned("nearly, but not exactly, collinear", lambda method=method: method([year ** [1, 2, 3], D[:240] * 1.0]))
    jg.cca(X.assign(total=X.sum(axis=1)), Y)


def test_what_has_no_variance_or_no_weight_takes_no_part():
    close(jg.cca(X, Y.assign(site=7.3)).y_redundancy, jg.cca(X, Y).y_redundancy)
    weights = (D.q1 != 5).astype(float)
    for data in (D.assign(w=weights), batches(D.assign(w=weights))):
        fit = jg.mca(data, sample_weight="w")
        pd.testing.assert_frame_equal(fit.to_frame("quantifications"), jg.mca(D[D.q1 != 5]).to_frame("quantifications"))
        close(fit.transform(D), fit.transform(D, unseen="missing"))


def test_a_ridge_that_returns_each_sets_own_noise():
    r = rng(0)
    z = r.normal(size=300)
    sets = [np.c_[z + 0.3 * r.normal(size=300), 3 * r.normal(size=300)] for _ in "xy"]
    warned("ridge.*variance within the sets", lambda: jg.mcca(sets, ridge=0.9))
    jg.mcca([x / x.std(0) for x in sets], ridge=0.9)
    with warnings.catch_warnings(record=True, action="always") as caught:
        jg.cca(r.normal(size=(10, 20)), r.normal(size=(10, 20)), ridge=1e-12)
    assert caught and not [w for w in caught if "ridge" in str(w.message)]


@pytest.mark.parametrize("seed", range(4))
def test_a_scale_points_upward(seed):
    r = rng(seed)
    d = pd.DataFrame(np.digitize(0.8 * r.normal(size=(600, 1)) + 0.6 * r.normal(size=(600, 5)), [0.3, 0.9, 1.5]))
    for fit in (jg.princals(d, 1), jg.overals(d, [[0, 1], [2, 3, 4]], 1), jg.morals(d, 0)):
        assert (fit.loadings > 0).all()
    d[5] = -d.sum(axis=1) + r.normal(size=600)  # the strongest column runs against the others
    for fit in (jg.princals(d, 1, levels="numeric"), jg.mcca(d, 1, levels="numeric")):
        assert np.sign(fit.loadings[:, 0]).tolist() == [1] * 5 + [-1]


@pytest.mark.parametrize("missing", ["category", "passive"])
@pytest.mark.parametrize("ndim", [1, 2])
def test_one_solution_has_one_percentage(ndim, missing):
    d = D.mask(rng(0).random(D.shape) < 0.02)
    close(jg.homals(d, ndim, missing=missing).shares, jg.mca(d, ndim, missing=missing).shares)
    mixed = jg.homals(D, ndim, levels={"q1": "ordinal"})
    close(mixed.shares, mixed.eigenvalues * 5 / (1 + 4 * 4))
