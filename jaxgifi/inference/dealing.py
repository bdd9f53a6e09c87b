"""Dealing rows into folds."""

from typing import Any

import numpy as np

from jaxgifi.encoding.sampling import Sampling, read_design, weighting_of
from jaxgifi.encoding.variables import is_class_label
from jaxgifi.inference.sample import Sample
from jaxgifi.runtime.replication import generator, seed_of


def codes_of_classes(sample: Sample, j: int) -> np.ndarray:
    """Return the class (n,) in variable j of each row that counts, and -1 where it is missing."""
    layout = sample.encoder.layout
    if layout.matrices:
        return np.asarray(np.argmax(sample.rows.numbers[j], axis=1))
    return np.asarray(sample.rows.codes[layout.crisp.index(j)])


def _class_codes(sample: Sample) -> np.ndarray | None:
    """Return the class (n,) of each row that counts, if one set is a class label and the others are not."""
    layout = sample.encoder.layout
    coding = sample.encoder.coding
    if not layout.matrices and all(len(members) == 1 for members in sample.sets) and len(sample.sets) > 2:
        return None
    alone = [members[0] for members in sample.sets if len(members) == 1]
    labels = [j for j in alone if is_class_label(layout.bases[j], coding[j])]
    return codes_of_classes(sample, labels[0]) if len(labels) == 1 else None


def shares_of(sample: Sample, folds: int, key: Any) -> np.ndarray:
    """Return the share (folds, all rows) of each row that each fold holds.

    A cluster is in one, and so is a counted case. Strata and classes are spread over all.
    """
    rng = generator(seed_of(key), 0)
    given = sample.sample_weight
    if sample.dealt_by_case:
        counts = np.ceil(sample.weights).astype(np.int64)
        shares = np.full((folds, sample.length), 1 / folds)
        shares[:, sample.positions] = rng.multinomial(counts, np.full(folds, 1 / folds)).T / counts
        return shares
    design = read_design(given if isinstance(given, Sampling) else Sampling(), sample.frame, sample.length, lonely=True)
    clusters = design.cluster[sample.positions]
    counting = np.bincount(clusters, minlength=len(design.stratum)) > 0
    if counting.sum() < folds:
        what = "clusters" if weighting_of(given) == "clusters" else "rows"
        raise ValueError(f"folds is {folds}, but the data has only {counting.sum()} {what}.")
    classes = np.zeros(len(counting), np.intp)
    if (codes := _class_codes(sample)) is not None:
        classes[clusters] = codes  # a cluster goes by its last row
    fold = np.empty(len(counting), np.intp)
    fold[np.lexsort((rng.random(len(fold)), design.stratum, classes, ~counting))] = np.arange(len(fold)) % folds
    return (fold[design.cluster] == np.arange(folds)[:, None]).astype(float)
