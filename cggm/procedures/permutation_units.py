"""What a test of groups may move as a whole: single rows, blocks of them in time, or entities."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._runtime.arrays import Array
from ..data import resampling
from ..data.dependence.record import LEAST_CLUSTERS
from ..data.resampling import run_length
from ..data.rows import Rows, ranks_of
from .permutation_terms import Terms, weights_of

LEAST_BLOCKS = 5  # in a group. Two groups of five have 252 arrangements, enough for a p-value below 0.01.


@dataclass(frozen=True, eq=False)
class ResamplingUnits:
    """For the rows of all groups in turn: each one's ``unit``, ``group`` and weight.

    ``kind`` is ``"rows"``, ``"runs"`` (blocks) or ``"entities"``. Units are ``paired`` if some have rows in several
    groups. ``short`` says that the blocks had to be far shorter than the rule asks for, and ``missed`` is about the
    share of a variance that lies across their ends. ``copies`` is set if the units are rows with frequency weights,
    whose copies move one by one.
    """

    kind: str
    unit: Array
    group: Array
    weights: Array
    short: bool = False
    missed: float = 0.0
    copies: Array | None = None

    @property
    def count(self) -> int:
        return int(self.unit.max()) + 1

    @property
    def n_groups(self) -> int:
        return int(self.group.max()) + 1

    @cached_property
    def per_group(self) -> Array:
        if self.copies is not None:
            return np.bincount(self.group, self.copies).astype(int)
        return np.bincount(pd.unique(self.unit * self.n_groups + self.group) % self.n_groups)

    @property
    def paired(self) -> bool:
        return self.copies is None and bool(self.per_group.sum() > self.count)


def _entities(terms: Terms) -> Array | None:
    """Each row's entity: from the panel's key, or else from an index that has a name and no label twice in a group."""
    if (parts := terms.parts)[0].entity is not None:
        return resampling.units_of(terms.together, "entities")
    indices = [part.index for part in parts]
    if indices[0].nlevels == 1 and indices[0].name is not None and all(index.is_unique for index in indices):
        return np.asarray(indices[0].append(indices[1:]).factorize(use_na_sentinel=False)[0])
    return None


def _cut_at_turns(count: int, length: float, turns: Array) -> Array:
    """The run of each of ``count`` periods. A run's end moves to where the groups take turns, if that is near."""
    ends = np.arange(length, count, length)
    if len(turns):
        nearest = turns[np.searchsorted((turns[1:] + turns[:-1]) / 2, ends)]
        ends = np.where(np.abs(nearest - ends) < length / 2, nearest, ends)
    return np.searchsorted(ends, np.arange(count), side="right")


def _blocks(parts: list[Rows], group: Array, weights: Array, mean_lag: float) -> ResamplingUnits:
    """Each group's periods are cut into runs, unless the groups are side by side or take turns, and so share them."""
    periods = [np.unique(part.periods, return_inverse=True) for part in parts]
    distinct, time = np.unique(np.concatenate([part.periods for part in parts]), return_inverse=True)
    count, counts = len(distinct), [len(own) for own, _ in periods]
    wanted, share_periods = run_length(count, mean_lag), count < sum(counts)
    turns = np.zeros(0) if share_periods else 1 + np.flatnonzero(np.diff(pd.Series(group).groupby(time).first()))
    if len(turns) >= len(parts):
        # What lasts longer than a turn reaches all groups alike. Two periods of one turn are a third of it apart.
        mean_lag = min(mean_lag, count / (len(turns) + 1) / 3)
    if share_periods or len(turns) >= len(parts):
        reach = min(np.ptp(time[group == each]) + 1 for each in range(len(parts)))
        length = max(min(wanted, reach / LEAST_BLOCKS, count / (2 * LEAST_BLOCKS)), 1)
        block = _cut_at_turns(count, length, turns)[time]
    else:
        length = max(min(wanted, min(counts) / LEAST_BLOCKS), 1)
        in_group = [place * int(len(own) / length) // len(own) for own, place in periods]
        block = np.concatenate(in_group) * len(parts) + group
    return ResamplingUnits("runs", ranks_of(block), group, weights, short=length < wanted / 2, missed=mean_lag / length)


def units_of(terms: Terms, *, allow_drift: bool = True) -> ResamplingUnits:
    """Entities if each group has enough, unless periods share shocks that moving whole periods can allow for.

    Otherwise they are runs of whole periods if the terms move with time, or else rows. Correlations that drift are
    noise in a comparison of groups. Without ``allow_drift`` they are a difference to be found.
    """
    samples, parts, together = terms.samples, terms.parts, terms.together.dependence
    group = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    weights, entity = np.concatenate([weights_of(part) for part in parts]), _entities(terms)
    found = [sample.dependence for sample in samples]
    mean_lag = max(together.drift_lag * allow_drift, *(each.mean_lag for each in found))
    shared = together.varies_by_period or (
        terms.together.sampling.dated and any(each.within_period_correlation for each in found)
    )
    correlated_within = any(each.by_entity for each in found)
    if parts[0].entity is None:  # the labels that serially correlated groups share are dates, and not people
        in_periods = mean_lag > 0
    else:
        groups_in = np.unique(np.concatenate([np.unique(part.periods) for part in parts]), return_counts=True)[1]
        periods_suffice = len(groups_in) >= LEAST_CLUSTERS and not correlated_within
        in_periods = shared and (np.median(groups_in) == 1 or periods_suffice)
    copies = np.concatenate([part.copies for part in parts])
    if entity is not None and entity.max() + 1 < (len(entity) if parts[0].entity is None else copies.sum()):
        by_entity = ResamplingUnits("entities", entity, group, weights)
        if not in_periods and by_entity.per_group.min() >= (2 if correlated_within else LEAST_CLUSTERS):
            return by_entity
    if mean_lag > 0 or shared:
        return _blocks(parts, group, weights, mean_lag)
    unit = ranks_of(group * len(group) + np.concatenate([resampling.units_of(sample, "rows") for sample in samples]))
    return ResamplingUnits("rows", unit, group, weights, copies=copies if parts[0].counts else None)
