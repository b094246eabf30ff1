"""What a test of groups may move as a whole: single rows, blocks of them in time, or entities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._runtime.arrays import Array
from ..data.dependence.detect import MANY_ENTITIES
from ..data.groups import standardized_rows
from ..data.rows import Rows
from ..data.sample import Sample

BLOCK_LENGTH = 8  # autocorrelation times. By trial: it holds the test's size on simulated autoregressions.
LEAST_BLOCKS = 5  # in a group. Two groups of five have 252 arrangements, enough for a p-value below 0.01.
LAGS = 20  # at which volatility clustering is measured: a month of trading days
FIRST_LAGS = 5  # whose autocorrelations are summed to detect it: a week
VOLATILITY_Z = 3.5  # standard errors of that sum, for a false alarm in about one sample of 4,000


@dataclass(frozen=True, eq=False)
class ResamplingUnits:
    """For the rows of all groups in turn: each one's ``unit``, ``group`` and weight.

    ``kind`` is ``"rows"``, ``"runs"`` (blocks) or ``"entities"``. Units are ``paired`` if some have rows in several
    groups. ``short`` says that the blocks had to be far shorter than the autocorrelation time asks for.
    """

    kind: str
    unit: Array
    group: Array
    weights: Array
    short: bool = False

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


def _autocorrelation_time(sample: Sample, rows: Rows) -> float:
    """In rows. Volatility that clusters makes products persist, though the values themselves do not."""
    autocorrelation_time = sample.dependence.autocorrelation_time if sample.dependence.serial_correlation else 0.0
    if sample.dependence.heavy_tails and len(rows) > 3 * LAGS:
        sizes = pd.Series(np.nanmean(rows.values[rows.time_order] ** 2, axis=1)).rank()
        correlations = np.array([sizes.autocorr(lag) for lag in range(1, LAGS + 1)])
        if correlations[:FIRST_LAGS].sum() > VOLATILITY_Z * np.sqrt(FIRST_LAGS / len(rows)):
            autocorrelation_time = max(autocorrelation_time, 1 + 2 * float(correlations.clip(0) @ correlations.clip(0)))
    return autocorrelation_time


def _entities(parts: list[Rows]) -> Array | None:
    """Each row's entity: from the panel's key, or else from an index that has a name and no label twice in a group."""
    if parts[0].entity is not None:
        return np.unique(np.concatenate([part.entities for part in parts]), return_inverse=True)[1]
    indices = [part.index for part in parts]
    if indices[0].nlevels == 1 and indices[0].name is not None and all(index.is_unique for index in indices):
        return np.asarray(indices[0].append(indices[1:]).factorize(use_na_sentinel=False)[0])
    return None


def _blocks(parts: list[Rows], group: Array, weights: Array, autocorrelation_time: float) -> ResamplingUnits:
    """Each group's periods are cut into blocks, unless the groups are seen side by side in time and so share them."""
    periods = [np.unique(part.periods, return_inverse=True) for part in parts]
    wanted = BLOCK_LENGTH * autocorrelation_time
    shortest = min(len(distinct) for distinct, _ in periods)
    length = max(min(wanted, shortest / LEAST_BLOCKS), 1)
    distinct, time = np.unique(np.concatenate([part.periods for part in parts]), return_inverse=True)
    share_periods = len(distinct) < sum(len(own) for own, _ in periods)
    take_turns = np.count_nonzero(np.diff(group[time.argsort()])) >= len(parts)
    if share_periods or take_turns:
        block = (time / length).astype(int)
    else:
        in_group = [place * int(len(own) / length) // len(own) for own, place in periods]
        block = np.concatenate(in_group) * len(parts) + group
    return ResamplingUnits("runs", np.unique(block, return_inverse=True)[1], group, weights, short=length < wanted / 2)


def units_of(samples: Sequence[Sample]) -> ResamplingUnits:
    """Entities if each group has enough of them; otherwise blocks if the rows are serially correlated, or else rows."""
    parts = [standardized_rows(sample) for sample in samples]
    group = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    weights = np.concatenate([part.row_weights / part.row_weights.mean() for part in parts])
    autocorrelation_time = max(map(_autocorrelation_time, samples, parts))
    entity = _entities(parts)
    # Outside a panel, the labels that serially correlated groups share are dates, and not people.
    labels_are_dates = parts[0].entity is None and autocorrelation_time > 0
    if entity is not None and len(np.unique(entity)) < len(entity) and not labels_are_dates:
        by_entity = ResamplingUnits("entities", entity, group, weights)
        correlated_within = any(sample.dependence.within_entity_correlation for sample in samples)
        if by_entity.per_group.min() >= (2 if correlated_within else MANY_ENTITIES):
            return by_entity
    if autocorrelation_time > 0:
        return _blocks(parts, group, weights, autocorrelation_time)
    return ResamplingUnits("rows", np.arange(len(group)), group, weights)
