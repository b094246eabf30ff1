"""The share of the variance that seasons explain, against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from series import dated
from support import noise, text

import cggm
from cggm.data.diagnostics.periodic import seasonal_shares


def test_the_share_is_the_adjusted_r_squared_of_seasonal_dummies():
    seasons = np.arange(30) % 4
    values = noise(30, 2).to_numpy() + seasons[:, None]
    values[3, 1] = np.nan
    for column, share, pvalue in zip(values.T, *seasonal_shares(values, seasons), strict=True):
        peer = sm.OLS(column, np.eye(4)[seasons], missing="drop").fit()
        assert (share, pvalue) == pytest.approx((peer.rsquared_adj, peer.f_pvalue))


def test_weekly_rows_with_a_yearly_cycle_get_a_note():
    cycle = 3 * np.sin(2 * np.pi * np.arange(520) / 52.18)
    said = text(cggm.CGGM(dated(noise(520, 3).to_numpy() + cycle[:, None], "W")).fit(0))
    assert "week of the year" in said
    assert "month of the year" not in said
    assert " leads " not in said


@pytest.mark.parametrize("unit", ["D", "h"])
def test_days_and_hours_are_searched_for_a_yearly_cycle_too(unit):
    times = pd.date_range("2010", "2014", freq=f"{1 if unit == 'D' else 6}{unit}")
    rows = noise(len(times), 3).set_axis(times).add(3 * np.sin(2 * np.pi * times.day_of_year / 365), axis=0)
    assert "of the year" in text(cggm.CGGM(rows).fit(0))
