import numpy as np
import pytest

import jaxgifi as jg
from tests.data import ANES, MORE, SURVEY, THREE, close

WANT = MORE["rotation"]
DATA = ANES[WANT["columns"]]


def fitted(data):
    return jg.princals(data, 3, levels="numeric", starts=1)


@pytest.mark.parametrize(("method", "name"), [("varimax", "varimax"), ("oblimin", "oblimin_pattern")])
def test_against_r(method, name):
    rotated, want = jg.rotate(fitted(DATA), method), np.array(WANT[name])
    match = np.linalg.lstsq(rotated.loadings, want)[0].round()
    close(rotated.loadings @ match, want, 1e-4)
    close(
        match.T @ rotated.factor_correlations @ match,
        np.eye(3) if method == "varimax" else WANT["oblimin_correlations"],
        1e-4,
    )


@pytest.mark.parametrize("method", ["varimax", "oblimin", "promax"])
def test_the_loadings_are_regressions_on_the_rotated_scores(method):
    fit = fitted(DATA)
    rotated = jg.rotate(fit, method)
    scores = rotated.transform(DATA)
    close(rotated.loadings, np.linalg.lstsq(scores, fit.quantify(DATA))[0].T)
    close(rotated.factor_correlations, scores.T @ scores / 944)
    close(rotated.eigenvalues.sum(), fit.eigenvalues.sum())
    assert (np.diff(rotated.eigenvalues) < 0).all() and (rotated.loadings.sum(0) > 0).all()


def test_promax_fits_the_fourth_powers():
    varimax, promax = (jg.rotate(fitted(DATA), method).loadings for method in ("varimax", "promax"))
    length = np.linalg.norm(varimax, axis=1, keepdims=True)
    unit = varimax / length
    target = length * unit @ np.linalg.lstsq(unit, np.sign(unit) * unit**4)[0]
    close(np.abs(np.corrcoef(target.T, promax.T)[:3, 3:]).max(0), np.ones(3))


def test_other_fits_and_bad_input():
    u, v = jg.rotate(jg.cca(*THREE[:2])).transform(*THREE[:2])
    close((u * v).mean(0).sum(), jg.cca(*THREE[:2]).correlations.sum())
    rotated = jg.rotate(jg.mca(SURVEY), "oblimin")
    close(rotated.to_frame("quantifications").loc["PID"], rotated.transform(SURVEY).groupby(SURVEY.PID).mean())
    close(jg.rotate(jg.mcca(THREE, 1)).loadings, jg.mcca(THREE, 1).loadings)
    with pytest.raises(TypeError, match="loadings"):
        jg.rotate(jg.pairwise(SURVEY))
    with pytest.raises(ValueError, match="varimax"):
        jg.rotate(rotated, "quartimax")


@pytest.mark.slow
def test_the_bootstrap_aligns_rotated_dimensions():
    rng = np.random.default_rng(0)
    data = np.repeat(rng.normal(size=(500, 2)), 3, axis=1) + 0.6 * rng.normal(size=(500, 6))  # two equal traits

    def method(data):
        return jg.rotate(jg.famd(data), "oblimin")

    errors = jg.bootstrap(method, data, key=0, replicates=100).standard_errors
    close(np.median(errors["loadings"] / jg.standard_errors(method, data, "loadings")), 1, 0.15)
    assert errors["loadings"].max() < 0.04 and errors["factor_correlations"].max() < 0.06
