"""Regresses each series on its own past, and keeps the residuals: an autoregression, or HAR (Corsi 2009)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..._runtime import memory
from ..._runtime.arrays import Array
from ...exceptions import DataWarning, NoEstimateError, counted, quoted, warn
from ..columns import Columns
from ..covariance.moments import has_dummies_for
from ..rows import Rows
from ..settings import Settings
from ..time.description import sentence
from ..time.timeline import Timeline, keys_of
from .absorb import ROUNDING, Absorber, same_gaps
from .base import Step
from .scores import NormalScores

# A day, a week and a month of trading, as in Corsi (2009).
HAR_WINDOWS = (1, 5, 22)
# The longest order that the BIC may choose. A convention: a year of monthly rows.
MAX_AUTO_ORDER = 12
# Nor may the order exceed one lag for this many periods. A judgement.
PERIODS_PER_LAG = 5
# A panel is short below this many periods, the usual rule of thumb for Nickell's bias, which is of order 1 / T.
SHORT_PANEL = 30
# In a correlation that bias is about 4 / T^2. It exceeds half a standard error, 1 / sqrt(N T), if T < 4 N^(1/3).
NICKELL_FACTOR = 4


def _window_mean(timeline: Timeline, keys: Array, length: int) -> Array:
    """The mean of the observed values in the last rows, if at least half of them are."""
    total, count = np.zeros((2, len(keys), timeline.values.shape[1]))
    for lag in range(1, length + 1):
        values = timeline.at(keys - lag)
        total, count = total + np.nan_to_num(values), count + ~np.isnan(values)
    return np.where(2 * count >= length, total / np.maximum(count, 1), np.nan)


@dataclass(frozen=True, eq=False)
class Lags(Step):
    """``orders`` has each column's number of terms, and ``coefficients`` a row for each term.

    They are those of the least squares fit that has the regressors and the effects too. ``history`` holds all rows of
    the fitted table, from which any row takes its past. Under ranks, that past goes through the ``scores`` first.
    """

    settings: Settings
    history: Rows
    orders: Array
    coefficients: Array | None = None
    scores: NormalScores | None = None

    @classmethod
    def planned(cls, columns: Columns, rows: Rows, settings: Settings) -> Lags | None:
        if settings.lags is None:
            return None
        p, length = len(columns.names), int(np.bincount(rows.entities).max())
        n_terms = {"auto": 1, "har": len(HAR_WINDOWS)}.get(str(settings.lags), settings.lags)
        step = cls(settings, rows, np.full(p, n_terms), scores=NormalScores.planned(columns, rows, settings))
        if step.reach >= length or np.count_nonzero(step.known(rows)) < step.orders[0] + 3:
            raise ValueError(
                f"lags={settings.lags!r} needs the {counted(step.reach, 'period')} before each row, and too few rows "
                f"have them. The rows are {sentence(columns.axis, rows)} Use fewer lags, fill the periods that are "
                "skipped, or say what a period is with freq=."
            )
        if settings.lags == "auto":
            longest = min(MAX_AUTO_ORDER, max(length // PERIODS_PER_LAG, 1))
            return replace(step, orders=np.full(p, longest)).by_bic(columns.names)
        return step

    @property
    def reach(self) -> int:
        """How many rows back the terms go."""
        return HAR_WINDOWS[-1] if self.settings.lags == "har" else int(self.orders.max())

    @property
    def term_names(self) -> list[str]:
        if self.settings.lags == "har":
            return [f"L1:{length}" if length > 1 else "L1" for length in HAR_WINDOWS]
        return [f"L{lag}" for lag in range(1, self.reach + 1)]

    @property
    def slopes_by_lag(self) -> Array:
        """The coefficients with a row for each lag, over which HAR's means are spread."""
        assert self.coefficients is not None
        if self.settings.lags != "har":
            return self.coefficients
        windows = np.array(HAR_WINDOWS)
        return (np.arange(self.reach)[:, None] < windows) / windows @ self.coefficients

    @cached_property
    def _scored_history(self) -> Rows:
        return self.history if self.scores is None else self.scores.apply(self.history)

    def past(self, rows: Rows) -> Array:
        """Terms by rows by columns. A term that a column does not use is zero, and one that is not known is NaN."""
        memory.require(8 * 3 * len(self.term_names) * rows.values.size, "Keeping the lags", "Use fewer lags.")
        timeline, keys = Timeline.of(rows, self._scored_history), keys_of(rows)
        past = np.zeros((len(self.term_names), *rows.values.shape))
        for i, term in enumerate(past):
            har = self.settings.lags == "har"
            term[:] = _window_mean(timeline, keys, HAR_WINDOWS[i]) if har else timeline.at(keys - i - 1)
            term[:, self.orders <= i] = 0
        past[:, ~timeline.find(keys - self.reach)[1]] = np.nan
        if self.settings.missing != "em":
            past[:, np.isnan(past).any(axis=(0, 2))] = np.nan
        return past

    def usable_cells(self, rows: Rows) -> Array:
        """Marks the cells that are observed, and all of whose terms are."""
        return ~np.isnan(rows.values + self.past(rows).sum(axis=0))

    def known(self, rows: Rows) -> Array:
        return np.asarray(self.usable_cells(rows).any(axis=1))

    def admit(self, rows: Rows) -> tuple[Lags, Rows]:
        return self, rows.take(self.known(rows))

    def regressions(self, rows: Rows) -> Iterator[tuple[int, Array, Array]]:
        """For each column: its values and terms, net of regressors and effects, times the roots of the weights."""
        rows = rows.take(~np.isnan(rows.design).any(axis=1))
        past, settings = self.past(rows), self.settings
        for seen, columns in same_gaps(np.isnan(rows.values + past.sum(axis=0))):
            if not len(seen):
                continue
            used = rows.take(seen)
            absorber = Absorber(used, entity_effects=settings.entity_effects, time_effects=settings.time_effects)
            root = np.sqrt(used.row_weights)[:, None]
            for j in columns.tolist():
                own_past = past[: self.orders[j], seen, j].T
                both = root * absorber.residuals(np.column_stack([used.values[:, j], own_past]))
                yield j, both[:, 0], both[:, 1:]

    def by_bic(self, names: pd.Index) -> Lags:
        """Each column's order, with all orders judged on the same rows. Gaps shorten the longest order."""
        rows = self._scored_history
        observed = np.count_nonzero(~np.isnan(rows.values))
        step = self
        while step.reach > 1 and 2 * np.count_nonzero(step.usable_cells(rows)) < observed:
            step = replace(step, orders=step.orders - 1)
        orders, judged = np.zeros_like(step.orders), np.zeros(len(names), dtype=bool)
        counts = (rows.copies * ~np.isnan(rows.design).any(axis=1)) @ step.usable_cells(rows)
        for j, values, terms in step.regressions(rows):
            if len(values) > 2 * terms.shape[1] + 2:
                n = counts[j]
                explained = np.r_[0, np.cumsum((np.linalg.qr(terms)[0].T @ values) ** 2)]
                left = (values @ values - explained).clip(1e-14 * (values @ values) + 1e-300)
                orders[j] = np.argmin(n * np.log(left) + np.log(n) * np.arange(len(left)))
                judged[j] = True
        if not judged.all():
            warn(
                f"These columns have too few values in a row to judge any lag by: {quoted(names[~judged])}.",
                DataWarning,
            )
        return replace(self, orders=orders)

    def fitted(self, rows: Rows, names: pd.Index) -> Lags:
        coefficients = np.zeros((len(self.term_names), len(names)))
        failed = np.ones(len(names), dtype=bool)
        for j, values, terms in self.regressions(rows):
            coefficients[: terms.shape[1], j] = own = np.linalg.lstsq(terms, values)[0]
            failed[j] = np.linalg.norm(values - terms @ own) < ROUNDING * np.linalg.norm(values)
        if failed.any():
            raise NoEstimateError(
                f"The lags leave nothing of {quoted(names[failed])}: those columns are trends, or have too few values "
                "in a row. Drop them, or use fewer lags."
            )
        return replace(self, coefficients=coefficients)

    def apply(self, rows: Rows) -> Rows:
        assert self.coefficients is not None
        return rows.with_values(rows.values - np.einsum("kij,kj->ij", self.past(rows), self.coefficients))

    def absorbed_dof(self) -> Array | float:
        return self.orders

    @property
    def nickell_bias(self) -> str | None:
        """A warning, if the panel is too short for lags beside entity effects."""
        rows = self.history.take(~np.isnan(self.history.design).any(axis=1))
        n_entities = len(np.unique(rows.entities))
        short = len(rows) / n_entities < max(SHORT_PANEL, NICKELL_FACTOR * n_entities ** (1 / 3))
        if not (self.reach and short and (self.settings.entity_effects or has_dummies_for(rows, rows.entities))):
            return None
        return (
            f"With {len(rows) / n_entities:.0f} periods for each entity, lags beside entity effects have Nickell's "
            "(1981) bias. The lag coefficients are too low, the residuals still persist, and links can be false. "
            "Leave out the lags, or pass the residuals of an Arellano-Bond model."
        )

    def _description(self) -> str:
        if self.settings.lags == "har":
            return "the means of its last 1, 5 and 22 values"
        if self.settings.lags == "auto" and np.ptp(self.orders):
            return f"{self.orders.min()} to {self.reach} of its own lags, as the BIC chose"
        return f"{self.reach} of its own lags" + (", as the BIC chose" if self.settings.lags == "auto" else "")

    def notes(self, names: pd.Index) -> list[str]:
        rows = self.history
        if self.reach == 0:
            return ["The BIC chose no lags for any series."]
        note = f"Each series is regressed on {self._description()}; the residuals are modelled. See lag_params."
        if lost := np.count_nonzero(~self.known(rows)):
            note += f" Rows without a full past are left out: {lost:,}."
        rows = rows.take(rows.time_order)
        same_entity = np.diff(rows.entities) == 0
        if skips := int(np.count_nonzero(same_entity & (np.diff(rows.periods) > 1))):
            note += f" Periods are skipped in {counted(skips, 'place')}, and no lag reaches across such a gap."
        if rows.group is not None and np.ptp(rows.group):
            note += " The groups alternate in time, so a row's past may be another group's."
        return [note, *filter(None, [self.nickell_bias])]
