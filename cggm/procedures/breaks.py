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
# The later group starts this share of a window before other clusters took the lead, as a break is then about that old.
RECENT_SHARE = 2 / 3
GROUP_WINDOWS = 2  # the longest that a group gets. More would lower an error by a tenth at most.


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
        self.suspected = self.last_asked = 0  # the first and the last of the checkpoints in a row that wanted a change
        self.occasions = self.last_tested = self.stands_until = 0.0
        self.latest = 1.0  # the p-value of the last break

    def advance(self, stop: int, renewed: float) -> None:
        """To the window whose periods end before ``stop``, of which this share is new."""
        if self.last_asked != self.stop or self.adopted == self.stop:
            self.suspected = stop
        self.stop, self.occasions = stop, self.occasions + TESTS_PER_WINDOW * renewed * bool(self.adopted)
        self.adopted = self.adopted or stop

    @property
    def _length(self) -> int:
        return self.stop - self.windows.start_of(self.stop)

    def _unadjusted(self) -> float:
        """NaN if the rows cannot tell."""
        windows = self.windows
        first, length = windows.start_of(self.adopted), self._length
        split = max(self.suspected - int(RECENT_SHARE * length), self.stop - GROUP_WINDOWS * length)
        spans = windows.edges[[[first, min(split, first + GROUP_WINDOWS * length)], [split, self.stop]]]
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

    def _adjusted(self) -> float:
        """For the occasion. NaN if it is too soon after the last, or if the rows cannot tell."""
        if self.occasions < self.last_tested + 1:
            return np.nan
        self.last_tested = self.occasions
        shifted = self.occasions + TESTS_PER_WINDOW
        try:
            with blas_threads():
                return self._unadjusted() * shifted * (shifted + 1) / (TESTS_PER_WINDOW + 1)
        except TooLargeError:
            raise
        except ValueError:  # a part of a window can have too few rows for an estimate
            return np.nan

    def confirms(self) -> bool:
        """Whether there is a break, in which case the present window becomes the one to compare with.

        Variables follow one break at different times, so it stands until the rows before it have left the window.
        """
        self.last_asked = self.stop
        if self.stop > self.stands_until:
            if not (pvalue := self._adjusted()) <= ALPHA:
                return False
            self.latest, self.stands_until = pvalue, self.stop + (1 - RECENT_SHARE) * self._length
        self.pvalue = min(self.pvalue or 1, self.latest)
        self.adopted, self.occasions, self.last_tested = self.stop, 0.0, 0.0
        return True
