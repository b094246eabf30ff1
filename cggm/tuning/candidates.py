"""The candidates of the fast search, and the table of their scores."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.arrays import Array
from ..estimation.estimate import Estimate
from ..estimation.refitting import RefitOptions
from ..estimation.weights import Weighting
from .folds import Fold, Folds, fold_shares, score_columns


@dataclass(frozen=True, eq=False)
class Candidate:
    """A penalised fit or, with ``refit_options``, the refit of the clusters of ``source``.

    ``losses`` has its score on each of the first folds, and NaN where it has no estimate. ``agreement`` is the mean
    adjusted Rand index between a refit's clusters and those of the folds.
    """

    weighting: Weighting
    lambda_c: float
    lambda_s: float
    n_clusters: int
    losses: Array
    refit_options: RefitOptions | None = None
    agreement: float = np.nan
    source: Estimate | None = None

    def mean(self, folds: Sequence[Fold]) -> float:
        """Its loss on these first folds, which is infinite if it has no estimate in one."""
        mean = float(fold_shares(folds) @ self.losses[: len(folds)])
        return np.inf if np.isnan(mean) else mean


def setting_columns(
    p: int, weighting: Weighting, lambda_s: float, lambda_c: Any, refit_options: RefitOptions | None
) -> dict[str, Any]:
    """The columns with which a table of scores begins, for one value of ``lambda_c`` or for an array of them."""
    return {
        "k": weighting.k or p - 1,
        "phi": weighting.phi,
        "lambda_s": lambda_s,
        "lambda_c": lambda_c,
        "refit": refit_options is not None,
        **vars(refit_options or RefitOptions()),
    }


def score_table(candidates: Sequence[Candidate], folds: Folds) -> pd.DataFrame:
    """A row for each candidate. ``skipped`` counts the folds that did not score it.

    Folds differ far more than candidates do. So a candidate that was dropped early keeps, in ``mean``, its distance
    from the one that beat it.
    """
    counts = np.array([len(candidate.losses) for candidate in candidates])
    by_fold = np.full((len(candidates), len(folds)), np.nan)
    for row, candidate in zip(by_fold, candidates, strict=True):
        row[: len(candidate.losses)] = candidate.losses
    mean, error = np.full((2, len(candidates)), np.nan)
    for count in np.unique(counts).tolist():
        columns = score_columns(by_fold[counts == count, :count], folds.first(count))
        mean[counts == count], error[counts == count] = columns["mean"], columns["se"]
    if counts.min() < counts.max():
        finalist = int(np.argmax(counts))
        early = counts < counts.max()
        mean[early] += mean[finalist] - candidates[finalist].mean(folds.first(counts.min()))
    rows = [
        setting_columns(folds.sample.p, each.weighting, each.lambda_s, each.lambda_c, each.refit_options)
        for each in candidates
    ]
    return pd.DataFrame(
        {
            **{name: [row[name] for row in rows] for name in rows[0]},
            "n_clusters": [candidate.n_clusters for candidate in candidates],
            "mean": mean,
            "se": error,
            **{f"fold_{number}": column for number, column in enumerate(by_fold.T, 1)},
            "agreement": [candidate.agreement for candidate in candidates],
            "pilot": [candidate.weighting.pilot for candidate in candidates],
            "skipped": len(folds) - counts,
        }
    )
