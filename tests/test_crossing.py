"""Every method in the registry against everything that takes a fit.

A cell checks a value that is computed another way, or a refusal that names the result. A new method needs no line here.
"""

import functools
import inspect

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxgifi as jg
import tests.toy  # noqa: F401
from jaxgifi.methods.posing.registry import METHODS
from tests.data import close

N, WIDTHS = 900, {"narrow": 4, "wide": 12}  # categories of each of six variables: 24 columns, and 72
NAMES = list("abcdef")
QUICK = ("mca", "ca", "cca", "princals", "morals", "rgcca", "toy")  # CI runs all
pytestmark = pytest.mark.filterwarnings("ignore:Axes swap")


@functools.cache
def survey(width):
    """Two traits of unequal strength."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(N, 2)) @ [[1.2] * 6, [0.9, -0.9] * 3] + 0.7 * rng.normal(size=(N, 6))
    return pd.DataFrame(values, columns=NAMES).apply(pd.qcut, q=width, labels=False)


class Case:
    """A method with the arguments that its signature asks for."""

    def __init__(self, name, width):
        call, self.name = METHODS[name].call, name
        parameters = inspect.signature(call).parameters
        required = {key for key, parameter in parameters.items() if parameter.default is parameter.empty}
        keywords = {
            "response": "a",
            "criterion": jg.criteria.eigenvalue_sum(2),
            "sets": [NAMES[:2], NAMES[2:4], NAMES[4:]],
        }
        keywords = {key: value for key, value in keywords.items() if key in required}
        if "y" in parameters:
            keywords |= {"sets": [NAMES[:3], NAMES[3:]], "ndim": 2}
        if name == "lineals":  # its lowest optimum has no association, and so no stable value
            keywords["starts"] = 1
        if name == "mfa":
            keywords |= {"sets": [NAMES[:2], NAMES[2:5], NAMES[5:]], "levels": dict.fromkeys("ace", "nominal")}
        self.method = functools.partial(call, **keywords)
        self.counts = "counts" in parameters
        self.rows = survey(width)
        self.data = self.rows
        if self.counts:
            self.data = pd.crosstab(self.rows.a * 3 + self.rows.b % 3, self.rows.c * 3 + self.rows.d % 3) + 1
        self.fit = self.method(self.data)

    def weights(self):
        return self.data.to_numpy().ravel().astype(float) if self.counts else np.ones(N)

    def refit(self, weights):
        if self.counts:
            return self.method(weights.reshape(self.data.shape))
        return self.method(self.data, sample_weight=jg.Frequency(weights))

    def answer(self, call):
        """What a call gives, or None once it is seen to refuse the result by its name."""
        try:
            return call()
        except TypeError as error:
            assert type(self.fit).__name__ in str(error) or self.name in str(error), error
            return None


@pytest.fixture(
    scope="module",
    params=[
        pytest.param((name, width), id=f"{name}-{size}", marks=[] if name in QUICK and width < 5 else pytest.mark.slow)
        for name in METHODS
        for size, width in WIDTHS.items()
    ],
)
def case(request):
    return Case(*request.param)


def strength(fit):
    return np.atleast_1d(getattr(fit, fit._strength().name))


def test_transform(case):
    if not hasattr(case.fit, "transform"):
        assert case.answer(lambda: jg.plot.objects(case.fit, case.data)) is None
    elif hasattr(case.fit, "completed"):
        pd.testing.assert_frame_equal(case.fit.transform(case.data), case.data)
    elif case.counts:
        close(case.fit.transform(case.data), case.fit.row_coordinates)
    else:
        scores = case.fit.transform(case.data)
        close(scores.mean(), np.zeros(scores.shape[1]))
        close(scores.std(ddof=0), np.ones(scores.shape[1]))


def test_to_frame_labels_every_array(case):
    fit = case.fit
    for name in (name for name in dir(fit) if not name.startswith("_")):
        leaves = jax.tree.leaves(getattr(fit, name, None))
        if leaves and all(isinstance(leaf, np.ndarray | np.generic) for leaf in leaves):
            shown = fit.to_frame(name).to_numpy(float).ravel()
            values = np.concatenate([np.ravel(leaf).astype(float) for leaf in leaves])
            if name == "variance_accounted_for":  # which has a row for each variable
                shown = fit.to_frame(name).mean().to_numpy()
            absent = values[
                [not np.isclose(shown, value).any() for value in values[:200]] + [False] * len(values[200:])
            ]
            assert np.allclose(absent, 1), name  # a table of pairs leaves out the diagonal


def test_the_summary_shows_the_strength(case):
    first = strength(case.fit)[0]
    assert f"{first:.4f}" in repr(case.fit) or f"{first:.6f}" in repr(case.fit) or case.name == "kpl"
    assert type(case.fit)._title in case.fit._repr_html_()


def test_save(case, tmp_path):
    jg.save(tmp_path / "fit", case.fit)
    loaded = jg.load(tmp_path / "fit")
    assert repr(loaded) == repr(case.fit) and jax.tree.structure(loaded) == jax.tree.structure(case.fit)
    jax.tree.map(functools.partial(close, tol=0), loaded, case.fit)


@pytest.mark.filterwarnings("ignore:.*lost a category")
def test_a_replicate_is_the_fit_to_the_rows_that_its_key_draws(case):
    boot, rng = jg.bootstrap(case.method, case.data, key=5, replicates=2), np.random.default_rng([0, 5, 1])
    if case.counts:
        weights = rng.multinomial(case.weights().sum(), case.weights() / case.weights().sum())
    else:
        weights = np.bincount(rng.integers(N, size=N), minlength=N)
    name = case.fit._strength().name
    close(np.atleast_1d(boot.replicates[name][1]), strength(case.refit(weights)), 1e-5)
    assert f"{strength(case.fit)[0]:.4f}" in repr(boot)


def test_influence_and_standard_errors_follow_differences(case):
    def first(fit):
        return fit._strength().values[0]

    influence, weights = jg.influence(case.method, case.data, first), case.weights()
    direction = np.random.default_rng(0).normal(size=len(weights))
    ends = [first(case.refit(weights + step * direction)) for step in (1e-4, -1e-4)]
    close(influence @ direction, (ends[0] - ends[1]) / 2e-4, 1e-6)
    if case.name in QUICK[:3]:  # it compiles the same program again
        close(jg.standard_errors(case.method, case.data, first), np.sqrt(weights @ influence**2))


@pytest.mark.filterwarnings("ignore")  # of the fit to noise
def test_a_permutation_is_the_fit_to_shuffled_rows(case):
    test, rng = jg.permutation_test(case.method, case.data, key=5, permutations=1), np.random.default_rng([0, 5, 0])
    shuffled = case.data.copy()
    if case.counts:
        shuffled[:] = stats.random_table.rvs(case.data.sum(axis=1), case.data.sum(axis=0), random_state=rng)
    for members in () if case.counts else case.fit._sets[1:]:
        shuffled.iloc[:, list(members)] = case.data.iloc[np.argsort(rng.random(N)), list(members)].to_numpy()
    close(test.null[0, 0], case.method(shuffled)._test_statistic().max(), 1e-4)
    close(test.observed[0], case.fit._test_statistic()[0])


def test_the_held_out_score_of_very_many_cases_is_the_fits_own_value(case):
    fit = case.fit
    many = (
        {"data": case.data * 10**7}
        if case.counts
        else {"data": case.data, "sample_weight": jg.Frequency(np.full(N, 10**7))}
    )
    chosen = case.answer(lambda: jg.cross_validate(case.method, key=0, folds=2, **many))
    if chosen is None:
        return
    if case.fit._scored_on == "cells":  # a hidden cell is predicted less well than an observed one is fitted
        assert 0.3 < chosen.scores.mean() < case.fit.eigenvalues.sum()
        return
    own_values = {
        "minus the held-out loss": lambda: -(1 - fit.eigenvalues**0.5).sum() / 2 if case.counts else -fit.loss,
        "held-out R squared": lambda: fit.r2,
        "held-out ssq": lambda: fit.ssq,
        "held-out explained inertia": lambda: fit.inertia - fit.loss,
        "held-out mean correlation": lambda: np.abs(fit.to_frame("correlations").to_numpy()).mean(),
    }
    close(chosen.scores.mean(), own_values[chosen.measure](), 1e-3)


def test_cluster(case):
    clusters = case.answer(lambda: jg.cluster(case.fit, case.data, 3))
    if clusters is not None:
        scores = np.asarray(case.fit.transform(case.data, "principal"))
        weights = case.data.sum(axis=1).to_numpy() if case.counts else np.ones(N)
        members = clusters.labels == 2
        close(clusters.centers[2], np.average(scores[members], 0, weights[members]))


def test_horseshoe(case):
    shares = case.answer(lambda: jg.horseshoe(case.fit, case.data))
    if shares is not None and len(shares) > 1:
        x, y = np.asarray(case.fit.transform(case.data)).T[:2]
        weights = case.data.sum(axis=1).to_numpy() if case.counts else np.ones(N)
        curve = np.polyval(np.polyfit(x, y, 3 if len(x) >= 30 else 2, w=weights**0.5), x)
        close(shares[1], 1 - weights @ (y - curve) ** 2 / (weights @ y**2))


def test_rotate(case):
    rotated = case.answer(lambda: jg.rotate(case.fit, "oblimin"))
    if rotated is not None:
        scores = np.asarray(rotated.transform(case.data))
        close(rotated.factor_correlations, np.atleast_2d(np.cov(scores.T, ddof=0)))
        close(np.diag(rotated.factor_correlations), np.ones(scores.shape[1]))
        for name in ("loadings", "structure", "rotation", "factor_correlations"):
            close(rotated.to_frame(name), getattr(rotated, name))


def drawn(ax):
    """Every point of a picture (n, 2)."""
    parts = [line.get_xydata() for line in ax.lines] + [dots.get_offsets() for dots in ax.collections]
    return np.concatenate([*parts, np.reshape([note.xy for note in ax.texts if hasattr(note, "xy")], (-1, 2))])


def first_of(fit, *names):
    return next(np.asarray(getattr(fit, name)) for name in names if hasattr(fit, name))


def circle(case):
    if case.name == "rgcca":
        scores = case.fit.transform(case.data)
        return [scores.corrwith(case.rows.a == label) for label in range(4)]
    return first_of(case.fit, "loadings", "x_loadings")[slice(-1, None) if case.name == "mfa" else slice(4), :2]


POINTS = {
    "scree": lambda case: [[1, strength(case.fit)[0]]],
    "objects": lambda case: np.asarray(case.fit.transform(case.data))[:5, :2],
    "biplot": lambda case: np.asarray(case.fit.transform(case.data))[:5, :2] / (1 if case.counts else 3),
    "categories": lambda case: first_of(case.fit, "quantifications", "row_coordinates")[:4, :2],
    "joint": lambda case: first_of(case.fit, "quantifications", "column_standard_coordinates")[:4, :2],
    "loadings": circle,
    "discrimination": lambda case: case.fit.discrimination[:, :2],
    "set_map": lambda case: case.fit.set_coordinates,
    "kpl_eigenvalues": lambda case: case.fit.to_frame()[["exact", "approximate"]],
}


@pytest.mark.parametrize("name", jg.plot.__all__)
def test_plots(case, name):
    plot = getattr(jg.plot, name)
    if name in ("partial_points", "biplot"):
        plot = functools.partial(plot, data=case.data, top=None)
    parameters = inspect.signature(plot).parameters
    data = [
        case.data
        for key in parameters
        if key in ("data", "x", "y") and parameters[key].default is parameters[key].empty
    ]
    if "dims" in parameters and len(strength(case.fit)) < 2:
        with pytest.raises((TypeError, ValueError), match=f"1 dimension|{type(case.fit).__name__}"):
            plot(case.fit, *data)
        return
    picture = case.answer(lambda: plot(case.fit, *data))
    if picture is None:
        return
    if name in POINTS:
        for point in np.asarray(POINTS[name](case)):
            assert np.isclose(drawn(picture), point).all(1).any()
    elif name == "partial_points":
        close(picture.lines[-1].get_xydata(), case.fit.transform(case.data))
    elif name == "residuals":
        close(picture.collections[0].get_offsets()[:, 1].var(), 1 - case.fit.r2)
    elif name == "contributions":
        widths = np.array([bar.get_width() for bar in plot(case.fit, top=999).patches])
        close(widths.sum(), 2 if case.counts else 1)
    elif name == "transformations":
        close(picture.axes[0].lines[-1].get_ydata(), case.fit.transformations[0][:, -1])
    elif name == "kpl_blocks":
        close(np.sort(picture.images[0].get_array(), axis=None), np.sort(case.fit.matrix, axis=None))
    elif name == "variates":
        assert picture.get_title() == f"r = {case.fit.to_frame('correlations').iloc[0, 0]:.3f}"
    else:
        every = pd.get_dummies(case.rows, columns=NAMES).corr().to_numpy().ravel()
        assert np.isclose(every, picture.images[0].get_array()[0, 0]).any()


def test_a_method_refuses_the_modes_that_it_does_not_list(case):
    if "missing" in inspect.signature(case.method).parameters and "passive" not in METHODS[case.name].missing_modes:
        with pytest.raises(ValueError, match=f"{case.name} is not defined for missing='passive'"):
            case.method(case.data, missing="passive")
    else:
        assert case.fit._method.missing_modes == METHODS[case.name].missing_modes
