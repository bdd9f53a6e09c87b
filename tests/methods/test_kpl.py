import math

import numpy as np
import pytest

import jaxgifi as jg
from tests.data import EXPECTED, SURVEY, THREE, close, indicators, peer, reference


def reached(fit, want, sets):
    """The reference is reached or bettered, and the value is real: recomputed from the rows."""
    z = [(x - x.mean(0)) @ k for x, k in zip(sets, fit.directions)]
    for own in z:
        close(own.T @ own / len(own), np.eye(own.shape[1]))
    close(fit.ssq, sum((np.diag(a.T @ b / len(a)) ** 2).sum() for a in z for b in z if a is not b))
    assert fit.ssq >= want["ssq"] - 1e-6 and fit.converged and (np.diff(fit.history) >= 0).all()
    if fit.ssq < want["ssq"] + 1e-6:
        close(
            *(np.concatenate(sorted(blocks, key=lambda own: own[0])) for blocks in (fit.blocks, want["blocks"])), 1e-5
        )
        if "block_of_eigenvector" in want:
            firsts = [
                blocks[b][0]
                for blocks, own in (
                    (fit.blocks, fit.block_of_eigenvector),
                    (want["blocks"], want["block_of_eigenvector"]),
                )
                for b in own
            ]
            close(*np.split(np.array(firsts), 2), 1e-5)  # R's blocks come in another order


def test_three_sets():
    want = EXPECTED["three_sets"]
    reached(jg.kpl(THREE), want["kpl"], THREE)
    fixed = jg.kpl(THREE, fix_first=True)
    close(fixed.ssq, want["kpl_first_direction_fixed"]["ssq"])
    reached(fixed, want["kpl_first_direction_fixed"], THREE)
    fit = jg.pairwise(THREE)
    close(fit.matrix, want["pairwise"])
    close(fit.spectrum, want["pairwise_spectrum"])
    close((fit.matrix**2).sum(), want["trace_ee"])


@pytest.mark.parametrize("name", ["sbl_normal", "crisp_normal", "mobility", "galo"])
def test_indicators(name):
    if name == "galo":
        data, want = peer(name)
    else:
        data, want = reference("mobility_counts" if name == "mobility" else name), EXPECTED[name]
    if name == "mobility":
        data = data.loc[data.index.repeat(data.pop("count"))]
    if name == "crisp_normal":
        data = (data > -1.5).astype(int) + (data > 1.5)
    reached(jg.kpl(data), want["kpl"], indicators(data))


def test_exact_for_two_sets_and_for_binary_variables():
    for data in (SURVEY[["TVnews", "PID"]], SURVEY.median() < SURVEY):
        fit = jg.kpl(data)
        close(fit.spectrum, jg.mca(data).spectrum)
        close(fit.share, 1)


@pytest.mark.slow
def test_directions_approach_the_hermite_polynomials():
    errors = []
    for count in (7, 15, 31):
        knots = np.linspace(-4, 4, count)
        table = jg.simulate.population_table(np.full((3, 3), 0.6) + 0.4 * np.eye(3), knots)
        middle = np.r_[knots - (knots[1] - knots[0]) / 2, 4 + (knots[1] - knots[0]) / 2]
        hermite = np.polynomial.hermite_e.hermevander(middle, 3)[:, 1:] / np.sqrt(
            [math.factorial(d) for d in (1, 2, 3)]
        )
        found, mass = jg.kpl(table).directions[0][:, :3], np.diag(table.matrix)[: count + 1]
        errors.append(mass @ (found * np.sign(mass @ (found * hermite)) - hermite) ** 2)
    assert (np.diff(errors, axis=0) < 0).all() and errors[-1][:2].max() < 1e-3


def test_selected_dimensions():
    fit = jg.kpl(SURVEY)
    linear = fit.select((0, 0), (0, 1))
    close(np.cov(linear.transform(SURVEY).T, ddof=0), np.eye(2))
    close(linear.eigenvalues, fit.blocks[0][:2])
    direction = fit.directions[4][:, :1]
    loadings = direction[SURVEY.PID].T @ linear.transform(SURVEY).to_numpy() / 944
    close(linear.to_frame("quantifications").loc["PID"], direction @ loadings)
    for matrix, vectors, values in zip(fit.block_matrices, fit.block_eigenvectors, fit.blocks):
        close(matrix @ vectors, 6 * vectors * values)
    with pytest.raises(ValueError, match="pairs"):
        fit.select((9, 0))


def test_primals():
    data, want = peer("galo")
    fit = jg.primals(data)
    close(fit.correlations, want["primals_correlations"])
    close(fit.spectrum, want["primals_spectrum"])
    close(fit.quantify(data).corr(), fit.correlations)
