"""What plots, inference and the estimators may know of a result beyond its public attributes."""

import dataclasses
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from jaxgifi.crossproducts.layout import Basis
from jaxgifi.encoding.new_rows import Encoder
from jaxgifi.encoding.variables import Variable
from jaxgifi.linalg.arrays import Array
from jaxgifi.linalg.blocks import Blocks
from jaxgifi.results.base import Fit, Result
from jaxgifi.results.ca import CA
from jaxgifi.results.cca import CCA
from jaxgifi.results.kpl import Blocked
from jaxgifi.results.reporting.display import category_labels
from jaxgifi.results.rgcca import RGCCA
from jaxgifi.results.rotation import Rotated
from jaxgifi.results.scaling import Scaled


class Shown(NamedTuple):
    """One variable of a result, as its arrays show it."""

    name: Hashable
    labels: list[Hashable]  # of its rows
    rows: np.ndarray  # its places in `quantifications` followed by `supplementary`
    basis: Basis
    variable: Variable
    knots: Array | None
    origin: Array  # of its first column


def encoder_of(fit: Result) -> Encoder:
    """How the fit codes rows."""
    return fit._encoder


def sets_of(fit: Result) -> Blocks:
    """The positions of each set's variables."""
    return fit._sets


def variables_of(fit: Result) -> list[Shown]:
    """The active variables, and then the supplementary ones."""
    encoder, layout = fit._encoder, fit._encoder.layout
    every = layout.active + layout.supplementary
    owner = layout.owner[layout.shown(every)]
    return [
        Shown(
            name=encoder.coding[j].name,
            labels=[label for _, label in category_labels(encoder, [j])],
            rows=np.flatnonzero(owner == j),
            basis=layout.bases[j],
            variable=encoder.coding[j],
            knots=encoder.knots[j],
            origin=encoder.origin[layout.blocks[j][0] if layout.blocks[j] else 0],
        )
        for j in every
    ]


def set_coefficients(fit: Result) -> Array:
    """What turns the centred columns into each set's variates (sets, K, p)."""
    return fit._set_coefficients()


def ridge_of(fit: CCA) -> Array:
    return fit._ridge


def needs_rows(fit: Result) -> bool:
    """Whether the fit used more of the rows than their table holds."""
    own = unrotated(fit)
    return isinstance(own, RGCCA) and own._from_rows


def has_free_signs(fit: Result) -> bool:
    """Whether each set's variate could have the other sign."""
    return isinstance(fit, RGCCA) and fit._scheme != "horst"


def score_coefficients(fit: Result) -> Array | None:
    """The coefficients (K, p) of a fit's scores, or None if it has no axes."""
    if isinstance(fit, CCA):
        return fit._weights.sum(-3)
    if isinstance(fit, Rotated):
        own = score_coefficients(fit.fit)
        return None if own is None else own @ fit.rotation
    if isinstance(fit, RGCCA):
        return fit._consensus()
    if isinstance(fit, CA):
        return fit._set_coefficients().sum(0)
    return fit._coefficients if isinstance(fit, Fit) else None


def tables_of(fit: Result) -> dict[str, bool]:
    """The names of the arrays with a column for each dimension, and whether they change sign with it."""
    return {name: name not in fit._signless for name in fit._tables}


def array_of(fit: Result, name: str) -> Array:
    """An array by its name. One that comes by set is joined in the order of the columns."""
    return fit._array(name)


def unrotated(fit: Any) -> Any:
    return fit.fit if isinstance(fit, Rotated) else fit


def statistics(fit: Result) -> dict[str, Array]:
    """The arrays of a fit that inference is reported for."""
    names = [
        name
        for name in ("eigenvalues", "r2", "coefficients", "value", "ssq", "factor_correlations", "criterion")
        if hasattr(fit, name)
    ]
    names += ["correlations"] * hasattr(fit, "x_weights") + ["spectrum"] * isinstance(fit, Blocked)
    fields = {field.name for field in dataclasses.fields(fit)}
    found = {name: getattr(fit, name) for name in names}
    found |= {name: fit._array(name) for name in fit._tables if name in fields}
    if isinstance(scaled := unrotated(fit), Scaled):
        found["transformations"] = scaled._array("transformations")
    return {name: values for name, values in found.items() if np.size(values)}
