"""Takes out what is particular to each entity of a panel, to each period, or to each season."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._runtime.arrays import Array
from ...exceptions import NoEstimateError, counted, quoted
from ..columns import Columns
from ..covariance.moments import JointEstimate, has_dummies_for, regression
from ..rows import Rows
from ..settings import Settings
from .absorb import ROUNDING, Absorber, level_codes, residuals_by_column, same_gaps, singletons
from .base import Step
from .reml import RestrictedEM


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
    degrees of freedom that this takes. ``n_effects`` counts the effects of each column. ``of_entity`` also has the
    seasons' effects, and ``season`` says what a season is. With missing values the fit is by generalised least
    squares, under a ``covariance`` that is estimated with it.
    """

    by_entity: bool
    by_time: bool
    of_entity: FixedEffects | None = None
    of_time: FixedEffects | None = None
    slopes: Array | None = None
    n_effects: Array | None = None
    season: str | None = None
    n_singletons: int = 0
    covariance: Array | None = None

    @classmethod
    def planned(cls, columns: Columns, rows: Rows, settings: Settings) -> Effects | None:
        if not settings.has_effects:
            return None
        seasons = columns.axis.seasons(rows.periods, settings.seasonal) if settings.seasonal else None
        step = cls(settings.entity_effects, settings.time_effects, season=None if seasons is None else seasons[1])
        rows = rows.take(~np.isnan(rows.design).any(axis=1))
        if columns.regressors is not None and (absorbed := step.absorber(rows).absorbed).any():
            terms = columns.regressors.terms[columns.regressors.used]
            raise ValueError(f"The effects already account for {quoted(terms[absorbed])}. Drop those from exog.")
        return step

    @property
    def _kinds(self) -> dict[str, bool]:
        return {"entity_effects": self.by_entity, "time_effects": self.by_time}

    def absorber(self, rows: Rows) -> Absorber:
        return Absorber(rows, **self._kinds)

    def _codes(self, rows: Rows) -> tuple[Array, Array]:
        """Effects that are not asked for have a single category."""
        return level_codes(rows, entity_effects=self.by_entity), rows.periods * self.by_time

    def admit(self, rows: Rows) -> tuple[Effects, Rows]:
        """Without singletons, the rows that have an effect to themselves and so leave no residual (Correia 2015)."""
        kept = rows
        while (alone := singletons(kept, **self._kinds)).any():
            kept = kept.take(~alone)
        if len(kept) < 3:
            raise NoEstimateError(
                "The effects leave nothing, since nearly every row is alone in its entity, period or season."
            )
        return replace(self, n_singletons=len(rows) - len(kept)), kept

    def _joint_fit(self, residuals: Rows) -> RestrictedEM:
        """Dummies for the entities among the regressors are effects like any others."""
        by_entity = self.by_entity or (residuals.season is None and has_dummies_for(residuals, residuals.entities))
        return RestrictedEM(residuals, replace(self, by_entity=by_entity).absorber(residuals))

    def fitted(self, rows: Rows, names: pd.Index) -> Effects:
        p, values, covariance = len(names), rows.values, None
        residuals, _ = residuals_by_column(rows, **self._kinds)
        largest = [np.abs(np.nan_to_num(each.values)).max(axis=0) for each in (residuals, rows)]
        if (flat := largest[0] <= ROUNDING * largest[1]).any():
            raise NoEstimateError(
                f"The effects leave nothing of {quoted(names[flat])}, which do not vary within an entity or a period. "
                "Drop those columns."
            )
        if rows.has_gaps:
            joint = self._joint_fit(residuals)
            covariance = joint.covariance()
            values = values - joint.observed_residuals(covariance)  # of which least squares finds the effects exactly
        of_entity, of_time = (_unknown_effects(codes, p) for codes in self._codes(rows))
        slopes, n_effects = np.zeros((rows.design.shape[1] - 1, p)), np.zeros(p)
        for seen, columns in same_gaps(np.isnan(values)):
            absorber, own = self.absorber(rows.take(seen)), values[np.ix_(seen, columns)]
            slopes[:, columns] = absorber.slopes(own)
            n_effects[columns] = absorber.n_effects
            entity_effects, time_effects = absorber.effects(own - absorber.exog @ slopes[:, columns])
            of_entity.fill(absorber.entity.labels, columns, entity_effects)
            of_time.fill(absorber.time.labels, columns, time_effects)
        return replace(
            self, of_entity=of_entity, of_time=of_time, slopes=slopes, n_effects=n_effects, covariance=covariance
        )

    def joint_estimate(self, rows: Rows, *, rescaled: bool) -> JointEstimate | None:
        """For the ``rows`` after this step; or, if it is not fitted, for rows whose regressors hold the effects.

        Rows that a later step has ``rescaled`` need an estimate of their own.
        """
        if self.covariance is not None and self.slopes is not None and not rescaled:
            return JointEstimate(self.covariance, np.insert(self.slopes, 0, 0, axis=0))
        if not (rows.has_gaps and (self.slopes is not None or has_dummies_for(rows, rows.entities))):
            return None
        joint = self._joint_fit(residuals_by_column(rows, **self._kinds)[0])
        covariance = joint.covariance()
        return JointEstimate(
            covariance, regression(rows.with_values(rows.values - joint.observed_residuals(covariance)))
        )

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
        left, n_effects = residuals_by_column(replace(rows, values=rows.values - explained, exog=None), **self._kinds)
        values, n = left.values, rows.copies @ ~np.isnan(left.values)
        if self.covariance is not None and left.has_gaps:
            values = self._joint_fit(left).observed_residuals(self.covariance)
        return values * np.sqrt(n / np.where(n > n_effects + ROUNDING, n - n_effects, np.nan)) + explained

    def absorbed_dof(self) -> Array | float:
        """One of the effects is the mean, which the moments count."""
        return 0.0 if self.n_effects is None else self.n_effects - 1

    def notes(self, names: pd.Index) -> list[str]:
        used = {"entity": self.by_entity, "time": self.by_time, "seasonal": self.season}
        kinds = " and ".join(kind for kind in used if used[kind])
        absorbed_dof = counted(round(np.max(self.absorbed_dof())) + 1, "degree")
        note = f"The {kinds} effects are taken out, which uses {absorbed_dof} of freedom."
        if self.season:
            note += f" Each {'entity' if self.by_entity else 'series'} has its own mean for each {self.season}."
        if self.n_singletons:
            note += (
                f" Singletons, which have an effect to themselves, are dropped: {counted(self.n_singletons, 'row')}."
            )
        return [note]
