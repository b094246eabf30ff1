"""``cggm demo``: real answers that come with statsmodels."""

from __future__ import annotations

import pandas as pd
from statsmodels.datasets import anes96

from ..models.single import CGGM

INTRODUCTION = """944 voters in the American National Election Study of 1996, from statsmodels.
Ideology runs from left to right, and party and vote from Democrat to Republican.

>>> groups = cggm.CGGM(answers, standardize=True).fit_clusters()
>>> print(groups.summary())
"""
QUESTIONS = {"selfLR": "own ideology", "PID": "party", "vote": "vote", "ClinLR": "Clinton's ideology"}
QUESTIONS |= {"DoleLR": "Dole's ideology", "educ": "education", "income": "income", "age": "age", "TVnews": "TV news"}


def answers() -> pd.DataFrame:
    return anes96.load_pandas().data[list(QUESTIONS)].rename(columns=QUESTIONS)


def demo() -> None:
    print(INTRODUCTION)
    print(CGGM(answers(), standardize=True).fit_clusters().summary())
    print("\nFor your own file, run `cggm cluster FILE`.")
