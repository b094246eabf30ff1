"""Takes out what is particular to each entity of a panel, to each period, or to each season."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._runtime.arrays import Array
from ...exceptions import NoEstimateError, counted, quoted
from ..columns import Columns
from ..rows import Rows
from ..settings import Settings
from .absorb import ROUNDING, Absorber, level_codes, same_gaps
from .base import Step


@dataclass(frozen=True, eq=False)
class FixedEffects:
    """One set of effects, with a row of ``values`` for each of the sorted ``codes``."""

    codes: Array
    values: Array

    def at(self, codes: Array) -> tuple[Array, Array]:
        """Each row's effects, and whether its code is new. A new code's effects are zero."""
        positions = np.searchsorted(self.codes, codes).clip(max=len(self.codes) - 1)
        new = self.codes[positions] != codes
        return np.where(new[:, None], 0.0, self.values[positions]), new

    def fill(self, codes: Array, columns: Array, effects: Array) -> None:
        self.values[np.ix_(np.searchsorted(self.codes, codes), columns)] = effects


def _alone(codes: Array, weighed: Array) -> Array:
    """Marks the rows that no other weighed row shares a code with."""
    places = np.unique(codes, return_inverse=True)[1]
    return np.asarray(np.bincount(places, weighed)[places] < 2)


def _unknown_effects(codes: Array, p: int) -> FixedEffects:
    distinct = np.unique(codes)
    return FixedEffects(distinct, np.full((len(distinct), p), np.nan))


@dataclass(frozen=True, eq=False)
class Effects(Step):
    """The effects of the least squares fit that has the regressors too, whose ``slopes`` it keeps.

    An entity or a period that was not fitted gets its effect from its own rows, which are then scaled up for the
    degrees of freedom that this takes. ``n_effects`` counts the effects of each column. ``of_entity`` also has the
    seasons' effects, and ``season`` says what a season is.
    """

    by_entity: bool
    by_time: bool
    of_entity: FixedEffects | None = None
    of_time: FixedEffects | None = None
    slopes: Array | None = None
    n_effects: Array | None = None
    season: str | None = None
    n_singletons: int = 0

    @classmethod
    def planned(cls, columns: Columns, rows: Rows, settings: Settings) -> Effects | None:
        if not settings.has_effects:
            return None
        seasons = columns.axis.seasons(rows.periods, settings.seasonal) if settings.seasonal else None
        step = cls(settings.entity_effects, settings.time_effects, season=None if seasons is None else seasons[1])
        rows = rows.take(~np.isnan(rows.design).any(axis=1)).counted()
        if columns.regressors is not None and (absorbed := step.absorber(rows).absorbed).any():
            terms = columns.regressors.terms[columns.regressors.used]
            raise ValueError(f"The effects already account for {quoted(terms[absorbed])}. Drop those from exog.")
        return step

    def absorber(self, rows: Rows) -> Absorber:
        return Absorber(rows, entity_effects=self.by_entity, time_effects=self.by_time)

    def _codes(self, rows: Rows) -> tuple[Array, Array]:
        """Effects that are not asked for have a single category."""
        return level_codes(rows, entity_effects=self.by_entity), rows.periods * self.by_time

    def admit(self, rows: Rows) -> tuple[Effects, Rows]:
        """Without singletons, the rows that have an effect to themselves and so leave no residual (Correia 2015)."""
        kept = rows
        while (alone := self._singletons(kept)).any():
            kept = kept.take(~alone)
        if len(kept) < 3:
            raise NoEstimateError(
                "The effects leave nothing, since nearly every row is alone in its entity, period or season."
            )
        return replace(self, n_singletons=len(rows) - len(kept)), kept

    def _singletons(self, rows: Rows) -> Array:
        entities, periods = self._codes(rows)
        return _alone(entities, rows.row_weights > 0) | _alone(periods, rows.row_weights > 0)

    def fitted(self, rows: Rows, names: pd.Index) -> Effects:
        rows = rows.counted()
        p = len(names)
        entities, periods = self._codes(rows)
        of_entity = _unknown_effects(entities, p)
        of_time = _unknown_effects(periods, p)
        slopes = np.zeros((rows.design.shape[1] - 1, p))
        n_effects = np.zeros(p)
        flat = np.ones(p, dtype=bool)
        for seen, columns in same_gaps(np.isnan(rows.values)):
            if not len(seen):
                continue
            absorber = self.absorber(rows.take(seen))
            values = rows.values[np.ix_(seen, columns)]
            slopes[:, columns] = absorber.slopes(values)
            n_effects[columns] = absorber.n_effects
            left = values - absorber.exog @ slopes[:, columns]
            entity_effects, time_effects = absorber.effects(left)
            of_entity.fill(absorber.entity.labels, columns, entity_effects)
            of_time.fill(absorber.time.labels, columns, time_effects)
            left = left - entity_effects[absorber.entity.codes] - time_effects[absorber.time.codes]
            flat[columns] = np.abs(left).max(axis=0) <= ROUNDING * np.abs(values).max(axis=0)
        if flat.any():
            raise NoEstimateError(
                f"The effects leave nothing of {quoted(names[flat])}, which do not vary within an entity or a period. "
                "Drop those columns."
            )
        return replace(self, of_entity=of_entity, of_time=of_time, slopes=slopes, n_effects=n_effects)

    def apply(self, rows: Rows) -> Rows:
        assert self.of_entity is not None
        assert self.of_time is not None
        entities, periods = self._codes(rows)
        of_entity, new_entity = self.of_entity.at(entities)
        of_time, new_time = self.of_time.at(periods)
        left = rows.with_values(rows.values - of_entity - of_time)
        # All that is fitted already counts as one entity and one period.
        entity = np.where(new_entity, entities, -1)
        period = np.where(new_time, periods, periods.min(initial=0) - 1)
        unknown = replace(left, values=left.values.copy(), entity=entity, period=period, season=None)
        own = replace(self, by_entity=True, by_time=True)
        weighed = rows.row_weights > 0
        in_new_periods = new_time & np.isin(periods, periods[new_entity])
        if (among := weighed & (new_entity | in_new_periods)).any():
            left.values[among] = own.by_own_effects(unknown.take(among))
        if (among := weighed & new_time & ~new_entity).any():  # the known entities owe nothing to the new ones
            left.values[among] = own.by_own_effects(unknown.take(among))
        return left

    def by_own_effects(self, rows: Rows) -> Array:
        """The values less effects that are estimated from these rows alone. NaN where that leaves nothing."""
        explained = 0.0 if rows.exog is None else rows.exog @ self.slopes
        values = rows.values - explained
        left = np.full(values.shape, np.nan)
        for seen, columns in same_gaps(np.isnan(values)):
            if not len(seen := seen[~self._singletons(rows.take(seen))]):
                continue
            absorber = self.absorber(replace(rows.take(seen), exog=None))
            if (free := len(seen) - absorber.n_effects) > 0:
                cells = np.ix_(seen, columns)
                left[cells] = absorber.residuals(values[cells]) * np.sqrt(len(seen) / free)
        return left + explained

    def absorbed_dof(self) -> Array | float:
        """One of the effects is the mean, which the moments count."""
        return 0.0 if self.n_effects is None else self.n_effects - 1

    def notes(self, names: pd.Index) -> list[str]:
        used = {"entity": self.by_entity, "time": self.by_time, "seasonal": self.season}
        kinds = " and ".join(kind for kind in used if used[kind])
        absorbed_dof = counted(int(np.max(self.absorbed_dof())) + 1, "degree")
        note = f"The {kinds} effects are taken out, which uses {absorbed_dof} of freedom."
        if self.season:
            note += f" Each {'entity' if self.by_entity else 'series'} has its own mean for each {self.season}."
        if self.n_singletons:
            note += (
                f" Singletons, which have an effect to themselves, are dropped: {counted(self.n_singletons, 'row')}."
            )
        return [note]
