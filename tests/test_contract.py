"""Every method under every transformation of JAX, with strict promotion."""

import functools
import re

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxgifi as jg
from tests.data import CODES, close

N, SIZES = 300, (3, 4, 3)
ROWS = np.stack(
    [np.digitize(CODES[:N, j], cuts) for j, cuts in [(1, [3, 5]), (2, [1, 2, 4]), (4, [2, 5])]], axis=1
).astype(np.int32)
rng = np.random.default_rng(0)
X = rng.normal(size=(N, 7)) + rng.normal(size=(N, 2)) @ rng.normal(size=(2, 7))
WEIGHTS, DIRECTION = rng.uniform(0.5, 1.5, N), rng.normal(size=N)


def sets(w):
    """Numbers that move with the weights, so that one derivative covers both."""
    x = X.astype(w.dtype) * w[:, None]
    return [x[:, :2], x[:, 2:4], x[:, 4:]]


def coded(method, *arguments, **keywords):
    return lambda w: method(ROWS, *arguments, sizes=SIZES, sample_weight=w, **keywords)


def gapped(method, missing, **keywords):
    """Weighted rows with gaps, as JAX codes under a trace and as NumPy's outside."""
    rows = np.where((np.arange(N)[:, None] % 11 == np.arange(3)[None, :]), -1, ROWS)

    def fit(w):
        given = jnp.asarray(rows) if isinstance(w, jax.Array) else rows
        return method(given, sizes=SIZES, sample_weight=w, missing=missing, **keywords)

    return fit


def mixed(w, gaps=False):
    x, y = sets(w)[0].T
    if not gaps:
        return {"a": ROWS[:, 0], "b": ROWS[:, 1], "x": x, "y": y}
    where = jnp.where if isinstance(w, jax.Array) else np.where
    turn = np.arange(N) % 9
    return {"a": np.where(turn == 0, -1, ROWS[:, 0]), "b": ROWS[:, 1], "x": where(turn == 1, np.nan, x), "y": y}


def scaled(fit):
    return fit.loss, fit.eigenvalues, fit.quantify(ROWS[:3]), fit.transform(ROWS[:3])


METHODS = {
    "mca": (
        coded(jg.mca),
        lambda f: (f.eigenvalues, f.quantifications, f.contributions, f.v_test, f.transform(ROWS[:3])),
    ),
    "mcca": (
        lambda w: jg.mcca(sets(w), ridge=w[0] / 9, sample_weight=w),
        lambda f: (f.eigenvalues, *f.weights, f.transform([X[:3, :2], X[:3, 2:4], X[:3, 4:]])),
    ),
    "cca": (
        lambda w: jg.cca(*sets(w)[1:], sample_weight=w),
        lambda f: (f.correlations, f.x_weights, f.y_weights, f.predict(X[:3, 2:4])),
    ),
    "mcca_loss": (lambda w: jg.mcca_loss(sets(w), ridge=w[0] / 9, sample_weight=w), lambda loss: (loss,)),
    "meet_loss": (
        lambda w: jg.meet_loss(sets(w)[0] / 9, sets(w)[1:2], [np.eye(2) / 9], sample_weight=w),
        lambda loss: (loss,),
    ),
    "pairwise": (coded(jg.pairwise), lambda f: (f.matrix, f.spectrum)),
    "kpl": (coded(jg.kpl), lambda f: (f.ssq, f.spectrum, f.select((0, 0)).quantifications)),
    "orthogonal_gcca": (lambda w: jg.orthogonal_gcca(sets(w), starts=2), lambda f: (f.loss, *f.weights)),
    "primals": (coded(jg.primals), scaled),
    "princals": (coded(jg.princals, 1, starts=2), scaled),
    "homals": (coded(jg.homals, starts=1), scaled),
    "overals": (coded(jg.overals, [[0, 1], [2]], 1, starts=2), scaled),
    "morals": (coded(jg.morals, 2, starts=2), lambda f: (f.r2, f.coefficients)),
    "aspect": (coded(jg.aspect, jg.criteria.correlation_sum(2), starts=1), lambda f: (f.value, f.correlations)),
    "lineals": (coded(jg.lineals, levels="nominal", starts=1), lambda f: (f.value, f.correlations)),
    "ca": (
        lambda w: jg.ca(w[:20].reshape(5, 4), supplementary_rows=[1]),
        lambda f: (
            f.chi2,
            f.row_coordinates,
            f.column_contributions,
            f.supplementary_row_cos2,
            f.transform(ROWS[:2, [0, 1, 2, 2]] + 1),
        ),
    ),
    "specific": (
        coded(jg.mca, exclude={1: [0]}),
        lambda f: (f.eigenvalues, f.flip(1).quantifications, f.object_cos2(ROWS[:3])),
    ),
    "famd": (
        lambda w: jg.famd(
            {"a": ROWS[:, 0], "b": ROWS[:, 1], "x": sets(w)[0][:, 0]}, sizes=(3, 4, None), sample_weight=jg.Sampling(w)
        ),
        lambda f: (f.eigenvalues, f.cos2, f.v_test),
    ),
    "joint_ca": (coded(jg.joint_ca, 1), lambda f: (f.eigenvalues, f.share, f.quantifications)),
    "varimax": (lambda w: jg.rotate(jg.mcca(sets(w)), starts=2), lambda f: (f.loadings, f.eigenvalues)),
    "oblimin": (
        lambda w: jg.rotate(jg.mcca(sets(w)), "oblimin", starts=2),
        lambda f: (f.loadings, f.factor_correlations),
    ),
    "promax": (lambda w: jg.rotate(jg.mcca(sets(w)), "promax", starts=2), lambda f: (f.loadings,)),
    "partial": (
        lambda w: jg.cca(*sets(w)[1:], partial=sets(w)[0], ridge=0.3, standardize=True),
        lambda f: (f.correlations, f.predict(X[:3, 2:4], partial=X[:3, :2])),
    ),
    "rgcca": (
        lambda w: jg.rgcca(sets(w), ridge=w[0] / 3, starts=2),
        lambda f: (f.criterion, *f.weights, *f.variates([X[:3, :2], X[:3, 2:4], X[:3, 4:]])),
    ),
    "sparse": (
        lambda w: jg.rgcca(sets(w), 1, sparsity=[None, 0.8, 0.6 + w[0] / 9], ridge="auto", starts=2),
        lambda f: (f.criterion, *f.weights),
    ),
    "eckart_young_loss": (lambda w: jg.eckart_young_loss(sets(w)[:2], sets(w[::-1])[:2]) / 99, lambda loss: (loss,)),
    "mca with gaps": (
        gapped(jg.mca, "category", ndim=1, supplementary=[2]),
        lambda f: (f.eigenvalues, f.discrimination, f.supplementary_discrimination),
    ),
    "passive mca": (gapped(jg.mca, "passive"), lambda f: (f.shares, f.discrimination, f.loadings)),
    "passive princals": (gapped(jg.princals, "passive", ndim=1, starts=2), lambda f: (f.shares, f.loadings)),
    "mfa": (
        lambda w: jg.mfa(mixed(w), sets=[["a", "x"], ["b", "y"]], sizes={"a": 3, "b": 4}, sample_weight=w),
        lambda f: (f.eigenvalues, f.rv, f.set_coordinates, f.partial_quantifications, f.contributions),
    ),
    "impute": (
        lambda w: jg.impute(mixed(w, gaps=True), 1, shrinkage=w[0], tol=1e-14, sizes={"a": 3, "b": 4}, sample_weight=w),
        lambda f: (f.eigenvalues, f.filled[:9], f.completed["x"][:9]),
    ),
    "elastic net": (
        lambda w: jg.morals(ROWS, 2, sizes=SIZES, sample_weight=w, ridge=w[0] / 9, lasso=w[1] / 20, starts=1),
        lambda f: (f.r2, f.coefficients, f.importance, f.partial_correlations, f.adjusted_r2),
    ),
    "imputed mca": (gapped(jg.mca, "impute", ndim=1), lambda f: (f.eigenvalues, f.quantifications)),
    "optax": (coded(jg.princals, 1, solver=optax.lbfgs(), starts=1, tol=0), scaled),
}


QUICK = ("mca", "mcca", "cca", "mcca_loss", "meet_loss", "kpl", "princals", "ca", "eckart_young_loss")  # CI runs all
EVERY_METHOD = pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in METHODS]
)


def probe(name, w):
    """One number that depends on all the outputs."""
    method, outputs = METHODS[name]
    flat = jnp.concatenate([jnp.ravel(part) for part in outputs(method(w))])
    return (flat * np.cos(np.arange(len(flat))).astype(w.dtype)).sum()


@pytest.fixture
def strict():
    with jax.enable_x64(True), jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        yield


@EVERY_METHOD
def test_transformations_agree_with_eager_and_with_differences(name, strict, compilations):
    function, h = functools.partial(probe, name), 1e-5
    values = [function(WEIGHTS)]
    with compilations() as count:
        values += [function(WEIGHTS + step * DIRECTION) for step in (h, -h)]
    assert not count
    slope = (values[1] - values[2]) / (2 * h)

    # Compiling is what takes the time, so one program holds jvp, grad and vmap(grad).
    @jax.jit
    @jax.vmap
    def transformed(w):
        value, forward = jax.linearize(function, w)
        return value, forward(DIRECTION), jax.linear_transpose(forward, w)(1.0)[0] @ DIRECTION

    value, forward, reverse = transformed(np.stack([WEIGHTS, WEIGHTS + h * DIRECTION]))
    close(value, values[:2], 1e-9)
    close([forward[0], reverse[0]], [slope, slope], 1e-6)


@EVERY_METHOD
def test_float32_stays_float32_and_lowers_for_cuda(name, strict):
    w = jax.ShapeDtypeStruct((N,), jnp.float32)

    def both(w):
        return METHODS[name][0](w), jax.value_and_grad(functools.partial(probe, name))(w)

    exported = jax.export.export(jax.jit(lambda w: jax.tree.leaves(both(w))), platforms=["cuda"])(w)
    assert {aval.dtype for aval in exported.out_avals if jnp.issubdtype(aval.dtype, jnp.floating)} == {
        np.dtype("float32")
    }
    text = exported.mlir_module()
    products = [line for line in text.splitlines() if "stablehlo.dot_general" in line and re.search(r"f(32|64)>", line)]
    assert products and [line for line in products if "HIGHEST" not in line] == []
    assert "callback" not in re.sub(r"#loc.*", "", text)


@pytest.mark.parametrize("method", [jg.mca, jg.kpl, jg.princals])
def test_the_program_does_not_grow_with_the_variables(method):
    def length(m):
        return len(
            str(jax.make_jaxpr(lambda c: method(c, sizes=(4,) * m))(jnp.zeros((999, m), jnp.int32))).split(" = ")
        )

    assert length(36) <= 1.02 * length(12)


def test_host_data_is_analysed_at_once_inside_a_trace():
    def shifted(offset):
        return offset + jg.mca(CODES).eigenvalues + jg.mcca([X[:, :3], X[:, 3:]], ridge=offset).eigenvalues

    close(jax.jit(shifted)(0.5), shifted(0.5), 1e-5)


def test_results_have_one_structure_inside_and_outside_jit():
    def results(codes, x):
        return jg.mca(codes, sizes=SIZES), jg.burt(x, levels=["numeric", jg.Spline()])

    arguments = jnp.asarray(ROWS), jnp.asarray(X[:, :2], jnp.float32)
    jax.tree.map(functools.partial(close, tol=1e-3), results(*arguments), jax.jit(results)(*arguments))


def test_a_table_can_be_the_carry_of_a_loop():
    first, *rest = jnp.asarray(ROWS).reshape(6, -1, 3)
    table, _ = jax.lax.scan(
        lambda t, c: (t + jg.burt(c, sizes=SIZES), None), jg.burt(first, sizes=SIZES), jnp.stack(rest)
    )
    close(table.matrix, jg.burt(ROWS).matrix, 0)


def test_a_gap_that_the_fit_has_no_value_for_is_an_error_or_nan():
    fit, rows = jg.mca(jnp.asarray(ROWS), sizes=SIZES), np.array([[0, 1, 2], [0, -1, 2]])
    with pytest.raises(ValueError, match="Column 1 is missing in row 1"):
        fit.transform(rows)
    assert np.isnan(jax.jit(fit.transform)(rows)).tolist() == [[False, False], [True, True]]
    assert np.isfinite(fit.transform(rows, unseen="missing")).all()
