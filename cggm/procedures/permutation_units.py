"""What a test of groups may move as a whole: single rows, blocks of them in time, or entities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._runtime.arrays import Array
from ..data.dependence.detect import MANY_ENTITIES
from ..data.dependence.drift import Drift, some_terms
from ..data.dependence.resampling import run_length
from ..data.rows import Rows
from ..data.sample import Sample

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


def _blocks(parts: list[Rows], group: Array, weights: Array, mean_lag: float) -> ResamplingUnits:
    """Each group's periods are cut into blocks, unless the groups are seen side by side in time and so share them."""
    periods = [np.unique(part.periods, return_inverse=True) for part in parts]
    distinct, time = np.unique(np.concatenate([part.periods for part in parts]), return_inverse=True)
    wanted, counts = run_length(len(distinct), mean_lag), [len(own) for own, _ in periods]
    take_turns = np.count_nonzero(np.diff(group[time.argsort()])) >= len(parts)
    if len(distinct) < sum(counts) or take_turns:
        reach = min(np.ptp(time[group == each]) + 1 for each in range(len(parts)))
        length = max(min(wanted, reach / LEAST_BLOCKS, len(distinct) / (2 * LEAST_BLOCKS)), 1)
        block = (time / length).astype(int)
    else:
        length = max(min(wanted, min(counts) / LEAST_BLOCKS), 1)
        in_group = [place * int(len(own) / length) // len(own) for own, place in periods]
        block = np.concatenate(in_group) * len(parts) + group
    unit = np.unique(block, return_inverse=True)[1]
    return ResamplingUnits("runs", unit, group, weights, short=length < wanted / 2, missed=mean_lag / length)


def _drift(samples: Sequence[Sample], parts: list[Rows]) -> Drift:
    """Of the terms that are tested, each around its own group's mean, or else as the values themselves imply."""
    found = Drift(False, 0.0)
    if samples[0].settings.dependence == "auto":
        terms = np.vstack(
            [some_terms(part.values) * part.row_weights[:, None] / part.total * len(part) for part in parts]
        )
        found = Drift.of(terms, np.concatenate([part.periods for part in parts]))
    shared = found.shared or any(sample.dependence.within_period_correlation for sample in samples)
    return Drift(shared, max(found.mean_lag, *(sample.dependence.mean_lag for sample in samples)))


def units_of(samples: Sequence[Sample], parts: list[Rows]) -> ResamplingUnits:
    """``parts`` has each group's rows, whose products are tested.

    The units are entities if each group has enough, unless the groups are of different periods and each period has
    shocks of its own. Otherwise they are runs of whole periods if the terms move with time, or else rows.
    """
    group = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    weights = np.concatenate([part.row_weights / part.row_weights.mean() for part in parts])
    drift, entity, periods = _drift(samples, parts), _entities(parts), [np.unique(part.periods) for part in parts]
    side_by_side = np.median(np.unique(np.concatenate(periods), return_counts=True)[1]) > 1
    # Outside a panel, the labels that serially correlated groups share are dates, and not people.
    in_periods = drift.mean_lag > 0 if parts[0].entity is None else drift.shared and not side_by_side
    if entity is not None and len(np.unique(entity)) < len(entity) and not in_periods:
        by_entity = ResamplingUnits("entities", entity, group, weights)
        correlated_within = any(sample.dependence.within_entity_correlation for sample in samples)
        if by_entity.per_group.min() >= (2 if correlated_within else MANY_ENTITIES):
            return by_entity
    if drift.mean_lag > 0 or drift.shared:
        return _blocks(parts, group, weights, drift.mean_lag)
    return ResamplingUnits("rows", np.arange(len(group)), group, weights)
