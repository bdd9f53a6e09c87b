"""Resampling, simulation and reading, side by side with the release at commit 8463ecf.

Each job runs in a new process, once on the checkout and once on the release, which `git archive` supplies.
"""

import functools
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxgifi as jg
from bench.measure import agree, codes, inventory, ratio, survey

RELEASE = "8463ecf"
ROOT = Path(__file__).parents[1]
KNOTS = [-1.0, -0.3, 0.3, 1.0]


class Job(NamedTuple):
    prepare: Callable[[], Callable[[], Any]]  # gives the call to time, which returns the answer
    floor: float
    tol: float  # of the answer
    warm: bool = False


def _bootstrap(method: Any, items: int) -> Callable[[], Any]:
    data = inventory(2400, items // 5)
    return lambda: jg.bootstrap(method, data, key=0, replicates=300).replicates["eigenvalues"][:, :2]


def _permutations() -> Callable[[], Any]:
    data = inventory(2400, 2)
    return lambda: jg.permutation_test(jg.princals, data, key=0, permutations=99).null[:, 0]


def _errors(method: Any, items: int) -> Callable[[], Any]:
    return functools.partial(jg.standard_errors, method, inventory(2400, items // 5))


def _study(statistic: Callable[[Any], Any]) -> Callable[[], Any]:
    def experiment(key: jax.Array) -> jax.Array:
        return statistic(jg.simulate.discrete_normal(key, 1000, 0.5 + 0.5 * np.eye(10), KNOTS))

    return lambda: jg.simulate.study(experiment, key=jax.random.key(0), replicates=512)


def _small_princals() -> Callable[[], Any]:
    data = np.asarray(jg.simulate.discrete_normal(0, 1000, 0.5 + 0.5 * np.eye(10), KNOTS))
    return lambda: jg.princals(data).eigenvalues


def _text() -> Callable[[], Any]:
    data = survey(10**6, [10] * 20).apply(lambda column: column.cat.rename_categories("answer {}".format).astype(str))
    return lambda: jg.mca(data).eigenvalues


def _matrix_free() -> Callable[[], Any]:
    data = codes(10**6, [5000] * 10).T
    return lambda: jg.mca(data, sizes=[5000] * 10).eigenvalues


JOBS = {
    "bootstrap of princals, 25 items": Job(lambda: _bootstrap(functools.partial(jg.princals, ndim=5), 25), 5, 1e-5),
    "bootstrap of princals, 10 items": Job(lambda: _bootstrap(jg.princals, 10), 6, 1e-5),
    "bootstrap of mca": Job(lambda: _bootstrap(jg.mca, 25), 2, 1e-10),
    "permutations of princals": Job(_permutations, 4, 1e-5),
    "standard errors of princals": Job(lambda: _errors(jg.princals, 10), 4, 1e-9),
    "standard errors of mca": Job(lambda: _errors(jg.mca, 25), 3, 1e-10),
    "study of princals": Job(lambda: _study(lambda rows: jg.princals(rows, sizes=(5,) * 10).loss), 2.5, 1e-3),
    "study of kpl": Job(lambda: _study(lambda rows: jg.kpl(rows, sizes=(5,) * 10).spectrum[0]), 2, 1e-3),
    "a small princals": Job(_small_princals, 3, 1e-9, warm=True),
    "text columns": Job(_text, 2, 1e-10, warm=True),
    "matrix-free mca": Job(_matrix_free, 1.8, 1e-9),
}


def _time(job: Job) -> dict[str, Any]:
    call, times = job.prepare(), []
    for _ in range(6 if job.warm else 1):
        start = time.perf_counter()
        answer = call()
        times.append(time.perf_counter() - start)
    return {"seconds": min(times), "answer": np.asarray(answer).tolist()}


def _in_a_new_process(name: str, package: Path | str) -> dict[str, Any]:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(package), str(ROOT)])}
    command = [sys.executable, "-P", "-W", "ignore", "-m", "bench.release", name]
    return json.loads(subprocess.check_output(command, env=environment))


def release() -> None:
    """Surveys have 2,400 rows and five items a trait. A study has 512 samples of 1,000 x 10 x 5. JOB= picks some."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "jaxgifi"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for name, job in JOBS.items():
            if os.environ.get("JOB", "") not in name:
                continue
            ours, theirs = _in_a_new_process(name, ROOT), _in_a_new_process(name, folder)
            print(f"  {name}: {ours['seconds']:.3f} s, and the release {theirs['seconds']:.3f} s", flush=True)
            agree(ours["answer"], theirs["answer"], job.tol)
            ratio("times faster", theirs["seconds"] / ours["seconds"], least=job.floor)


CASES = {"release": release}

if __name__ == "__main__":
    print(json.dumps(_time(JOBS[sys.argv[1]])))
