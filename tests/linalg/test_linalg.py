import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import isotonic_regression

from jaxgifi.linalg.isotonic import isotonic
from jaxgifi.linalg.spectral import eigh, inverse_root, polar
from jaxgifi.linalg.whitening import whiten
from tests.data import close


@pytest.fixture(autouse=True)
def _float64():
    with jax.enable_x64(True):
        yield


def test_isotonic_agrees_with_scipy():
    rng, fit = np.random.default_rng(0), jax.jit(isotonic)
    for trend in rng.normal(size=30):
        values, weights = rng.normal(size=60) + trend * np.arange(60) / 20, rng.uniform(0.01, 1, 60)
        cut = rng.integers(1, 59)
        want = [isotonic_regression(values[s], weights=weights[s]).x for s in (slice(cut), slice(cut, None))]
        close(fit(values, weights, ~np.isin(np.arange(60), [0, cut])), np.concatenate(want), 1e-12)


def test_a_tie_below_the_top_eigenvector_is_harmless():
    def second_entry(t):
        vector = eigh(jnp.diag(jnp.array([3.0, 1, 1])).at[0, 1].add(t).at[1, 0].add(t), 1)[1][:, 0]
        return vector[1] * jnp.sign(vector[0])

    close(jax.jit(jax.grad(second_entry))(0.0), 0.5)


@pytest.mark.parametrize(
    ("function", "diagonal"),
    [
        (lambda a: eigh(a, 2)[1] @ eigh(a, 2)[1].T, [2, 2, 1]),
        (inverse_root, [2, 2, 1]),
        (lambda a: polar(a[:, :2] + jnp.triu(a, 1)[:, :2]), [1, 1, 1]),
        (lambda a: (t := whiten(a, jnp.diag(a), ((0, 1, 2),))) @ t.T, [1, 1, 1]),
    ],
    ids=["subspace", "inverse_root", "polar", "whiten"],
)
def test_derivatives_at_ties_equal_differences(function, diagonal):
    change, probe = np.random.default_rng(0).normal(size=(2, 3, 3))

    @jax.jit
    def along(t):
        result = function(np.diag(diagonal) + t * (change + change.T))
        return (result * probe[:, : result.shape[1]]).sum()

    close(jax.jit(jax.grad(along))(0.0), (along(1e-6) - along(-1e-6)) / 2e-6, 1e-7)
