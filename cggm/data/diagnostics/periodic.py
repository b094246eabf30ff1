"""What the calendar does to the rows: seasons, leads, series of a lower frequency, and periods that lags cannot use."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from ..._runtime.arrays import Array
from ..._runtime.text import label_texts
from ...exceptions import DataWarning, listing, quoted, warn
from ..columns import Columns
from ..dependence.leads import Successions
from ..rows import Rows
from ..sample import Sample
from ..settings import Settings
from ..time.clock import MONTH_DAYS, month_numbers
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


def _warn_about_hours(columns: Columns, rows: Rows) -> None:
    if (found := columns.axis.seasons(rows.periods)) is None:
        return
    sizes = pd.DataFrame(np.abs(rows.values - np.nanmean(rows.values, axis=0))).rank().mean(axis=1).to_frame()
    shares, pvalues = seasonal_shares(sizes.to_numpy(), found[0])
    if shares[0] >= SEASONAL_SHARE / 2 and pvalues[0] < SEASONAL_LEVEL:
        warn(
            "The volatility depends on the time of day, which GARCH ignores, so the forecast of any one row is off. "
            "Divide each row by the standard deviation of its time of day first, or use daily rows.",
            DataWarning,
        )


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
    if (
        settings.volatility is not None
        and axis.parsed is not None
        and (axis.parsed.runs.any() or (axis.parsed.are_dates and axis.clock.days < 0.9))
    ):
        _warn_about_hours(columns, rows)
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


def _season_note(names: pd.Index, values: Array, periods: Array, seasons: Array, word: str) -> str | None:
    """The rows of a period count by their mean, since they may share its shocks."""
    frame = pd.DataFrame(values)
    means = frame.groupby(periods).mean()
    shares, pvalues = seasonal_shares(means.to_numpy(), pd.Series(seasons).groupby(periods).first().to_numpy())
    shares = shares * (means.var() / frame.var()).clip(upper=1).to_numpy()
    seasonal = np.flatnonzero((shares >= SEASONAL_SHARE) & (pvalues < SEASONAL_LEVEL / len(names)))
    if not len(seasonal):
        return None
    shown = listing(label_texts(names[seasonal[np.argsort(-shares[seasonal])]]), 4)
    return (
        f"Seasons, by the {word}, explain {shares[seasonal].mean():.0%} of the variance of {shown}. "
        "Series may go together only for their seasons"
    )


def season_notes(sample: Sample) -> list[str]:
    """Names the columns that follow the calendar."""
    rows, axis, settings = sample.rows, sample.columns.axis, sample.settings
    if rows is None or axis.parsed is None or settings.time_effects:
        return []
    # Lags hide seasons in part, but leave enough of them to sway the clusters.
    values = rows.values if settings.lags is not None and rows.exog is None else sample.residuals(rows)
    notes = {}
    if not settings.seasonal and (found := axis.seasons(rows.periods)) is not None:
        notes["seasonal=True"] = _season_note(sample.names, values, rows.periods, *found)
    if axis.parsed.are_dates and axis.clock.days < MONTH_DAYS / 5:  # the year is not these rows' own cycle
        months = month_numbers(axis.parsed.values)[axis.slots(rows.periods)]
        notes["the months' names as exog"] = _season_note(
            sample.names, values, months, months % 12, "month of the year"
        )
    return [f"{note}; {settings.advised(remedy)} would take those out." for remedy, note in notes.items() if note]


def lead_notes(sample: Sample) -> list[str]:
    """Names the series that leads another most, if any does."""
    if sample.rows is None or (sample.columns.axis.times is None and not sample.settings.in_time):
        return []
    if sample.dependence.within_entity_correlation:  # each entity's own levels would pass for leads
        return []
    if (lead := Successions.of(sample.products()).strongest_lead()) is None:
        return []
    leader, follower = label_texts(sample.names[list(lead[:2])])
    return [
        f"{leader} leads {follower} by a period, with a correlation of {lead[2]:.2f}. Links within a period then miss "
        "part of their relation; sums of several rows show it. To forecast those, use forecast(cumulative=True)."
    ]
