"""Settings for all tests, and the names that examples in docstrings use."""

import os

os.environ.setdefault("MPLBACKEND", "Agg")
# The tests spend their time compiling small programs, which need no optimization.
os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=0")

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxgifi as jg


@pytest.fixture(autouse=True, scope="session")
def _example_names(doctest_namespace):
    survey = jg.datasets.anes96()[["TVnews", "selfLR", "ClinLR", "DoleLR", "PID", "educ"]]
    doctest_namespace.update(jg=jg, jax=jax, jnp=jnp, np=np, survey=survey)
