"""Data to try the methods on."""

from importlib import resources
from itertools import pairwise
from typing import Any

__all__ = ["anes96"]

_LEANING = [
    "Extremely liberal",
    "Liberal",
    "Slightly liberal",
    "Moderate",
    "Slightly conservative",
    "Conservative",
    "Extremely conservative",
]
_PARTY = [
    "Strong Democrat",
    "Weak Democrat",
    "Independent-Democrat",
    "Independent-Independent",
    "Independent-Republican",
    "Weak Republican",
    "Strong Republican",
]
_EDUCATION = [
    "1-8 grades",
    "Some high school",
    "High school graduate",
    "Some college",
    "College degree",
    "Master's degree",
    "PhD",
]
_THOUSANDS = [3, 5, 7, 9, 10, 11, 12, 13, 14, 15, 17, 20, 22, 25, 30, 35, 40, 45, 50, 60, 75, 90, 105]
_INCOME = [
    "None or less than $2,999",
    *(f"${low},000-${high - 1},999" for low, high in pairwise(_THOUSANDS)),
    "$105,000 and over",
]


def anes96(labels: bool = True) -> Any:
    """944 respondents of the American National Election Study 1996, as a pandas DataFrame.

    The data are from the American National Election Studies (electionstudies.org) and in the public
    domain. This extract and its codebook are those distributed with statsmodels.

    `popul` is the population of the census place in thousands, and `TVnews` how often a week the
    respondent watches the news. `selfLR`, `ClinLR` and `DoleLR` place the respondent, Clinton and
    Dole from left to right. `PID` is party identification, `income` the household's, and `vote`
    the expected vote. `age` and `educ` are the respondent's.

    Args:
        labels: Whether coded columns are categoricals with the codebook's labels and order, or the codes.

    Example:
        >>> jg.datasets.anes96()["vote"].value_counts().to_dict()
        {'Clinton': 551, 'Dole': 393}
    """
    import pandas as pd

    with resources.files(__name__).joinpath("anes96.csv").open("rb") as file:
        data = pd.read_csv(file)
    if labels:
        codebook = dict.fromkeys(("selfLR", "ClinLR", "DoleLR"), (1, _LEANING))
        codebook |= {
            "PID": (0, _PARTY),
            "educ": (1, _EDUCATION),
            "income": (1, _INCOME),
            "vote": (0, ["Clinton", "Dole"]),
        }
        for name, (first, categories) in codebook.items():
            data[name] = pd.Categorical.from_codes(data[name] - first, categories, ordered=name != "vote")
    return data
