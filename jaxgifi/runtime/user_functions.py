"""A user's function, traced for what it computes now.

Its identity says nothing: it may read a value that has changed since the last call, and a fresh lambda may be
the last one again. So it is traced at every call, and an executable is found by the program that results. The
numbers that it reads become arguments, so that trying another strength of a penalty compiles nothing.
"""

import dataclasses
import hashlib
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from jaxgifi.linalg.arrays import Array
from jaxgifi.runtime.placement import float_type, is_key, on_host, pytree, static_field, traced

T = TypeVar("T")


@dataclasses.dataclass(frozen=True)
class Keyed(Generic[T]):
    """A value that a cache knows by its key alone."""

    key: Hashable
    value: T = dataclasses.field(compare=False)


@pytree
class Frozen:
    """A function as it was when it was traced: a program, and the numbers that it read."""

    numbers: tuple[Array, ...]
    program: Keyed[Callable[..., Array]] = static_field()

    def __call__(self, argument: Any) -> Array:
        return self.program.value(self.numbers, argument)


def _trace(function: Callable[..., Any], example: Any) -> Any:
    return jax.make_jaxpr(lambda argument: function(argument))(example)  # JAX would remember `function` itself


def digest_of(text: str) -> Hashable:
    """Return a key for a lowered program."""
    return object() if "callback" in text else hashlib.sha256(text.encode()).digest()  # a callback's code is unseen


def opened(closed: Any) -> tuple[list[Any], Any]:
    """Return the constants and floating literals of a traced function, and a jaxpr that takes them first."""
    jaxpr = closed.jaxpr
    numbers = list(closed.consts)
    names = list(closed.jaxpr.constvars)

    def name(atom: Any) -> Any:
        if not hasattr(atom, "val") or not jnp.issubdtype(atom.aval.dtype, jnp.floating):
            return atom
        numbers.append(np.asarray(atom.val, atom.aval.dtype))
        names.append(core.Var(atom.aval))
        return names[-1]

    equations = [equation.replace(invars=[name(atom) for atom in equation.invars]) for equation in jaxpr.eqns]
    info = jaxpr.debug_info.with_unknown_names()
    return numbers, core.Jaxpr([], [*names, *jaxpr.invars], jaxpr.outvars, equations, jaxpr.effects, info)


def _without_numbers(closed: Any) -> tuple[list[Any], Callable[..., Array]]:
    """Return those numbers, and the function of them and of its argument."""
    numbers, jaxpr = opened(closed)

    def program(numbers: tuple[Array, ...], argument: Any) -> Array:
        typed = [x if is_key(x) else jnp.asarray(x, v.aval.dtype) for x, v in zip(numbers, jaxpr.invars)]
        return jax.core.eval_jaxpr(jaxpr, [], *typed, *jax.tree.leaves(argument))[0]

    return numbers, program


def freeze(function: Callable[[Any], Any], what: str, shapes: Any, data: Any) -> Frozen:
    """Trace a function that returns one number, for arrays like `shapes` in the precision of `data`."""
    if not callable(function):
        raise TypeError(f"{what} must be a function, not {function!r}.")

    def traced_in(dtype: Any) -> Frozen:
        example = jax.tree.map(lambda array: jax.ShapeDtypeStruct(array.shape, dtype), shapes)
        closed = _trace(function, example)
        if [aval.shape for aval in closed.out_avals] != [()]:
            raise ValueError(f"{what} must return one number, but returns {closed.out_avals}.")
        numbers, program = _without_numbers(closed)
        abstract = tuple(jax.ShapeDtypeStruct(np.shape(x), x.dtype) for x in numbers)
        digest = digest_of(jax.jit(jax.value_and_grad(program, argnums=1)).lower(abstract, example).as_text())
        # Copies, since JAX would reuse its own conversion of a NumPy array for as long as we kept it.
        return Frozen(tuple(x if traced(x) or is_key(x) else np.array(x) for x in numbers), Keyed(digest, program))

    if on_host(data):
        with jax.enable_x64(True):
            if not traced(frozen := traced_in(np.float64)):
                return frozen
    return traced_in(jnp.result_type(float) if on_host(data) else float_type(data))


def freeze_optimizer(optimizer: Any) -> Keyed[Any]:
    """An optax optimizer, known by the update that it makes now."""
    if not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise TypeError(f"solver must be None or an optax optimizer such as optax.lbfgs(), not {optimizer!r}.")
    import optax

    optimizer = optax.with_extra_args_support(optimizer)

    def update(x: Array) -> Any:
        return optimizer.update(x, optimizer.init(x), x, value=x.sum(), grad=x, value_fn=jnp.sum)

    with jax.enable_x64(True), jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        closed = _trace(update, np.zeros((2, 1)))
    if traced(closed.consts):
        return Keyed(object(), optimizer)
    values = tuple(np.asarray(jax.random.key_data(x) if is_key(x) else x).tobytes() for x in _constants(closed))
    return Keyed((str(closed), values), optimizer)


def _constants(closed: Any) -> list[Any]:
    """All the numbers in a traced function, which its text would round or leave out."""
    constants = list(getattr(closed, "consts", ()))
    for equation in closed.eqns:
        constants += [atom.val for atom in equation.invars if isinstance(atom, core.Literal)]
        inner = jax.tree.leaves(list(equation.params.values()))
        constants += [x for part in inner if hasattr(part, "eqns") for x in _constants(part)]
    return constants
