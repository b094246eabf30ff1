"""Cross-validation by either route."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._runtime.parallel import Callback, blas_threads
from ..data.diagnostics.outliers import suspects
from ..data.inputs import arguments
from ..data.resampling import Split
from ..data.sample import Sample
from .fast_search import search
from .folds import Fold, Folds
from .grid import GridSearch, automatic_lambda_s
from .request import CVRequest
from .selection import Choice, margin, select
from .splits import make_splits
from .tree_path import refit_variants_for

RACE_FROM = 40  # variables. With fewer, the whole grid takes seconds.
HOPELESS_ERRORS = 4  # standard errors of one fold's gap between two full matrices. A judgement.


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """The chosen candidate, the scores of all, and the training and test rows of each fold."""

    choice: Choice
    scores: pd.DataFrame
    splits: tuple[Split, ...]


def _hopeless(sample: Sample, n_folds: int) -> float | None:
    """The gap in the first fold from which a point is given up. None if there is to be no race.

    A gross outlier rules the fold that tests it, and the first fold knows nothing of that.
    """
    values = sample.require_rows("Cross-validation").values
    if sample.p < RACE_FROM or n_folds == 1 or suspects(values, dated=False, one_series=False):
        return None
    return float(HOPELESS_ERRORS * margin(sample, sample.p**2 // 2) * n_folds**0.5)


def _on_grid(
    sample: Sample, folds: list[Fold], request: CVRequest, *, n_jobs: int | None, progress: bool | None
) -> tuple[Choice, pd.DataFrame]:
    lambda_s = automatic_lambda_s(sample, request.weightings[0]) if request.lambda_s is None else request.lambda_s
    refit_variants = refit_variants_for(sample, request.refit)
    hopeless = _hopeless(sample, len(folds)) if request.lambda_c is None else None
    grid = GridSearch(
        sample, folds, request.weightings, lambda_s, request.lambda_c, refit_variants, request.options, hopeless
    )
    scores = grid.run(n_jobs, progress)
    return select(grid, scores, request.rule, lambda_s_given=request.lambda_s is not None), scores


def cross_validate(
    sample: Sample,
    request: CVRequest,
    folds: Any,
    seed: Any,
    *,
    n_jobs: Any,
    progress: Any,
    callback: Callback | None = None,
) -> CrossValidation:
    """``callback`` belongs to a larger task that this is a part of, and may stop it."""
    sample.require_rows("Cross-validation, unlike fit_ic(),")
    n_jobs, progress = arguments.jobs(n_jobs), arguments.progress(progress)
    with blas_threads():
        made = Folds(sample, make_splits(folds, sample, seed), named=folds is not None)
        if request.search == "fast":
            choice, scores = search(sample, made, request, n_jobs=n_jobs, progress=progress, callback=callback)
        else:
            choice, scores = _on_grid(sample, made.all(), request, n_jobs=n_jobs, progress=progress)
    return CrossValidation(choice, scores, tuple(made.splits))
