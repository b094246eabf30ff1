"""Fits each window of a table, and keeps of each only what cannot be rebuilt from the rows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._runtime.arrays import Array, to_correlation
from .._runtime.parallel import Callback, workers
from ..clustering.build_problem import build_problem
from ..clustering.find import ClusterSearch, find_tree, tree_of
from ..clustering.partition import fit_cut, fit_partition, refit_partition
from ..clustering.tracking import CHECKPOINTS, Numbering, Tracker
from ..clustering.tree import Tree
from ..data.sample import Sample
from ..data.windows import Windows
from ..estimation.blockmatrix import BlockMatrix
from ..estimation.estimate import Estimate, real_clusters
from ..estimation.refitting import RefitOptions
from ..estimation.weights import Weighting
from ..exceptions import warn_unconverged
from ..tuning.cross_validation import cross_validate
from ..tuning.request import CVRequest
from ..tuning.splits import for_many_samples
from ..tuning.tree_path import with_source
from .breaks import BreakTest

# The searches that are held at once: enough to keep a few workers busy, and more if they are small. No result changes.
LEAST_CHUNK = 16
CHUNK_ENTRIES = 2 * 10**6  # windows times p squared. A search keeps about ten such matrices, so this is 160 MB.
MOST_REUSES = 50  # windows that share one tuning. A judgement: by then tuning is a small share of the time.


@dataclass(frozen=True, eq=False)
class Tuning:
    """The candidate that cross-validation chose. ``refit_options`` is None for a penalised fit."""

    weighting: Weighting
    lambda_c: float
    lambda_s: float
    refit_options: RefitOptions | None
    fresh: bool  # whether this window's own folds chose it


@dataclass(frozen=True, eq=False)
class WindowFit:
    """One window's estimate. ``used`` has its columns, and ``within`` each cluster's mean correlation in its rows.

    ``pvalue`` is that of the break which changed the clusters since the last window, if there was one.
    """

    used: Array
    matrix: BlockMatrix
    signs: Array
    numbers: Array
    within: Array
    between: float
    nobs: int
    converged: bool
    shrunk: bool
    unrelated: Array | None = None
    tuning: Tuning | None = None
    pvalue: float | None = None

    @property
    def real(self) -> Array:
        return real_clusters(self.matrix.labels, self.unrelated)

    @classmethod
    def of(cls, fit: Estimate, used: Array, numbers: Array) -> WindowFit:
        sizes = fit.matrix.sizes
        means = BlockMatrix.average(to_correlation(fit.sample.S), fit.matrix.labels).between
        pairs = np.outer(sizes, sizes) - np.diag(sizes**2)
        return cls(
            used=used,
            matrix=fit.matrix,
            signs=fit.sample.orientation,
            numbers=numbers,
            within=np.where(sizes > 1, np.diag(means), np.nan),
            between=float((means * pairs).sum() / max(pairs.sum(), 1)),
            nobs=fit.sample.nobs,
            converged=fit.converged,
            shrunk=fit.shrunk,
        )


def _search(
    windows: Windows, signed: bool, item: tuple[int, bool], callback: Callback
) -> tuple[Array, Sample, ClusterSearch, Tree] | None:
    """The window's columns and what was found. None for a checkpoint without an estimate, that nobody asked for."""
    stop, reported = item
    window = windows.ending(stop)
    try:
        sample = window.sample()
    except ValueError:
        if reported:
            raise
        return None
    search = ClusterSearch.of(sample, signed=signed)
    tree = tree_of(sample, search)
    return window.used, sample.without_rows(), replace(search), tree  # the copy leaves behind what the search cached


def follow_clusters(
    windows: Windows, n_clusters: int | None, *, signed: bool, track: bool, n_jobs: int | None, progress: bool | None
) -> tuple[list[WindowFit], WindowFit | None]:
    """The windows' fits, and that of the last rows if no step ends with them.

    The windows and the checkpoints are searched side by side, and their clusters are then followed in order.
    """
    p = len(windows.source.columns.names)
    size, task = max(CHUNK_ENTRIES // p**2, LEAST_CHUNK), partial(_search, windows, signed)
    tracker, breaks, fits = Tracker(p, n_clusters), BreakTest(windows), dict[int, WindowFit]()
    reported, checkpoints = set(windows.spans[:, 1].tolist()), windows.checkpoints(CHECKPOINTS) if track else {}
    stops = sorted(reported | checkpoints.keys() | {windows.n_periods})
    with workers(n_jobs, progress, len(stops), "Windows", processes=True) as pool:
        for start in range(0, len(stops), size):
            chunk = [(stop, stop in reported) for stop in stops[start : start + size]]
            for (stop, _), searched in zip(chunk, pool.map(task, chunk), strict=True):
                if searched is None:
                    continue
                used, sample, search, tree = searched
                if track and stop not in checkpoints:
                    found = tracker.hold(used, search, tree)
                else:
                    breaks.advance(stop, checkpoints.get(stop, 0))
                    found = tracker.follow(used, search, tree, checkpoints.get(stop), breaks.confirms)
                if stop in reported or stop == windows.n_periods:
                    fit = fit_partition(sample, found.labels, found.signs, found.unrelated)
                    window = WindowFit.of(fit, used, found.numbers)
                    fits[stop] = replace(window, unrelated=found.unrelated, pvalue=breaks.pvalue)
                    breaks.pvalue = None
    return [fits.pop(stop) for stop in sorted(reported)], fits.get(windows.n_periods)


def fitted_alone(sample: Sample, *, tuned: bool, signed: bool) -> Estimate:
    if not tuned:
        return fit_cut(sample, tree := find_tree(sample, signed=signed), tree.best)
    return cross_validate(sample, CVRequest.automatic(sample), None, 0, n_jobs=None, progress=False).choice.fit


def _fit_like(last: Estimate, sample: Sample, callback: Callback) -> Estimate | None:
    """The fit of the next window with the last one's settings. None if they do not carry over."""
    assert last.problem is not None
    if not sample.names.equals(last.sample.names):
        return None
    if last.refit_options is not None:
        fit = refit_partition(sample, last.matrix.labels, last.sample.orientation, last.refit_options)
        return None if fit is None else with_source(fit, last)
    lambda_c = last.lambda_c or 0.0
    problem = build_problem(sample, last.problem.weighting, last.problem.lambda_s, last.problem.options)
    return Estimate.penalized(problem, *problem.solve(lambda_c, callback=callback), lambda_c)


def _tune_block(windows: Windows, folds: Any, seed: Any, stops: list[int], callback: Callback) -> list[WindowFit]:
    """Cross-validate the first window, and fit the others with its choice."""
    fits, fit = [], None
    for window in map(windows.ending, stops):  # cut only now, since a window may be a copy of the rows
        callback(0)
        sample = window.sample()
        fit = None if fit is None else _fit_like(fit, sample, callback)
        fresh = fit is None
        if fit is None:
            request = CVRequest.automatic(sample)
            fit = cross_validate(sample, request, folds, seed, n_jobs=1, progress=False, callback=callback).choice.fit
        assert fit.problem is not None
        tuning = Tuning(fit.problem.weighting, fit.lambda_c or 0.0, fit.problem.lambda_s, fit.refit_options, fresh)
        fits.append(replace(WindowFit.of(fit, window.used, fit.numbers), tuning=tuning))
    return fits


def tune_windows(
    windows: Windows, retune: int | None, folds: Any, seed: Any, *, n_jobs: int | None, progress: bool | None
) -> list[WindowFit]:
    """Penalties change slowly, so by default they are tuned anew once the window's rows have all been replaced."""
    folds, n_jobs = for_many_samples(folds, n_jobs)
    size = retune or int(np.clip(windows.turnover, 1, MOST_REUSES))
    stops, n_windows = windows.spans[:, 1].tolist(), len(windows.spans)
    blocks = [stops[start : start + size] for start in range(0, n_windows, size)]
    with workers(n_jobs, progress, len(blocks), "Windows", processes=True) as pool:
        fits = [fit for block in pool.map(partial(_tune_block, windows, folds, seed), blocks) for fit in block]
    if n_failed := sum(not fit.converged for fit in fits):
        warn_unconverged(f"{n_failed} of {n_windows} windows did not converge. See table['converged'].")
    numbering = Numbering(len(windows.source.columns.names))
    return [replace(fit, numbers=numbering.follow(fit.used, fit.matrix.labels)) for fit in fits]
