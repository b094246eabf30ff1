"""Finds cells that would poison a fit: values that no process behind the column gave, and runs of a stale one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._runtime.arrays import Array

# A column with fewer values is not judged. A judgement.
MIN_ROWS = 20
# In robust standard deviations. The worst real days of two decades of stocks and currencies stay under this.
EXTREME = 50.0
# Real crashes do pass this, so a cell between the two needs a wider gap. A judgement.
LARGE = 15.0
# The least ratio of an extreme cell to the column's largest ordinary one. A judgement.
GAP_WHEN_EXTREME = 2.5
# The same for a large cell. A judgement.
GAP_WHEN_LARGE = 7.0
# The same for a return that is that of a split of the shares. A judgement.
GAP_WHEN_SPLIT = 4.0
# The median size of a row's cells, from which the whole market moved. A judgement.
CRASH = 3.0
# No crash excuses a cell of this size. A judgement.
BEYOND_ANY_CRASH = 4 * EXTREME
# The usual ratios of a split of shares.
SPLITS = np.array([2.0, 3, 4, 5, 10])
# The 90% quantile of a standard normal's absolute value.
NORMAL_NINTH_DECILE = 1.645
# The fewest equal values in a row that are stale: two weeks of trading days. A judgement.
MIN_RUN = 10
# The share of repeated values from which a series stands still by nature. A judgement.
PEGGED = 0.3
# A stale run is less likely than this, at the rate at which the column repeats elsewhere. A judgement.
RUN_CHANCE = 1e-9


@dataclass(frozen=True)
class Suspect:
    """Some ``rows`` of one ``column``, which are a ``stale`` run or else outliers of about this ``size``."""

    column: int
    rows: tuple[int, ...]
    stale: bool
    size: float = 0.0


def _sizes(columns: Array) -> Array:
    """Each cell's distance from its column's median, in standard deviations that ties and outliers do not change."""
    each = np.arange(len(columns))
    n_seen = np.count_nonzero(~np.isnan(columns), axis=1)
    medians = np.sort(columns, axis=1)[each, n_seen // 2]  # gaps sort last
    distances = np.nan_to_num(np.abs(columns - medians[:, None]))
    n_apart = np.count_nonzero(distances, axis=1)
    ninth_deciles = np.sort(distances, axis=1)[each, -1 - n_apart // 10]
    return distances / np.where(n_apart < MIN_ROWS / 2, np.inf, ninth_deciles / NORMAL_NINTH_DECILE)[:, None]


def _like_a_split(values: Array, scale: float) -> bool:
    """Whether returns, simple or log and in any usual unit, are those of a split of the shares."""
    for unit in (1, 100):
        for jumps in (np.log(SPLITS), -np.log(SPLITS), 1 / SPLITS - 1, SPLITS - 1):
            if scale < 0.1 * unit and (np.abs(values[:, None] - unit * jumps).min(axis=1) < 2.5 * scale).all():
                return True
    return False


def _only_skewed(column: Array, outlying: Array) -> bool:
    """Whether large values of a positive column, such as incomes, are ordinary on a log scale."""
    rest = column[~outlying & ~np.isnan(column)]
    if (rest < 0).any() or (column[outlying] <= rest.max()).any() or not (rest > 0).any():
        return False
    logs = np.log(rest[rest > 0])
    return bool(np.log(column[outlying].min()) - np.median(logs) < max(6 * logs.std(), np.log(10)))


def _outliers(j: int, column: Array, sizes: Array, crashes: Array) -> Suspect | None:
    """The cells that a wide gap separates from all others, unless a crash or skewness explains them."""
    for limit, gap in [(EXTREME, GAP_WHEN_EXTREME), (LARGE, GAP_WHEN_LARGE)]:
        outlying = sizes > limit
        if not outlying.any():
            continue
        in_crashes = crashes[outlying].all() and sizes.max() < BEYOND_ANY_CRASH
        if in_crashes or _only_skewed(column, outlying):
            continue
        ratio = sizes[outlying].min() / sizes[~outlying].max()
        scale = float(np.nanstd(column[~outlying]))
        if ratio > gap or (ratio > GAP_WHEN_SPLIT and _like_a_split(column[outlying], scale)):
            return Suspect(j, tuple(np.flatnonzero(outlying).tolist()), stale=False, size=float(sizes.max()))
    return None


def _stale_run(j: int, column: Array, *, dated: bool) -> Suspect | None:
    """A run at either end, or a long one anywhere. In undated rows only zeros count, among values of both signs."""
    seen = np.flatnonzero(~np.isnan(column))
    repeats = column[seen[1:]] == column[seen[:-1]]
    edges = np.r_[0, np.flatnonzero(~repeats) + 1, len(seen)]
    lengths = np.diff(edges)
    eligible = lengths >= max(2 * MIN_RUN, len(seen) / 5)
    eligible[[0, -1]] = True
    i = int((lengths * eligible).argmax())
    if lengths[i] < MIN_RUN or len(lengths) < MIN_ROWS:
        return None
    # One repeat is added to those outside the run, so that their rate is never zero.
    repeat_rate = (repeats.sum() - lengths[i] + 2) / (len(seen) - lengths[i])
    if repeat_rate > PEGGED or repeat_rate ** (lengths[i] - 1) > RUN_CHANCE:
        return None
    zero_returns = column[seen[edges[i]]] == 0 and np.nanmin(column) < 0 < np.nanmax(column)
    if not (zero_returns or dated):
        return None
    return Suspect(j, tuple(seen[edges[i] : edges[i + 1]].tolist()), stale=True)


def suspects(values: Array, *, dated: bool, one_series: bool) -> list[Suspect]:
    """``values`` has its rows in order. Runs are looked for only if they are ``one_series`` each, and no panel."""
    usable = np.flatnonzero((~np.isnan(values)).sum(axis=0) >= MIN_ROWS).tolist()
    if not usable:
        return []
    columns = np.ascontiguousarray(values.T[usable])
    sizes, found = _sizes(columns), []
    if outlying := np.flatnonzero(sizes.max(axis=1) > LARGE).tolist():
        crashes = np.median(sizes, axis=0) > (CRASH if len(usable) > 2 else np.inf)
        found += [_outliers(usable[i], columns[i], sizes[i], crashes) for i in outlying]
    if one_series:
        repeating = (columns[:, 1:] == columns[:, :-1]).sum(axis=1) >= MIN_RUN - 1
        possible = repeating if dated else repeating & (columns == 0).any(axis=1) & (columns < 0).any(axis=1)
        found += [_stale_run(usable[i], columns[i], dated=dated) for i in np.flatnonzero(possible).tolist()]
    return [suspect for suspect in found if suspect is not None]
