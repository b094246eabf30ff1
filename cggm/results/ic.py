"""The result of tuning by an information criterion."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .. import plots, tables
from ..exceptions import counted
from .fit import estimate_of
from .tuned import TunedResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class ICResults(TunedResults, kind="ic"):
    """The fit with the least ``criterion``, as ``best``, and the criteria of all its rivals.

    Attributes
    ----------
    criterion : {"ebic", "bic", "aic"}
        What was minimised.
    gamma : float
        The extended BIC's weight on the size of the search.
    """

    criterion: str
    gamma: float

    @property
    def best_score(self) -> float:
        """The criterion of ``best``. Unlike ``best.aic`` and ``best.bic``, it uses the effective sample size."""
        return float(self._scores[self.criterion].iloc[self.best_index])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the criterion against the number of free values."""
        return plots.criterion_curve(self._scores, self.criterion, self.best_index, ax)

    def summary(self, *, full: bool = False) -> tables.Summary:
        """The chosen fit, its closest rivals and its strongest links."""
        return tables.ic_summary(
            estimate_of(self.best), self._scores, self.best_index, self.criterion, self.gamma, full=full
        )

    def __repr__(self) -> str:
        return (
            f"<ICResults: {counted(len(self._scores), 'candidate')}; best has "
            f"{counted(self.best.n_clusters, 'cluster')} and {counted(self.best.n_edges, 'edge')}, "
            f"{self.criterion.upper()} {self.best_score:.2f}>"
        )
