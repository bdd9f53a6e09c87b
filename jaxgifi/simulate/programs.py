"""An experiment as a compiled program that runs a chunk of replicates.

It is traced at every study, since it may read a value that has changed, and its executable is found by the program
that results. The numbers that it reads are arguments, so other values compile nothing.
"""

import collections
import functools
import math
import re
from collections.abc import Callable, Hashable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend import core

from jaxgifi.linalg.arrays import Array
from jaxgifi.runtime.placement import is_key, traced
from jaxgifi.runtime.size_classes import FAST_COMPILATION
from jaxgifi.runtime.user_functions import digest_of, opened

_MOST_KEPT = 32
_CHUNK_ON_A_CPU = 32  # it runs them in turn, so a longer chunk would only hold up the progress bar and an interrupt
_EXECUTABLES: collections.OrderedDict[Hashable, Any] = collections.OrderedDict()
_BATCHED_LAPACK = re.compile(r'@lapack_\w+\(.*?num_batch_dims = "[1-9].*?: \(tensor<([\dx]+)x[a-z]')


def _before_and_after_the_key(jaxpr: Any) -> tuple[Any, Any]:
    """Split a jaxpr whose last input is the key into what all replicates share, and what each does with that."""
    *shared_inputs, key = jaxpr.invars
    random = {key}
    shared = []
    each = []
    for equation in jaxpr.eqns:
        if equation.effects or any(isinstance(atom, core.Var) and atom in random for atom in equation.invars):
            each.append(equation)
            random.update(equation.outvars)
        else:
            shared.append(equation)
    read = [*(atom for equation in each for atom in equation.invars), *jaxpr.outvars]
    handed = list(dict.fromkeys(atom for atom in read if isinstance(atom, core.Var) and atom not in random))
    info = jaxpr.debug_info
    before = core.Jaxpr([], shared_inputs, handed, shared, core.no_effects, info)
    return before, core.Jaxpr([], [*handed, key], jaxpr.outvars, each, jaxpr.effects, info)


def _may_run_side_by_side(text: str) -> bool:
    """A large batched call of LAPACK waits for XLA's threads, and two programs that do so can wait for each other."""
    shapes = ([int(size) for size in shape.split("x")] for shape in _BATCHED_LAPACK.findall(text))
    return all(math.prod(shape) * shape[-1] <= 1000 for shape in shapes)


class Program:
    """`experiment(key, **conditions)`, traced once for conditions like these."""

    def __init__(self, experiment: Callable[..., Any], key: jax.Array, conditions: dict[str, Any]) -> None:
        def of_arrays(conditions: dict[str, Any], key: jax.Array) -> Any:
            return experiment(key, **conditions)

        closed, self.outputs = jax.make_jaxpr(of_arrays, return_shape=True)(conditions, key)
        self._numbers, self._jaxpr = opened(closed)
        if traced(self._numbers):
            raise TypeError("The experiment reads a traced value. A study runs from the host, outside jit.")
        self._key = key
        self._lowered: dict[Any, tuple[Any, bool]] = {}

    def _chunk(self, length: int, in_turn: bool, inputs: list[Any], key: jax.Array, first: Array, count: Array) -> Any:
        before, after = _before_and_after_the_key(self._jaxpr)
        shared = jax.core.eval_jaxpr(before, [], *inputs)

        def replicate(place: Array) -> list[Any]:
            return list(jax.core.eval_jaxpr(after, [], *shared, jax.random.fold_in(key, first + place)))

        if not in_turn:
            return jax.vmap(replicate)(jnp.arange(length, dtype=jnp.uint32))

        def store(place: Array, results: list[Any]) -> list[Any]:
            return [array.at[place].set(value) for array, value in zip(results, replicate(place))]

        empty = [jnp.zeros((length, *leaf.shape), leaf.dtype) for leaf in jax.tree.leaves(self.outputs)]
        return lax.fori_loop(np.uint32(0), count, store, empty)

    def on(self, device: Any, length: int, conditions: dict[str, Any]) -> tuple[Callable[[range], Any], bool]:
        """Return the function from replicates' numbers to their results, and whether several calls may run at once."""
        values = [*self._numbers, *jax.tree.leaves(conditions)]
        typed = [x if is_key(x) else np.array(x, var.aval.dtype) for x, var in zip(values, self._jaxpr.invars)]
        inputs, key = jax.device_put((typed, self._key), device)
        on_a_cpu = device.platform == "cpu"
        if (device, length) not in self._lowered:
            options = dict(FAST_COMPILATION) if on_a_cpu else None
            chunk = jax.jit(functools.partial(self._chunk, length, on_a_cpu), compiler_options=options)
            lowered = chunk.lower(inputs, key, np.uint32(0), np.uint32(0))
            text = lowered.as_text()
            name = digest_of(text), device, repr(lowered.in_avals)
            _EXECUTABLES[name] = _EXECUTABLES.pop(name, None) or lowered.compile()
            self._lowered[device, length] = _EXECUTABLES[name], _may_run_side_by_side(text)
            if len(_EXECUTABLES) > _MOST_KEPT:
                _EXECUTABLES.popitem(last=False)
        executable, side_by_side = self._lowered[device, length]
        wide = jnp.result_type(float) == np.float64

        def run(numbers: range) -> Any:
            with jax.enable_x64(wide):  # which a thread does not inherit
                results = executable(inputs, key, np.uint32(numbers.start), np.uint32(len(numbers)))
                leaves = [np.asarray(array)[: len(numbers)] for array in results]
            return jax.tree.unflatten(jax.tree.structure(self.outputs), leaves)

        return run, side_by_side


def chunk_on(device: Any, replicates: int, chunk_size: int) -> int:
    """Return how many replicates a program holds. It takes few values, so that another study finds it compiled."""
    if device.platform == "cpu":
        return min(chunk_size, _CHUNK_ON_A_CPU)
    return min(chunk_size, 1 << (replicates - 1).bit_length())
