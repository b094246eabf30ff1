"""Turns prices into returns, in the order of time."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd


def _in_time_order(prices: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    if isinstance(prices.index, pd.RangeIndex):
        return prices
    readings = []
    for form, dayfirst in [("ISO8601", False), (None, False), (None, True)]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # pandas comments on each format that it infers
            dates = pd.to_datetime(prices.index.astype(str), errors="coerce", utc=True, format=form, dayfirst=dayfirst)
        if not dates.hasnans:
            readings.append(dates)
            if form:
                break
    if not readings or any(dates.is_monotonic_increasing for dates in readings):
        return prices
    orders = [dates.argsort() for dates in readings]
    if any(dates.is_monotonic_decreasing for dates in readings):
        orders = [np.arange(len(prices))[::-1]]
    if not np.array_equal(orders[0], orders[-1]):
        raise ValueError("The dates are out of order, and could be day or month first. Sort the rows by date.")
    notes.append("The rows were put in order of date.")
    return prices.iloc[orders[0]]


def to_returns(prices: pd.DataFrame, kind: str, notes: list[str]) -> pd.DataFrame:
    if len(bad := np.argwhere(prices.to_numpy() <= 0)):
        i, j = bad[0]
        raise ValueError(
            f"Returns need positive prices, but {prices.columns[j]!r} is {prices.iloc[i, j]:g} at {prices.index[i]}."
        )
    prices = _in_time_order(prices, notes)
    ratios = (prices / prices.shift()).iloc[1:]
    notes.append(f"Prices were turned into {kind} returns, which takes one row.")
    return np.log(ratios) if kind == "log" else ratios - 1
