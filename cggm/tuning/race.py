"""Where a curve of scores is given up."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .._runtime.arrays import Array


def least(curves: Iterable[Array]) -> float:
    """The least of any scores that there are."""
    return float(np.fmin.reduce(np.concatenate([[np.inf], *curves])))


def reach(curve: Array, bar: float) -> int:
    """How many points there are, up to the last whose score is within the bar."""
    return int(np.flatnonzero(curve <= bar).max(initial=-1)) + 1
