"""partial=, standardize= and the loss for minibatches."""

import functools

import jax
import numpy as np
import optax
import pandas as pd
import pytest
from scipy import stats

import jaxgifi as jg
from tests.data import ANES, MORE, batches, cancor, close, warned

WANT = MORE["partial"]
X, Y, Z = (ANES[WANT[name]] for name in ("x", "y", "partial"))


def design(z):
    return np.c_[np.ones(len(z)), pd.get_dummies(z).astype(float)]


def residuals(x, z):
    return np.asarray(x) - design(z) @ np.linalg.lstsq(design(z), x)[0]


def test_every_way_of_giving_covariates_agrees_with_r():
    named = {"sets": [WANT["x"], WANT["y"]], "levels": "numeric"}
    fits = [
        jg.cca(X, Y, partial=Z),
        jg.cca(X.to_numpy(), Y.to_numpy(), partial=Z.to_numpy()),
        jg.cca(X.join(Z), Y, partial=["age", "popul"]),
        jg.cca(X.join(Z.age), Y.join(Z.popul), partial=["age", "popul"]),
        jg.cca(ANES, partial=["age", "popul"], **named),
        jg.cca(X.join(Y), partial=Z.to_numpy(), **named),
        jg.cca(batches(ANES), partial=["age", "popul"], **named),
        jg.cca(jg.burt(X.join(Y).join(Z), levels="numeric"), partial=["age", "popul"], **named),
    ]
    for fit in fits:
        close(fit.correlations, WANT["correlations"])
    u = fits[0].transform(X, partial=Z)
    for other in (fits[2].transform(X.join(Z)), fits[4].transform(ANES), fits[5].transform(X, partial=Z.to_numpy())):
        close(other, u)
    with pytest.raises(ValueError, match="partial="):
        fits[0].transform(X)


@pytest.mark.parametrize("method", [jg.mcca, jg.rgcca, functools.partial(jg.mcca, ridge=0.5, standardize=True)])
def test_new_rows_are_adjusted_with_the_training_coefficients(method):
    z = pd.DataFrame({"age": ANES.age, "site": np.array(list("abc"))[ANES.TVnews % 3]})
    slopes = [np.linalg.lstsq(design(z)[:600], x[:600])[0] for x in (X, Y)]
    rest = [x.to_numpy() - design(z) @ own for x, own in zip((X, Y), slopes)]
    fit, plain = method([X[:600], Y[:600]], partial=z[:600]), method([x[:600] for x in rest])
    close(fit.loadings, plain.loadings)
    close(fit.transform([X[600:], Y[600:]], partial=z[600:]), plain.transform([x[600:] for x in rest]))


def test_tests_and_predictions_are_those_of_the_regression():
    z = Z.assign(site=np.array(list("abc"))[ANES.TVnews % 3])
    fit, full = jg.cca(X, Y.PID, partial=z), residuals(Y.PID, z.join(X))
    f = ((residuals(Y.PID, z) ** 2).sum() / (full**2).sum() - 1) * (944 - 8) / 3
    close(fit.tests()[["f", "df2", "p_f"]].iloc[0], [f, 936, stats.f.sf(f, 3, 936)])
    close(fit.predict(X, partial=z).iloc[:, 0], Y.PID - full)
    gaps = Z.mask(np.outer(ANES.index < 50, [True, False]))
    close(jg.cca(X, Y, partial=gaps, missing="drop").correlations, jg.cca(X[50:], Y[50:], partial=Z[50:]).correlations)
    named = jg.cca(X.join(Y).join(gaps), sets=[WANT["x"], WANT["y"]], partial=list(Z), levels="numeric", missing="drop")
    close(named.correlations, jg.cca(X[50:], Y[50:], partial=Z[50:]).correlations)


def test_inference_with_covariates():
    method = functools.partial(jg.cca, ndim=1, partial=Z)
    errors = jg.bootstrap(method, [X, Y], key=0, replicates=300).standard_errors["correlations"]
    close(errors / jg.standard_errors(method, [X, Y], "correlations"), [1], 0.15)
    close(jg.cross_validate(method, [X, Y], key=0).scores.mean(), WANT["correlations"][0], 0.04)


@pytest.mark.slow
@pytest.mark.parametrize("ridge", [0, 0.9])
def test_permutation_tests_keep_their_level_with_many_covariates(ridge):
    rng, names, found = np.random.default_rng(0), list("abcdefghijklmn"), []
    method = functools.partial(jg.cca, ridge=ridge, sets=[names[:2], names[2:4]], partial=names[4:])
    for seed in range(200):
        z = rng.normal(size=(25, 10))
        data = dict(zip(names, np.c_[rng.normal(size=(25, 4)) + z[:, :1], z].T))
        found.append(jg.permutation_test(method, data, key=seed, permutations=39).p_values[0])
    assert 0.05 <= np.mean(np.array(found) <= 0.1) <= 0.15


@pytest.mark.parametrize("width", [3, 600])
@pytest.mark.parametrize("method", [jg.cca, jg.mcca])
def test_standardize_frees_a_ridge_of_the_units(method, width):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 60, width)) + rng.normal(size=(60, 1))
    units = np.r_[1e4, np.ones(width - 1)]
    warned("set 0, column 0.*standardize=True", lambda: method([x * units, y], ndim=2, ridge=0.5))
    fit, plain = (
        method([x * units, y], ndim=2, ridge=0.5, standardize=True),
        method([x / x.std(0), y / y.std(0)], ndim=2, ridge=0.5),
    )
    close(fit.eigenvalues, plain.eigenvalues)
    one, other = (x * units, x / x.std(0)) if method is jg.cca else ([x * units, y], [x / x.std(0), y / y.std(0)])
    close(fit.transform(one), plain.transform(other))


def test_the_minibatch_loss_is_unbiased_given_a_second_batch():
    rows = np.random.default_rng(0).normal(size=(2, 20_000, 2, 4, 3)) * 0.5
    rows[:, :, 1] += rows[:, :, 0]
    truth = -2 * 3 * 2 * 0.25 + 3 * 0.75**2
    close(jax.vmap(jg.eckart_young_loss)(*rows).mean(), truth, 0.03)
    assert jax.vmap(jg.eckart_young_loss)(rows[0]).mean() > truth + 1


def test_linear_encoders_on_batches_of_16_reach_the_cca():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(4000, 2)) * [1, 0.5]
    x, y = jax.numpy.asarray(z @ rng.normal(size=(2, 2, 6)) + rng.normal(size=(2, 4000, 6)))
    optimizer = optax.adam(optax.cosine_decay_schedule(0.01, 4000))

    def loss(weights, rows):
        return jg.eckart_young_loss(*([x[own] @ weights[0], y[own] @ weights[1]] for own in rows))

    def step(state, rows):
        updates, inner = optimizer.update(jax.grad(loss)(state[0], rows), state[1])
        return (state[0] + updates, inner), None

    start = jax.numpy.asarray(0.1 * rng.normal(size=(2, 6, 2)))
    (weights, _), _ = jax.lax.scan(step, (start, optimizer.init(start)), rng.integers(4000, size=(4000, 2, 16)))
    close(cancor(x @ weights[0], y @ weights[1]), cancor(x, y)[:2], 0.003)
    close(jg.eckart_young_loss([x @ weights[0], y @ weights[1]]), -(cancor(x, y)[:2] ** 2).sum(), 0.01)
