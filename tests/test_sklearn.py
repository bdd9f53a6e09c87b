import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import jaxgifi as jg
from jaxgifi.sklearn import CA, CCA, FAMD, MCA, MCCA, RGCCA, Morals, Princals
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
