"""Settings for all tests, and the names that examples in docstrings use."""

import gc
import os
import sys
from importlib.metadata import version

gc.set_threshold(50_000)  # tracing makes many small objects, and each full collection walks all of JAX's caches
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers of pytest have a core each
# The tests spend their time compiling small programs, which need no optimization.
_QUICK = ["backend_optimization_level=0", "llvm_disable_expensive_passes=true", "cpu_parallel_codegen_split_count=1"]
_QUICK += ["cpu_use_fusion_emitters=false"] * version("jaxlib").startswith("0.10.")
os.environ.setdefault("XLA_FLAGS", " ".join(f"--xla_{flag}" for flag in _QUICK))

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxgifi as jg


@pytest.fixture(autouse=True, scope="session")
def _example_names(doctest_namespace):
    survey = jg.datasets.anes96()[["TVnews", "selfLR", "ClinLR", "DoleLR", "PID", "educ"]]
    doctest_namespace.update(jg=jg, jax=jax, jnp=jnp, np=np, survey=survey)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
