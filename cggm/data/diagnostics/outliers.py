"""Finds cells that would poison a fit: values that no process behind the column gave, and runs of a stale one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._runtime.arrays import Array

LEAST_ROWS = 20
# In robust standard deviations. The worst real days of two decades of stocks and currencies stay under FAR.
FAR, APART = 50.0, 15.0
GAP_WHEN_FAR, GAP_WHEN_APART = 2.5, 7.0  # the least ratio of such a cell to the column's largest ordinary one
CRASH = 3.0  # the median size of a row's cells, from which the whole market moved
SPLITS = np.array([2.0, 3, 4, 5, 10])
LEAST_RUN, PEGGED = 10, 0.3  # equal values in a row; the share of repeats from which a series stands still by nature


@dataclass(frozen=True)
class Suspect:
    """Some ``rows`` of one ``column``, which are a ``stale`` run or else wild cells of about this ``size``."""

    column: int
    rows: tuple[int, ...]
    stale: bool
    size: float = 0.0


def _sizes(columns: Array) -> Array:
    """Each cell's distance from its column's median, in standard deviations that ties and wild cells do not change."""
    each, n_seen = np.arange(len(columns)), np.count_nonzero(~np.isnan(columns), axis=1)
    medians = np.sort(columns, axis=1)[each, n_seen // 2]  # gaps sort last
    distances = np.nan_to_num(np.abs(columns - medians[:, None]))
    n_apart = np.count_nonzero(distances, axis=1)
    ninth_deciles = np.sort(distances, axis=1)[each, -1 - n_apart // 10]
    return distances / np.where(n_apart < LEAST_ROWS / 2, np.inf, ninth_deciles / 1.645)[:, None]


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
    for limit, gap in [(FAR, GAP_WHEN_FAR), (APART, GAP_WHEN_APART)]:
        outlying = sizes > limit
        if not outlying.any() or (crashes[outlying].all() and sizes.max() < 4 * FAR) or _only_skewed(column, outlying):
            continue
        ratio, scale = sizes[outlying].min() / sizes[~outlying].max(), float(np.nanstd(column[~outlying]))
        if ratio > gap or (ratio > 4 and _like_a_split(column[outlying], scale)):
            return Suspect(j, tuple(np.flatnonzero(outlying).tolist()), stale=False, size=float(sizes.max()))
    return None


def _stale_run(j: int, column: Array, *, dated: bool) -> Suspect | None:
    """A run at either end, or a long one anywhere. In undated rows only zeros count, among values of both signs."""
    seen = np.flatnonzero(~np.isnan(column))
    repeats = column[seen[1:]] == column[seen[:-1]]
    edges = np.r_[0, np.flatnonzero(~repeats) + 1, len(seen)]
    lengths = np.diff(edges)
    counts = (lengths >= max(2 * LEAST_RUN, len(seen) / 5)) | np.isin(np.arange(len(lengths)), [0, len(lengths) - 1])
    i = int((lengths * counts).argmax())
    if lengths[i] < LEAST_RUN or len(lengths) < LEAST_ROWS:
        return None
    elsewhere = (repeats.sum() - lengths[i] + 2) / (len(seen) - lengths[i])
    returns = column[seen[edges[i]]] == 0 and np.nanmin(column) < 0 < np.nanmax(column)
    if elsewhere > PEGGED or elsewhere ** (lengths[i] - 1) > 1e-9 or not (returns or dated):
        return None
    return Suspect(j, tuple(seen[edges[i] : edges[i + 1]].tolist()), stale=True)


def suspects(values: Array, *, dated: bool, one_series: bool) -> list[Suspect]:
    """``values`` has its rows in order. Runs are looked for only if they are ``one_series`` each, and no panel."""
    usable = np.flatnonzero((~np.isnan(values)).sum(axis=0) >= LEAST_ROWS).tolist()
    if not usable:
        return []
    columns = np.ascontiguousarray(values.T[usable])
    sizes, found = _sizes(columns), []
    if outlying := np.flatnonzero(sizes.max(axis=1) > APART).tolist():
        crashes = np.median(sizes, axis=0) > (CRASH if len(usable) > 2 else np.inf)
        found += [_outliers(usable[i], columns[i], sizes[i], crashes) for i in outlying]
    if one_series:
        repeating = (columns[:, 1:] == columns[:, :-1]).sum(axis=1) >= LEAST_RUN - 1
        possible = repeating if dated else repeating & (columns == 0).any(axis=1) & (columns < 0).any(axis=1)
        found += [_stale_run(usable[i], columns[i], dated=dated) for i in np.flatnonzero(possible).tolist()]
    return [suspect for suspect in found if suspect is not None]
