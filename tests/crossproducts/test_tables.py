import jax
import jax.numpy as jnp
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.interpolate import BSpline

import jaxgifi as jg
from jaxgifi.crossproducts import passes, splines
from jaxgifi.crossproducts.kernels import chunks as kernels
from jaxgifi.crossproducts.layout import Basis, Layout
from jaxgifi.crossproducts.rows import Rows
from tests.data import ANES, BLANKED, CODES, EXPECTED, SIZES, SURVEY, THREE, T, close, indicators, reference

MIXED = {"selfLR": "numeric", "educ": jg.Spline(2, [3.5], bounds=(1, 7))}


def test_the_burt_table_of_the_paper():
    table = jg.burt(reference("sbl_normal"))
    close(table.matrix, EXPECTED["sbl_normal"]["burt"], 0)
    assert (table.sizes, table.total) == ((3, 3, 3, 3), 1000)


@pytest.mark.parametrize("sizes", [(5,), (2,) * 19, (70,) * 16, (10, 3, 7, 4, 10), (200, 3, 2, 130, 600)], ids=str)
def test_both_kernels_count_exactly(sizes):
    rng = np.random.default_rng(0)
    codes, layout = (rng.integers(0, sizes, (3000, len(sizes))), Layout(tuple(Basis("crisp", k) for k in sizes)))
    g = np.hstack([*(np.eye(k)[c] for k, c in zip(sizes, codes.T)), np.ones((3000, 1))])
    arguments = Rows(codes.T.astype(np.int16), ()), np.zeros(sum(sizes), np.float32), ()
    close(jax.jit(kernels.scatter, static_argnums=3)(*arguments, layout), g.T @ g, 0)
    close(kernels.scatter(*arguments, layout), g.T @ g, 0)
    close(kernels.multiply(*arguments, layout), g.T @ g, 0)


@pytest.mark.parametrize("missing", ["category", "passive"])
def test_the_compiled_pass_equals_the_numpy_pass(monkeypatch, missing):
    plain = jg.burt(BLANKED, levels=MIXED, missing=missing, sample_weight=ANES.age)
    monkeypatch.setattr(passes, "_NOT_WORTH_COUNTING", 0)
    monkeypatch.setattr(passes, "chunk_length", lambda layout: 256)
    close(jg.burt(BLANKED, levels=MIXED, missing=missing, sample_weight=ANES.age).matrix, plain.matrix, 1e-7)
    with jax.enable_x64(True):
        traced = jax.jit(lambda w: jg.burt(BLANKED, levels=MIXED, missing=missing, sample_weight=w).matrix)
        close(traced(jnp.asarray(ANES.age, float)), plain.matrix, 1e-7)


def test_the_passive_table():
    g, share = np.hstack(indicators(BLANKED, missing=False)), BLANKED.notna().mean(axis=1).to_numpy()
    close(jg.burt(BLANKED, missing="passive").matrix, g.T @ (g / share[:, None]))


@pytest.mark.parametrize("n", [2**15 - 1, 2**15])
def test_short_counters_do_not_overflow(n):
    close(jg.burt(jnp.zeros((n, 2), jnp.int8), sizes=(2, 2)).matrix, n * np.outer([1, 0, 1, 0], [1, 0, 1, 0]), 0)


def test_counts_do_not_stall_in_float32():
    table = jg.burt(jnp.zeros((2**24 + 2**10, 2), jnp.int8), sizes=(2, 2))
    assert table.matrix.dtype == jnp.float32 and table.matrix[0, 2] == table.total == 2**24 + 2**10


def test_a_bad_code_is_an_error_or_nan():
    codes = np.array([[0, 1], [1, 0], [0, 0], [1, 258]])
    with pytest.raises(ValueError, match="Column 1 holds 258"):
        jg.burt(codes, sizes=(2, 2))
    assert np.isnan(jax.jit(lambda c: jg.mca(c, 1, sizes=(2, 2)).quantifications)(codes)).all()


@pytest.mark.parametrize("degree", range(5))
def test_splines_agree_with_scipy(degree):
    x, knots = np.r_[np.random.default_rng(0).uniform(-1, 2, 50), -1, 0, 2], np.array([-1, -0.5, 0, 1.2, 2])
    want = BSpline.design_matrix(x, np.pad(knots, degree, "edge"), degree).toarray()
    close(splines.basis(x[None], knots[None], degree)[0].T, want, 1e-14)


def test_weighted_quantiles_are_those_of_repeated_rows():
    rng = np.random.default_rng(0)
    x, weights = rng.normal(size=40), rng.integers(0, 4, 40)
    close(splines.quantiles(x, weights * 1.0, 4), np.quantile(x.repeat(weights), [0.2, 0.4, 0.6, 0.8]), 1e-12)


def test_numbers_add_across_different_means():
    sets = [x + 1e8 + np.arange(100)[:, None] for x in THREE]
    total = jg.crossprod([x[:30] for x in sets]) + jg.crossprod([x[30:] for x in sets])
    close(total.matrix, 100 * np.cov((np.hstack(sets) - 1e8).T, ddof=0), 1e-8)
    close(jg.crossprod(iter([[x[:1] for x in sets], [x[1:] for x in sets]])).matrix, total.matrix, 1e-8)


@pytest.mark.parametrize("missing", ["category", "passive", "drop"])
def test_streams_and_sums_merge_by_label(tmp_path, missing):
    data = BLANKED.sort_values(["PID", "selfLR"])
    whole = jg.burt(data, levels=MIXED, missing=missing)
    pq.write_table(pa.Table.from_pandas(data, preserve_index=False), tmp_path / "rows.parquet")
    close(
        jg.burt(pq.ParquetFile(tmp_path / "rows.parquet").iter_batches(50), levels=MIXED, missing=missing).matrix,
        whole.matrix,
    )
    parts = [jg.burt(part, levels=MIXED, missing=missing) for part in (data[500:], data[:500].iloc[:, ::-1])]
    close(sum(parts).matrix, whole.matrix)


def test_methods_take_streams():
    close(jg.princals(SURVEY[i : i + 100] for i in range(0, 944, 100)).loss, jg.princals(SURVEY).loss)


def test_what_cannot_be_merged_is_refused():
    for call, cause in [
        (lambda: jg.burt(iter([T, T, T.rename(columns={"w": "k"})])), "batch 2.*'[kw]'"),
        (lambda: jg.burt(iter([SURVEY]), levels=jg.Spline()), "one pass"),
        (lambda: jg.burt(iter([])), "no rows"),
        (lambda: jg.burt(T) + jg.burt(T[["u", "v"]]), "'w'"),
        (lambda: jg.burt(T) + jg.burt(T, missing="drop"), "different ways"),
        (lambda: jg.burt(CODES, sizes=SIZES) + jg.burt(CODES + 1), "0 is coded in two ways"),
        (lambda: jg.burt(T) + jg.burt(T.astype(str)), "'w' holds numbers in one"),
        (lambda: sum(jg.burt(ANES[["age"]] + i, levels=jg.Spline()) for i in (0, 1)), "'age' has the knots"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()


def test_many_rows_and_a_new_n_compiles_nothing(compilations):
    data = T.astype("category").iloc[np.tile(np.arange(8), 625_000)]
    close(jg.mca(data).spectrum, jg.mca(T).spectrum)
    with compilations() as count:
        close(jg.mca(data[:-8].rename(columns=str.upper)).spectrum, jg.mca(T[::-1]).spectrum)
    assert not count


def test_a_stream_of_float32_batches_does_not_stall():
    one = jnp.zeros((1, 2), jnp.int8)
    batches = [jnp.zeros((2**24 + 2**10, 2), jnp.int8), one, one, one, one]
    table = jg.burt(iter(batches), sizes=(2, 2))
    assert table.matrix.dtype == jnp.float32 and table.total == 2**24 + 2**10 + 4


def test_late_words_are_never_ordered_as_strings():
    early, late = T.assign(u=np.nan), T
    assert jg.princals(iter([early, late]), starts=1)._encoder.coding[0].level is None
    with pytest.raises(ValueError, match="'u' is ordinal"):
        jg.princals(iter([T.assign(u=T.w), late]))


def test_numbers_that_cannot_be_squared_are_refused():
    a, b, _ = THREE
    for call, cause in [
        (lambda: jg.burt(T.assign(x=a[:8, 0] * 1e200), levels={"x": "numeric"}), "column 'x' are too large"),
        (lambda: jg.crossprod([b, a * [1, 1e-170, 1]]), "set 1 are too small"),
        (lambda: jg.crossprod([jnp.asarray(a * 1e-25), b]), "set 0 are too small to square in float32"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()
    close(jg.cca(a * 1e-140, b * 1e140).correlations, jg.cca(a, b).correlations)


@pytest.mark.parametrize("place", [np.asarray, jnp.asarray])
def test_long_matrices_keep_their_digits_when_few_rows_count(place):
    x = np.random.default_rng(0).normal(size=(5000, 3)).astype(np.float32) + np.float32(1e4)
    weights = np.arange(5000) % 4 == 1  # none of them in an evenly spaced sample
    x[~weights] = 0
    table = jg.crossprod([place(x[:, :1]), place(x[:, 1:])], sample_weight=weights)
    close(table.matrix / 1250, np.cov(x[weights].T, ddof=0), 1e-5)
