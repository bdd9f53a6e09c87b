"""The discriminant functions of a fit that has a set of class labels."""

import dataclasses
from typing import TypeVar

import numpy as np

from jaxgifi.linalg.arrays import xp
from jaxgifi.linalg.precision import epsilon, precise
from jaxgifi.methods.posing.problem import Problem
from jaxgifi.results.answers.classes import Classifying, class_set
from jaxgifi.runtime.placement import together
from jaxgifi.solvers.discriminant import discriminant

C = TypeVar("C", bound=Classifying)


@precise
def with_discriminant(problem: Problem, fit: C) -> C:
    encoder = fit._encoder
    number = class_set(encoder, fit._sets)
    if number is None:
        return fit
    by_set = fit._set_coefficients()
    variates = by_set[np.delete(np.arange(len(by_set)), number)].mean(0)
    columns = encoder.layout.columns(fit._sets[number])
    indicators = (np.arange(encoder.layout.size)[:, None] == columns[None, :]).astype(variates.dtype)
    covariances = problem.score_covariances(xp.concatenate([variates, indicators], axis=1)[None])[0]
    priors = (encoder.origin + encoder.mean)[columns]
    priors = xp.where(priors > 16 * epsilon(priors), priors, 0)
    slopes, offsets = discriminant(*together((covariances, priors, encoder.cases)))
    return dataclasses.replace(fit, _discriminant=xp.concatenate([variates @ slopes, offsets[None]]))
