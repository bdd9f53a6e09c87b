"""Past a limit, a call is refused with that limit. `bench.limits` times the refusals."""

import numpy as np
import pytest

import jaxgifi as jg
from tests.data import SURVEY

REFUSALS = {
    "starts": (lambda: jg.princals(SURVEY, starts=10**8), "10,000"),
    "starts of a rotation": (lambda: jg.rotate(jg.mca(SURVEY), starts=10**8), "10,000"),
    "max_iter": (lambda: jg.kpl(SURVEY, max_iter=10**10), "10,000,000"),
    "replicates": (lambda: jg.bootstrap(jg.mca, SURVEY, key=0, replicates=10**9), "1,000,000"),
    "permutations": (lambda: jg.permutation_test(jg.mca, SURVEY, key=0, permutations=10**9), "1,000,000"),
    "study": (lambda: jg.simulate.study(lambda key: 0, key=0, replicates=10**9), "100,000,000"),
    "knots": (lambda: jg.Spline(knots=10**7), "8,192"),
    "listed knots": (lambda: jg.Spline(knots=np.arange(10**5)), "8,192"),
    "degree": (lambda: jg.Spline(10**6), "50"),
    "copies": (lambda: jg.Nominal(10**9), "8,192"),
    "kpl": (lambda: jg.kpl(np.zeros((50, 7500), int)), "4,096"),
    "kpl's categories": (lambda: jg.kpl(np.arange(2000).reshape(50, 40) % 7, sizes=[200] * 40), "4,096"),
    "princals": (lambda: jg.princals(np.zeros((50, 20_000))), "8,192"),
}


@pytest.mark.parametrize("name", REFUSALS)
def test_the_message_gives_the_limit(name):
    call, limit = REFUSALS[name]
    with pytest.raises(ValueError, match=f"limit (here )?is {limit}"):
        call()


def test_the_largest_max_iter_runs():
    assert jg.kpl(SURVEY[["selfLR", "PID", "educ"]], max_iter=10**7).converged
