"""Regularized generalized CCA, against R and against the rows."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import jaxgifi as jg
from jaxgifi.linalg.thresholding import sparse_direction
from jaxgifi.methods.posing import problem
from tests.data import ANES, MORE, THREE, cancor, close, close_up_to_sign, peer

SETS = [ANES[names] for names in MORE["rgcca"]["sets"]]


def planted(n=40, widths=(300, 400, 8), seed=0):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(n, 2))
    return [
        (rng.normal(size=(n, k)) + 2 * np.pad(np.repeat(z * [1, 0.7], 4, axis=1), ((0, 0), (0, k - 8))))
        * rng.uniform(1, 3, k)
        for k in widths
    ]


@pytest.mark.parametrize("name", ["anes96", "russett"])
@pytest.mark.parametrize(
    "case", ["horst_all_ridge0", "factorial_star_ridge05", "centroid_all_ridge1", "factorial_star_sparse"]
)
def test_against_r(name, case):
    data, want = (ANES, MORE["rgcca"]) if name == "anes96" else peer(name)
    scheme, links, shrink = case.split("_")
    keywords = (
        {"sparsity": want["sparsity"]} if shrink == "sparse" else {"ridge": {"0": 0, "05": 0.5, "1": 1}[shrink[5:]]}
    )
    fit = jg.rgcca(
        [data[own] for own in want["sets"]],
        1,
        scheme=scheme,
        connections=want["star"] if links == "star" else None,
        **keywords,
    )
    close(fit.criterion, [want[case]["criterion"]], 1e-6)
    for j, (ours, theirs) in enumerate(zip(fit.weights, map(np.array, want[case]["weights"]))):
        x = data[want["sets"][j]] / data[want["sets"][j]].std(ddof=0)
        close_up_to_sign(
            (x - x.mean()) @ ours, (x - x.mean()) @ theirs[:, None], 1e-4
        )  # russett's dummies are collinear
        assert shrink != "sparse" or ((ours[:, 0] == 0) == (theirs == 0)).all()


@pytest.mark.parametrize(
    "keywords", [{}, {"ridge": [0.2, 1, 0]}, {"sparsity": [0.7, 0.8, None]}, {"ridge": 0.3, "standardize": False}]
)
@pytest.mark.filterwarnings("ignore:The ridge depends")
def test_later_dimensions_deflate_each_set(keywords):
    fit, first = jg.rgcca(SETS, 2, **keywords), jg.rgcca(SETS, 1, **keywords)
    scaled = [((x - x.mean()) / (x.std(ddof=0) if keywords.get("standardize", True) else 1)).to_numpy() for x in SETS]
    rest = [x - y @ np.linalg.lstsq(y, x)[0] for x, y in zip(scaled, map(np.asarray, first.variates(SETS)))]
    close(fit.criterion[1:], jg.rgcca(rest, 1, **keywords | {"standardize": False}).criterion)
    variates = np.stack(fit.variates(SETS))
    covariances = np.cov(variates[:, :, 1], ddof=0)
    close(fit.criterion[1], (covariances**2).sum() - (np.diag(covariances) ** 2).sum())
    close(np.stack([x @ a[:, 1] for x, a in zip(rest, fit.weights)]), variates[:, :, 1])
    close(fit.loadings[: len(scaled[0].T)], np.corrcoef(scaled[0].T, variates[0].T)[:-2, -2:])
    close(fit.explained_variance[0, 0], 1 - rest[0].var(0).sum() / scaled[0].var(0).sum())
    close(fit.transform(SETS).std(ddof=0), [1, 1])


def test_two_sets_are_cca_and_a_table_is_enough():
    close(jg.rgcca(THREE[:2], scheme="horst").criterion, 2 * cancor(*THREE[:2]))
    close(jg.rgcca(jg.crossprod(SETS), sparsity=0.8).criterion, jg.rgcca(SETS, sparsity=0.8).criterion)
    named = jg.rgcca(ANES, sets=MORE["rgcca"]["sets"], levels="numeric")
    close(named.weights[0], jg.rgcca(SETS).weights[0])


def test_class_labels_as_a_set():
    vote = jg.datasets.anes96().vote
    fit = jg.rgcca({"status": SETS[0], "views": SETS[1], "vote": vote}, connections=MORE["rgcca"]["star"])
    close(fit.criterion[0], 2 * sum(cancor(x, ANES[["vote"]])[0] ** 2 for x in SETS[:2]))
    assert list(fit.to_frame("explained_variance").index) == ["status", "views", "vote"]


@pytest.mark.parametrize(
    "keywords",
    [{"ridge": 0.5}, {"ridge": "auto"}, {"sparsity": [0.15, 0.1, None]}, {"ridge": 0.5, "partial": np.arange(40.0)}],
)
def test_wide_sets_give_what_their_table_would(keywords, monkeypatch):
    wide = jg.rgcca(sets := planted(), **keywords)
    monkeypatch.setattr(problem, "ROW_SPACE_FROM", 10**6)
    plain = jg.rgcca(sets, **keywords)
    for name in ("criterion", "loadings", "explained_variance", "ridge"):
        close(getattr(wide, name), getattr(plain, name), 1e-7)
    close(wide.weights[1], plain.weights[1])
    close(*(fit.variates(planted(seed=1), partial=keywords.get("partial")) for fit in (wide, plain)), 1e-7)


def test_the_automatic_ridge():
    def naive(x):
        n, z = len(x), (x - x.mean(0)) / x.std(0, ddof=1)
        products, apart = z[:, :, None] * z[:, None, :], ~np.eye(x.shape[1], dtype=bool)
        return (n / (n - 1) ** 3 * ((products - products.mean(0)) ** 2).sum(0))[apart].sum() / (
            np.corrcoef(x.T)[apart] ** 2
        ).sum()

    for sets in (planted(), planted(widths=(8, 12))):
        close(jg.rgcca(sets, ridge="auto").ridge, [min(1, naive(x)) for x in sets])


@pytest.mark.parametrize("bound", [1, 1.2, 2, 3.1])
def test_the_sparse_direction(bound):
    z = np.random.default_rng(0).normal(size=10)
    limits = [{"type": "ineq", "fun": lambda x: 1 - x @ x}, {"type": "ineq", "fun": lambda x: bound - x.sum()}]
    best = optimize.minimize(
        lambda x: -np.abs(z) @ x, np.zeros(10), bounds=[(0, 1)] * 10, constraints=limits, tol=1e-14
    )
    close(sparse_direction(z[:, None], np.array(bound, float))[:, 0], np.sign(z) * best.x, 1e-6)
    close(sparse_direction(np.array([[2.0], [-2], [1]]), np.array(1.2))[:, 0], [0.6, -0.6, 0])


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"connections": np.ones((2, 2))}, r"shape \(3, 3\)"),
        ({"connections": np.triu(np.ones((3, 3)))}, "symmetric"),
        ({"connections": [[0, 1, 0], [1, 0, 0], [0, 0, 1]]}, "Set 2 is unconnected"),
        ({"sparsity": 0.5}, "0.5774, which one column"),
        ({"sparsity": 0.9, "ridge": 0.5}, "only one"),
        ({"partial": SETS[0]}, "leave nothing.*Set 0"),
        ({"ndim": 4}, "narrowest"),
    ],
)
def test_bad_input(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        jg.rgcca(SETS, **keywords)


def test_inference_on_wide_sparse_sets(tmp_path):
    sets, method = planted(), functools.partial(jg.rgcca, ndim=1, sparsity=[0.1, 0.09, 1], starts=3, tol=1e-6)
    boot = jg.bootstrap(method, sets, key=0, replicates=20)
    assert (
        boot.kept[:4].mean() > 0.6 and boot.kept[8:300].mean() < 0.01 and (boot.replicates["weights"][:, :4] >= 0).all()
    )
    assert jg.permutation_test(method, sets, key=0, permutations=19).p_values[0] == 0.05
    found = jg.cross_validate(method, sets, key=0, folds=3, grid={"sparsity": [[0.1, 0.09, 1], 1]})
    assert found.best == {"sparsity": [0.1, 0.09, 1]}
    assert jg.cross_validate(jg.rgcca, SETS, key=0, grid={"ridge": [0, "auto"]}).scores.min() > 0
    jg.save(tmp_path / "file", found)
    again = jg.load(tmp_path / "file")
    assert again.best == found.best and isinstance(again.fit.to_frame("kept"), pd.DataFrame)
    close(again.fit.variates(sets), found.fit.variates(sets), 0)
