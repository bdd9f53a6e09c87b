"""One spelling of an array operation for NumPy and JAX.

`xp.where(...)` is JAX's if an argument is a JAX array and NumPy's otherwise, so the same lines run at once on host
data and trace on JAX's. Such code must not assign into arrays, and what it creates from shapes alone is NumPy's.
"""

import functools
import sys
from collections.abc import Callable, Iterable
from types import ModuleType
from typing import Any, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

Array: TypeAlias = np.ndarray | jax.Array
"""A NumPy array, a JAX array or a tracer."""

Flag: TypeAlias = Array | np.bool_

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])


_NEVER_JAX = frozenset([np.ndarray, int, float, bool, np.float64, np.bool_, type(None)])  # asking jax.Array is slow


def _any_jax(values: Iterable[Any]) -> bool:
    for value in values:
        if type(value) in _NEVER_JAX:
            continue
        if _any_jax(value) if isinstance(value, list | tuple) else isinstance(value, jax.Array):
            return True
    return False


def either(for_numpy: Callable[..., Any], for_jax: Callable[..., Any]) -> Callable[..., Any]:
    """The function that calls `for_jax` if a positional argument holds a JAX array, and else `for_numpy`."""
    return lambda *args, **keywords: (for_jax if _any_jax(args) else for_numpy)(*args, **keywords)


class _Namespace:
    def __init__(self, for_numpy: ModuleType, for_jax: ModuleType) -> None:
        self._modules = for_numpy, for_jax

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name.startswith("_"):
            raise AttributeError(name)
        function = self.__dict__[name] = either(*(getattr(module, name) for module in self._modules))
        return function


xp = _Namespace(np, jnp)
la = _Namespace(np.linalg, jnp.linalg)

stop_gradient = either(lambda tree: tree, lax.stop_gradient)


def is_sparse(array: Any) -> bool:
    """Whether it is a SciPy sparse matrix, found out without importing SciPy."""
    return (sparse := sys.modules.get("scipy.sparse")) is not None and bool(sparse.issparse(array))


def as_dense(array: Any) -> Array:
    return array.toarray() if is_sparse(array) else array


def is_float(array: Array) -> bool:
    return bool(jnp.issubdtype(array.dtype, jnp.floating))


def with_derivative(rule: Callable[..., Any], static: tuple[int, ...] = ()) -> Callable[[F], F]:
    """`jax.custom_jvp` with `rule`, which NumPy arrays pass by."""

    def decorate(function: Any) -> Any:
        differentiable = jax.custom_jvp(function, nondiff_argnums=static)
        differentiable.defjvp(rule)
        return functools.wraps(function)(either(function, differentiable))

    return decorate


def added(array: Array, index: Any, values: Array) -> Array:
    """`array` with `values` added at `index`, repeats included."""
    if _any_jax([array, index, values]):
        return jnp.asarray(array).at[index].add(values)
    result = np.array(array)
    np.add.at(result, index, values)
    return result


def like_data(state: T, data: Any) -> T:
    """Inside a `shard_map`, `state` typed to vary between the devices as `data` does. The compiler removes the rest."""
    arrays = [leaf for leaf in jax.tree.leaves(data) if isinstance(leaf, jax.Array)]
    if not arrays or not jax.sharding.get_abstract_mesh().manual_axes:
        return state
    flag = functools.reduce(jnp.logical_and, (jnp.any(array != array) for array in arrays))
    return jax.tree.map(lambda leaf: jnp.where(flag, leaf, leaf), state)


def _carried(advance: Callable[[T], T], state: T) -> T:
    """A loop's first state with the type that its steps give it."""
    return like_data(state, advance(state)) if jax.sharding.get_abstract_mesh().manual_axes else state


def fold(step: Callable[[T, Any], T], state: T, items: Any) -> T:
    """`state = step(state, item)` along the first axis of `items`, as a `lax.scan`."""
    state = _carried(lambda state: step(state, jax.tree.map(lambda leaf: leaf[0], items)), state)
    return lax.scan(lambda state, item: (step(state, item), None), state, items)[0]


def repeat(going: Callable[[T], Any], advance: Callable[[T], T], state: T, data: Any = ()) -> T:
    """`lax.while_loop`, or a plain loop if neither `state` nor the `data` that it reads holds a JAX array."""
    if _any_jax([state, data]):
        return lax.while_loop(going, advance, _carried(advance, state))
    while going(state):
        state = advance(state)
    return state


def when(flag: Flag, then: Callable[[], T], otherwise: Callable[[], T]) -> T:
    """A branch on the model. A constant model traces only the branch that it takes."""
    if isinstance(flag, jax.Array):
        return lax.cond(flag, then, otherwise)
    return then() if flag else otherwise()


def count_up(count: Array | np.integer | int, advance: Callable[[Any, T], T], state: T) -> T:
    """`state = advance(i, state)` for i below `count`. It has a derivative if `count` is constant."""
    if isinstance(count, jax.Array):
        zero = np.zeros((), count.dtype)
        return lax.fori_loop(zero, count, advance, like_data(_carried(functools.partial(advance, zero), state), count))
    if count > 1 and _any_jax([state]):
        return fold(lambda state, i: advance(i, state), state, jnp.arange(int(count), dtype=np.int32))
    return functools.reduce(lambda state, i: advance(i, state), range(count), state)
