"""The ways in which people hand data over."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot

import jaxgifi as jg
from jaxgifi.sklearn import CCA, MCA, MCCA
from tests.data import cancor, close, likert, two_sets, warned

D, (X, Y) = likert(), two_sets()
seeded = settings(max_examples=8, derandomize=True, deadline=None, database=None)


@seeded
@given(st.integers(0, 999))
def test_named_sets_are_a_list_with_names(seed):
    x, y = two_sets(seed)
    named, plain = jg.mcca({"genes": x, "lipids": y}), jg.mcca([x, y])
    close(named.transform({"lipids": y, "genes": x}), plain.transform([x, y]))
    assert named.names == ("genes", "lipids") and named.to_frame("loadings").index[3] == ("lipids", "u")
    close(jg.cca(jg.crossprod({"genes": x, "lipids": y})).correlations, cancor(x, y))


def test_class_labels_as_a_set():
    group = pd.cut(Y.u, 3, labels=["low", "middle", "high"])
    for labels in (group, group.astype(str), group.to_numpy(str), group.tolist(), group.to_frame(), group.array):
        fit = jg.cca(X, labels)
        close(fit.correlations, cancor(X, pd.get_dummies(group, drop_first=True)))
        close(np.asarray(fit.transform(y=labels[:2])), np.asarray(fit.transform(y=labels))[:2])
    with pytest.raises(ValueError, match="'other'.*not seen"):
        fit.transform(y=pd.Series(["other"]))
    close(CCA().fit(X, group.astype(str)).correlations_, fit.correlations)


def test_one_row_and_records():
    scaled, regression, pair = jg.princals(D), jg.morals(D, "q5"), jg.cca(X, Y)
    for call, data in [(scaled.transform, D), (scaled.quantify, D), (regression.predict, D), (pair.predict, X)]:
        close(call(data.iloc[3]), call(data)[3:4])
        close(call(data.iloc[3].to_dict()), call(data)[3:4])
        close(call(data.to_dict("records")), call(data))
    close(jg.mcca([X, Y]).transform([X.iloc[3], Y.iloc[3]]), jg.mcca([X, Y]).transform([X, Y])[3:4])
    close(jg.mca(D.to_dict("records")).quantifications, jg.mca(D).quantifications)


def test_sets_by_name_in_a_published_matrix():
    table = jg.Table.from_matrix(X.join(Y).cov().iloc[::-1])
    close(
        jg.cca(table, sets=[["a", "w"], ["b", "u"]]).correlations, cancor(X.join(Y)[["a", "w"]], X.join(Y)[["b", "u"]])
    )


def test_an_index_in_another_order_is_never_paired_in_silence():
    w, fit = pd.Series(np.arange(1.0, 201))[::-1], jg.mcca([X, Y])
    for call in (
        lambda: jg.cca(X, Y, sample_weight=w),
        lambda: jg.mcca({"x": X, "y": Y[::-1]}),
        lambda: jg.mca(D[:200], sample_weight=w),
        lambda: jg.meet_loss(X, [Y], [np.eye(3)], sample_weight=w),
        lambda: fit.transform([X, Y[::-1]]),
        lambda: jg.plot.objects(fit, [X, Y], color=w),
        lambda: jg.plot.variates(jg.cca(X, Y), X, Y[::-1]),
    ):
        warned("different pandas indexes", call)
    pyplot.close("all")
    close(MCA().fit(D[:200], sample_weight=w).eigenvalues_, jg.mca(D[:200], sample_weight=w.to_numpy()).eigenvalues)


def test_estimators_treat_column_names_as_scikit_learn_does():
    for call in (CCA().fit(X, Y).transform, CCA().fit(X, Y).score):
        with pytest.raises(ValueError, match="feature names of y"):
            call(X, Y[["v", "u", "w"]])
    numbered = D.set_axis([4, 2, 0, 1, 3], axis=1)
    close(MCA().fit(numbered).transform(D.to_numpy()), MCA().fit_transform(D))
    close(MCCA(1, sets=[[0], [1]]).fit(numbered).eigenvalues_, MCCA(1, sets=[["q1"], ["q2"]]).fit(D).eigenvalues_)
