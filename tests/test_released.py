"""What programs and pickles from the release rely on: values with their signs, the rows of a key, and class paths."""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest

import jaxgifi as jg
from tests.data import ANES, ROOT, close

ITEMS = ANES[["TVnews", "selfLR", "ClinLR", "DoleLR", "PID", "educ"]]
SETS = [ANES[["age", "educ", "income"]], ANES[["selfLR", "ClinLR", "PID"]], ANES[["TVnews", "DoleLR", "popul"]]]
GROUPS = [["TVnews", "educ"], ["selfLR", "PID"], ["ClinLR", "DoleLR"]]
FITS = {
    "mca": lambda: jg.mca(ITEMS),
    "famd": lambda: jg.famd(jg.datasets.anes96()[["age", "popul", "PID", "educ"]]),
    "ca": lambda: jg.ca(pd.crosstab(ANES.selfLR, ANES.PID), supplementary_rows=[1]),
    "joint": lambda: jg.joint_ca(ITEMS),
    "mcca": lambda: jg.mcca(SETS),
    "cca": lambda: jg.cca(SETS[:2]),
    "ogcca": lambda: jg.orthogonal_gcca(SETS),
    "rgcca": lambda: jg.rgcca(SETS),
    "select": lambda: jg.kpl(ITEMS.iloc[:, 1:5]).select((0, 0), (1, 0)),
    "primals": lambda: jg.primals(ITEMS),
    "princals": lambda: jg.princals(ITEMS),
    "homals": lambda: jg.homals(ITEMS),
    "overals": lambda: jg.overals(ITEMS, GROUPS),
    "morals": lambda: jg.morals(ITEMS, "PID"),
    "aspect": lambda: jg.aspect(ITEMS, jg.criteria.correlation_sum(2)),
    "lineals": lambda: jg.lineals(ITEMS.iloc[:, 1:5], starts=2),
    "varimax": lambda: jg.rotate(jg.princals(ITEMS)),
    "oblimin": lambda: jg.rotate(jg.mcca(SETS), "oblimin"),
}
RECORDED = {
    "mca": ("quantifications", [-0.071159, -0.042953, 0.427175, 0.047595, 0.177449, -0.134432]),
    "famd": ("loadings", [0.726484, -0.233487, 0.079171, 0.67959, 0.444052, 0.167785]),
    "ca": ("row_coordinates", [-0.814453, 0.588237, -0.693798, 0.037525, -0.331521, -0.201617]),
    "joint": ("quantifications", [-0.023178, -0.018659, 0.143016, 0.025625, 0.061528, -0.016053]),
    "mcca": ("loadings", [-0.140815, 0.818795, 0.593043, -0.050417, 0.510182, -0.044895]),
    "cca": ("x_loadings", [-0.122293, 0.678544, 0.724308, 0.837732, -0.435205, 0.329851]),
    "ogcca": ("loadings", [-0.085374, 0.742639, 0.61757, -0.090419, 0.532947, -0.054229]),
    "rgcca": ("loadings", [-0.136026, 0.989708, 0.882961, -0.018079, 0.764554, -0.00317]),
    "select": ("quantifications", [-0.828222, -0.483708, -0.849728, -1.318135, -0.898409, -0.109301]),
    "primals": ("loadings", [0.223472, 0.145377, 0.728597, 0.42844, 0.724126, -0.052921]),
    "princals": ("loadings", [-0.095108, 0.234382, 0.580031, 0.69935, -0.73519, 0.29466]),
    "homals": ("quantifications", [-0.071159, -0.042953, 0.427175, 0.047595, 0.177449, -0.134432]),
    "overals": ("loadings", [-0.137269, -0.157814, -0.056285, 0.742165, -0.609218, -0.580764]),
    "morals": ("loadings", [-0.053748, 0.822901, -0.557417, -0.263971, 0.931113, 0.147963]),
    "aspect": ("loadings", [-0.077348, 0.342207, 0.688746, 0.545663, -0.747872, 0.171917]),
    "lineals": ("loadings", [0.831814, 0.198958, -0.716991, 0.123492, 0.121614, -0.977196]),
    "varimax": ("loadings", [0.074307, -0.241783, 0.89141, -0.175826, -0.38386, -0.692807]),
    "oblimin": ("loadings", [-0.101507, 0.818615, 0.59097, -0.043917, 0.508326, -0.039306]),
}
"""The first entries of an array of each, as commit 8463ecf gave them."""


@pytest.mark.parametrize("name", FITS)
@pytest.mark.filterwarnings("ignore:Dimension 2 .* has collapsed")
def test_values_and_signs(name):
    array, values = RECORDED[name]
    close(getattr(FITS[name](), array).ravel()[:6], values, 1e-6)


def test_a_key_draws_the_same_rows():
    close(
        jg.bootstrap(jg.mca, ITEMS, key=1, replicates=6).replicates["eigenvalues"][:, 0],
        [0.399841494, 0.378636226, 0.377406059, 0.373975617, 0.380778069, 0.368366676],
    )
    close(
        jg.permutation_test(jg.mca, ITEMS, key=1, permutations=4).null[:, 0],
        [0.224495767, 0.223102335, 0.218492335, 0.21958783],
    )


def test_pickles_open_and_work():
    loaded = pickle.loads((ROOT / "tests/saved/release.pickle").read_bytes())
    for name in FITS.keys() & loaded.keys():
        close(getattr(loaded[name], RECORDED[name][0]).ravel()[:6], RECORDED[name][1], 1e-6)
    assert all("(...)" not in repr(value) for value in loaded.values())
    close(loaded["varimax"].transform(ITEMS), FITS["varimax"]().transform(ITEMS), 1e-7)
    assert loaded["levels"][1] == jg.Nominal(2) and jg.princals(loaded["table"]).converged


def test_a_fit_pickles_without_the_functions_that_its_method_holds():
    fit = functools.partial(jg.aspect, starts=1)(ITEMS.iloc[:, :3], lambda r: r.sum())
    close(pickle.loads(pickle.dumps(fit)).value, fit.value, 0)
    assert fit._method.name == "aspect" and np.isfinite(fit.value)
