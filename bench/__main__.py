"""Run all benchmarks, or those named, each in a process of its own."""

import os
import platform
import subprocess
import sys
from importlib.metadata import version

from bench import afternoon, calibration, measure, mixed, release, scale, targets, workflows

CASES = (
    afternoon.CASES | targets.CASES | workflows.CASES | mixed.CASES | scale.CASES | release.CASES | calibration.CASES
)

if __name__ == "__main__":
    if sys.argv[1:2] == ["--here"]:
        CASES[sys.argv[2]]()
        sys.exit(bool(measure.MISSED))
    if unknown := set(sys.argv[1:]) - set(CASES):
        sys.exit(f"No benchmark {unknown}. Choose from {', '.join(CASES)}.")
    print(f"Python {platform.python_version()}, JAX {version('jax')}, {os.cpu_count()} cores", flush=True)
    # These two variables slow the peers' BLAS.
    environment = {k: v for k, v in os.environ.items() if k not in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")}
    environment["TQDM_DISABLE"] = "1"
    failed = False
    for name in sys.argv[1:] or [name for name in CASES if name not in calibration.CASES]:  # those take an hour
        print(f"\n{name}: {CASES[name].__doc__}", flush=True)
        failed |= bool(subprocess.run([sys.executable, "-m", "bench", "--here", name], env=environment).returncode)
    sys.exit(failed)
