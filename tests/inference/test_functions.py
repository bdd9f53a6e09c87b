"""How inference takes a user's function, reports what fails, and lives beside threads and forks."""

import functools
import os
import subprocess
import sys
import threading

import numpy as np
import pytest

import jaxgifi as jg
from jaxgifi.methods.posing.registry import plan_of
from jaxgifi.runtime import threads
from tests.data import ANES, ROOT, SURVEY, close, likert, two_sets, warned

WIDE = [["selfLR", "PID", "ClinLR", "DoleLR"], ["educ", "income", "TVnews", "vote"]]
LEVELS = dict.fromkeys(WIDE[0] + WIDE[1], "nominal") | {"age": "numeric"}


def looking(method):
    """The same method as a function that looks at its data, and so is called for each replicate."""
    return lambda data: method(data) if isinstance(data, object) and not isinstance(data, str) else None


def test_only_a_function_that_hands_its_data_to_one_method_has_a_plan():
    for function in (
        jg.mca,
        lambda d: jg.mca(data=d),
        lambda d: jg.rotate(jg.mca(d).flip(1)),
        lambda d: jg.kpl(d).select((0, 0)),
    ):
        assert plan_of(function) is not None

    def swallowing(data):
        try:
            return jg.mca(data, len(data))
        except Exception:
            return jg.mca(data)

    for function in (
        looking(jg.mca),
        swallowing,
        lambda d: jg.mca(d[["a", "b"]]),
        lambda d: jg.cca(d, ridge=jg.cca(d).correlations[0]),
        lambda d: jg.mcca(SURVEY, partial=d),
        lambda d: jg.mca(SURVEY),
    ):
        assert plan_of(function) is None


def test_a_ridge_from_a_first_fit_is_taken_anew_in_each_replicate():
    def method(data):
        return jg.cca(data, ndim=1, ridge=float(jg.cca(data).correlations[0]))

    sets, rng = two_sets(), np.random.default_rng([0, 0, 1])
    rows = rng.integers(200, size=200)
    want = method([x.iloc[rows] for x in sets]).correlations
    close(jg.bootstrap(method, sets, key=0, replicates=2).replicates["correlations"][1], want)


@pytest.mark.parametrize("wrap", [lambda method: method, looking], ids=["direct", "called"])
def test_a_level_for_an_unused_column_changes_nothing(wrap):
    method = wrap(functools.partial(jg.mcca, sets=WIDE, levels=LEVELS))
    assert jg.permutation_test(method, ANES, key=0, permutations=19).p_values[0] == 0.05


@pytest.mark.parametrize(
    ("method", "data"),
    [
        (functools.partial(jg.cca, ndim=2, partial=two_sets(3)[0]), two_sets()),
        (functools.partial(jg.ca, ndim=1, supplementary_rows=[0]), np.arange(20).reshape(5, 4) ** 2 % 37 + 9),
        (functools.partial(jg.cca, ndim=1, ridge=0.9), list(np.random.default_rng(0).normal(size=(2, 20, 300)))),
    ],
    ids=["covariates", "counts", "wide"],
)
@pytest.mark.filterwarnings("ignore:Axes swap")
def test_a_called_function_gives_what_the_method_does(method, data):
    def results(function):
        boot = jg.bootstrap(function, data, key=0, replicates=3)
        return boot.replicates["eigenvalues"], jg.permutation_test(function, data, key=0, permutations=3).null

    for called, direct in zip(results(looking(method)), results(method)):
        close(called, direct)


def test_the_first_cause_of_failure_is_reported():
    def failing(every):
        calls = iter(range(99))

        def method(data):
            if isinstance(data, jg.Table) and next(calls) % every == 0:
                raise ValueError("the real cause")
            return jg.mca(data, 1)

        return method

    assert (
        warned(
            "5 of 10 replicates.*the real cause", lambda: jg.bootstrap(failing(2), likert(), key=0, replicates=10)
        ).failed
        == 5
    )
    warned(
        "of 9 permutations.*the real cause", lambda: jg.permutation_test(failing(3), likert(), key=0, permutations=9)
    )
    for call in (jg.bootstrap, jg.permutation_test, jg.cross_validate):
        with pytest.raises(ValueError, match="None of.*the real cause"):
            call(
                failing(1),
                likert(),
                key=0,
                **{"replicates": 3}
                if call is jg.bootstrap
                else {"permutations": 3}
                if call is jg.permutation_test
                else {},
            )


@pytest.mark.parametrize("function", [lambda rows: jg.mca(rows, 1), looking(functools.partial(jg.mca, ndim=1))])
def test_a_function_with_no_weights_survives_a_rare_category(function):
    data = SURVEY.assign(PID=SURVEY.PID.mask(SURVEY.index == 5, 7))
    want = jg.cross_validate(functools.partial(jg.mca, ndim=1), data, key=0).scores
    close(jg.cross_validate(function, data, key=0).scores, want)


def test_a_grid_may_begin_with_a_setting_that_fails():
    assert warned("1 of 2 settings", lambda: jg.cross_validate(jg.mca, SURVEY, key=0, grid={"ndim": [99, 1]})).best == {
        "ndim": 1
    }
    with pytest.raises(ValueError, match="not negative"):
        jg.cross_validate(jg.ca, np.array([[5.0, -3, 2], [4, 9, 1], [3, 3, 8]]), key=0)


def test_no_lock_is_held_while_a_caller_works():
    with threads.one_blas_thread():
        other = threading.Thread(target=jg.mca, args=(np.random.default_rng(0).integers(0, 10, (600, 8)),))
        other.start()
        other.join(60)
        assert not other.is_alive()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_fits_on_the_host_start_no_backend_and_a_forked_child_can_fit():
    script = """
import os, signal, threading, jax, numpy as np, jaxgifi as jg
from jaxgifi.runtime import threads
data = np.random.default_rng(0).integers(0, 10, (40_000, 8))
jg.mca(data), jg.princals(data[:300]), jg.cross_validate(jg.mca, data, key=0)
jax.config.update("jax_num_cpu_devices", 2)  # raises once a backend has started
inside, leave = threading.Event(), threading.Event()
def hold():
    with threads.one_blas_thread():
        inside.set(), leave.wait()
threading.Thread(target=hold).start(), inside.wait()
if not (child := os.fork()):
    signal.alarm(60), jg.mca(data), os._exit(0)
status = os.waitpid(child, 0)[1]
leave.set()
assert status == 0
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
