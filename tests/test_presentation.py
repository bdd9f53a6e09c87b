"""Summaries and plots."""

import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import jaxgifi as jg
from tests.data import SURVEY, T, close

ODD = T.assign(u=T.u.map({"a": "<b>", "b": "$5-$10", "c": r"$\nope$"})).rename(columns={"v": "_<i>$x$"})


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def test_labels_stay_text():
    fit = jg.mca(ODD)
    assert "_<i>$x$" in repr(fit)
    assert "_&lt;i&gt;$x$" in fit._repr_html_() and "mathjax_ignore" in fit._repr_html_()
    ax = jg.plot.categories(fit)
    ax.figure.draw_without_rendering()
    assert {"<b>", r"\$5-\$10"} <= {text.get_text() for text in ax.texts}
    assert r"_<i>\$x\$" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_category_map():
    fit = jg.mca(jg.datasets.anes96()[list(SURVEY)])
    ax = jg.plot.categories(fit)
    close(
        np.concatenate([line.get_xydata() for line in ax.lines if line.get_linestyle() == "None"]), fit.quantifications
    )
    assert ax.get_aspect() == 1 and ax.get_xlabel() == "Dimension 1 (6.0%)"
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts if text.get_text()]
    assert len(boxes) >= 36 and not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_objects_are_points_or_a_density():
    fit, (_, ax) = jg.mca(SURVEY), pyplot.subplots()
    assert jg.plot.objects(fit, SURVEY, color="PID", ax=ax) is ax
    close(ax.collections[0].get_offsets(), fit.transform(SURVEY)[SURVEY.PID == 0])
    assert jg.plot.objects(fit, pd.concat([SURVEY] * 6)).collections[0].get_array().sum() == 6 * 944


def test_errors():
    with pytest.raises(ValueError, match="dims"):
        jg.plot.categories(jg.mca(T), (1, 2))
    with pytest.raises(TypeError, match="transformations"):
        jg.plot.transformations(jg.mca(T))
