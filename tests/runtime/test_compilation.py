"""A new model compiles nothing, padding never shows, and no cache is stale or unbounded."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxgifi as jg
from jaxgifi.crossproducts import passes
from jaxgifi.runtime import size_classes, staging
from tests.data import ANES, BLANKED, CODES, SIZES, SURVEY, THREE, close

SETS = [["TVnews", "educ"], ["selfLR", "PID"], ["ClinLR", "DoleLR"]]
MIXED = {"selfLR": "numeric", "educ": jg.Spline(1, [3.5]), "PID": "nominal"}
MODELS = [
    (SURVEY, {}),
    (SURVEY.iloc[:, 1:5], {}),
    (ANES[[*SURVEY, "income"]], {}),
    (BLANKED, {}),
    (BLANKED, {"levels": MIXED, "missing": "drop"}),
]
pytestmark = pytest.mark.filterwarnings("ignore:Whole numbers are read as unordered")
ADAM = optax.adam(1e-2)


def test_methods_with_no_loop_compile_nothing(compilations):
    with compilations() as count:
        for data, keywords in MODELS:
            for method in (jg.mca, jg.mcca, jg.primals, jg.famd):
                method(data, 3, **keywords).transform(data)
            jg.pairwise(data, **keywords)
            jg.ca(jg.burt(data.iloc[:, :2]))
            jg.rgcca(data, 1, **keywords)
            jg.cca(data, sets=[list(data)[:2], list(data)[2:]], **keywords).predict(data)
    assert not count


@pytest.mark.parametrize(
    "method",
    [
        jg.princals,
        jg.homals,
        jg.kpl,
        functools.partial(jg.orthogonal_gcca, ndim=1),
        functools.partial(jg.lineals, starts=2),
        functools.partial(jg.aspect, criterion=jg.criteria.correlation_sum(2)),
    ],
    ids=["princals", "homals", "kpl", "orthogonal_gcca", "lineals", "aspect"],
)
@pytest.mark.filterwarnings("ignore:Dimension . .* has collapsed")
def test_one_executable_serves_every_model_and_padding_never_shows(method, compilations):
    with compilations() as count:
        fits = [method(data, **keywords) for data, keywords in MODELS[1:]]
    assert len(count) <= 1 + (method is jg.kpl)  # the 24 categories of income are in a wider class
    with size_classes.one_model():
        exact = method(BLANKED)
    for name in ("spectrum", "loadings", "matrix", "loss", "value", "ssq"):
        if hasattr(exact, name):
            close(getattr(fits[2], name), getattr(exact, name), 1e-7)


def test_an_afternoon_of_scalings(compilations):
    jg.princals(SURVEY)
    with compilations() as count:
        jg.princals(BLANKED, 3, missing="passive", starts=2, max_iter=500, tol=1e-6)
        jg.princals(ANES[[*SURVEY, "age"]], 1, supplementary=["age"], levels=MIXED).quantify(SURVEY)
        jg.overals(SURVEY, SETS)
        jg.morals(BLANKED, "PID").predict(BLANKED)
    assert not count


def test_joint_ca_and_rotation_compile_once(compilations):
    with compilations() as count:
        for ndim, (data, _) in zip([2, 1, 2, 3], MODELS):
            jg.joint_ca(data, min(ndim, 2))
            jg.rotate(jg.mca(data, ndim))
    assert len(count) <= 2


def test_many_rows_of_a_new_model_compile_nothing(compilations, monkeypatch):
    want = jg.burt(ANES[["income", "age", "PID"]]).matrix
    monkeypatch.setattr(passes, "_NOT_WORTH_COUNTING", 0)
    jg.burt(SURVEY)
    with compilations() as count:
        close(jg.burt(ANES[["income", "age", "PID"]]).matrix, want, 0)
    assert not count


def test_a_users_jit_pays_for_no_padding():
    program = str(jax.make_jaxpr(lambda codes: jg.princals(codes, sizes=SIZES).loss)(jnp.asarray(CODES)))
    assert "[49,49]" in program and "192" not in program


@pytest.mark.filterwarnings("ignore:princals did not converge")
def test_a_penalty_is_traced_for_what_it_reads_now():
    strength, pattern = [0.0], np.zeros((7, 1))

    def penalty(parts):
        return strength[0] * (jnp.diff(parts[0], 2, axis=0) ** 2).sum() + ((pattern * parts[1]) ** 2).sum()

    def fit(function):
        found = jg.princals(SURVEY, 1, solver=ADAM, penalty=function, starts=1, max_iter=300)
        with jax.enable_x64(True):
            close(found.history[-1], found.loss + float(penalty(found.transformations)), 1e-10)
        return found.loss

    losses = [fit(penalty)]
    strength[0] = 1.0
    losses.append(fit(penalty))
    pattern[0] = 1
    losses.append(fit(penalty))
    assert losses[0] < losses[1] < losses[2]
    before = staging.executable.cache_info().misses
    for strength[0] in (0.1, 0.2, 0.3):
        fit(lambda parts: penalty(parts))
    assert staging.executable.cache_info().misses == before


def test_a_criterion_is_traced_for_what_it_reads_now():
    pair = [0, 1]

    def criterion(r):
        return r[pair[0], pair[1]]

    data = SURVEY[["selfLR", "PID", "educ"]]
    for pair[1] in (1, 2):
        want = jg.cca(data, sets=[["selfLR"], [data.columns[pair[1]]]]).correlations[0]
        close(jg.aspect(data, criterion, levels="nominal").value, want)


@pytest.mark.filterwarnings("ignore:princals did not converge")
def test_an_optimizer_is_known_by_what_it_does_now():
    rate = [0.0]
    solver = optax.sgd(lambda step: rate[0])
    still = jg.princals(SURVEY, 1, solver=solver, starts=1, max_iter=20)
    rate[0] = 0.1
    assert jg.princals(SURVEY, 1, solver=solver, starts=1, max_iter=20).loss < still.loss
    before = staging.executable.cache_info().misses
    jg.princals(BLANKED, 2, solver=optax.sgd(lambda step: 0.1), starts=1, max_iter=20)
    assert staging.executable.cache_info().misses == before


@pytest.mark.slow
def test_a_criterion_may_close_over_a_traced_value():
    def value(weight):
        return jg.aspect(SURVEY[["selfLR", "PID"]], lambda r: weight * r[0, 1], levels="nominal", starts=1).value

    close(jax.jit(jax.grad(value))(2.0), jg.cca(SURVEY, sets=[["selfLR"], ["PID"]]).correlations[0], 1e-5)


def test_the_cache_of_executables_is_bounded():
    for ndim in range(2 * staging.MOST_EXECUTABLES):
        staging.executable(jg.mcca, staging.split((THREE, ndim))[1])
    assert staging.executable.cache_info().currsize == staging.MOST_EXECUTABLES
