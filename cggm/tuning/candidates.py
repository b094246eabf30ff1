"""The candidates of the fast search, and the table of their scores."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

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


def _settings(candidate: Candidate, p: int) -> dict[str, float]:
    refit_options = candidate.refit_options or RefitOptions()
    return {
        "k": candidate.weighting.k or p - 1,
        "phi": candidate.weighting.phi,
        "lambda_s": candidate.lambda_s,
        "lambda_c": candidate.lambda_c,
        "refit": candidate.refit_options is not None,
        "prune": refit_options.prune,
        "debias": refit_options.debias,
        "n_clusters": candidate.n_clusters,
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
    settings = [_settings(candidate, folds.sample.p) for candidate in candidates]
    return pd.DataFrame(
        {
            **{name: [row[name] for row in settings] for name in settings[0]},
            "mean": mean,
            "se": error,
            **{f"fold_{number}": column for number, column in enumerate(by_fold.T, 1)},
            "agreement": [candidate.agreement for candidate in candidates],
            "pilot": [candidate.weighting.pilot for candidate in candidates],
            "skipped": len(folds) - counts,
        }
    )
