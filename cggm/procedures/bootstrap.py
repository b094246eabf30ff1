"""The bootstrap of a fit's clusters and edges."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._runtime import memory
from .._runtime.arrays import Array
from .._runtime.parallel import Callback, job_count, run_tasks
from ..clustering.build_problem import build_problem
from ..data import resampling
from ..data.inputs import arguments
from ..data.sample import Sample
from ..estimation.blockmatrix import BlockMatrix
from ..estimation.estimate import Estimate
from ..estimation.links import LinkMatrix
from ..estimation.options import PATH_TOL
from ..estimation.refitting import RefitOptions, refit
from ..exceptions import DataWarning, NoEstimateError, warn
from ..literals import Hold
from .partial_pooling import Lender


@dataclass(frozen=True, eq=False)
class Repeated:
    """A fit repeated on a draw. ``count`` is the number of clusters that the draw chose, if it was free to.

    ``links`` is set for a network.
    """

    matrix: BlockMatrix
    converged: bool
    count: int | None = None
    links: Array | None = None


@dataclass(frozen=True, eq=False)
class Draws:
    """Each draw's labels and own count, and the share of the draws in which each entry is not zero.

    For a network, ``links`` has a row for each draw and a column for each pair.
    """

    labels: Array
    edge_shares: Array
    n_failed: int
    counts: Array | None
    links: Array | None


Procedure = Callable[[Sample, Callback], Repeated]


@dataclass(frozen=True)
class Plan:
    """A seed for each draw, and how the draws are made and run. Without ``given_length``, the dependence decides."""

    seeds: list[int]
    given_length: int | None
    n_jobs: int | None
    progress: bool | None

    @classmethod
    def checked(
        cls,
        sample: Sample,
        n_boot: Any,
        *,
        block_length: Any,
        seed: Any,
        n_jobs: Any,
        progress: Any,
    ) -> Plan:
        sample.require_rows("The bootstrap")
        length = None if block_length is None else arguments.integer("block_length", block_length)
        if length is not None and length > (n := resampling.block_units(sample).max() + 1) // 2:
            units = "rows" if n == sample.nobs else "periods"
            raise ValueError(f"block_length must be at most half the {n} {units}, not {block_length}.")
        seeds = arguments.generator(seed).integers(2**62, size=arguments.integer("n_boot", n_boot)).tolist()
        return cls(seeds, length, arguments.jobs(n_jobs), arguments.progress(progress))

    def block_length(self, sample: Sample) -> int:
        return self.given_length or resampling.block_length(sample)


def resampled(sample: Sample, select: Callable[[Sample], Array]) -> Sample:
    """The sample of the selected rows. If it borrowed from other groups, it does so from selections of theirs."""
    own, *others = (each.subset(select(each)) for each in (sample, *sample.lenders))
    return Lender.of(others).lend(own, sample.borrowing) if others else own


def repeat_penalized(
    fit: Estimate,
    refit_options: RefitOptions | None,
    hold: str,
    sample: Sample,
    callback: Callback,
    *,
    boost: float = 1,
) -> Repeated:
    """The fit on other rows, with ``boost`` times its penalties."""
    assert fit.problem is not None
    assert fit.lambda_c is not None
    problem = build_problem(sample, fit.problem.weighting, boost * fit.problem.lambda_s, fit.problem.options)
    if hold == "lambda_c":
        matrix, converged = problem.solve(boost * fit.lambda_c, tol=PATH_TOL, callback=callback)
    else:
        points = problem.walk(callback=callback)
        # The point with the nearest count and, among those, the nearest penalty.
        i = np.lexsort([np.abs(points.lambdas - fit.lambda_c), np.abs(points.n_clusters - fit.n_clusters)])[0]
        matrix, converged = points.matrix(i), bool(points.converged[i])
    count = len(matrix.sizes) if hold == "lambda_c" else None
    if converged and refit_options is not None and (refit_options.prune or fit.is_network):
        matrix, converged = refit(problem.sample, matrix, refit_options, callback)
    links = LinkMatrix.of(Estimate(problem.sample, matrix, converged)).weights if fit.is_network and converged else None
    return Repeated(matrix, converged, count, links)


def penalized_procedure(fit: Estimate, refit_options: RefitOptions | None, hold: str, plan: Plan) -> Procedure:
    """Rebuilds the weights, and solves at the fit's penalty or walks to its count of clusters."""
    assert fit.problem is not None
    hold = arguments.choice("hold", hold, Hold)
    n_points = memory.TYPICAL_POINTS if hold == "n_clusters" else 0
    memory.require_solver(
        fit.sample.p, len(fit.problem.graph.weight), n_points, job_count(plan.n_jobs, len(plan.seeds))
    )
    memory.require(4 * fit.is_network * len(plan.seeds) * fit.sample.p**2, "Keeping each draw's links", "Lower n_boot.")
    return partial(repeat_penalized, fit, refit_options, hold)


def _draw(
    sample: Sample, procedure: Procedure, given_length: int | None, seed: int, callback: Callback
) -> tuple[Array, Array, int | None, Array | None] | str:
    """The labels, the packed K x K edges, the own count and the pairs' links of one draw, or why it has none."""
    try:
        select = partial(resampling.draw, rng=np.random.default_rng(seed), given_length=given_length)
        found = procedure(resampled(sample, select), callback)
    except NoEstimateError as error:
        return str(error)
    if not found.converged:
        return "The solver did not converge."
    links = None if found.links is None else found.links[np.triu_indices(sample.p, 1)].astype(np.float32)
    return found.matrix.labels.copy(), np.packbits(found.matrix.between != 0), found.count, links


def bootstrap(sample: Sample, procedure: Procedure, plan: Plan) -> Draws:
    """Repeat a procedure on each draw. Those that have no estimate are left out, with a warning."""
    task = partial(_draw, sample, procedure, plan.given_length)
    outcomes = run_tasks(task, plan.seeds, plan.n_jobs, plan.progress, "Bootstrap", processes=True)
    draws = [outcome for outcome in outcomes if not isinstance(outcome, str)]
    failures = [outcome for outcome in outcomes if isinstance(outcome, str)]
    if failures:
        message = f"{len(failures)} of {len(outcomes)} bootstrap draws have no estimate and are left out. {failures[0]}"
        if not draws:
            raise NoEstimateError(message)
        warn(message, DataWarning)
    edges = np.zeros((sample.p, sample.p))
    for labels, packed, *_ in draws:
        K = labels.max() + 1
        edges += np.unpackbits(packed, count=K * K).reshape(K, K)[np.ix_(labels, labels)]
    np.fill_diagonal(edges, len(draws))
    all_labels, _, counts, links = zip(*draws, strict=True)
    return Draws(
        labels=np.array(all_labels),
        edge_shares=edges / len(draws),
        n_failed=len(failures),
        counts=None if None in counts else np.array(counts),
        links=None if links[0] is None else np.array(links),
    )
