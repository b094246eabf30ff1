"""What the calendar does to the rows: seasons, series of a lower frequency, and periods that lags cannot use."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from ..._runtime.arrays import Array
from ..._runtime.text import label_texts
from ...exceptions import DataWarning, listing, quoted, warn
from ..columns import Columns
from ..rows import Rows
from ..sample import Sample
from ..settings import Settings
from ..time.description import n_following, sentence

# Seasons are named where they explain this share of a column's variance, at this level over all columns. Judgements.
SEASONAL_SHARE, SEASONAL_LEVEL = 0.1, 1e-3
# A column is of a lower frequency if it takes this many new values, and this share of them at one interval, give or
# take a quarter. Judgements: a month has 19 to 23 trading days.
LEAST_UPDATES, REGULAR_SHARE = 8, 0.9


def _update_interval(values: Array, rows: Rows) -> float:
    """The periods from one new value to the next, if they are regular; else 1. Returns are zero in between."""
    seen = ~np.isnan(values)
    values, entities, periods = values[seen], rows.entities[seen], rows.periods[seen]
    new = np.flatnonzero((values[1:] != values[:-1]) & (values[1:] != 0) & (np.diff(entities) == 0)) + 1
    if 1.5 * len(new) > len(values) or len(np.unique(values[new])) < LEAST_UPDATES:
        return 1
    intervals = np.diff(periods[new])[np.diff(entities[new]) == 0]
    if len(intervals) < LEAST_UPDATES - 1:
        return 1
    typical = float(np.median(intervals))
    return typical if np.mean(np.abs(intervals / typical - 1) <= 0.25) >= REGULAR_SHARE else 1


def warn_about_periods(columns: Columns, settings: Settings, rows: Rows) -> None:
    axis = columns.axis
    following, possible = n_following(rows)
    if settings.lags is not None and 2 * following < possible:
        warn(
            f"Lags can use few of the rows, which are {sentence(axis, rows)} If a period is longer, pass freq=.",
            DataWarning,
        )
    elif settings.lags is not None and axis.times is not None and axis.clock.unit == "order":
        warn(
            "The times are at irregular steps, so a lag is the row before, however long ago. To keep lags from "
            "crossing gaps, pass freq=, or time= with several keys, such as the day and the prompt.",
            DataWarning,
        )
    if axis.times is None and not settings.in_time:
        return
    rows = rows.take(rows.time_order)
    intervals = np.array([_update_interval(column, rows) for column in rows.values.T])
    if (slow := intervals > 1).any():
        warn(
            f"These columns take a new value only every {np.median(intervals[slow]):.0f} periods: "
            f"{quoted(columns.names[slow], 30)}. Series of a lower frequency go with each other, and not with their "
            "kind. Bring all series to the lower frequency, or drop those.",
            DataWarning,
        )


def seasonal_shares(values: Array, seasons: Array) -> tuple[Array, Array]:
    """Each column's adjusted R² on the seasons, and the p-value of its F test."""
    frame = pd.DataFrame(values)
    by_season = frame.groupby(seasons)
    n, n_seasons = frame.count().to_numpy(), (by_season.count() > 0).sum().to_numpy()
    within, total = ((frame - by_season.transform("mean")) ** 2).sum().to_numpy(), frame.var().to_numpy() * (n - 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        noise = within / (n - n_seasons)
        statistic = (total - within) / (n_seasons - 1) / noise
        return 1 - noise / (total / (n - 1)), fdtrc(n_seasons - 1, n - n_seasons, statistic)


def season_notes(sample: Sample) -> list[str]:
    """Names the columns that follow the calendar. A panel counts by its periods' means, since entities share shocks."""
    rows, axis, settings = sample.rows, sample.columns.axis, sample.settings
    if rows is None or axis.times is None or settings.seasonal or settings.time_effects:
        return []
    # Lags hide seasons in part, but leave enough of them to sway the clusters.
    values = rows.values if settings.lags is not None and rows.exog is None else sample.residuals(rows)
    means = pd.DataFrame(values).groupby(rows.periods).mean()
    if (found := axis.seasons(means.index.to_numpy())) is None:
        return []
    shares, pvalues = seasonal_shares(means.to_numpy(), found[0])
    shares = shares * (means.var() / pd.DataFrame(values).var()).clip(upper=1).to_numpy()
    seasonal = np.flatnonzero((shares >= SEASONAL_SHARE) & (pvalues < SEASONAL_LEVEL / sample.p))
    if not len(seasonal):
        return []
    names = label_texts(sample.names[seasonal[np.argsort(-shares[seasonal])]])
    return [
        f"Seasons, by the {found[1]}, explain {shares[seasonal].mean():.0%} of the variance of {listing(names, 4)}. "
        "Series may go together only for their seasons; seasonal=True takes those out."
    ]
