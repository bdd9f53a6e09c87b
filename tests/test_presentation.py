"""Summaries and plots."""

import functools
import itertools
import re

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import patches, pyplot
from matplotlib.text import Text

import jaxgifi as jg
from tests.data import ANES, BLANKED, SURVEY, T, close, peer, two_sets

ODD = T.assign(u=T.u.map({"a": "<b>bold", "b": "$5-$10 a day", "c": r"$\nope$"})).rename(columns={"v": "_<i>$x$"})
LABELLED = jg.datasets.anes96()


@pytest.fixture(autouse=True)
def _figures_leave_no_trace():
    pyplot.figure()
    before = dict(matplotlib.rcParams)
    yield
    assert dict(matplotlib.rcParams) == before


def texts(ax):
    """What is written in the axes, once it is seen to be whole and to overlap nothing."""
    ax.figure.draw_without_rendering()
    shown = [text for text in ax.texts if text.get_text().strip()]
    boxes = [Text.get_window_extent(text) for text in shown]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(ax.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    return [text.get_text() for text in shown]


def test_labels_stay_text():
    fit = jg.mca(ODD)
    assert "_<i>$x$" in repr(fit)
    assert "_&lt;i&gt;$x$" in fit._repr_html_() and "mathjax_ignore" in fit._repr_html_()
    ax = jg.plot.categories(fit)
    assert {"<b>bold", r"\$5-\$10 a day", r"_<i>\$x\$: x"} <= set(texts(ax))
    assert r"_<i>\$x\$" in [text.get_text() for text in ax.get_legend().get_texts()]
    for ax in (jg.plot.contributions(fit), jg.plot.objects(fit, ODD, color="u", labels="u"), jg.plot.loadings(fit)):
        assert any(r"\$" in text.get_text() for text in ax.figure.findobj(Text))
        ax.figure.draw_without_rendering()  # a formula that does not parse would raise


def test_the_category_map_counts_the_labels_that_it_leaves_out_at_any_size():
    fit = jg.mca(LABELLED[list(SURVEY)])
    ax = jg.plot.categories(fit)
    close(
        np.concatenate([line.get_xydata() for line in ax.lines if line.get_linestyle() == "None"]), fit.quantifications
    )
    assert ax.get_aspect() == 1 and ax.get_xlabel() == "Dimension 1 (6.0%)"
    assert {"Strong Republican", "selfLR: Liberal", "TVnews: 6"} <= set(texts(ax))
    ax.figure.set_size_inches(5, 4)
    remark, *names = texts(ax)
    assert int(re.fullmatch(r"(\d+) of 43 labels left out", remark)[1]) + len(names) == 43


def test_top_keeps_the_largest_contributions():
    fit = jg.mca(SURVEY.assign(vote=LABELLED.vote, age=ANES.age), supplementary=["vote", "age"])
    best = (fit.to_frame("contributions") @ fit.eigenvalues).nlargest(5).index
    ax = jg.plot.categories(fit, top=5, color="cos2", size="contribution", corrected="greenacre")
    assert set(texts(ax)[1:]) == {f"{name}: {label}" for name, label in best} | {"Clinton", "Dole"}
    assert "5 of 43" in texts(ax)[0] and "40.4%" in ax.get_xlabel()
    assert texts(jg.plot.loadings(fit)) == ["age"]
    bars = jg.plot.contributions(fit, 1, top=4).patches
    close([bar.get_width() for bar in bars], np.sort(fit.contributions[:, 1])[:-5:-1])


def test_a_line_joins_only_the_ordered_categories():
    fit = jg.princals(BLANKED, levels={"selfLR": jg.Ordinal(unordered=[4])})
    (line,) = (line for line in jg.plot.categories(fit, variables="selfLR").lines if line.get_alpha())
    close(line.get_xydata(), fit.to_frame("quantifications").loc["selfLR"].drop([4, "(missing)"]))


def test_objects_have_names_counts_ellipses_or_a_density():
    fit, (_, ax) = jg.mca(SURVEY), pyplot.subplots()
    assert jg.plot.objects(fit, SURVEY, color="PID", ellipses=True, ax=ax) is ax and len(ax.patches) == 7
    close(ax.collections[0].get_offsets(), scores := fit.transform(SURVEY)[SURVEY.PID == 0])
    close(ax.patches[0].center, scores.mean())
    assert jg.plot.objects(fit, pd.concat([SURVEY] * 6)).collections[0].get_array().sum() == 6 * 944
    named = SURVEY.iloc[[0, 1, 1, 1, 2]].set_axis(list("abcde"))
    assert set(texts(jg.plot.objects(fit, named))[1:]) == {"a", "b (1 of 3)", "e"}
    assert texts(jg.plot.objects(fit, named.to_numpy()))[1:] == ["\u00d73"]


def test_several_sets():
    x, y = two_sets()
    fit = jg.cca(x, y)
    close(jg.plot.scree(fit).lines[0].get_ydata(), fit.correlations)
    ax = jg.plot.cross_correlations(fit, [x, y])
    across, down = ([text.get_text() for text in ticks] for ticks in (ax.get_xticklabels(), ax.get_yticklabels()))
    close(ax.images[0].get_array(), x.join(y).corr().loc[down, across])
    found = jg.cross_validate(jg.cca, [x, y], key=0, grid={"ridge": [0, 0.5, 0.9], "ndim": [1, 2]})
    close(jg.plot.cross_validation(found).containers[0][0].get_ydata(), found.scores.mean(1)[::2])
    close(jg.plot.scree(jg.mca(SURVEY), corrected="benzecri").lines[0].get_ydata().sum(), 1)


def fit_of_nutrimouse(_):
    sets = {name: peer(f"nutrimouse_{name}")[0] for name in ("gene", "lipid")}
    return jg.rgcca(sets, ridge=0.5), sets


STANDARD = {
    "hobbies": lambda d: (jg.mca(d, supplementary=list(d)[18:], levels={"nb.activitees": "numeric"}), d),
    "smoke": lambda d: (jg.ca(d, supplementary_rows="SC"), d),
    "wg93": lambda d: (jg.joint_ca(d[list("ABCD")]), d),
    "abc": lambda d: (jg.rotate(jg.princals(d.iloc[:, -6:])), d),
    "roskam": lambda d: (jg.princals(d), d),
    "hartigan": lambda d: (jg.mca(d, exclude={"length": [5]}), d),
    "galo": lambda d: (jg.homals(d), d),
    "house": lambda d: (jg.mca(d, missing="passive"), d),
    "senate07": lambda d: (jg.mca(d, missing="passive"), d),
    "russett": lambda d: (jg.famd(d.iloc[:, :8]), d),
    "nutrimouse_gene": fit_of_nutrimouse,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", STANDARD)
def test_every_plot_that_applies_is_legible(name):
    (fit, data), drawn = STANDARD[name](peer(name)[0]), 0
    plain = [jg.plot.categories, jg.plot.loadings, jg.plot.discrimination, jg.plot.contributions, jg.plot.scree]
    for plot in plain + [
        functools.partial(plot, data=data) for plot in (jg.plot.objects, jg.plot.joint, jg.plot.biplot)
    ]:
        try:
            ax = plot(fit)
        except TypeError as error:
            assert str(error).startswith(f"A {type(fit).__name__} has no ")
            continue
        drawn += len(texts(ax)) + len([own for own in ax.patches if isinstance(own, patches.Rectangle)])
    assert drawn > 10


def test_errors():
    with pytest.raises(ValueError, match="dims"):
        jg.plot.categories(jg.mca(T), (1, 2))
    with pytest.raises(TypeError, match="transformations"):
        jg.plot.transformations(jg.mca(T))
    with pytest.raises(ValueError, match="color="):
        jg.plot.objects(jg.mca(T), T, ellipses=True)
