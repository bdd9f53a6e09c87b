import numpy as np
import pandas as pd
import polars
import pytest
import sklearn
from scipy import sparse
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import jaxgifi as jg
from jaxgifi.sklearn import CA, CCA, FAMD, MCA, MCCA, MFA, RGCCA, Imputer, Morals, Princals, RGCCAClassifier
from tests.data import ANES, SURVEY, close

BY_NAME = "the check expects any class named CCA to return the variates of y too, which would break a Pipeline"
CANNOT_APPLY = {"CCA": dict.fromkeys(("check_transformer_general", "check_transformer_data_not_an_array"), BY_NAME)}


# The checks feed measurements, which are binned or taken as numbers here. Their tiny samples draw our warnings.
@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(
    [
        MCA(1, levels=jg.Spline(1, 0)),
        MCCA(1),
        CA(1),
        FAMD(1),
        MFA(1),
        RGCCAClassifier(ridge=0.1),
        Imputer(0),
        RGCCA(1, ridge=0.5),
        CCA(1),
        Princals(1, levels="numeric", starts=1),
        Morals(levels="numeric", response_level="numeric", starts=1),
    ],
    expected_failed_checks=lambda estimator: CANNOT_APPLY.get(type(estimator).__name__, {}),
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_pipelines_search_and_output():
    data = SURVEY[["selfLR", "PID"]]
    search = GridSearchCV(make_pipeline(MCA(), LogisticRegression()), {"mca__n_components": [1, 2]}, cv=2)
    assert search.fit(data, ANES.vote).best_score_ > 0.85
    scores = clone(MCA()).set_output(transform="pandas").fit_transform(SURVEY)
    assert list(scores) == ["mca0", "mca1"]
    close(scores, jg.mca(SURVEY).transform(SURVEY))
    x = SURVEY.drop(columns="PID")
    close(Morals().fit(x, SURVEY.PID).predict(x), jg.morals(SURVEY, "PID").predict(x))


def test_a_response_of_words_is_scored_by_accuracy():
    x, y = SURVEY.drop(columns="PID"), SURVEY.PID.map(dict(enumerate("abcdefg")))
    model = Morals().fit(x, y)
    assert model.score(x, y) == (model.predict(x) == y).mean() > y.value_counts(normalize=True).max()


def test_the_later_estimators_are_their_functions():
    counts = pd.crosstab(ANES.selfLR, ANES.PID)
    close(CA().fit(counts).transform(counts[2:]), jg.ca(counts).row_coordinates[2:])
    close(FAMD().fit_transform(SURVEY), jg.famd(SURVEY).transform(SURVEY))
    search = GridSearchCV(RGCCA(1, sets=[[0, 5], [1, 4]]), {"sparsity": [0.75, 1]}, cv=2).fit(SURVEY)
    sets = [SURVEY.iloc[:, [0, 5]], SURVEY.iloc[:, [1, 4]]]
    close(search.score(SURVEY), jg.rgcca(sets, 1, **search.best_params_).correlations[0, 0, 1])


NUMBERS = SURVEY.to_numpy(float)
MASKED = np.ma.masked_array(NUMBERS, np.random.default_rng(0).random(NUMBERS.shape) < 0.05)


def test_masks_and_mixed_rows_reach_the_function():
    rows = [[party, educ, news] for party, educ, news in zip(ANES.PID.map("party {}".format), ANES.educ, ANES.TVnews)]
    for data in (MASKED, rows):
        close(FAMD().fit_transform(data), jg.famd(data).transform(data))
    with pytest.raises(ValueError, match="NaN"):
        CCA().fit(MASKED[:, :3], NUMBERS[:, 3:])
    with pytest.raises(ValueError, match="NaN"):
        CA().fit(MASKED)


def test_a_categorical_y_keeps_its_kind_and_order():
    x, party = ANES[["selfLR", "ClinLR", "educ"]], jg.datasets.anes96().PID
    expected = jg.morals(x.assign(PID=party), "PID").r2
    enum = polars.Series(party.tolist(), dtype=polars.Enum(party.cat.categories.tolist()))
    for y in (party, party.array, party.to_frame(), enum):
        close(Morals().fit(x, y).result_.r2, expected)
    for y in (ANES.PID.astype("category"), party.to_numpy(str), party.tolist(), enum):
        model = CCA().fit(x, y)
        close(model.correlations_, jg.cca(x, party).correlations)
        fitted = np.linalg.lstsq(np.c_[x, np.ones(944)], pd.get_dummies(party).to_numpy(float))[1]
        close(model.score(x, y), np.mean(1 - fitted / (944 * pd.get_dummies(party).var(ddof=0))))
    close(CCA().fit(sparse.csr_array(x.to_numpy()), party).correlations_, model.correlations_)
    words = jg.datasets.anes96()[["selfLR", "age"]]
    close(CCA().fit(words, x.educ).correlations_, jg.cca(words, x.educ).correlations)


@pytest.mark.parametrize(
    "estimator", [MCA(), FAMD(), MFA(), Princals(), MCCA(), RGCCA(1), CCA(), CA(), Morals()], ids=repr
)
def test_output_and_routed_weights(estimator):
    x, y = SURVEY.drop(columns="PID").set_axis(SURVEY.index + 5), SURVEY.PID.to_numpy()
    if hasattr(estimator, "transform"):
        scores = clone(estimator).set_output(transform="pandas").fit(x, y).transform(x)
        assert scores.index.equals(x.index) and scores.columns[0] == type(estimator).__name__.lower() + "0"
        assert isinstance(clone(estimator).set_output(transform="polars").fit_transform(x, y), polars.DataFrame)
    weights = 1 + np.arange(944) % 3
    with sklearn.config_context(enable_metadata_routing=True):
        routed = clone(estimator).set_fit_request(sample_weight=True)
        make_pipeline(routed).fit(x, y, sample_weight=weights)
        repeated = clone(estimator).fit(x.iloc[np.repeat(np.arange(944), weights)], np.repeat(y, weights))
        close(routed.result_._strength().values, repeated.result_._strength().values, 1e-6)
        if hasattr(estimator, "score"):
            routed.set_score_request(sample_weight=True)
            assert np.isfinite(cross_val_score(routed, x, y, cv=2, params={"sample_weight": weights})).all()
