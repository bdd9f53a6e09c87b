"""Random data against naive row-wise computations, and invariances. Shapes are few, since each compiles."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxgifi as jg
from tests.data import close, close_up_to_sign, confirm_scaling, indicators, naive_spectrum

seeded = settings(max_examples=12, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 2**32)


def survey(rng, sizes=(3, 5, 4), gaps=True):
    n = int(rng.integers(150, 300))
    latent = rng.normal(size=(n, len(sizes))) + rng.normal(size=(n, 1)) * rng.choice([-1, 1], len(sizes))
    data = pd.DataFrame({f"v{j}": pd.qcut(latent[:, j], k, labels=False) for j, k in enumerate(sizes)})
    return data.assign(v0=data.v0.mask(np.arange(n) % 9 == 0)) if gaps else data


@settings(seeded, max_examples=40)
@given(seeds, st.lists(st.integers(2, 9), min_size=2, max_size=6), st.sampled_from(["category", "drop"]))
def test_tables_of_any_shape_weights_and_split(seed, sizes, missing):
    rng = np.random.default_rng(seed)
    data = survey(rng, sizes)
    data["w"], cut = rng.integers(0, 4, len(data)), rng.integers(1, len(data))
    repeated = data.loc[data.index.repeat(data.w)].drop(columns="w")
    g = np.hstack(indicators(repeated.dropna() if missing == "drop" else repeated))
    close(jg.burt(iter([data[:cut], data[cut:]]), sample_weight="w", missing=missing).matrix, g.T @ g, 0)


@seeded
@given(seeds, st.sampled_from([(3, 5, 4), (2, 2)]))
def test_eigenproblems_against_projectors(seed, sizes):
    rng = np.random.default_rng(seed)
    data = survey(rng, sizes)
    weights = rng.uniform(0.1, 3, len(data))
    want = naive_spectrum(indicators(data), weights)
    close(jg.mca(data, sample_weight=weights).spectrum, want)
    close(jg.kpl(data, sample_weight=weights).exact_spectrum, want)
    close((jg.pairwise(data, sample_weight=weights).spectrum ** 2).sum(), (want**2).sum())


@seeded
@given(seeds)
def test_numbers_have_no_units(seed):
    rng = np.random.default_rng(seed)
    x = rng.integers(-99, 99, (60, 5)) + rng.integers(-99, 99, (60, 1))
    moved = (x + rng.choice([0, 1e4, -1e8], 5)) * 10.0 ** rng.integers(-8, 9, 5)
    a, b = (np.split(values, [3], axis=1) for values in (x, moved))
    close(jg.mcca(b).spectrum, naive_spectrum(a))
    close(jg.mcca(b).transform(b), jg.mcca(a).transform(a), 1e-6)
    close(jg.cca(*b).transform(*b), jg.cca(*a).transform(*a), 1e-6)
    close(jg.orthogonal_gcca(b).loss, jg.orthogonal_gcca(a).loss)
    close(jg.princals(moved, levels="numeric").loadings, jg.princals(x, levels="numeric").loadings)


@pytest.mark.parametrize("method", [jg.mca, jg.primals, jg.princals, pytest.param(jg.homals, marks=pytest.mark.slow)])
@seeded
@given(seeds)
def test_order_labels_and_repeats_do_not_matter(method, seed):
    rng = np.random.default_rng(seed)
    data = survey(rng, (4, 4, 4, 4), gaps=False)
    weights = rng.integers(1, 4, len(data))
    other = (7 * data - 3).iloc[:, rng.permutation(4)]
    fit = method(other.loc[rng.permutation(other.index.repeat(weights))])
    close_up_to_sign(fit.transform(other), method(data, sample_weight=weights).transform(data), 1e-7)
    close(fit.transform(other[5:6]), fit.transform(other)[5:6], 1e-12)


@seeded
@given(seeds)
def test_scaling_from_the_rows(seed):
    data = survey(np.random.default_rng(seed))
    levels = {"v1": jg.Spline(1, [2], monotone=True), "v2": "nominal"}
    fit = jg.morals(data, "v2", levels=levels)
    confirm_scaling(fit, data, [["v0", "v1"], ["v2"]], ["v0", "v1"])
    z = fit.quantify(data)
    close(fit.coefficients, np.linalg.lstsq(z[["v0", "v1"]], z.v2)[0])
