import contextlib

import jax
import pytest

_COMPILED = []
jax.monitoring.register_event_duration_secs_listener(
    lambda event, *_, **__: _COMPILED.append(event) if event.endswith("backend_compile_duration") else None
)


@pytest.fixture
def compilations():
    """A context that gives the list of the compilations made inside it."""

    @contextlib.contextmanager
    def count():
        made, before = [], len(_COMPILED)
        yield made
        made += _COMPILED[before:]

    return count
