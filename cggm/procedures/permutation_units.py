"""What a test of groups may move as a whole: single rows, blocks of them in time, or entities."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._runtime.arrays import Array
from ..data.dependence.detect import MANY_ENTITIES
from ..data.dependence.drift import Drift, centred_terms, spread_pairs, strongest_pairs
from ..data.dependence.resampling import run_length
from ..data.rows import Rows
from .permutation_terms import Terms

LEAST_BLOCKS = 5  # in a group. Two groups of five have 252 arrangements, enough for a p-value below 0.01.


@dataclass(frozen=True, eq=False)
class ResamplingUnits:
    """For the rows of all groups in turn: each one's ``unit``, ``group`` and weight.

    ``kind`` is ``"rows"``, ``"runs"`` (blocks) or ``"entities"``. Units are ``paired`` if some have rows in several
    groups. ``short`` says that the blocks had to be far shorter than the rule asks for, and ``missed`` is about the
    share of a variance that lies across their ends.
    """

    kind: str
    unit: Array
    group: Array
    weights: Array
    short: bool = False
    missed: float = 0.0

    @property
    def count(self) -> int:
        return int(self.unit.max()) + 1

    @property
    def n_groups(self) -> int:
        return int(self.group.max()) + 1

    @property
    def per_group(self) -> Array:
        return np.bincount(np.unique(self.unit * self.n_groups + self.group) % self.n_groups)

    @property
    def paired(self) -> bool:
        return bool(self.per_group.sum() > self.count)


def _entities(parts: list[Rows]) -> Array | None:
    """Each row's entity: from the panel's key, or else from an index that has a name and no label twice in a group."""
    if parts[0].entity is not None:
        return np.unique(np.concatenate([part.entities for part in parts]), return_inverse=True)[1]
    indices = [part.index for part in parts]
    if indices[0].nlevels == 1 and indices[0].name is not None and all(index.is_unique for index in indices):
        return np.asarray(indices[0].append(indices[1:]).factorize(use_na_sentinel=False)[0])
    return None


def _cut_at_turns(count: int, length: float, turns: Array) -> Array:
    """The run of each of ``count`` periods. A run's end moves to where the groups take turns, if that is near."""
    ends = np.arange(length, count, length)
    if len(turns):
        nearest = turns[np.abs(ends[:, None] - turns).argmin(axis=1)]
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
    unit = np.unique(block, return_inverse=True)[1]
    return ResamplingUnits("runs", unit, group, weights, short=length < wanted / 2, missed=mean_lag / length)


def _drift_of(parts: list[Rows], pairs: Array) -> Drift:
    terms = [centred_terms(part.values, pairs) * part.row_weights[:, None] / part.row_weights.mean() for part in parts]
    return Drift.of(np.vstack(terms), np.concatenate([part.periods for part in parts]))


def _drift(terms: Terms) -> Drift:
    """The most that shows in the values, in their products, or in the terms of the strongest pairs that are tested."""
    found = [Drift(each.dependence.within_period_correlation, each.dependence.mean_lag) for each in terms.samples]
    if terms.samples[0].settings.dependence == "auto":
        found += [
            _drift_of(terms.parts, spread_pairs(len(terms.R))),
            _drift_of(terms.product_parts, strongest_pairs(terms.R)),
        ]
    dated = terms.samples[0].columns.axis.times is not None
    return Drift(dated and any(each.shared for each in found), max(each.mean_lag for each in found))


def units_of(terms: Terms) -> ResamplingUnits:
    """Entities if each group has enough, unless periods share shocks that moving whole periods can allow for.

    Otherwise they are runs of whole periods if the terms move with time, or else rows.
    """
    samples, parts = terms.samples, terms.parts
    group = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    weights = np.concatenate([part.row_weights / part.row_weights.mean() for part in parts])
    drift, entity = _drift(terms), _entities(parts)
    correlated_within = any(sample.dependence.within_entity_correlation for sample in samples)
    if parts[0].entity is None:  # the labels that serially correlated groups share are dates, and not people
        in_periods = drift.mean_lag > 0
    else:
        groups_in = np.unique(np.concatenate([np.unique(part.periods) for part in parts]), return_counts=True)[1]
        periods_suffice = len(groups_in) >= MANY_ENTITIES and not correlated_within
        in_periods = drift.shared and (np.median(groups_in) == 1 or periods_suffice)
    if entity is not None and len(np.unique(entity)) < len(entity) and not in_periods:
        by_entity = ResamplingUnits("entities", entity, group, weights)
        if by_entity.per_group.min() >= (2 if correlated_within else MANY_ENTITIES):
            return by_entity
    if drift.mean_lag > 0 or drift.shared:
        return _blocks(parts, group, weights, drift.mean_lag)
    return ResamplingUnits("rows", np.arange(len(group)), group, weights)
