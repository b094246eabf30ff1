"""The fast cross-validation: rough scores at a few pairs of penalties, refits of the tree, and one exact fit."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from .._runtime import memory
from .._runtime.arrays import Array
from .._runtime.parallel import Callback, Workers, job_count, workers
from ..clustering import significance
from ..clustering.build_problem import build_problem
from ..clustering.find import plain_tree
from ..clustering.partition import fit_cut
from ..data.sample import Sample
from ..estimation.estimate import Estimate
from ..estimation.refitting import RefitOptions
from ..estimation.weights import Weighting
from ..exceptions import NoEstimateError, warn_unconverged
from . import compass, empty_graph, tree_path, tree_refits
from .candidates import Candidate, score_table
from .cv_loss import LEAST_GAIN, CVLoss, likely_penalties, penalty_scales
from .folds import Fold, Folds
from .request import CVRequest
from .selection import Choice, by_rule, warn_at_edges

# Over the root of p, the independent test rows that rank penalties about as well as all rows do. An empirical rule.
ENOUGH_ROWS = 1150


def _is_quick(folds: Folds, request: CVRequest) -> bool:
    """Whether the caller left both the folds and the penalties to the search, and the data hold something.

    In noise the loss is flat, and a quick search would stop with false links.
    """
    automatic = not folds.named and request.lambda_c is None and request.lambda_s is None
    return automatic and not significance.no_structure(folds.sample)


def _leading_count(folds: Folds, request: CVRequest) -> int:
    """How many folds score the penalised fits."""
    if not _is_quick(folds, request):
        return len(folds)
    sample = folds.sample
    rows_in_fold = sample.sampling.independent_nobs / len(folds)
    return min(int(np.ceil(ENOUGH_ROWS / np.sqrt(sample.p) / rows_in_fold)), len(folds))


@dataclass(eq=False)
class _FastSearch:
    """One search. ``state`` is the rough solver's, in the first fold, at the best penalised fit so far."""

    sample: Sample
    folds: Folds
    request: CVRequest
    pool: Workers
    candidates: list[Candidate] = field(default_factory=list)
    least: float = np.inf
    state: Array | None = None
    exact: dict[int, tuple[Estimate, Estimate] | None] = field(default_factory=dict)

    def _cv_loss(self, folds: list[Fold], weighting: Weighting) -> CVLoss:
        boost = self.folds.rows_per_training_row if _is_quick(self.folds, self.request) else 1.0
        return CVLoss(folds, weighting, self.request.options, self.pool, boost=boost)

    def _search_penalties(self, weighting: Weighting, leading: list[Fold]) -> None:
        sample, request = self.sample, self.request
        cv_loss = self._cv_loss(leading, weighting)
        lambda_c, lambda_s = penalty_scales(sample)
        around = partial(compass.Axis.around, singular=sample.singular)
        axes = around(lambda_c, request.lambda_c), around(lambda_s, request.lambda_s)
        if quick := _is_quick(self.folds, request):
            lambda_c, lambda_s = likely_penalties(sample)
            axes = axes[0].starting_at(lambda_c), axes[1].starting_at(lambda_s)
        explore = compass.quick if quick else compass.thorough
        explore(compass.Lattice(cv_loss.loss, axes, LEAST_GAIN * sample.p))
        self.candidates += cv_loss.candidates
        if cv_loss.least < self.least:
            self.least, self.state = cv_loss.least, cv_loss.states[0]

    def _finish_best(self, leading: list[Fold]) -> None:
        """Score the best penalised fit on the other folds too, so that refits meet it on equal terms."""
        rest = self.folds.all()[len(leading) :]
        if not rest or not self.candidates:
            return
        row = int(np.argmin([candidate.mean(leading) for candidate in self.candidates]))
        best = self.candidates[row]
        later = self._cv_loss(rest, best.weighting).score(best.lambda_c, best.lambda_s)
        self.candidates[row] = replace(best, losses=np.r_[best.losses, later.losses])

    def _refits_stand_a_chance(self, leading: list[Fold], refit_options: RefitOptions) -> bool:
        if not self.candidates:
            return True
        if _is_quick(self.folds, self.request) and tree_refits.far_behind(self.sample, leading, self.least):
            return False
        return tree_refits.could_win(self.sample, leading, refit_options, self.least)

    @property
    def _needs_empty_refit(self) -> bool:
        """In noise, any refit beats a penalised covariance matrix by its variances, even one that links all pairs."""
        sample, request = self.sample, self.request
        automatic = request.refit == "best" and request.lambda_c is None and request.lambda_s is None
        return automatic and sample.gaussian_covariance and significance.no_structure(sample)

    def _add_empty_refit(self) -> None:
        options = self.request.options
        losses = [
            empty_graph.refitted(empty_graph.penalized(f.train, options)).loss(f.held_out) for f in self.folds.all()
        ]
        raw = empty_graph.penalized(self.sample, options)
        assert raw.problem is not None
        self.exact[len(self.candidates)] = raw, empty_graph.refitted(raw)
        self.candidates.append(
            Candidate(empty_graph.WEIGHTS, 0.0, raw.problem.lambda_s, self.sample.p, np.array(losses), RefitOptions())
        )

    def run(self) -> None:
        """Gather the candidates. Refits join only if they stand a chance, and then every fold counts."""
        sample, request = self.sample, self.request
        leading = self.folds.first(_leading_count(self.folds, request))
        kinds = tree_path.refit_variants_for(sample, request.refit)
        if None in kinds:
            for weighting in request.weightings:
                self._search_penalties(weighting, leading)
        refit_variants = [refit_options for refit_options in kinds if refit_options is not None]
        if self._needs_empty_refit:
            self._add_empty_refit()
        elif refit_variants and self._refits_stand_a_chance(leading, refit_variants[-1]):
            self._finish_best(leading)
            self.candidates += tree_refits.candidates(
                sample, self.folds.all(), refit_variants, request.options, self.pool
            )

    def _solve(self, candidate: Candidate) -> tuple[Estimate, Estimate] | None:
        """The candidate's penalised fit and its final one, on all rows. None if it has no estimate there."""
        if candidate.source is not None:
            fit = fit_cut(self.sample, plain_tree(self.sample), candidate.n_clusters, candidate.refit_options)
            return None if fit.shrunk else (candidate.source, tree_path.with_source(fit, candidate.source))
        problem = build_problem(self.sample, candidate.weighting, candidate.lambda_s, self.request.options)
        state = self.state if problem.sample.signs is None else None
        matrix, converged = problem.solve(candidate.lambda_c, callback=self.pool.stop, rough_state=state)
        raw = Estimate.penalized(problem, matrix, converged, candidate.lambda_c)
        return raw, raw

    def _leader(self, means: Array, marked: Array) -> Choice | None:
        """The best of the marked candidates that has an estimate on all rows."""
        rows = np.flatnonzero(marked & ~np.isnan(means))
        for row in rows[means[rows].argsort(kind="stable")].tolist():
            if row not in self.exact:
                self.exact[row] = self._solve(self.candidates[row])
            if (fits := self.exact[row]) is not None:
                return Choice(row=row, score=float(means[row]), path=None, raw=fits[0], fit=fits[1])
        return None

    def choose(self, scores: pd.DataFrame) -> Choice:
        best = by_rule(self.sample, scores, self.request.rule, partial(self._leader, scores["mean"].to_numpy()))
        if best is None:
            raise NoEstimateError("No candidate has an estimate in every fold. Use larger penalties, or search='grid'.")
        return best


def _edge_count(weighting: Weighting, p: int) -> int:
    return len(weighting.given.weight) if weighting.given else min(weighting.k or p, p // 2) * p


def search(
    sample: Sample,
    folds: Folds,
    request: CVRequest,
    *,
    n_jobs: int | None,
    progress: bool | None,
    callback: Callback | None = None,
) -> tuple[Choice, pd.DataFrame]:
    """The chosen candidate, and a row of scores for each that was tried."""
    n_edges = max(_edge_count(weighting, sample.p) for weighting in request.weightings)
    n_leading = _leading_count(folds, request)
    memory.require_solver(sample.p, n_edges * n_leading, jobs=job_count(n_jobs, n_leading))
    with workers(n_jobs, progress, None, "Cross-validation", callback) as pool:
        fast = _FastSearch(sample, folds, request, pool)
        fast.run()
        if not fast.candidates:
            raise NoEstimateError(f"No estimate exists without a penalty: {sample.why_singular()}.")
        scores = score_table(fast.candidates, folds)
        choice = fast.choose(scores)
    scores.loc[choice.row, "n_clusters"] = choice.fit.n_clusters
    if not choice.fit.converged:
        warn_unconverged(
            "The chosen fit did not converge; duality_gap bounds its error. Raise maxiter, or standardize the columns."
        )
    if choice.fit.refit_options is None:
        warn_at_edges(choice.raw, request.lambda_c, request.lambda_s)
    return choice, scores
