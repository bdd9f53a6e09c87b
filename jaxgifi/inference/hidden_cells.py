"""Scoring an imputation on cells that were hidden from it."""

from typing import Any

import numpy as np

from jaxgifi.crossproducts.filling import cells_to_fill, observed_columns
from jaxgifi.crossproducts.rows import Rows
from jaxgifi.crossproducts.scoring import filled
from jaxgifi.encoding.new_rows import Encoder
from jaxgifi.inference.sample import Sample
from jaxgifi.inference.subject import Refitter
from jaxgifi.linalg.precision import inverse
from jaxgifi.runtime.placement import to_host
from jaxgifi.runtime.replication import generator, seed_of

MEASURE = "R squared of hidden cells"


def _dealt(observed: np.ndarray, folds: int, key: Any) -> np.ndarray:
    """Return the fold (n, variables) of each observed cell, and -1 for others. A row's are spread over the folds."""
    rng = generator(seed_of(key), 0)
    turn = rng.permuted(np.broadcast_to(np.arange(observed.shape[1]), observed.shape), axis=1)
    return np.where(observed, (turn + rng.integers(folds, size=(len(observed), 1))) % folds, -1)


def _without(rows: Rows, hidden: np.ndarray, encoder: Encoder) -> Rows:
    layout = encoder.layout
    codes = np.where(hidden.T[list(layout.crisp)], -1, rows.codes).astype(rows.codes.dtype)
    numbers = tuple(np.where(hidden[:, [j]], np.nan, x) for j, x in zip(layout.dense, rows.numbers))
    return rows._replace(codes=codes, numbers=numbers)


def _errors(encoder: Encoder, rows: Rows, seen: Rows, cell_weights: np.ndarray) -> np.ndarray:
    """Return each variable's squared errors (2, variables) in its weighted cells: of the filling, and of the means."""
    layout = encoder.layout
    sums = np.zeros((2, layout.size))
    length = max(1, 2**20 // layout.size)
    for start in range(0, rows.length, length):
        span = slice(start, start + length)
        truth = observed_columns(rows.part(span), encoder.origin, encoder.knots, layout)[:, :-1] - encoder.mean
        misses = np.stack([truth - filled(encoder, seen.part(span)), truth])
        sums += (misses**2 * cell_weights[span][:, layout.owner]).sum(1)
    return np.stack([np.bincount(layout.owner, part) for part in sums])


def cell_scores(sample: Sample, refitter: Refitter, folds: int, key: Any) -> np.ndarray:
    """Return, for each fold, the share of the means' squared error that the filling saves. Variables count alike."""
    rows = to_host(sample.rows)
    fold_of = _dealt(~np.asarray(cells_to_fill(sample.encoder.layout, rows)), folds, key)
    errors = []
    for fold in range(folds):
        seen = _without(rows, fold_of == fold, sample.encoder)
        encoder = to_host(refitter.fit(sample.given(seen))._encoder)
        errors.append(_errors(encoder, rows, seen, (fold_of == fold) * sample.weights[:, None]))
    of_filling, of_means = np.stack(errors, axis=1)
    varying = of_means.sum(0) > 0
    return np.asarray(folds * ((of_means - of_filling) * inverse(of_means.sum(0)))[:, varying].mean(1))
