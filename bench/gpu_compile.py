"""What XLA would run on an A100, found with no GPU: each program's temporary memory, kernels and matrix products.

It needs JAX's CUDA plugin, which takes 3 GB, so give it an environment of its own:

    python3 -m venv .venv-cuda && .venv-cuda/bin/pip install ".[cuda12]"
    JAX_PLATFORMS=cpu .venv-cuda/bin/python -m bench.gpu_compile          # or some programs, by how their names begin
"""

import functools
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import topologies

import jaxgifi as jg

Program = tuple[str, Callable[..., Any], list[tuple[tuple[int, ...], type]]]
ROWS = 2**20


def passes() -> Iterator[Program]:
    for m, k in ((20, 10), (60, 30), (6, 200)):
        table, codes = functools.partial(jg.burt, sizes=(k,) * m), ((ROWS, m), np.int8 if k < 128 else np.int16)
        yield f"burt, {m} x {k}", table, [codes]
        yield (
            f"burt, {m} x {k}, weights",
            lambda c, w, table=table: table(c, sample_weight=w),
            [codes, ((ROWS,), np.float32)],
        )
    yield "burt, 6 x 200, 20,000 rows", table, [((20_000, 6), np.int16)]
    yield "crossprod, 3 x 30", lambda *sets: jg.crossprod(sets), [((ROWS, 30), np.float32)] * 3


def methods() -> Iterator[Program]:
    """On a survey of 2,400 x 6 x 7, or on 3 sets of 2,400 x 10."""
    codes, sets, sizes = [((2400, 6), np.int32)], [((2400, 10), np.float32)] * 3, (7,) * 6
    more = {"overals": ([[0, 1], [2, 3], [4, 5]],), "morals": (0,), "aspect": (jg.criteria.eigenvalue_sum(2),)}
    for name in ["mca", "joint_ca", "kpl", "pairwise", "primals", "princals", "homals", "lineals", *more]:
        yield name, lambda c, name=name: getattr(jg, name)(c, *more.get(name, ()), sizes=sizes), codes
    for name in ("mcca", "orthogonal_gcca", "rgcca"):
        yield name, lambda *x, name=name: getattr(jg, name)(x), sets
    yield "cca", lambda x, y: jg.cca(x, y), sets[:2]
    yield "famd", lambda x: jg.famd(x), sets[:1]
    yield "ca", lambda x: jg.ca(x), sets[:1]
    yield "rotate", lambda *x: jg.rotate(jg.mcca(x)), sets
    yield "gradient of mcca_loss", lambda *x: jax.grad(jg.mcca_loss)(x), sets
    yield "gradient of eckart_young_loss", lambda *x: jax.grad(jg.eckart_young_loss)(x), sets


def main(chosen: list[str]) -> None:
    config = Path(__file__).with_name("a100.txtpb").read_text()
    device = topologies.get_topology_desc(platform="cuda", target_config=config, topology="1x1x1").devices[0]
    place = jax.sharding.SingleDeviceSharding(device)
    print("| Program | Temporaries (MiB) | Kernels | Loops | Products of bytes | int16 scatters |")
    for name, function, shapes in (*passes(), *methods()):
        if chosen and not any(name.startswith(part) for part in chosen):
            continue
        try:
            compiled = (
                jax.jit(function).lower(*(jax.ShapeDtypeStruct(*own, sharding=place) for own in shapes)).compile()
            )
        except jax.errors.JaxRuntimeError as error:
            print(f"| {name} | XLA failed: {str(error).splitlines()[0]} |", flush=True)
            continue
        text = compiled.as_text()
        counts = [
            len(re.findall(pattern, text))
            for pattern in (
                r" (?:fusion|custom-call)\(",
                r" while\(",
                r"= s32\S* dot\(|= \(s32.*__cublas",
                r"= s16\S* scatter\(",
            )
        ]
        print(
            f"| {name} | {compiled.memory_analysis().temp_size_in_bytes / 2**20:,.1f} | "
            f"{' | '.join(map(str, counts))} |",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:])
