"""Derivatives where other libraries give NaN."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxgifi as jg
from tests.data import CODES, SIZES, THREE, H, close

rng = np.random.default_rng(0)
NOISE, PROBE = rng.normal(size=(2, 100, 8))


def agrees_with_differences(function, tol=1e-6):
    """The slope of a function of one number at 0."""
    with jax.enable_x64(True):
        both = jax.jit(jax.value_and_grad(function))
        close(both(0.0)[1], (both(1e-6)[0] - both(-1e-6)[0]) / 2e-6, tol)


def test_more_columns_than_rows_in_float32():
    x, y = jax.random.normal(jax.random.key(0), (2, 4, 8))
    value, gradient = jax.value_and_grad(lambda x: jg.mcca_loss([x, y], ridge=1e-3))(x)
    close(value, jg.mcca_loss([np.asarray(x), np.asarray(y)], ridge=1e-3), 1e-3)
    assert np.isfinite(gradient).all()


def test_equal_correlations_in_whitened_sets():
    y = 0.8 * H[:, 1:3] + 0.6 * H[:, 3:5]

    def projectors(t):
        x = H[:, [1, 2, 5]] + t * NOISE[:8, :3]
        scores, (u, v) = jg.mcca([x, y]).transform([x, y]), jg.cca(x, y).transform(x, y)
        return ((scores @ scores.T + u @ v.T) * PROBE[:8]).sum()

    agrees_with_differences(projectors)


def test_a_rank_deficient_set():
    def weights(t):
        a = THREE[0] + t * NOISE[:, :3]
        return (jg.mcca([jnp.c_[a, a[:, 0] + a[:, 1], jnp.ones(100)], *THREE[1:]]).weights[0] * PROBE[:5, :2]).sum()

    agrees_with_differences(weights)


def test_spline_inputs_and_knots():
    def value(t):
        x = np.hstack(THREE)[:, :3] + t * NOISE[:, :3]
        fit = jg.mca(x, levels=[jg.Spline(2, jnp.array([-0.5, 0.4]) + t), jg.Spline(3, 2), "numeric"])
        return fit.eigenvalues.sum() + (fit.transform(x) * PROBE[:, :2]).mean()

    agrees_with_differences(value)


def test_soft_indicators():
    def value(t):
        fit = jg.mca([jax.nn.softmax(x + t * NOISE[:, : x.shape[1]]) for x in THREE])
        return fit.eigenvalues.sum() + (fit.quantifications * PROBE[:8, :2]).sum()

    agrees_with_differences(value)


def test_second_derivatives_of_the_loss():
    whitened = [np.linalg.qr(x - x.mean(0))[0] for x in THREE]
    agrees_with_differences(jax.grad(lambda t: jg.mcca_loss([whitened[0] + t * NOISE[:, :3] / 10, *whitened[1:]])))


def test_ordinal_princals_with_ties_and_an_empty_category():
    direction = rng.normal(size=944)

    def value(t):
        fit = jg.princals(CODES, sizes=(9, *SIZES[1:]), sample_weight=1 + t * direction, starts=2, tol=0)
        return fit.loss + sum((q[:7, 0] * PROBE[j, :7]).sum() for j, q in enumerate(fit.transformations))

    agrees_with_differences(value)


def test_training_two_networks_beats_linear_cca():
    keys = jax.random.split(jax.random.key(0), 6)
    z, noise = jax.random.normal(keys[0], (1500, 2)), 0.05 * jax.random.normal(keys[1], (2, 1500, 2))
    x, y = z + noise[0], jnp.abs(z) + noise[1]
    networks = [
        (jax.random.normal(a, (2, 16)), jnp.zeros(16), jax.random.normal(b, (16, 2))) for a, b in (keys[2:4], keys[4:])
    ]
    optimizer = optax.adam(0.02)

    def embed(networks, rows):
        return [
            jax.nn.relu(data[rows] @ first + bias) @ second for data, (first, bias, second) in zip((x, y), networks)
        ]

    def step(state, _):
        loss, gradient = jax.value_and_grad(lambda n: jg.mcca_loss(embed(n, slice(1000)), ridge=1e-4))(state[0])
        updates, inner = optimizer.update(gradient, state[1])
        return (optax.apply_updates(state[0], updates), inner), loss

    (networks, _), losses = jax.lax.scan(step, (networks, optimizer.init(networks)), length=200)
    assert losses.dtype == jnp.float32 and np.isfinite(losses).all()

    def held_out(train, test):
        u, v = jg.cca(*map(np.asarray, train)).transform(*map(np.asarray, test))
        return np.diag(np.corrcoef(u.T, v.T), 2).mean()

    assert held_out(embed(networks, slice(1000)), embed(networks, slice(1000, None))) > 0.9
    assert held_out((x[:1000], y[:1000]), (x[1000:], y[1000:])) < 0.2


@pytest.mark.parametrize("fault", ["weight", "number", "ridge"])
def test_failure_under_a_trace_is_nan(fault):
    fit = jax.jit(lambda x, w, ridge: jg.mcca([x, THREE[1]], ridge=ridge, sample_weight=w).eigenvalues)
    x, w = THREE[0].copy(), np.ones(100)
    x[0, 0], w[0] = np.nan if fault == "number" else 0, -1 if fault == "weight" else 1
    assert np.isnan(fit(x, w, 2.0 if fault == "ridge" else 0.0)).all()
