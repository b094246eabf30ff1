"""Cross-validation by either route."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._runtime.parallel import Callback, blas_threads
from ..data.dependence.resampling import Split
from ..data.inputs import arguments
from ..data.sample import Sample
from .fast_search import search
from .folds import Fold, Folds
from .grid import Search, automatic_lambda_s
from .request import Request
from .selection import Choice, select
from .splits import splits
from .tree_path import recipes_for


@dataclass(frozen=True, eq=False)
class Validation:
    """The chosen candidate, the scores of all, and the training and test rows of each fold."""

    choice: Choice
    scores: pd.DataFrame
    divisions: tuple[Split, ...]


def _on_grid(
    sample: Sample, folds: list[Fold], request: Request, *, n_jobs: int | None, progress: bool | None
) -> tuple[Choice, pd.DataFrame]:
    lambda_s = automatic_lambda_s(sample, request.weightings[0]) if request.lambda_s is None else request.lambda_s
    recipes = recipes_for(sample, request.refit)
    grid = Search(sample, folds, request.weightings, lambda_s, request.lambda_c, recipes, request.options)
    scores = grid.run(n_jobs, progress)
    return select(grid, scores, request.rule, lambda_s_given=request.lambda_s is not None), scores


def cross_validate(
    sample: Sample,
    request: Request,
    folds: Any,
    seed: Any,
    *,
    n_jobs: Any,
    progress: Any,
    callback: Callback | None = None,
) -> Validation:
    """``callback`` belongs to a larger task that this is a part of, and may stop it."""
    sample.require_rows("Cross-validation, unlike fit_ic(),")
    n_jobs, progress = arguments.jobs(n_jobs), arguments.progress(progress)
    with blas_threads():
        divided = Folds(sample, splits(folds, sample, seed), named=folds is not None)
        if request.search == "fast":
            choice, scores = search(sample, divided, request, n_jobs=n_jobs, progress=progress, callback=callback)
        else:
            choice, scores = _on_grid(sample, divided.all(), request, n_jobs=n_jobs, progress=progress)
    return Validation(choice, scores, tuple(divided.divisions))
