"""Where a curve of scores is given up."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from .._runtime.arrays import Array


def least(curves: Iterable[Array]) -> float:
    """The least of any scores that there are."""
    return float(np.fmin.reduce(np.concatenate([[np.inf], *curves])))


def reach(curve: Array, bar: float) -> int:
    """How many points there are, up to the last whose score is within the bar."""
    return int(np.flatnonzero(curve <= bar).max(initial=-1)) + 1


def failed(scores: pd.DataFrame) -> pd.Series:
    """Marks the candidates that had no estimate in a fold that tried them."""
    return scores.filter(regex=r"^fold_").isna().sum(axis=1) > scores.get("skipped", 0)


def given_up(scores: pd.DataFrame) -> pd.Series:
    """Marks the candidates that have no mean only because they fell behind."""
    return scores["mean"].isna() & ~failed(scores)
