"""An analyst's afternoon: one model after another on one survey."""

import functools
import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import jaxgifi as jg
from bench.measure import agree, compilations, ratio, survey


def models() -> list[tuple[pd.DataFrame, dict[str, Any]]]:
    """Twelve choices of columns, `ndim`, levels, supplementary columns and missing cells."""
    data = survey(2400, [6] * 25)
    gaps = data.mask(np.random.default_rng(0).uniform(size=data.shape) < 0.02)
    return [
        (data, {}),
        (data.iloc[:, 1:], {}),
        (data.iloc[:, :20], {"ndim": 3}),
        (data.iloc[:, 5:], {"ndim": 5}),
        (data.iloc[:, ::2], {"ndim": 1}),
        (data.iloc[:, :8], {}),
        (data, {"supplementary": ["q0", "q1"]}),
        (data, {"levels": {"q3": "numeric", "q4": "nominal"}}),
        (data, {"levels": {"q5": jg.Spline(1, [2.5]), "q6": jg.Nominal(2)}, "ndim": 3}),
        (gaps, {}),
        (gaps, {"missing": "passive"}),
        (gaps.iloc[:, :15], {"missing": "drop", "ndim": 4}),
    ]


def _timed(function: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def afternoon() -> None:
    """12 MCAs and 12 scalings of a survey of 2,400 x 25 x 6. Each is timed at its first call."""
    import prince

    compiled = compilations()
    leads, repeats, seconds = [], [], {"mca": [], "prince": [], "scaling": []}
    for data, keywords in models():
        first, fit = _timed(functools.partial(jg.mca, data, **keywords))
        seconds["mca"].append(first)
        if keywords.keys() <= {"ndim"} and data.notna().all(axis=None):  # prince has no others
            peer = prince.MCA(len(fit.eigenvalues), random_state=0)
            theirs, peer = _timed(functools.partial(peer.fit, data))
            agree(fit.eigenvalues[:2], peer.eigenvalues_[:2], 1e-3)  # it uses a randomized SVD
            seconds["prince"].append(theirs)
            leads.append(theirs / first)
    for data, keywords in models():
        before, call = len(compiled), functools.partial(jg.princals, data, **keywords)
        (first, fit), (again, same) = _timed(call), _timed(call)
        agree(fit.loss, same.loss, 0)
        seconds["scaling"].append(first)
        repeats += [(first, again)] * (len(compiled) == before)
    print("  median seconds: " + ", ".join(f"{name} {statistics.median(s):.3f}" for name, s in seconds.items()))
    ratio("compilations", len(compiled), most=4)
    ratio("a further MCA, times faster than prince", statistics.median(leads[1:]), least=10)
    ratio("a further scaling, times its repeat", np.divide(*np.sum(repeats, axis=0)), most=1.5)


CASES = {"afternoon": afternoon}
