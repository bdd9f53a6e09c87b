"""The data and expected values that the tests share, and naive row-wise computations to check against."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

ROOT = Path(__file__).parents[1]
EXPECTED = json.loads((ROOT / "tests/reference/expected.json").read_text())


def reference(name):
    return pd.read_csv(ROOT / f"tests/reference/{name}.csv")


def peer(name):
    """A data set from a GPL package, which is not in this repository, and its expected values."""
    folder = ROOT.parent / "shared/peer-data"
    if not folder.exists():
        pytest.skip("the GPL peer data is not beside the checkout")
    data = pd.read_csv(folder / f"{name}.csv", keep_default_na=False, na_values=[""])
    data = data.set_index(data.columns[0]).rename_axis(None) if data.columns[0] == "Unnamed: 0" else data
    expected = [json.loads((folder / file).read_text()).get(name, {}) for file in ("expected.json", "more.json")]
    return data, expected[0] | expected[1]


def likert(seed=0, n=600):
    """Answers to five 5-point items on one trait."""
    rng = np.random.default_rng(seed)
    z = 0.75 * rng.normal(size=(n, 1)) + 0.66 * rng.normal(size=(n, 5))
    return pd.DataFrame(1 + np.digitize(z, [-1.2, -0.4, 0.4, 1.2]), columns=["q1", "q2", "q3", "q4", "q5"])


def two_sets(seed=0, n=200):
    """Two sets of numbers on one trait."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(n, 1))
    return [pd.DataFrame(z + rng.normal(size=(n, 3)), columns=list(names)) for names in ("abc", "uvw")]


def cancor(x, y):
    x, y = (np.linalg.qr(np.asarray(a, float) - np.asarray(a, float).mean(0))[0] for a in (x, y))
    return np.linalg.svd(x.T @ y, compute_uv=False)


def batches(data, size=130):
    return (data[start : start + size] for start in range(0, len(data), size))


def warned(pattern, call):
    """What the call returns, once it is seen to draw exactly one warning, which matches the pattern."""
    with pytest.warns(UserWarning, match=pattern) as caught:
        result = call()
    assert len(caught) == 1, [str(warning.message) for warning in caught]
    return result


MORE = json.loads((ROOT / "tests/reference/more.json").read_text())
THIRD = json.loads((ROOT / "tests/reference/third.json").read_text())
ANES = reference("anes96")
SURVEY = ANES[EXPECTED["anes96_mca"]["columns"]]
BLANKED = SURVEY.assign(selfLR=SURVEY.selfLR.mask(SURVEY.index % 7 == 0), educ=SURVEY.educ.mask(SURVEY.index % 11 == 0))
CODES, SIZES = (SURVEY - SURVEY.min()).to_numpy(), tuple(SURVEY.nunique())
THREE = [reference("three_sets").filter(like=letter).to_numpy() for letter in "abc"]
T = pd.DataFrame({"u": list("aaabbccc"), "v": list("xxyyxyzz"), "w": [1, 2, 1, 2, 2, 1, 2, 2]})
T_SPECTRUM = [0.654078, 0.499970, 0.378631, 0.098409, 0.035580]
H = linalg.hadamard(8).astype(float)
HX, HY = H[:, [1, 2]], np.c_[0.6 * H[:, 2] + 0.8 * H[:, 4], 0.8 * H[:, 1] + 0.6 * H[:, 3]]


def close(actual, expected, tol=1e-8):
    assert np.shape(actual) == np.shape(expected)
    np.testing.assert_allclose(
        np.asarray(actual, float), np.asarray(expected, float), rtol=0, atol=tol, equal_nan=False
    )


def close_up_to_sign(actual, expected, tol=1e-8):
    actual, expected = np.asarray(actual), np.asarray(expected)
    close(actual * np.sign((actual * expected).sum(0)), expected, tol)


def indicators(data, missing=True):
    return [pd.get_dummies(data[c], dummy_na=missing and bool(data[c].isna().any())).to_numpy(float) for c in data]


def naive_spectrum(sets, weights=None):
    """The eigenvalues of the mean n x n projector on the centred sets."""
    w = np.ones(len(sets[0])) if weights is None else np.asarray(weights, float)
    bases = [linalg.orth(np.sqrt(w)[:, None] * (x - w @ x / w.sum()), 1e-9) for x in sets]
    return np.linalg.svd(np.hstack(bases), compute_uv=False) ** 2 / len(sets)


def confirm_scaling(fit, data, sets=None, ordered=(), tol=1e-8):
    """Recompute a scaling's loss from the rows, and check its constraints."""
    z = fit.quantify(data)
    close(z.mean(), np.zeros(z.shape[1]))
    close(z.std(ddof=0), np.ones(z.shape[1]))
    copies = {name: z[[c for c in z if str(c).split(".")[0] == str(name)]] for name in fit.names}
    for name, values in copies.items():
        assert values.groupby(data[name], dropna=False).std(ddof=0).max().max() < 1e-7
        if name in ordered:
            assert values.groupby(data[name]).mean().diff().min().min() >= -1e-12
    blocks = [np.hstack([copies[name] for name in members]) for members in sets or [[n] for n in fit.names]]
    ndim = len(fit.eigenvalues)
    close(fit.loss, ndim - naive_spectrum(blocks)[:ndim].sum(), tol)
    scores = fit.transform(data).to_numpy()
    close(scores.T @ scores / len(data), np.eye(ndim), tol)
    residuals = [scores - x @ np.linalg.lstsq(x, scores)[0] for x in blocks]
    close(fit.loss, np.mean([(r**2).sum() for r in residuals]) / len(data), tol)
