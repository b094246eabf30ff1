"""Cross-validation by either route."""

from __future__ import annotations

from typing import Any

import pandas as pd

from .._runtime.parallel import blas_threads
from ..data import arguments
from ..data.sample import Sample
from .blocks import recipes_for
from .folds import make_folds
from .grid import Search, automatic_lambda_s
from .request import Request
from .search import search
from .selection import Choice, select
from .splits import splits


def cross_validate(
    sample: Sample, request: Request, folds: Any, seed: Any, n_jobs: Any, progress: Any
) -> tuple[Choice, pd.DataFrame]:
    """The chosen candidate, and the scores of all."""
    sample.require_rows("Cross-validation, unlike fit_ic(),")
    n_jobs, progress = arguments.jobs(n_jobs), arguments.progress(progress)
    with blas_threads():
        folds = make_folds(sample, splits(folds, sample, seed))
        if request.search == "fast":
            return search(sample, folds, request, n_jobs, progress)
        lambda_s = automatic_lambda_s(sample, request.weightings[0]) if request.lambda_s is None else request.lambda_s
        recipes = recipes_for(sample, request.refit)
        grid = Search(sample, folds, request.weightings, lambda_s, request.lambda_c, recipes, request.options)
        scores = grid.run(n_jobs, progress)
        return select(grid, scores, request.rule, request.lambda_s is not None), scores
