"""Slips in the arguments get an error that names the cause."""

import functools

import numpy as np
import pytest

import jaxgifi as jg
from tests.data import SURVEY, THREE, T, close

X, EYE, simulate = THREE[0], np.eye(2), jg.simulate

SLIPS = {
    "nan in row 1": lambda: jg.mca(T, sample_weight=np.ma.masked_equal(T.w.to_numpy(), 2)),
    "add up to 1.0": lambda: jg.mca(T, sample_weight=np.full(8, 1 / 8)).v_test,
    "list of lists": lambda: jg.mca(T, sets=iter([["u"], ["v"]])),
    "tol must be a number": lambda: jg.princals(T, tol="small"),
    "JAX random key": lambda: jg.princals(T, key=np.random.default_rng(0)),
    "Call it": lambda: jg.aspect(T, jg.criteria.correlation_sum),
    "name of one column": lambda: jg.morals(T, T.w),
    "not None": lambda: simulate.discrete_normal(None, 5, EYE, [0]),
    "list of cut points": lambda: simulate.discrete_normal(0, 5, EYE, 3),
    "positive number of rows": lambda: simulate.population_table(EYE, [0], total=-1),
    "function such as": lambda: jg.bootstrap("mca", T, key=0),
    "also take a Table": lambda: jg.bootstrap(lambda data: jg.mca(data[["u", "v", "w"]]), T, key=0),
    "chunk_size must be at least 1": lambda: jg.bootstrap(jg.mca, T, key=0, chunk_size=0),
    "no 'names'": lambda: jg.standard_errors(jg.mca, T, "names"),
    "of its own accord": lambda: jg.influence(functools.partial(jg.mca, sample_weight=T.w), T),
    "-1.0 in row 0": lambda: jg.meet_loss(X, [X], [np.eye(3)], sample_weight=-np.ones(100)),
    "scores is NaN": lambda: jg.meet_loss(X * np.nan, [X], [np.eye(3)]),
    "is a folder": lambda: jg.save(".", jg.burt(T)),
    "no variable 'PID'": lambda: jg.plot.categories(jg.mca(T), variables="PID"),
    "Table does not have": lambda: jg.plot.scree(jg.burt(T)),
}


@pytest.mark.parametrize("cause", SLIPS)
def test_a_slip_is_named(cause):
    with pytest.raises((TypeError, ValueError, OSError), match=cause):
        SLIPS[cause]()


def test_columns_may_be_named_in_any_way():
    close(jg.mca(SURVEY, supplementary=None).eigenvalues, jg.mca(SURVEY).eigenvalues)
    for names in ("s", T.assign(s=1).columns[3:], iter(["s"])):
        close(jg.mca(T.assign(s=T.u), supplementary=names).supplementary, jg.mca(T).quantifications[:3])
