"""Tests whether the correlations have changed since the clusters of a rolling fit were last adopted."""

from __future__ import annotations

import numpy as np

from .._runtime.parallel import blas_threads
from ..clustering.find import find_tree
from ..data.windows import Windows
from ..exceptions import TooLargeError
from .group_doubts import too_few_units
from .permutation import Permutations, cluster_differences, pair_differences
from .permutation_terms import Terms
from .permutation_units import units_of

ALPHA = 0.05  # the chance that a history without any change reports a break, however long it is
N_PERM = 99  # enough to place the tail, which is extrapolated beyond them
TESTS_PER_WINDOW = 8  # at most. A judgement: they add a sixteenth of a window to the delay, on average.
# The later group is this share of the present window. Other clusters take the lead about when a break is that old.
RECENT_SHARE = 2 / 3
EARLIER_WINDOWS = 2  # the longest that the earlier group gets. More would lower an error by a tenth at most.


class BreakTest:
    """The test of groups, of the latest rows against those from the window that chose the present clusters onwards.

    It is repeated as the window moves, and may not look ahead to know how often. So the j-th occasion since the last
    break gets the share 9 / ((j + 8) (j + 9)) of the level, and these shares sum to one (Lan and DeMets 1983).
    ``pvalue`` is the least adjusted p-value of the breaks since it was last reset.
    """

    def __init__(self, windows: Windows) -> None:
        self.windows = windows
        self.pvalue: float | None = None
        self.adopted = self.stop = 0
        self.occasions = self.last_tested = 0.0

    def advance(self, stop: int, renewed: float) -> None:
        """To the window whose periods end before ``stop``, of which this share is new."""
        self.stop, self.occasions = stop, self.occasions + TESTS_PER_WINDOW * renewed * bool(self.adopted)
        self.adopted = self.adopted or stop

    def _unadjusted(self) -> float:
        """NaN if the rows cannot tell."""
        windows = self.windows
        first, length = windows.start_of(self.adopted), self.stop - windows.start_of(self.stop)
        split = self.stop - int(RECENT_SHARE * length)
        spans = windows.edges[[[first, min(split, first + EARLIER_WINDOWS * length)], [split, self.stop]]]
        earlier, later = (windows.cut(start, stop, None).used for start, stop in spans)
        shared = np.intersect1d(earlier, later)
        terms = Terms.of([windows.cut(start, stop, None, used=shared).sample() for start, stop in spans], partial=False)
        if too_few_units(units := units_of(terms, allow_drift=False)):
            return np.nan
        plan, tree = Permutations(terms.samples, units, N_PERM, seed=0), find_tree(terms.together)
        families = [
            pair_differences(terms, plan, n_jobs=1, progress=False),
            cluster_differences(terms, plan, tree.cut(tree.best), tree.signs),
        ]
        return len(families) * min(family.extrapolated_pvalue(units.per_group.sum() - 2) for family in families)

    def confirms(self) -> bool:
        """Whether there is a break, in which case the present window becomes the one to compare with."""
        if self.occasions < self.last_tested + 1:
            return False
        self.last_tested = j = self.occasions
        try:
            with blas_threads():
                pvalue = (
                    self._unadjusted() * (j + TESTS_PER_WINDOW) * (j + TESTS_PER_WINDOW + 1) / (TESTS_PER_WINDOW + 1)
                )
        except TooLargeError:
            raise
        except ValueError:  # a part of a window can have too few rows for an estimate
            return False
        if not pvalue <= ALPHA:
            return False
        self.pvalue = pvalue if self.pvalue is None else min(self.pvalue, pvalue)
        self.adopted, self.occasions, self.last_tested = self.stop, 0.0, 0.0
        return True
