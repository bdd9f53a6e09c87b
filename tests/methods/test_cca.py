import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import jaxgifi as jg
from jaxgifi.methods.posing import problem
from tests.data import EXPECTED, HX, HY, SURVEY, THREE, H, close, close_up_to_sign, naive_spectrum


@pytest.mark.parametrize("x64", [False, True])
def test_reference_values(x64):
    with jax.enable_x64(x64):
        close(jg.mcca(THREE).spectrum, EXPECTED["three_sets"]["spectrum"])
        close(jg.mcca(jg.crossprod(THREE, center=False)).spectrum, EXPECTED["three_sets"]["spectrum_uncentered"])
        for want in (EXPECTED["tutorial"], EXPECTED["wais"]):
            fit = jg.cca(jg.Table.from_matrix(want["matrix"], want["sizes"], total=want.get("n")))
            close(fit.correlations, want["correlations"])
            close_up_to_sign(np.r_[fit.x_weights, fit.y_weights], want["x_weights"] + want["y_weights"])
    close(fit.tests()[["wilks", "chi2", "df"]].T, [want["wilks"], want["bartlett_chi2"], want["df"]])


def test_weights_and_scores_minimise_the_meet_loss():
    fit = jg.mcca(THREE)
    scores, centred = fit.transform(THREE), [x - x.mean(0) for x in THREE]
    close(scores.T @ scores / 100, np.eye(2))
    close(jg.meet_loss(scores, centred, fit.weights) / 100, fit.loss)
    close(jg.mcca_loss(THREE), fit.loss)
    close(fit.loadings, np.corrcoef(np.hstack(THREE).T, scores.T)[:8, 8:])


def test_ridge_against_the_generalized_eigenproblem():
    ridge, covariance = [0.2, 0.0, 0.9], np.cov(np.hstack(THREE).T, ddof=0)
    within = linalg.block_diag(*((1 - r) * np.cov(x.T, ddof=0) + r * np.eye(x.shape[1]) for r, x in zip(ridge, THREE)))
    close(jg.mcca(THREE, ridge=ridge).spectrum, linalg.eigh(covariance, 3 * within)[0][::-1])
    fit = jg.cca(THREE[0], THREE[2], ridge=1.0)
    left = np.linalg.svd(covariance[:3, 5:])[0]
    close_up_to_sign(fit.x_weights / np.linalg.norm(fit.x_weights, axis=0), left)
    u, v = fit.transform(THREE[0], THREE[2])
    close((u * v).mean(0), fit.correlations)
    with pytest.raises(ValueError, match="between 0 and 1"):
        jg.mcca(THREE, ridge=2)


def test_rank_deficient_sets():
    a, b, c = THREE
    fit = jg.mcca([np.c_[a, a[:, 0] - a[:, 1], np.full(100, 0.1)], b, c])
    close(fit.spectrum, EXPECTED["three_sets"]["spectrum"])
    close(fit.weights[0][4], [0, 0], 0)


def test_one_convention_on_every_path():
    order = np.random.default_rng(0).permutation(8)
    plain = jg.cca(HX, HY)

    def both(x, y):
        return jg.cca(x, y), jg.mcca([x, y])

    x, y = jnp.asarray(HX[order]), jnp.asarray(HY[order])
    batched = jax.tree.map(lambda a: a[0], jax.vmap(both)(x[None], y[None]))
    for two, many in (both(HX[order], HY[order]), both(x, y), jax.jit(both)(x, y), batched):
        close([two.correlations, many.eigenvalues], [[0.8, 0.6], [0.9, 0.8]], 1e-5)
        close(two.x_weights, plain.x_weights, 1e-5)
        close(many.weights[0] / np.sqrt([0.9, 0.8]), plain.x_weights, 1e-5)


def test_loadings_prediction_and_redundancy():
    x = np.c_[H[:, 1], 1000 * (H[:, 1] + H[:, 2])]
    fit = jg.cca(x, HY + 5)
    close(fit.x_loadings[:, 0], [1, 0.5**0.5])
    close(fit.predict(x), np.c_[0.6 * H[:, 2], 0.8 * H[:, 1]] + 5)
    close(fit.predict(y=HY + 5), HY @ np.linalg.lstsq(HY, x)[0])
    close(fit.y_redundancy, [0.32, 0.18])


def test_significance():
    x, y = np.split(np.random.default_rng(0).normal(size=(30, 7)), [5], axis=1)
    assert jg.cca(x, y).tests().df2.iloc[0] == jg.cca(y, x, 1).tests().df2.iloc[0] == 46
    fit = jg.cca(x, y[:, 0])  # with one response, every test is the F test of the regression
    r2 = fit.correlations[0] ** 2
    close(fit.overall_tests().p_f, [stats.f.sf(r2 / (1 - r2) * 24 / 5, 5, 24)] * 4)
    error = y - np.c_[np.ones(30), x] @ np.linalg.lstsq(np.c_[np.ones(30), x], y)[0]
    roots = linalg.eigvalsh(30 * np.cov(y.T, ddof=0) - error.T @ error, error.T @ error)
    close(
        jg.cca(x, y).overall_tests().statistic,
        [1 / (1 + roots).prod(), (roots / (1 + roots)).sum(), roots.sum(), roots.max()],
    )
    with pytest.raises(ValueError, match="total="):
        jg.cca(jg.Table.from_matrix(np.eye(2), [1, 1])).tests()


def test_bad_input():
    assert len(jg.cca(H[:, [1, 2, 5]], HY).correlations) == 2
    with pytest.raises(ValueError, match="maximum here is 2"):
        jg.cca(H[:, [1, 2, 5]], HY, 3)
    for call in (lambda: jg.cca(H[:, 1:], HY), lambda: jg.mcca([H[:, 1:], HY])):
        with pytest.warns(UserWarning, match="forced.*ridge"):
            call()
    with pytest.raises(ValueError, match=r"same number of rows.*\[8, 7\]"):
        jg.cca(HX, HY[1:])
    for value in (np.nan, np.inf):
        y = pd.DataFrame(HY.copy(), columns=["p", "q"])
        y.loc[3, "q"] = value
        with pytest.raises(ValueError, match="Set 1.*row 3, column 'q'"):
            jg.mcca([HX, y])
    for weights, cause in [(np.r_[np.ones(7), -1], "-1.0 in row 7"), (np.zeros(8), "zero for every row")]:
        with pytest.raises(ValueError, match=cause):
            jg.cca(HX, HY, sample_weight=weights)
    with pytest.raises(ValueError, match="not positive semidefinite"):
        jg.Table.from_matrix([[1, 2], [2, 1]], [1, 1])


def test_categorical_sets():
    fit = jg.cca(SURVEY, sets=[["PID"], ["selfLR", "educ"]])
    dummies = [pd.get_dummies(SURVEY[s].astype(str)).to_numpy(float) for s in (["PID"], ["selfLR", "educ"])]
    close(fit.spectrum, naive_spectrum(dummies))
    u, v = fit.transform(SURVEY, SURVEY)
    close((u * v).mean(), fit.correlations)


def test_row_space_equals_dense(monkeypatch):
    rng = np.random.default_rng(0)
    sets, weights = [rng.normal(size=(12, k)) + 3 for k in (30, 5, 20)], rng.uniform(size=12)

    def fits():
        return jg.mcca(sets, ridge=0.3, sample_weight=weights), jg.cca(sets[0], sets[2], 3, ridge=0.3)

    dense, dense_two = fits()
    monkeypatch.setattr(problem, "ROW_SPACE_FROM", 10)
    wide, wide_two = fits()
    for name in ("weights", "loadings"):
        close(wide.to_frame(name), dense.to_frame(name))
    close(wide.spectrum, dense.spectrum)
    close(wide.transform(sets), dense.transform(sets))
    close(wide_two.y_weights, dense_two.y_weights)
    close(wide_two.predict(sets[0]), dense_two.predict(sets[0]))


def test_orthogonal_gcca():
    fit = jg.orthogonal_gcca(THREE)
    assert fit.loss <= EXPECTED["three_sets"]["orthogonal_gcca_loss_ndim2"] + 1e-6
    centred = [x - x.mean(0) for x in THREE]
    close(jg.meet_loss(fit.transform(THREE), centred, fit.weights) / 100, fit.loss)
    for x, weights in zip(centred, fit.weights):
        close(np.cov((x @ weights).T, ddof=0), np.eye(2))
    two, plain = jg.orthogonal_gcca(THREE[::2]), jg.cca(THREE[0], THREE[2], 2)
    close(two.weights[0], plain.x_weights)
    close(two.eigenvalues, plain.eigenvalues)
    with pytest.raises(ValueError, match="narrowest set"):
        jg.orthogonal_gcca(THREE, 3)
