"""The result of cross-validation."""

import dataclasses
from typing import Any, ClassVar

import numpy as np

from jaxgifi.results.base import Result
from jaxgifi.results.reporting.display import Printed, Summary
from jaxgifi.runtime.placement import pytree, static_field


@pytree
class CrossValidation(Printed):
    """The result of `cross_validate`.

    Attributes:
        scores: (settings, folds). The mean of a row is the score of all held-out rows together, and higher is better.
            An entry is what its fold adds to that, as a jackknife's pseudo-value, so their spread gives its error.
        fit: The method with the best setting, on all rows.
    """

    scores: np.ndarray
    fit: Result
    _settings: tuple[tuple[tuple[str, "Given"], ...], ...] = static_field()
    _measure: str = static_field()

    _kind: ClassVar = "cross_validation"
    _stored_as: ClassVar = {"_settings": "settings", "_measure": "measure"}

    @property
    def settings(self) -> list[dict[str, Any]]:
        """The keywords of each row of `scores`. The last keyword of the grid changes fastest."""
        return [{name: given.value for name, given in setting} for setting in self._settings]

    @property
    def best(self) -> dict[str, Any]:
        """The setting with the highest mean score."""
        return self.settings[best_row(self.scores)]

    @property
    def measure(self) -> str:
        """What the scores are, in words."""
        return self._measure

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each setting: its keywords, its mean score, and the error of that mean."""
        import pandas as pd

        error = self.scores.std(1, ddof=1) / self.scores.shape[1] ** 0.5
        return pd.DataFrame(self.settings, range(len(self.scores))).assign(
            score=self.scores.mean(1), standard_error=error
        )

    def summary(self) -> Summary:
        facts = [f"{self.scores.shape[1]} folds", self._measure, *(f"best {k}={v!r}" for k, v in self.best.items())]
        varied = (
            len({setting.get("ndim") for setting in self.settings}) > 1
            and self.fit._scored_on == "rows"
            and "accuracy" not in self._measure
        )
        note = "This score favours fewer dimensions. permutation_test tells how many are real." if varied else ""
        return Summary(f"Cross-validation: {', '.join(facts)}", {"Settings": self.to_frame()}, note)


@dataclasses.dataclass(frozen=True, eq=False)
class Given:
    """A value from a grid. It need not be hashable, so it is compared by how it prints."""

    value: Any

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Given) and repr(self.value) == repr(other.value)

    def __hash__(self) -> int:
        return hash(repr(self.value))


def best_row(scores: np.ndarray) -> int:
    return int(np.argmax(np.nan_to_num(scores.mean(1), nan=-np.inf)))
