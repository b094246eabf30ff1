"""Divides each series by its conditional standard deviation, so that the model is that of the shocks."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._kernels.data.garch import variances
from ..._runtime.arrays import Array
from ..._runtime.text import label_texts
from ...exceptions import NoEstimateError, listing, quoted
from ..columns import Columns
from ..covariance.moments import regression
from ..rows import Rows
from ..settings import Settings
from ..time.timeline import Timeline, keys_of
from . import garch
from .absorb import ROUNDING
from .base import Step

# The fewest values of a series that gets a GARCH model. A judgement.
MIN_ROWS = 100
# No one shock, as when a peg breaks, supplies more than this share of a series' scale, unless it is within this many
# standard deviations. Judgements.
LARGEST_SHARE, ORDINARY_SHOCK = 0.03, 5.0
# Omega, alpha, beta and the first variance of a variance that stays at one.
CONSTANT_VARIANCE = np.array([1.0, 0.0, 0.0, 1.0])
# A series' status. Saved files hold these numbers.
FITTED, SHORT, PEGGED, FAILED = range(4)
REASONS = {SHORT: f"fewer than {MIN_ROWS} values", PEGGED: "mostly unchanged, as if pegged", FAILED: "no convergence"}


def _squares(values: Array) -> Array:
    """A row for each series. The third equal value in a row is a closed market, and like a gap tells nothing."""
    squares = values**2
    repeated = values[1:] == values[:-1]
    squares[2:][repeated[1:] & repeated[:-1]] = np.nan
    return np.ascontiguousarray(squares.T)


def without_jumps(squares: Array) -> Array:
    """Each column of squared shocks, clipped. Each pass clips at a multiple of the mean that the last one left."""
    largest = np.maximum(LARGEST_SHARE * (~np.isnan(squares)).sum(axis=0), ORDINARY_SHOCK**2)
    clipped = squares
    for _ in range(3):
        clipped = squares.clip(max=largest * np.nanmean(clipped, axis=0))
    return clipped


def _as_past(rows: Rows) -> Rows:
    """A row without weight is a gap."""
    return rows.with_values(np.where(rows.row_weights[:, None] > 0, rows.values, np.nan))


def _fit_parameters(values: Array, starts: Array) -> tuple[Array, float, Array]:
    """For residuals with unit variance: each series' parameters, the degrees of freedom, and each one's status."""
    squares = _squares(values)
    observed = (~np.isnan(values)).sum(axis=0)
    moving = (~np.isnan(squares)).sum(axis=1)
    status = np.select([observed < MIN_ROWS, 2 * moving < observed], [SHORT, PEGGED], FITTED)
    parameters = np.tile(CONSTANT_VARIANCE, (len(squares), 1))
    df = garch.DF_RANGE[1]
    if len(tried := np.flatnonzero(status == FITTED)):
        model = garch.fit(squares[tried], starts)
        status[tried[~model.converged]] = FAILED
        parameters[tried[model.converged]] = model.parameters[model.converged]
        df = model.df
    # Student's likelihood fits the bulk of the shocks. The factor gives them all unit variance.
    shocks = values.T**2 / variances(squares, starts, parameters)[:, :-1]
    factors = np.where(status == FITTED, np.nanmean(without_jumps(shocks.T), axis=0), 1)
    parameters[:, [0, 1, 3]] *= factors[:, None]
    return np.column_stack([parameters, factors]), df, status


@dataclass(frozen=True, eq=False)
class Volatility(Step):
    """A GARCH(1,1) model of each series' residuals from its mean and regressors, whose ``coefficients`` it keeps.

    It is fitted once, to all rows, since a fold is no unbroken series. ``history`` holds their residuals, from which
    any row takes its past. ``parameters`` has omega, alpha, beta, the first variance and a factor that is in all but
    beta, for residuals over their ``deviations``. ``status`` says why a series has a constant variance, if it has.
    """

    history: Rows | None = None
    coefficients: Array | None = None
    deviations: Array | None = None
    parameters: Array | None = None
    df: float = 0.0
    status: Array | None = None

    @classmethod
    def planned(cls, columns: Columns, rows: Rows, settings: Settings) -> Volatility | None:
        return None if settings.volatility is None else cls()

    def fitted(self, rows: Rows, names: pd.Index) -> Volatility:
        if self.history is not None:
            # A fold has refitted the earlier steps, which moves its mean. The coefficients follow that move.
            earlier = rows.design @ self.coefficients + Timeline.of(self.history, self.history).at(keys_of(rows))
            moved = regression(rows.with_values(np.nan_to_num(rows.values - earlier)))
            return replace(self, coefficients=self.coefficients + moved)
        coefficients = regression(rows)
        history = replace(rows, values=rows.values - rows.design @ coefficients, exog=None)
        deviations = np.nanstd(history.values, axis=0, ddof=1)
        if (flat := ~(deviations > ROUNDING * np.nanstd(rows.values, axis=0))).any():
            raise NoEstimateError(f"The regressors leave nothing of {quoted(names[flat])}. Drop those from the data.")
        timeline = Timeline.of(history, history)
        parameters, df, status = _fit_parameters(timeline.values / deviations, timeline.starts.view(np.uint8))
        return Volatility(history, coefficients, deviations, parameters, df, status)

    @property
    def persistence(self) -> Array:
        """Alpha + beta: the share of a variance's distance from its long-run value that is left a row later."""
        assert self.parameters is not None
        return self.parameters[:, 1] / self.parameters[:, 4] + self.parameters[:, 2]

    @property
    def long_run(self) -> Array:
        """The variance to which each series returns, relative to its own."""
        assert self.parameters is not None
        return self.parameters[:, 0] / (1 - self.persistence)

    def variances(self, timeline: Timeline) -> Array:
        """Relative to each series' own variance: a row for each of the timeline's, and one for the row to come."""
        assert self.parameters is not None
        starts, parameters = timeline.starts.view(np.uint8), np.ascontiguousarray(self.parameters[:, :4])
        return variances(_squares(timeline.values / self.deviations), starts, parameters).T

    def parts(self, rows: Rows) -> tuple[Array, Array]:
        """The rows' residuals and their conditional standard deviations, both in the data's units."""
        assert self.history is not None
        residuals = rows.with_values(rows.values - rows.design @ self.coefficients)
        timeline = Timeline.of(_as_past(residuals), self.history)
        positions, _ = timeline.find(keys_of(rows))
        return residuals.values, np.sqrt(self.variances(timeline)[positions]) * self.deviations

    def apply(self, rows: Rows) -> Rows:
        residuals, deviations = self.parts(rows)
        return replace(rows, values=residuals / deviations, exog=None)

    def absorbed_dof(self) -> Array | float:
        return 0.0 if self.coefficients is None else len(self.coefficients) - 1

    def data_scales(self, later: Array) -> Array:
        """Shocks have no unit, so the data's is that of the residuals over all rows."""
        assert self.deviations is not None
        return self.deviations

    def notes(self, names: pd.Index) -> list[str]:
        assert self.status is not None
        note = "Each series is divided by its conditional_volatility"
        if (fitted := self.status == FITTED).any():
            note += (
                f", from GARCH(1,1) with Student errors (median persistence {np.median(self.persistence[fitted]):.3f})"
            )
        fallbacks = [
            f"{listing(label_texts(names[self.status == status]))} ({reason})"
            for status, reason in REASONS.items()
            if (self.status == status).any()
        ]
        if fallbacks:
            return [f"{note}.", f"GARCH has no fit, and a constant variance stands in, for {'; '.join(fallbacks)}."]
        return [f"{note}."]
