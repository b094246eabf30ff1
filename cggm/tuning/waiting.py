"""Tells the user how long a grid will take."""

from __future__ import annotations

import sys
import time
import timeit
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

LONG_SECONDS = 5  # from which the time is announced. A judgement.
# The p x p matrix products that take as long as a setting does, for each fold and for all rows. On real sets of 25 to
# 200 columns that was 7,000 to 23,000.
PRODUCTS = 10_000
TIMED_SIZE = 128  # large enough for a product's time to grow as the cube


def product_seconds(p: int) -> float:
    matrix = np.ones((TIMED_SIZE, TIMED_SIZE))
    return min(timeit.repeat(lambda: matrix @ matrix, number=1, repeat=5)) * (p / TIMED_SIZE) ** 3


class Notice:
    """Says once how long a grid will take, if that is long: at once from its size, or else from its first paths."""

    def __init__(self, p: int, n_settings: int, n_folds: int, n_jobs: int, *, silent: bool) -> None:
        self.n_settings, self.silent, self.done, self.began = n_settings, silent, 0.0, time.monotonic()
        if not silent:
            self._say(PRODUCTS * product_seconds(p) * n_settings * (n_folds + 1) / n_jobs)

    def _say(self, seconds: float) -> None:
        if self.silent or seconds <= LONG_SECONDS:
            return
        wait = f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:,.0f} min"
        print(f"The grid will take roughly {wait}. search='fast' is far quicker.", file=sys.stderr)
        self.silent = True

    def counting(self, outcomes: Iterable[Any], share: float = 1.0) -> Iterator[Any]:
        """Passes on the outcomes as they come. Each stands for this ``share`` of one setting's work."""
        for outcome in outcomes:
            self.done += share
            if (elapsed := time.monotonic() - self.began) > LONG_SECONDS / 5:
                self._say(elapsed * self.n_settings / self.done)
            yield outcome
