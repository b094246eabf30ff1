"""Tuning by an information criterion, which needs no rows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.parallel import blas_threads
from ..clustering.find import find_tree
from ..clustering.partition import refit_level
from ..clustering.pilots import build_problem
from ..data.sample import Sample
from ..estimation.blockmatrix import BlockMatrix
from ..estimation.estimate import Estimate
from ..estimation.problem import Options, Problem
from ..estimation.refitting import Recipe
from ..estimation.weights import Weighting
from ..exceptions import GridWarning, NoEstimateError, warn, warn_unconverged
from . import blocks
from .grid import automatic_lambda_s
from .selection import Choice

CRITERIA = ["ebic", "bic", "aic"]
WEIGHTS = Weighting(3, 1.0, pilot="shrunk")
RATIO, MOST_PENALTIES = 2 ** (-1 / 3), 45  # between neighbouring values of lambda_s, and their number
PATIENCE = 6  # values of lambda_s past the best, after which smaller ones are not tried


def criteria(fit: Estimate, gamma: float) -> dict[str, Any]:
    """The extended BIC charges for the choice of each link (Foygel and Drton 2010), and here of each merge too."""
    choices = (fit.n_edges + fit.sample.p - fit.n_clusters) * np.log(fit.n_clusters)
    row = {"lambda_s": fit.problem.lambda_s if fit.problem else 0.0, "refit": fit.recipe is not None}
    row |= {"prune": fit.recipe.prune if fit.recipe else 0.0, "n_clusters": fit.n_clusters, "n_edges": fit.n_edges}
    row |= {"df_model": fit.df_model, "llf": fit.llf, "aic": fit.aic, "bic": fit.bic}
    return row | {"ebic": float(fit.bic + 4 * gamma * choices)}


def _sparse_fits(base: Problem) -> Iterator[Estimate]:
    """Rough lasso fits, from the empty graph down."""
    sample, rough, state = base.sample, base.rough(double=True), None
    for lambda_s in 1.01 * automatic_lambda_s(sample, WEIGHTS)[-1] * RATIO ** np.arange(MOST_PENALTIES):
        solution = rough.solve(0.0, lambda_s, state, tol=1e-4, maxiter=200)
        matrix = BlockMatrix(np.arange(sample.p, dtype=np.intc), solution.positive_values() / sample.unit)
        yield Estimate(sample, matrix, False, replace(base, lambda_s=float(lambda_s)), 0.0)
        state = solution.state


def _block_fits(sample: Sample) -> Iterator[Estimate]:
    tree = find_tree(sample)
    for count in blocks.counts_to_try(sample):
        for prune in [0.0, float(np.sqrt(np.log(sample.effective_nobs)))][:count]:
            if fit := refit_level(sample, tree.cut(count), tree.signs, Recipe(prune)):
                yield fit


def _exact(base: Problem, lambda_s: float) -> Estimate:
    problem = replace(base, lambda_s=lambda_s)
    return Estimate.penalized(problem, *problem.solve(0.0), 0.0)


def by_criterion(
    sample: Sample, criterion: str, gamma: float, refit: bool | str, options: Options
) -> tuple[Choice, pd.DataFrame]:
    """Lasso fits, and those refits of the tree's levels whose AIC is no worse than the best lasso fit's.

    A penalty that only draws variables closer frees no fewer values, so no criterion would pay for it.
    """
    with blas_threads(sample.p):
        base, rows, fits = build_problem(sample, WEIGHTS, 0.0, options), [], {}
        for rough in _sparse_fits(base) if refit is not True else []:
            rows.append(criteria(rough, gamma))
            if len(rows) - np.argmin([row[criterion] for row in rows]) > PATIENCE:
                break
        if refit is not True and not sample.singular:
            fits[len(rows)] = _exact(base, 0.0)
            rows.append(criteria(fits[len(rows)], gamma))
        # The BIC's charge for thousands of entries would let blocks win even where they plainly do not hold.
        bar = min(rows, key=lambda row: row[criterion])["aic"] if rows else np.inf
        for fit in _block_fits(sample) if refit else []:
            if fit.aic <= bar:
                fits[len(rows)] = fit
                rows.append(criteria(fit, gamma))
        if not rows:
            raise NoEstimateError(f"No refit exists: {sample.why_singular()}. Use refit='best'.")
        while (best := int(np.argmin([row[criterion] for row in rows]))) not in fits:
            fits[best] = _exact(base, rows[best]["lambda_s"])
            rows[best] = criteria(fits[best], gamma)
        raw = fit = fits[best]
        if fit.recipe is not None:
            fit = blocks.with_source(fit, raw := blocks.on_tree_path(sample, fit.n_clusters, options))
    if not fit.converged:
        warn_unconverged("The chosen fit did not converge; duality_gap bounds its error. Raise maxiter.")
    # Collinear columns have the same effect, and a warning of their own.
    if fit.recipe is None and best >= MOST_PENALTIES - PATIENCE and sample.dof < sample.p:
        advice = "Use criterion='ebic', or fit_cv()." if criterion != "ebic" else "Raise gamma, or use fit_cv()."
        warn(f"The {criterion.upper()} falls without end, as {sample.why_singular()}. {advice}", GridWarning)
    return Choice(best, rows[best][criterion], None, raw, fit), pd.DataFrame(rows)
