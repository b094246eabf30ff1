"""The result of cross-validation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from .. import plots, tables
from ..estimation.inference import Errors
from ..exceptions import counted
from ..tuning.selection import Candidate
from .base import Results
from .fit import estimate_of
from .path import PathResults
from .penalized import PenalizedResults, labelled
from .structure import StructureResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class CVResults(Results, kind="cv"):
    """The chosen fit and the scores of all its rivals.

    Attributes
    ----------
    best : PenalizedResults or StructureResults
        The chosen candidate, fitted to all rows.
    path : PathResults
        The path on all rows that holds it.
    best_index : int
        Its row in ``scores``.
    """

    best: PenalizedResults | StructureResults
    path: PathResults
    _scores: pd.DataFrame
    best_index: int

    @property
    def scores(self) -> pd.DataFrame:
        """One row for each candidate. Lower is better; ``mean`` is NaN if any fold has no estimate."""
        return self._scores.copy()

    @property
    def best_score(self) -> float:
        return float(self._scores["mean"].iloc[self.best_index])

    @property
    def best_params(self) -> dict[str, Any]:
        """``k``, ``phi``, ``lambda_c``, ``lambda_s`` and ``refit``. The first two are None for given weights."""
        problem = estimate_of(self.best).problem
        assert problem is not None
        weighting = problem.weighting
        return {
            "k": None if weighting.given else weighting.k,
            "phi": None if weighting.given else weighting.phi,
            "lambda_c": self.best.lambda_c,
            "lambda_s": self.best.lambda_s,
            "refit": isinstance(self.best, StructureResults),
        }

    @property
    def n_folds(self) -> int:
        return int(self._scores.columns.str.startswith("fold_").sum())

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the best score at each number of clusters, for raw fits and refits."""
        return plots.score_profiles(estimate_of(self.best), self._scores, self.best_index, ax)

    def summary(self) -> tables.Summary:
        return tables.cv_summary(estimate_of(self.best), self._scores, self.best_index)

    def __repr__(self) -> str:
        kind = "refit" if self.best_params["refit"] else "raw fit"
        return (
            f"<CVResults: {counted(len(self._scores), 'candidate')}, {counted(self.n_folds, 'fold')}; "
            f"best is a {kind} with {counted(self.best.n_clusters, 'cluster')}, score {self.best_score:.4f}>"
        )


def cv_results(chosen: Candidate, scores: pd.DataFrame) -> CVResults:
    best: PenalizedResults | StructureResults = labelled(chosen.raw)
    if chosen.fit.recipe is not None:
        best = StructureResults(chosen.fit.sample, chosen.fit.matrix, True, Errors(), chosen.fit.recipe, best, None)
    return CVResults(best, PathResults(chosen.path.problem, chosen.path.points), scores, chosen.row)
