"""Splits and draws rows so that those which depend on each other stay together."""

from __future__ import annotations

import numpy as np

from ..._runtime.arrays import Array
from ..rows import Rows
from .detect import Dependence

Split = tuple[Array, Array]
# Runs are this many times as long as those that estimate a variance best. Shorter ones understate it, which a test
# minds more than noise (Sun, Phillips and Jin 2008). By trial: it holds the test of groups on autoregressions.
CAUTION = 2.5


def run_length(n: int, mean_lag: float) -> float:
    """Of the runs that folds, draws and permutations keep whole, among ``n`` periods (Politis and White 2004).

    ``mean_lag`` is the mean distance between two periods, weighted by their autocorrelation.
    """
    return max(CAUTION * (1.5 * mean_lag**2 * n) ** (1 / 3), 1.0)


def _ranks(labels: Array) -> Array:
    return np.unique(labels, return_inverse=True)[1]


def _by_label(fold_of: Array, count: int) -> list[Split]:
    return [(np.flatnonzero(fold_of != fold), np.flatnonzero(fold_of == fold)) for fold in range(count)]


def _entity_folds(rows: Rows, count: int, rng: np.random.Generator) -> list[Split]:
    entity = _ranks(rows.entities)
    sizes = np.bincount(entity)
    count = min(count, len(sizes))
    # Dealt out from the largest down, so that the folds are about equally large.
    order = rng.permutation(len(sizes))
    order = order[np.argsort(-sizes[order], kind="stable")]
    return _by_label(np.argsort(order)[entity] % count, count)


def _block_folds(rows: Rows, count: int, dependence: Dependence) -> list[Split]:
    """Blocks of periods take turns in the folds. The training rows keep a distance from each block."""
    time = _ranks(rows.periods)
    length = int(time.max()) + 1
    count = min(count, length)
    n_blocks = count * max(int(length / (count * run_length(length, dependence.mean_lag))), 1)
    fold_of = np.arange(length) * n_blocks // length % count
    gap = int(min(dependence.autocorrelation_time, length / n_blocks / 4))
    splits = []
    for fold in range(count):
        near = np.convolve(fold_of == fold, np.ones(2 * gap + 1), mode="same") > 0
        splits.append((np.flatnonzero(~near[time]), np.flatnonzero(fold_of[time] == fold)))
    return splits


def folds(rows: Rows, dependence: Dependence, count: int, rng: np.random.Generator) -> list[Split]:
    """The training and the test rows of each fold. There are no more folds than entities."""
    if dependence.resampling_unit == "entities":
        return _entity_folds(rows, count, rng)
    if dependence.resampling_unit == "runs":
        return _block_folds(rows, count, dependence)
    return _by_label(rng.permutation(len(rows)) % count, count)


def holdout_mask(rows: Rows, resampling_unit: str, count: int, rng: np.random.Generator) -> Array:
    """Marks about ``count`` rows: the last periods, whole entities at random, or rows at random."""
    n = len(rows)
    if resampling_unit == "runs":
        return np.argsort(np.argsort(rows.periods, kind="stable")) >= n - count
    if resampling_unit == "rows":
        return rng.permutation(n) >= n - count
    entity = _ranks(rows.entities)
    place = rng.permutation(entity.max() + 1)[entity]
    held_out = np.cumsum(np.bincount(place))[:-1]  # at least one entity is left to fit
    taken = np.abs(held_out - count).argmin() if len(held_out) else 0
    return place <= taken


def block_length(n: int, dependence: Dependence) -> int:
    """Of a bootstrap's blocks, of which a draw has at least four."""
    if dependence.resampling_unit != "runs":
        return 1
    return int(np.clip(np.ceil(run_length(n, dependence.mean_lag)), 2, max(n // 4, 1)))


def circular_blocks(n: int, length: int, rng: np.random.Generator) -> Array:
    """The positions of one circular block bootstrap draw."""
    starts = rng.integers(n, size=-(-n // length))
    return ((starts[:, None] + np.arange(length)) % n).ravel()[:n]


def draw(rows: Rows, dependence: Dependence, rng: np.random.Generator) -> Array:
    """The positions of one bootstrap draw."""
    if dependence.resampling_unit == "entities":
        entity = _ranks(rows.entities)
        count = int(entity.max()) + 1
        times_drawn = np.bincount(rng.integers(count, size=count), minlength=count)
        return np.repeat(np.arange(len(rows)), times_drawn[entity])
    positions = circular_blocks(len(rows), block_length(len(rows), dependence), rng)
    return rows.time_order[positions] if dependence.resampling_unit == "runs" else positions


def subsample(rows: Rows, dependence: Dependence, share: float, rng: np.random.Generator) -> Array:
    """The positions of about this share of the rows: whole entities, one circular run of periods, or single rows."""
    if dependence.resampling_unit != "runs":
        return np.flatnonzero(holdout_mask(rows, dependence.resampling_unit, round(share * len(rows)), rng))
    time = _ranks(rows.periods)
    length = int(time.max()) + 1
    return np.flatnonzero((time - rng.integers(length)) % length < share * length)
