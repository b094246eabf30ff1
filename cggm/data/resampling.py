"""Splits and draws rows so that those which depend on each other stay together.

Each part is a selection, as ``Rows.select`` takes it. Under frequency weights the copies of a row are dealt out one by
one, as repeated rows would be.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._runtime.arrays import Array
from .._runtime.cache import cached_while_alive
from .dependence.record import Dependence
from .rows import Rows, ranks_of
from .sample import Sample

Split = tuple[Array, Array]
# Runs are this many times as long as those that estimate a variance best. Shorter ones understate it, which a test
# minds more than noise (Sun, Phillips and Jin 2008). By trial: it holds the test of groups on autoregressions.
CAUTION = 2.5


def run_length(n: int, mean_lag: float) -> float:
    """Of the runs that folds, draws and permutations keep whole, among ``n`` periods (Politis and White 2004).

    ``mean_lag`` is the mean distance between two periods, weighted by their autocorrelation.
    """
    return max(CAUTION * (1.5 * mean_lag**2 * n) ** (1 / 3), 1.0)


@cached_while_alive
def units_of(sample: Sample, unit: str) -> Array:
    """Each row's number from zero among the ``"rows"`` or the ``"entities"``; for ``"runs"``, its period's.

    Random choices are made by these numbers, so they must not depend on the order of keyed rows or on the entities'
    names. Entities, and rows that share a period, are therefore put in order of their standardised size.
    """
    rows, sampling = sample.require_rows("Resampling"), sample.sampling
    if unit == "runs" or (sampling.n_entities == 1 and sampling.n_periods == len(rows) and unit == "rows"):
        return ranks_of(rows.periods)
    sizes = np.nansum(sample.standardized_rows().values ** 2, axis=1)
    of_entity = np.bincount(rows.entities, rows.row_weights * sizes / rows.total)[rows.entities]
    timed = sampling.dated or sample.settings.in_time or sample.dependence.serial_correlation
    order = np.lexsort([sizes.round(9), rows.periods * timed, rows.entities, of_entity.round(12)])
    places = np.argsort(order)
    return places if unit == "rows" else pd.factorize(rows.entities[order])[0][places]


def _selection(rows: Rows, taken: Array) -> Array:
    """``taken`` is how many copies of each row are in it."""
    taken = taken.astype(np.int64)
    if rows.counts:
        return np.column_stack([np.flatnonzero(taken), taken[taken > 0]])
    return np.repeat(np.arange(len(rows)), taken)


def _sizes(rows: Rows, units: Array) -> Array:
    """The observations in each unit."""
    return np.bincount(units, rows.copies).astype(np.int64)


def _block_folds(length: int, count: int, dependence: Dependence) -> tuple[Array, Array]:
    """Blocks of periods take turns in the folds. The training periods keep a distance from each block."""
    n_blocks = count * max(int(length / (count * run_length(length, dependence.mean_lag))), 1)
    tests = np.arange(length) * n_blocks // length % count == np.arange(count)[:, None]
    gap = int(min(dependence.autocorrelation_time, length / n_blocks / 4))
    return np.array([np.convolve(test, np.ones(2 * gap + 1), mode="same") == 0 for test in tests]), tests


def folds(sample: Sample, count: int, rng: np.random.Generator) -> list[Split]:
    """The training and the test rows of each fold. There are no more folds than entities, or periods."""
    rows, unit = sample.require_rows("Cross-validation"), sample.dependence.resampling_unit
    units = units_of(sample, unit)
    sizes = _sizes(rows, units)
    if unit == "rows" and rows.counts:
        dealt = rng.multinomial(sizes, np.full(count, 1 / count))[units].T
        return [(_selection(rows, rows.copies - test), _selection(rows, test)) for test in dealt]
    count = min(count, len(sizes))
    if unit == "runs":
        trains, tests = _block_folds(len(sizes), count, sample.dependence)
    else:
        places = rng.permutation(len(sizes))
        if unit == "entities":  # dealt out from the largest down, so that the folds are about equally large
            places = np.argsort(places[np.argsort(-sizes[places], kind="stable")])
        tests = places % count == np.arange(count)[:, None]
        trains = ~tests
    return [
        (_selection(rows, train[units] * rows.copies), _selection(rows, test[units] * rows.copies))
        for train, test in zip(trains, tests, strict=True)
    ]


def holdout(sample: Sample, unit: str, share: float, rng: np.random.Generator) -> Split:
    """The other rows, and about this share of all: the last periods, whole entities at random, or rows at random."""
    rows, units = sample.require_rows("holdout"), units_of(sample, unit)
    sizes = _sizes(rows, units)
    count = round(share * sizes.sum())
    if unit == "rows" and rows.counts:
        held = rng.multivariate_hypergeometric(sizes, count)[units]
    else:
        places = (len(sizes) - 1 - (np.arange(len(sizes)) if unit == "runs" else rng.permutation(len(sizes))))[units]
        taken = np.cumsum(_sizes(rows, places))[:-1]  # at least one unit is left to fit
        last = np.abs(taken - count).argmin() if len(taken) else 0
        held = np.where(places <= last, rows.copies, 0)
    return _selection(rows, rows.copies - held), _selection(rows, held)


def block_units(sample: Sample) -> Array:
    """What a bootstrap's blocks run along: each entity's rows in turn, or whole periods if their rows are related."""
    by_rows = sample.sampling.n_entities > 1 and not sample.dependence.by_period
    return units_of(sample, "rows" if by_rows else "runs")


def block_length(sample: Sample) -> int:
    """Of a bootstrap's blocks, of which a draw has at least four."""
    if sample.dependence.resampling_unit != "runs":
        return 1
    n = int(block_units(sample).max()) + 1
    return int(np.clip(np.ceil(run_length(n, sample.dependence.mean_lag)), 2, max(n // 4, 1)))


def draw(sample: Sample, rng: np.random.Generator, *, given_length: int | None = None) -> Array:
    """One bootstrap draw: of rows, of entities, or of circular blocks (Politis and Romano 1992)."""
    rows, length = sample.require_rows("The bootstrap"), given_length or block_length(sample)
    unit = "rows" if given_length else sample.dependence.resampling_unit
    units = block_units(sample) if length > 1 else units_of(sample, unit)
    sizes = _sizes(rows, units)
    if unit == "rows" and length == 1 and rows.counts:
        return _selection(rows, rng.multinomial(sizes.sum(), sizes / sizes.sum())[units])
    n = len(sizes)
    drawn = (rng.integers(n, size=-(-n // length))[:, None] + np.arange(length)).ravel()[:n] % n
    return _selection(rows, np.bincount(drawn, minlength=n)[units] * rows.copies)


def subsample(sample: Sample, rng: np.random.Generator, *, share: float) -> Array:
    """About this share of the rows: whole entities, one circular run of periods, or single rows."""
    rows, unit = sample.require_rows("Dropping rows"), sample.dependence.resampling_unit
    if unit != "runs":
        return holdout(sample, unit, share, rng)[1]
    length = sample.sampling.n_periods
    return _selection(rows, ((units_of(sample, unit) - rng.integers(length)) % length < share * length) * rows.copies)
