"""The model of a table's columns."""

import functools

import numpy as np

from jaxgifi.crossproducts.layout import Layout
from jaxgifi.linalg.blocks import Blocks
from jaxgifi.solvers.model import Model


@functools.lru_cache(maxsize=16)  # a model remembers what follows from it, which every replicate would ask again
def model_of(
    layout: Layout,
    sets: Blocks,
    ndim: int,
    excluded: tuple[int, ...] = (),
    unordered: tuple[int, ...] = (),
    standardize: bool = False,
    dummies: tuple[int, ...] = (),
    deferring: tuple[int, ...] = (),
) -> Model:
    free = layout.extras.copy()
    free[list(unordered)] = True
    return Model(
        variable=layout.owner,
        sets=sets,
        indicator=layout.indicators,
        free=free,
        unit=layout.units,
        disjoint=np.array([basis.kind == "crisp" for basis in layout.bases]),
        trivial_constants=not layout.passive,
        ndim=ndim,
        excluded=excluded,
        standardize=standardize,
        dummies=dummies,
        deferring=deferring,
    )
