"""The result of `describe_groups`."""

from collections.abc import Hashable, Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np

from jaxgifi.inputs.labels import missing_label
from jaxgifi.linalg.precision import inverse, inverse_sqrt
from jaxgifi.results.groups.tests import SMALLEST, category_test
from jaxgifi.results.reporting.display import Printed, Summary, as_frame
from jaxgifi.runtime.placement import pytree, static_field
from jaxgifi.table.table import Table

TOO_SMALL = "The p-values of variables that made the groups are too small, so use them only to rank."


class _Number(NamedTuple):
    """One number in the rows that have it."""

    counts: np.ndarray  # (groups,)
    deviations: np.ndarray  # (groups,): of their means from the mean
    mean: float
    variance: float


@pytree
class GroupDescription(Printed):
    """The result of `describe_groups`. `to_frame` gives its tables, and it prints the strongest marks."""

    _table: Table
    _by: Hashable = static_field()
    _clustered: bool = static_field(default=False)

    _kind: ClassVar = "group_description"
    _stored_as: ClassVar = {"_table": "table", "_by": "by", "_clustered": "groups_are_clusters"}

    def _categories(self, j: int) -> tuple[list[Hashable], np.ndarray]:
        """Return the labels and the columns of those categories of a variable that have any rows."""
        labels = self._table.coding[j].labels
        block = self._table.layout.blocks[j]
        present = [place for place, column in enumerate(block) if self._table.moments[column, -1] > 0]
        return [(*labels, missing_label(labels))[place] for place in present], np.array(block)[present]

    def _groups(self) -> tuple[list[Hashable], np.ndarray]:
        return self._categories(self._table.names.index(self._by))

    def _described(self, kind: str) -> Iterator[tuple[int, Hashable]]:
        pairs = zip(self._table.layout.bases, self._table.names)
        return ((j, name) for j, (basis, name) in enumerate(pairs) if basis.kind == kind and name != self._by)

    def _counts(self, j: int) -> np.ndarray:
        """Return the cross table (groups, categories)."""
        return np.rint(np.asarray(self._table.moments)[np.ix_(self._groups()[1], self._categories(j)[1])])

    def _number(self, j: int) -> _Number:
        moments = np.asarray(self._table.moments)
        groups = self._groups()[1]
        column, *gaps = self._table.layout.blocks[j]
        counts = moments[groups, -1] - moments[groups][:, gaps].sum(1)
        mean = moments[column, -1] / counts.sum()
        square = moments[column, column] / counts.sum()
        deviations = np.where(counts > 0, moments[groups, column] * inverse(counts) - mean, np.nan)
        variance = square - mean**2 if square - mean**2 > 1e-14 * square else 0.0
        return _Number(counts, deviations, float(mean + self._table.origin[column]), variance)

    def _variables_frame(self) -> Any:
        import pandas as pd
        from scipy import stats

        rows: dict[Hashable, dict[str, float]] = {}
        for j, name in self._described("crisp"):
            counts = self._counts(j)
            expected = np.outer(counts.sum(1), counts.sum(0)) / counts.sum()
            chi2 = ((counts - expected) ** 2 * inverse(expected)).sum()
            freedom = (counts.shape[0] - 1) * (counts.shape[1] - 1)
            cramers_v = np.sqrt(chi2 / counts.sum() / max(min(counts.shape) - 1, 1))
            p_value = stats.chi2.sf(chi2, freedom) if freedom else 1.0
            rows[name] = {"p_value": p_value, "cramers_v": cramers_v, "statistic": chi2, "df": freedom}
        for j, name in self._described("numeric"):
            counts, deviations, _, variance = self._number(j)
            eta2 = min(np.nansum(counts * deviations**2) / counts.sum() / variance, 1) if variance else 0.0
            freedom = int(np.count_nonzero(counts)) - 1
            left = counts.sum() - freedom - 1
            f = eta2 * left / max(freedom * (1 - eta2), SMALLEST**0.5)
            p_value = stats.f.sf(f, freedom, left) if freedom and left > 0 else 1.0
            rows[name] = {"p_value": p_value, "eta2": eta2, "statistic": f, "df": freedom}
        index = pd.Index(list(rows), name="variable", tupleize_cols=False)
        table = pd.DataFrame(list(rows.values()), index, ["p_value", "cramers_v", "eta2", "statistic", "df"], float)
        table["p_value"] = table.p_value.clip(lower=SMALLEST)
        effect = table.eta2.fillna(table.cramers_v**2)
        return table.iloc[np.lexsort((-effect, table.p_value))].astype({"df": int})

    def _category_rows(self) -> Iterator[tuple[Any, ...]]:
        groups = self._groups()[0]
        for j, name in self._described("crisp"):
            counts = self._counts(j)
            total = counts.sum()
            for label, column in zip(self._categories(j)[0], counts.T):
                for group, x, size in zip(groups, column, counts.sum(1)):
                    test = category_test(x, column.sum(), size, total)
                    yield group, name, label, *test, x / max(size, 1), column.sum() / total, x / max(column.sum(), 1), x

    def _number_rows(self) -> Iterator[tuple[Any, ...]]:
        from scipy import stats

        for j, name in self._described("numeric"):
            counts, deviations, mean, variance = self._number(j)
            total = counts.sum()
            v_tests = deviations * inverse_sqrt(variance * (total - counts) * inverse(counts * (total - 1)))
            p_values = np.maximum(2 * stats.norm.sf(np.abs(v_tests)), SMALLEST)
            for group, v, p, deviation in zip(self._groups()[0], v_tests, p_values, deviations):
                yield group, name, v, p, mean + deviation, mean, variance**0.5

    def _by_group(self, rows: Iterator[tuple[Any, ...]], levels: list[str], columns: list[str]) -> Any:
        """Return a table in the order of the groups, and within each from the highest v-test to the lowest."""
        place = {group: number for number, group in enumerate(self._groups()[0])}
        ordered = sorted(rows, key=lambda row: (place[row[0]], -np.nan_to_num(row[len(levels)])))
        values = np.array([row[len(levels) :] for row in ordered], float).reshape(-1, len(columns))
        return as_frame(values, [row[: len(levels)] for row in ordered], columns, levels)

    def _marks_frame(self, top: int | None = None) -> Any:
        """Return categories and numbers in one table, the strongest of each group first."""
        rows = [row[:7] for row in self._category_rows()]
        rows += [(group, name, "", *figures[:4]) for group, name, *figures in self._number_rows()]
        table = self._by_group(
            iter(rows), ["group", "variable", "category"], ["v_test", "p_value", "in_group", "overall"]
        )
        # That a category is rare mostly repeats that another one is common.
        telling = (table.v_test > 0) | (table.index.get_level_values("category") == "")
        table = table[telling & (table.p_value < 0.05)]
        place = {group: number for number, group in enumerate(self._groups()[0])}
        groups = np.array([place[group] for group in table.index.get_level_values("group")], int)
        order = np.lexsort((-table.v_test.abs(), groups))
        rank = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
        return table.iloc[order if top is None else order[rank < top]]

    def to_frame(self, name: str = "variables") -> Any:
        """One of its tables, as a pandas DataFrame. A p-value below 2e-308 is given as that.

        Args:
            name: "variables" tests each whole variable, strongest first: by Pearson's chi-square with Cramer's V, or by
                F with eta2. "categories" has, for each group and category, the v-test, the category's share of the
                group and of all rows, and the group's share of the category. "numbers" has the v-tests of the means.
                "marks" has the numbers and the common categories that differ at the 5% level, strongest first.
        """
        if name == "variables":
            return self._variables_frame()
        if name == "categories":
            columns = ["v_test", "p_value", "share_in_group", "share_overall", "share_of_category", "count"]
            return self._by_group(self._category_rows(), ["group", "variable", "category"], columns)
        if name == "numbers":
            columns = ["v_test", "p_value", "mean_in_group", "mean_overall", "sd_overall"]
            return self._by_group(self._number_rows(), ["group", "variable"], columns)
        if name == "marks":
            return self._marks_frame()
        raise ValueError(f"There is no table {name!r}. Choose from 'variables', 'categories', 'numbers', 'marks'.")

    def summary(self) -> Summary:
        """The tests of the variables, and what marks each group most."""
        count = len(self._groups()[0])
        title = f"Description of groups: {count} by {self._by}, {float(self._table.moments[-1, -1]):,.10g} rows"
        tables = {"Variables": self.to_frame(), "Marks": self._marks_frame(max(2, min(5, 24 // count)))}
        return Summary(title, tables, TOO_SMALL if self._clustered else "")
