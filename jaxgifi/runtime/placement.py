"""Where a computation happens: host data in float64 NumPy, anything with a JAX array by JAX's rules."""

import contextlib
import dataclasses
import functools
import importlib.util
from collections.abc import Iterator
from typing import Any, TypeVar, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np

T = TypeVar("T")


def is_array(leaf: Any) -> bool:
    return isinstance(leaf, np.ndarray | np.generic | jax.Array)


def is_key(leaf: Any) -> bool:
    return isinstance(leaf, jax.Array) and jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key)


def traced(*trees: Any) -> bool:
    """Whether any array in `trees` is a tracer."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def on_host(*trees: Any) -> bool:
    """Whether `trees` hold no JAX array. A concrete random key is not data, and does not count."""
    arrays = [leaf for leaf in jax.tree.leaves(trees) if isinstance(leaf, jax.Array)]
    return not traced(arrays) and all(map(is_key, arrays))


def float_type(*trees: Any) -> Any:
    """The dtype to compute in: float64 on the host, else that of the floating JAX arrays."""
    if on_host(*trees):
        return np.dtype(np.float64)
    arrays = [leaf for leaf in jax.tree.leaves(trees) if isinstance(leaf, jax.Array)]
    floats = [a.dtype for a in arrays if jnp.issubdtype(a.dtype, jnp.floating) and not a.weak_type]
    if not floats:
        return jnp.result_type(float)
    return np.dtype(np.float64 if np.float64 in floats else np.float32)


def together(tree: T, dtype: Any = None) -> T:
    """`tree` with its floating arrays in one dtype, and all on the device if any is, or `dtype` is given."""
    if dtype is None and on_host(tree):
        return tree
    dtype = float_type(tree) if dtype is None else dtype

    def move(leaf: Any) -> Any:
        if not is_array(leaf):
            return leaf
        return jnp.asarray(leaf, dtype if jnp.issubdtype(leaf.dtype, jnp.floating) else None)

    return jax.tree.map(move, tree)


def to_host(tree: T) -> T:
    """`tree` with NumPy arrays and scalars for leaves."""
    return jax.tree.map(lambda leaf: leaf if is_key(leaf) else np.array(leaf)[()], tree)


@functools.cache
def may_have_an_accelerator() -> bool:
    """Whether JAX has a plugin for one. Asking for its devices would start its backend, which makes a fork unsafe."""
    return any(importlib.util.find_spec(name) for name in ("jax_plugins", "libtpu"))


@functools.cache
def _processor() -> Any:
    """The CPU as a device, unless JAX was told to use none."""
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        return None


@contextlib.contextmanager
def host_precision(accelerated: bool = False) -> Iterator[None]:
    """Compute at once and in float64, in this thread, even inside a caller's `jit` or mesh.

    That happens on the CPU, since a small loop on a GPU only waits for its launches, unless it is `accelerated`.
    """
    device = contextlib.nullcontext() if accelerated or _processor() is None else jax.default_device(_processor())
    with jax.enable_x64(True), jax.core.eval_context(), _no_mesh(), device:
        yield


def _no_mesh() -> contextlib.AbstractContextManager[Any]:
    if jax.sharding.get_abstract_mesh().empty:
        return contextlib.nullcontext()
    try:
        return jax.set_mesh(None)
    except ValueError:  # under a trace, only the abstract one can be set
        return jax.sharding.use_abstract_mesh(jax.sharding.AbstractMesh((), ()))


def static_field(**options: Any) -> Any:
    """A field of a `pytree` that is no array."""
    return dataclasses.field(metadata={"static": True}, **options)


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field, static_field))
def pytree(cls: type[T]) -> type[T]:
    """Make a frozen dataclass that JAX can map over."""
    return jax.tree_util.register_dataclass(dataclasses.dataclass(frozen=True, eq=False, repr=False)(cls))
