"""What the results of all tuning share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..estimation.problem import Problem
from ..inference.covariance_type import CovarianceType
from ..tuning.selection import Choice
from .base import Results
from .fit import estimate_of
from .path import PathResults
from .penalized import PenalizedResults, labelled
from .structure import StructureResults


@dataclass(frozen=True, eq=False, repr=False)
class TunedResults(Results):
    """The chosen fit and the scores of all its rivals.

    Attributes
    ----------
    best : PenalizedResults or StructureResults
        The chosen candidate, fitted to all rows.
    best_index : int
        Its row in ``scores``.
    """

    best: PenalizedResults | StructureResults
    _path: PathResults | None
    _scores: pd.DataFrame
    best_index: int

    @property
    def _problem(self) -> Problem:
        problem = estimate_of(self.best).problem
        assert problem is not None
        return problem

    @cached_property
    def path(self) -> PathResults:
        """The path on all rows, with the weights and ``lambda_s`` of ``best``. It is walked when first asked for."""
        if self._path is not None:
            return self._path
        problem, best = self._problem.bounded(), estimate_of(self.best)
        points = problem.walk()
        points.warn_if_unconverged()
        if best.lambda_c:
            points = problem.with_point(points, best.lambda_c)
        return PathResults(problem, points)

    @property
    def scores(self) -> pd.DataFrame:
        """One row for each candidate. Lower is better; a score is NaN if the candidate has no estimate or was given up.

        The fast search scores by rough solves. So does ``fit_ic`` wherever a duality gap shows them to be close.
        """
        return self._scores.copy()

    @property
    def best_params(self) -> dict[str, Any]:
        """``refit``, and the arguments of ``fit``: ``k``, ``phi``, both penalties, and any ``pilot`` but the paper's.

        ``k`` and ``phi`` are None for given weights.
        """
        weighting = self._problem.weighting
        return {
            "k": None if weighting.given else weighting.k,
            "phi": None if weighting.given else weighting.phi,
            "lambda_c": self.best.lambda_c,
            "lambda_s": self.best.lambda_s,
            "refit": isinstance(self.best, StructureResults),
        } | ({} if weighting.pilot == "inverse" else {"pilot": weighting.pilot})

    if not TYPE_CHECKING:  # a type checker would take any attribute to exist

        def __getattr__(self, name: str) -> Any:
            message = f"{type(self).__name__!r} object has no attribute {name!r}"
            if not name.startswith("_") and any(hasattr(kind, name) for kind in (PenalizedResults, StructureResults)):
                message += f". That belongs to the chosen fit: use .best.{name}."
            raise AttributeError(message)


def chosen(choice: Choice, scores: pd.DataFrame) -> dict[str, Any]:
    """The fields of ``TunedResults``. There is a path only if the search walked one."""
    best: PenalizedResults | StructureResults = labelled(choice.raw)
    fit = choice.fit
    if fit.refit_options is not None:
        best = StructureResults(
            fit.sample, fit.matrix, True, CovarianceType(), fit.refit_options, labelled(choice.raw), None
        )
    path = None if choice.path is None else PathResults(choice.path.problem, choice.path.points)
    return {"best": best, "_path": path, "_scores": scores, "best_index": choice.row}
