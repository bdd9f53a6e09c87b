"""How many held-out rows a fit puts in their own class."""

from typing import Any

import numpy as np

from jaxgifi.encoding.variables import class_labels
from jaxgifi.inference.dealing import codes_of_classes
from jaxgifi.inference.folds import Folds, Setting
from jaxgifi.inference.subject import with_any_covariates
from jaxgifi.inputs.frame import rows_at
from jaxgifi.linalg.precision import inverse
from jaxgifi.runtime.placement import on_host, to_host
from jaxgifi.runtime.threads import in_threads

MEASURES = {"accuracy": "held-out accuracy", "balanced_accuracy": "held-out balanced accuracy"}


def accuracy_scores(folds: Folds, setting: Setting, balanced: bool) -> np.ndarray:
    """Return a score for each fold. Their mean is that of all held-out rows together, and their spread its error."""
    fit, sample, _ = folds.subject
    target = fit._class_variable()
    labels = class_labels(sample.encoder.coding[target])
    truth = codes_of_classes(sample, target)
    data = with_any_covariates(sample.data, fit)

    def hits(fold: int) -> np.ndarray:
        held = (folds.weights[fold] > 0) & (truth >= 0)
        right = np.zeros(len(truth))
        if held.any():
            trained: Any = to_host(folds.fit_to_rows(setting, fold))
            rows = rows_at(data, sample.positions[held])
            rows = rows if on_host(rows) else to_host(rows)
            predicted = trained.classify(rows, unseen="missing")
            right[held] = predicted == np.array([*labels, None], object)[truth[held]]
        return right

    numbers = range(len(folds.weights))
    side_by_side = setting.plan is not None and on_host(fit)
    right = np.stack(in_threads(hits, numbers) if side_by_side else list(map(hits, numbers)))
    weights = folds.weights * (truth >= 0)
    group = np.maximum(truth, 0) if balanced else np.zeros_like(truth)
    sizes = np.bincount(group, weights.sum(0))
    recalls = np.bincount(group, (weights * right).sum(0)) * inverse(sizes)
    shares = weights * inverse(sizes)[group] / np.count_nonzero(sizes)
    return np.asarray(recalls[sizes > 0].mean() + len(weights) * (shares * (right - recalls[group])).sum(1))
