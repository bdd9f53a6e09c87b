"""How long a refusal takes, in a process whose memory is capped. Run: python -m bench.limits"""

import resource
import time
from collections.abc import Callable

import numpy as np
import pandas as pd

import jaxgifi as jg

MEMORY = 4 * 2**30
SECONDS = 1.0


def refusals() -> dict[str, Callable[[], object]]:
    survey = jg.datasets.anes96()[["selfLR", "ClinLR", "PID", "educ"]]
    rng = np.random.default_rng(0)
    named = pd.DataFrame({"id": [f"R{row}" for row in range(30_000)], "answer": rng.integers(5, size=30_000)})
    wide = pd.DataFrame(rng.integers(2, size=(200, 20_000)))
    square = pd.DataFrame(rng.integers(2, size=(9000, 20_000), dtype=np.int8))
    return {
        "30,000 identifiers": lambda: jg.mca(named),
        "30,000 identifiers in a set": lambda: jg.cca(named[["id"]], named[["answer"]]),
        "30,000 identifiers as an ordinal": lambda: jg.princals(named, levels={"id": jg.Ordinal(["R1", "R2"])}),
        "famd of 9,000 x 20,000": lambda: jg.famd(square),
        "princals of 20,000 columns": lambda: jg.princals(wide),
        "kpl of 7,500 columns": lambda: jg.kpl(wide.iloc[:, :7500]),
        "kpl of 7,500 categories": lambda: jg.kpl(wide.iloc[:, :3750]),
        "1e7 knots": lambda: jg.burt(survey, levels=jg.Spline(knots=10**7)),
        "max_iter=1e10": lambda: jg.princals(survey, max_iter=10**10),
        "starts=1e8": lambda: jg.princals(survey, starts=10**8),
        "replicates=1e9": lambda: jg.bootstrap(jg.mca, survey, key=0, replicates=10**9),
    }


def main() -> int:
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    slow = 0
    for name, call in refusals().items():
        start = time.perf_counter()
        try:
            call()
        except ValueError as error:
            seconds = time.perf_counter() - start
            slow += seconds > SECONDS
            print(f"{seconds:5.2f} s  {name}: {str(error)[:90]}")
        else:
            raise AssertionError(f"{name} was not refused.")
    return int(slow > 0)


if __name__ == "__main__":
    raise SystemExit(main())
