"""Tuning by an information criterion, which needs no rows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._runtime.arrays import Array
from .._runtime.parallel import blas_threads
from ..clustering import significance
from ..clustering.build_problem import build_problem
from ..clustering.find import plain_tree
from ..clustering.partition import refit_partition
from ..data.diagnostics.winsorize import winsorized
from ..data.sample import Sample
from ..estimation.estimate import Estimate
from ..estimation.options import Options
from ..estimation.problem import ROUGH_RESIDUAL, Problem
from ..estimation.refitting import RefitOptions
from ..estimation.rough import MIX_BELOW, Rough, Solution
from ..exceptions import GridWarning, NoEstimateError, warn, warn_unconverged
from . import empty_graph, tree_path
from .cv_loss import sensitivity
from .selection import Choice

RATIO = 2 ** (-1 / 3)  # between neighbouring values of lambda_s, so three to a halving; a judgement
MOST_PENALTIES = 120  # values of lambda_s. Their twelve decades outreach any S that is not singular.
MOST_IF_SINGULAR = 45  # about four decades; a judgement
# The rough solver's. At its default, dense fits' criteria are far off. The second is for a gap that is just too wide.
ROUGH_TOLS, MOST_STEPS = (2e-4, 5e-5), 200
ROUGH_GAP = 1e-4  # per variable. On real sets, the error of a rough fit's loss was at most a few times this.
PATIENCE = 6  # values of lambda_s past the best, after which a rise of the criterion ends the search; a judgement


@dataclass(frozen=True)
class Row:
    """A candidate's row in the table of scores."""

    lambda_s: float
    refit: bool
    prune: float
    n_clusters: int
    n_edges: int
    df_model: int
    llf: float
    aic: float
    bic: float
    ebic: float

    @classmethod
    def of(cls, fit: Estimate, gamma: float) -> Row:
        """The extended BIC charges for the choice of each link (Foygel and Drton 2010), and here of each merge too."""
        aic, bic = fit.effective_criteria
        merges = fit.sample.p - fit.n_clusters
        choices = (fit.n_edges + merges) * np.log(fit.n_clusters)
        return cls(
            lambda_s=fit.problem.lambda_s if fit.problem else 0.0,
            refit=fit.refit_options is not None,
            prune=fit.refit_options.prune if fit.refit_options else 0.0,
            n_clusters=fit.n_clusters,
            n_edges=fit.n_edges,
            df_model=fit.df_model,
            llf=fit.llf,
            aic=aic,
            bic=bic,
            ebic=float(bic + 4 * gamma * choices),
        )


def _rough_fit(problem: Problem, rough: Rough, state: Array | None) -> tuple[Estimate | None, Solution]:
    """No fit if the duality gap stays wide. Beside a near copy of a column, a small residual can hide a large error."""
    sample = problem.sample
    for tol in ROUGH_TOLS:
        solution = rough.solve(0.0, problem.lambda_s, state, tol=tol, maxiter=MOST_STEPS, mix_below=MIX_BELOW)
        if not solution.residual < ROUGH_RESIDUAL:
            break
        if matrix := problem.within_gap(solution, 0.0, ROUGH_GAP * sample.p / sensitivity(sample) ** 2):
            fit = Estimate(sample, matrix.scaled(1 / sample.unit), converged=False, problem=problem, lambda_c=0.0)
            return fit, solution
        state = solution.state
    return None, solution


def _block_fits(sample: Sample) -> Iterator[Estimate]:
    tree = plain_tree(sample)
    for count in tree_path.counts_to_try(sample):
        for prune in [0.0, tree_path.pruning_threshold(sample)]:
            fit = refit_partition(sample, tree.cut(count), tree.signs, RefitOptions(prune=prune))
            if fit is not None:
                yield fit


def _exact(base: Problem, lambda_s: float, state: Array | None = None) -> Estimate:
    problem = replace(base, lambda_s=lambda_s)
    return Estimate.penalized(problem, *problem.solve(0.0, rough_state=state), 0.0)


class _Candidates:
    """A row of criteria for each candidate, and the fits of those that have been solved exactly."""

    def __init__(self, criterion: str, gamma: float) -> None:
        self.criterion, self.gamma = criterion, gamma
        self.rows: list[Row] = []
        self.exact: dict[int, Estimate] = {}
        self.state: Array | None = None  # the rough solver's, at the leading lasso fit

    def add(self, fit: Estimate, *, exact: bool) -> None:
        if exact:
            self.exact[len(self.rows)] = fit
        self.rows.append(Row.of(fit, self.gamma))

    @property
    def scores(self) -> list[float]:
        return [getattr(row, self.criterion) for row in self.rows]

    @property
    def best(self) -> int:
        return int(np.argmin(self.scores))

    def exact_best(self, base: Problem) -> int:
        """Solve the leader exactly. That changes its criterion a little, and another may then lead and be solved."""
        while (best := self.best) not in self.exact:
            self.exact[best] = _exact(base, self.rows[best].lambda_s, self.state)
            self.rows[best] = Row.of(self.exact[best], self.gamma)
        return best


def _far_enough(candidates: _Candidates, sample: Sample) -> bool:
    """Whether smaller values of lambda_s are not worth trying.

    Under a strong factor the criterion has two dips: links enter in a crowd, and are worth their charge only later.
    So a fall is followed, unless S is singular, when it has no end. The plain inverse beats any fit with all links.
    """
    rows, scores = candidates.rows, candidates.scores
    past_best = len(rows) - candidates.best > PATIENCE
    if sample.singular:
        return past_best or len(rows) == MOST_IF_SINGULAR
    return (past_best and scores[-1] >= scores[-2]) or rows[-1].n_edges == sample.p * (sample.p - 1) // 2


def _add_lasso_fits(candidates: _Candidates, base: Problem) -> None:
    """From the empty graph down, and rough wherever that is close enough."""
    rough, last = base.rough(), None
    state: Array | None = rough.start_without_links()
    for lambda_s in (empty_graph.emptying_penalty(base.sample) * RATIO ** np.arange(MOST_PENALTIES)).tolist():
        fit, solution = _rough_fit(replace(base, lambda_s=lambda_s), rough, state)
        state = solution.state if solution.residual < ROUGH_RESIDUAL else None
        candidates.add(fit or _exact(base, lambda_s, state), exact=fit is None)
        if candidates.best == len(candidates.rows) - 1:
            candidates.state = state
        if fit and last:
            state = solution.ahead_of(last)
        last = solution if fit else None
        if _far_enough(candidates, base.sample):
            break
    if not base.sample.singular:
        candidates.add(_exact(base, 0.0), exact=True)


def _add_refits(candidates: _Candidates, sample: Sample) -> None:
    # The BIC's charge for thousands of entries would let blocks win even where they plainly do not hold. So would the
    # AIC of the lasso fit that the BIC prefers, which with few rows has next to no links.
    near = [row for i, row in enumerate(candidates.rows) if row.lambda_s == 0 or i <= candidates.best + PATIENCE]
    bar = min((row.aic for row in near), default=np.inf)
    for fit in _block_fits(sample):
        if fit.effective_criteria[0] <= bar and not (bar < np.inf and significance.leaves_much(fit)):
            candidates.add(fit, exact=True)


def _only_noise(sample: Sample, criterion: str) -> bool:
    """The test comes first, since it knows each pair's degrees of freedom, and one cluster would link every pair.

    A few rows in which many columns jump leave their pairs almost none, so the winsorised rows are tested too.
    """
    if criterion == "aic":
        return False
    return significance.no_structure(sample) and significance.no_structure(winsorized(sample) or sample)


def _search(candidates: _Candidates, sample: Sample, refit: bool | str, options: Options) -> tuple[Estimate, Estimate]:
    """Gather the candidates. Returns the winner's penalised fit and its final one."""
    base = build_problem(sample, empty_graph.WEIGHTS, 0.0, options)
    if refit is not True:
        _add_lasso_fits(candidates, base)
    if refit:
        _add_refits(candidates, sample)
    if not candidates.rows:
        raise NoEstimateError(f"No refit exists: {sample.why_singular()}. Use refit='best'.")
    fit = candidates.exact[candidates.exact_best(base)]
    if fit.refit_options is None:
        return fit, fit
    raw = tree_path.on_tree_path(sample, fit.n_clusters, options)
    return raw, tree_path.with_source(fit, raw)


def by_criterion(
    sample: Sample, criterion: str, gamma: float, refit: bool | str, options: Options
) -> tuple[Choice, pd.DataFrame]:
    """Lasso fits, and those refits of the tree's cuts that leave little, with an AIC no worse than the lasso's.

    There are no fits with a clustering penalty. A criterion counts free values, and drawing two variables closer
    without joining them lowers the likelihood while it leaves that count as it is.
    """
    with blas_threads(sample.p):
        candidates = _Candidates(criterion, gamma)
        if refit is not True and _only_noise(sample, criterion):
            raw = empty_graph.penalized(sample, options)
            fit = empty_graph.refitted(raw) if refit and sample.gaussian_covariance else raw
            candidates.add(fit, exact=True)
        else:
            raw, fit = _search(candidates, sample, refit, options)
    rows, best = candidates.rows, candidates.best
    if not fit.converged:
        warn_unconverged("The chosen fit did not converge; duality_gap bounds its error. Raise maxiter.")
    # Collinear columns have the same effect, and a warning of their own.
    if fit.refit_options is None and best >= MOST_IF_SINGULAR - PATIENCE and sample.sampling.dof < sample.p:
        advice = "Use criterion='ebic', or fit_cv()." if criterion != "ebic" else "Raise gamma, or use fit_cv()."
        warn(f"The {criterion.upper()} falls without end, as {sample.why_singular()}. {advice}", GridWarning)
    return Choice(row=best, score=getattr(rows[best], criterion), path=None, raw=raw, fit=fit), pd.DataFrame(rows)
