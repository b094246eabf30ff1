"""The result of cross-validation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from .. import plots, tables
from ..data.resampling import Split
from ..exceptions import counted
from ..tuning.baselines import Baseline, baselines
from .fit import estimate_of
from .tuned import TunedResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class CVResults(TunedResults, kind="cv"):
    """The fit that cross-validation chose, as ``best``, and the held-out scores of all its rivals."""

    _splits: tuple[Split, ...] | None = None

    @property
    def best_score(self) -> float:
        """The held-out loss of ``best``'s settings: -logdet + trace, on the scale of ``best.precision``."""
        return float(self._scores["mean"].iloc[self.best_index])

    @property
    def n_folds(self) -> int:
        """The number of folds, counting any that were skipped."""
        return int(self._scores.columns.str.startswith("fold_").sum())

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the held-out loss at each pair of penalties that was scored, and the winner."""
        return plots.loss_map(estimate_of(self.best), self._scores, self.best_index, ax)

    @cached_property
    def _baselines(self) -> list[Baseline]:
        return baselines(estimate_of(self.best), self._scores, self.best_index, self._splits)

    def summary(self, *, full: bool = False) -> tables.Summary:
        """The winner beside the lasso alone and no penalty, which are scored on the same folds when first asked for."""
        return tables.cv_summary(estimate_of(self.best), self._scores, self._baselines, full=full)

    def __repr__(self) -> str:
        kind = "refit" if self.best_params["refit"] else "raw fit"
        return (
            f"<CVResults: {counted(len(self._scores), 'candidate')}, {counted(self.n_folds, 'fold')}; "
            f"best is a {kind} with {counted(self.best.n_clusters, 'cluster')}, score {self.best_score:.4f}>"
        )
