"""Gaps must not improve a fit."""

import functools

import numpy as np
import pandas as pd
import pytest

import jaxgifi as jg
from jaxgifi.methods import mca
from jaxgifi.methods.posing.registry import METHODS
from tests.data import close

pytestmark = pytest.mark.filterwarnings("ignore:.*entirely empty")
rng = np.random.default_rng(0)
ITEMS = pd.DataFrame(np.digitize(1.5 * rng.normal(size=(3000, 1)) + rng.normal(size=(3000, 5)), [-1, 0, 1]))
CHANCE = rng.random(ITEMS.shape)
NAMES = ["mca", "famd", "mcca", "primals", "princals", "homals", "overals"]
PASSIVE = pytest.mark.parametrize("name", NAMES)


def fit_with_gaps(name, share, missing="passive"):
    keywords = {"sets": [[column] for column in ITEMS]} if name == "overals" else {}
    return getattr(jg, name)(ITEMS.mask(share > CHANCE), missing=missing, **keywords)


def test_every_method_with_passive_cells_is_here():
    assert {name for name, entry in METHODS.items() if "passive" in entry.missing_modes} == set(NAMES)


@PASSIVE
def test_nothing_rises_as_cells_go_missing(name):
    fits = [fit_with_gaps(name, share) for share in (0, 0.1, 0.3, 0.5, 0.7)]
    figures = [[fit.shares[0], fit.shares.sum(), (fit.loadings[:, 0] ** 2).sum()] for fit in fits]
    assert (np.diff(figures, axis=0) < 0).all()
    assert all(np.abs(fit.loadings).max() <= 1 for fit in fits)
    if name != "mcca":
        assert (np.diff([fit.cronbach_alpha[0] for fit in fits]) < 0).all()
        assert all(fit.discrimination.min() >= 0 and fit.discrimination.max() <= 1 for fit in fits)


@PASSIVE
def test_with_no_gaps_passive_is_plain(name):
    passive, plain = fit_with_gaps(name, 0), fit_with_gaps(name, 0, "category")
    close(passive.shares, plain.shares, 1e-6)
    close(passive.loadings, plain.loadings, 1e-6)


def test_loadings_are_correlations_with_the_sums_of_the_answers():
    data = ITEMS.mask(CHANCE < 0.4).dropna(how="all")
    fit = jg.princals(data, 3, missing="passive")
    sums = fit.transform(data).to_numpy() * data.notna().sum(axis=1).to_numpy()[:, None]
    q, r = np.linalg.qr(sums - sums.mean(0))
    close(fit.loadings, np.corrcoef(fit.quantify(data).T, (q * np.sign(np.diag(r))).T)[:5, 5:])
    close(fit.discrimination, fit.loadings**2)
    close(fit.shares, fit.variance_accounted_for)
    close(fit.cronbach_alpha, 5 / 4 * (1 - 1 / fit.discrimination.sum(0)))


def test_mca_homals_and_the_matrix_free_path_agree(monkeypatch):
    fit = functools.partial(fit_with_gaps, share=0.3)
    dense = fit("mca")
    close(fit("homals").shares, dense.shares, 1e-7)
    monkeypatch.setattr(mca, "MATRIX_FREE_FROM", 4)
    for name in ("shares", "discrimination", "loadings"):
        close(getattr(fit("mca"), name), getattr(dense, name), 1e-7)
