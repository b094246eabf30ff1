"""Takes out what is particular to each entity of a panel, to each period, or to both."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._runtime.arrays import Array
from ...exceptions import NoEstimateError, counted, quoted
from ..columns import Columns
from ..rows import Rows
from ..settings import Settings
from .absorb import ROUNDING, Absorber, same_gaps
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


def _unknown_effects(codes: Array, p: int) -> FixedEffects:
    distinct = np.unique(codes)
    return FixedEffects(distinct, np.full((len(distinct), p), np.nan))


@dataclass(frozen=True, eq=False)
class Effects(Step):
    """The effects of the least squares fit that has the regressors too, whose ``slopes`` it keeps.

    An entity or a period that was not fitted gets its effect from its own rows, which are then scaled up for the
    degrees of freedom that this takes. ``n_effects`` counts the effects of each column.
    """

    by_entity: bool
    by_time: bool
    of_entity: FixedEffects | None = None
    of_time: FixedEffects | None = None
    slopes: Array | None = None
    n_effects: Array | None = None

    @classmethod
    def planned(cls, columns: Columns, rows: Rows, settings: Settings) -> Effects | None:
        if not (settings.entity_effects or settings.time_effects):
            return None
        step = cls(settings.entity_effects, settings.time_effects)
        rows = rows.take(~np.isnan(rows.design).any(axis=1)).counted()
        if columns.regressors is not None and (absorbed := step.absorber(rows).absorbed).any():
            terms = columns.regressors.terms[columns.regressors.used]
            raise ValueError(f"The effects already account for {quoted(terms[absorbed])}. Drop those from exog.")
        return step

    def absorber(self, rows: Rows) -> Absorber:
        return Absorber(rows, entity_effects=self.by_entity, time_effects=self.by_time)

    def _codes(self, rows: Rows) -> tuple[Array, Array]:
        """Effects that are not asked for have a single category."""
        return rows.entities * self.by_entity, rows.periods * self.by_time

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
        if len(new := np.flatnonzero((new_entity | new_time) & (rows.row_weights > 0))):
            own = replace(self, by_entity=bool(new_entity.any()), by_time=bool(new_time.any()))
            left.values[new] = own.by_own_effects(left.take(new))
        return left

    def by_own_effects(self, rows: Rows) -> Array:
        """The values less effects that are estimated from these rows alone. NaN where that leaves nothing."""
        explained = 0.0 if rows.exog is None else rows.exog @ self.slopes
        values = rows.values - explained
        left = np.full(values.shape, np.nan)
        for seen, columns in same_gaps(np.isnan(values)):
            if not len(seen):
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
        kinds = " and ".join(kind for kind, used in [("entity", self.by_entity), ("time", self.by_time)] if used)
        absorbed_dof = counted(int(np.max(self.absorbed_dof())) + 1, "degree")
        return [f"The variables are freed of their {kinds} effects, which take {absorbed_dof} of freedom."]
