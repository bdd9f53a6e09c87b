"""Simple and joint correspondence analysis."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars
import pytest
from scipy import stats

import jaxgifi as jg
from tests.data import ANES, MORE, SURVEY, close, close_up_to_sign, indicators, peer, warned

COUNTS = pd.crosstab(ANES.selfLR, ANES.PID)


@pytest.mark.parametrize("name", ["anes96", "smoke"])
def test_against_r(name):
    counts, want = (COUNTS, MORE["ca"]) if name == "anes96" else peer(name)
    fit = jg.ca(counts)
    for array in ("spectrum", "chi2", "row_contributions", "row_cos2"):
        close(getattr(fit, array), want[array])
    close_up_to_sign(
        np.r_[fit.row_coordinates, fit.column_coordinates], want["row_coordinates"] + want["column_coordinates"]
    )
    close(fit.p_value, stats.chi2_contingency(counts).pvalue)
    assert list(fit.to_frame("row_coordinates").index) == list(counts.index) and "chi2" in repr(fit)


def test_every_form_of_the_table_and_its_transpose():
    fit = jg.ca(COUNTS.iloc[:5], 3)
    named = polars.from_pandas(COUNTS.iloc[:5].rename(index="r{}".format, columns=str).reset_index())
    for other in (COUNTS.to_numpy()[:5], jg.burt(ANES.loc[ANES.selfLR < 6, ["selfLR", "PID"]]), named):
        close(jg.ca(other, 3).row_coordinates, fit.row_coordinates)
    turned = jg.ca(COUNTS.iloc[:5].T, 3)
    for name in ("coordinates", "standard_coordinates", "masses", "cos2", "contributions"):
        close(getattr(turned, f"column_{name}"), getattr(fit, f"row_{name}"))
    close(2 * jg.mca(ANES[["selfLR", "PID"]]).eigenvalues - 1, jg.ca(COUNTS).eigenvalues ** 0.5)


def test_supplementary_points_and_new_rows():
    fit, plain = (
        jg.ca(COUNTS, 5, supplementary_rows=[4], supplementary_columns=3),
        jg.ca(COUNTS.drop(index=4, columns=3), 5),
    )
    close(fit.column_coordinates, plain.column_coordinates)
    profile = COUNTS.drop(columns=3).loc[4] / COUNTS.drop(columns=3).loc[4].sum()
    close(fit.supplementary_row_coordinates[0], profile @ plain.column_standard_coordinates)
    close(
        fit.supplementary_column_coordinates[0],
        COUNTS[3].drop(4) @ plain.row_standard_coordinates / COUNTS[3].drop(4).sum(),
    )
    close([fit.supplementary_row_cos2.sum(), fit.supplementary_column_cos2.sum()], [1, 1])
    close(fit.transform(COUNTS.iloc[:, ::-1]).drop(4), fit.row_coordinates)
    close(fit.inverse_transform(fit.transform(COUNTS.loc[4])).iloc[0], profile)
    assert fit.describe(0).contribution.is_monotonic_decreasing


def test_empty_negative_and_total_cells():
    padded = COUNTS.reindex(index=[0, *COUNTS.index], columns=[*COUNTS, "none"], fill_value=0)
    fit = warned("empty in row 0 and column 'none'", lambda: jg.ca(padded))
    close(fit.row_coordinates, jg.ca(COUNTS).row_coordinates)
    close(jax.jit(lambda x: jg.ca(x).eigenvalues)(padded.to_numpy(float)), fit.eigenvalues, 1e-5)
    warned("totals, in row 'All' and column 'All'", lambda: jg.ca(pd.crosstab(ANES.selfLR, ANES.PID, margins=True)))
    for bad in (-1, np.nan):
        with pytest.raises(ValueError, match=f"row 2, column 5 is {bad}"):
            jg.ca(COUNTS.mask(np.outer(COUNTS.index == 2, COUNTS.columns == 5), bad))
    assert jnp.isnan(jax.jit(lambda x: jg.ca(x).eigenvalues)(COUNTS.to_numpy(float) - 1)).all()
    with pytest.raises(ValueError, match="crosstab"):
        jg.ca(jg.datasets.anes96()[["selfLR", "PID"]])
    with pytest.raises(ValueError, match="supplementary_rows names 9"):
        jg.ca(COUNTS, supplementary_rows=[9])


def test_a_table_too_wide_for_a_burt_table():
    counts = np.random.default_rng(0).poisson(3, (9000, 30))
    shares = counts / counts.sum()
    scaled = shares / np.sqrt(np.outer(shares.sum(1), shares.sum(0)))
    close(jg.ca(counts.T).spectrum, np.linalg.svd(scaled, compute_uv=False)[1:] ** 2, 1e-12)


def test_inference_draws_cases():
    boot = jg.bootstrap(jg.ca, COUNTS, key=0, replicates=400)
    close(boot.standard_errors["eigenvalues"] / jg.standard_errors(jg.ca, COUNTS), [1, 1], 0.15)
    errors = jg.standard_errors(jg.ca, COUNTS, "column_coordinates")
    close(np.median(boot.standard_errors["column_coordinates"] / errors), 1, 0.1)
    close(jg.permutation_test(jg.ca, COUNTS, key=0, permutations=99).p_values, [0.01, 0.01])
    close(jg.cross_validate(jg.ca, COUNTS, key=0).scores.mean(), (jg.ca(COUNTS).eigenvalues ** 0.5 - 1).sum() / 2, 0.05)
    assert jg.horseshoe(jg.ca(COUNTS), COUNTS)[1] > 0.9


@pytest.mark.parametrize("name", ["anes96", "wg93"])
def test_joint_ca(name):
    data, want = (SURVEY, MORE["joint"]) if name == "anes96" else (peer(name)[0][list("ABCD")], peer(name)[1]["joint"])
    fit, z = jg.joint_ca(data), np.hstack(indicators(data))
    close(fit.eigenvalues, want["eigenvalues"], 1e-6)
    mass, owner = z.mean(0), np.repeat(np.arange(data.shape[1]), data.nunique())
    ratios, apart = z.T @ z / len(z) / np.outer(mass, mass) - 1, np.outer(mass, mass) * (owner[:, None] != owner)
    rest = ratios - fit.quantifications @ fit.standard_coordinates.T
    close(fit.share, 1 - (apart * rest**2).sum() / (apart * ratios**2).sum())
    close(fit.transform(data).std(ddof=0), [1, 1])


def test_joint_ca_of_two_variables_is_ca():
    fit, simple = jg.joint_ca(ANES[["selfLR", "PID"]]), jg.ca(COUNTS)
    close(fit.quantifications, np.r_[simple.row_coordinates, simple.column_coordinates])
    close(fit.share, simple.shares.sum())
