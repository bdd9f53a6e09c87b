"""Several devices and several processes, each in interpreters of their own."""

import os
import socket
import subprocess
import sys

import pytest

from tests.data import ROOT
from tests.on_a_mesh import CALLS

PRELUDE = """
import sys, re, jax, numpy as np
from jax.sharding import AxisType, NamedSharding, PartitionSpec as P
import jaxgifi as jg
from tests.data import BLANKED, CODES, SIZES, THREE, close
"""


def run_together(script, processes, *arguments):
    environment = os.environ | {"JAX_PLATFORMS": "cpu"}
    started = [
        subprocess.Popen(
            [sys.executable, "-c", PRELUDE + script, str(rank), *arguments],
            cwd=ROOT,
            env=environment,
            stderr=subprocess.PIPE,
            text=True,
        )
        for rank in range(processes)
    ]
    try:
        errors = [process.communicate(timeout=240)[1] for process in started]
    finally:
        for process in started:
            process.kill()
    assert [process.returncode for process in started] == [0] * processes, "\n".join(errors)


def test_three_devices():
    run_together(
        """
jax.config.update("jax_num_cpu_devices", 3)
want = jg.mca(CODES[:942], sizes=SIZES).eigenvalues
for kind in (AxisType.Auto, AxisType.Explicit):
    mesh = jax.make_mesh((3,), ("rows",), axis_types=(kind,))
    close(jg.burt(BLANKED, mesh=mesh).matrix, jg.burt(BLANKED).matrix, 0)  # 3 does not divide 944
    close(jg.crossprod(THREE, mesh=mesh).matrix, jg.crossprod(THREE).matrix)
    codes = jax.device_put(CODES[:942], NamedSharding(mesh, P("rows")))
    close(jg.mca(codes, sizes=SIZES).eigenvalues, want, 1e-5)
    fit = jax.jit(lambda c: jg.mca(c, sizes=SIZES).eigenvalues).lower(codes).compile()
    close(fit(codes), want, 1e-5)
    found = re.findall(r" (all-reduce|all-gather|all-to-all|collective-permute)(?:-start)?\\(", fit.as_text())
    assert len(found) == 1, found
""",
        1,
    )


def test_two_processes_with_uneven_shards():
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{free.getsockname()[1]}"
    run_together(
        """
rank = int(sys.argv[1])
jax.distributed.initialize(sys.argv[2], 2, rank, coordinator_bind_address=sys.argv[2],
                           cluster_detection_method="deactivate")
data, own = BLANKED.sort_values("PID"), [slice(30), slice(30, None)][rank]
close(jg.mca(jg.sum_over_hosts(jg.burt(data[own]))).spectrum, jg.mca(data).spectrum)
close(jg.sum_over_hosts(jg.crossprod([x[own] for x in THREE])).matrix, jg.crossprod(THREE).matrix)
""",
        2,
        address,
    )


@pytest.mark.parametrize(
    "names",
    [["mca"], *(pytest.param(list(CALLS)[part::2], marks=[pytest.mark.slow, pytest.mark.mesh]) for part in (0, 1))],
    ids=["mca", "half", "rest"],
)
@pytest.mark.parametrize("axes", ["explicit", "automatic", "manual"])
def test_every_method_on_a_mesh(axes, names):
    command, environment = (
        [sys.executable, "-m", "tests.on_a_mesh", axes, *names],
        os.environ | {"JAX_PLATFORMS": "cpu"},
    )
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=1500)
    assert done.returncode == 0, done.stderr
