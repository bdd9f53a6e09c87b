"""What marks each of some groups of rows."""

from typing import Any

from jaxgifi.encoding.levels import Levels
from jaxgifi.encoding.options import Options
from jaxgifi.results.groups.describing import description
from jaxgifi.results.groups.description import GroupDescription


def describe_groups(
    data: Any,
    by: Any,
    *,
    levels: Levels = None,
    sizes: Any = None,
    sample_weight: Any = None,
    missing: str = "category",
) -> GroupDescription:
    """Say what marks each group: which variables differ, and which categories and means stand out.

    This is FactoMineR's catdes. A category's v-test comes from the hypergeometric distribution, and a number's from
    the variance of the mean of a random group. Numbers are numeric, and all other columns nominal. A number is tested
    in the rows that have it. The p-values of variables that made the groups, as in a clustering, are too small.

    Args:
        data: A Table, or what `burt` takes.
        by: The name of a column, or a label for each row.
        sample_weight: How many cases each row stands for: an array, or the name of a column.
        levels, sizes, missing: As in `burt`.

    Returns:
        A `GroupDescription`.

    Raises:
        ValueError: If there is only one group, or the weights come from a sampling design.

    See also:
        `cluster` and `plot.groups`.

    Example:
        >>> jg.describe_groups(jg.datasets.anes96(), "vote").to_frame("marks").index[0]
        ('Clinton', 'PID', 'Strong Democrat')

    References:
        Lebart, Morineau and Piron (1995), Statistique exploratoire multidimensionnelle.
    """
    return description(data, by, Options(levels, sizes, sample_weight, missing, "numbers"))
