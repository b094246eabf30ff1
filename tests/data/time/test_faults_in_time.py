"""Dates put rows in order, and say which periods are missing."""

import numpy as np
import pandas as pd
import pytest
from series import autoregression, dated, factors

import cggm

SHOCKS, TRUTH = factors(np.random.default_rng(0), 500, (4, 4, 4))
SERIES = dated(autoregression(SHOCKS, 0.6), "MS")


@pytest.mark.parametrize("spelling", [None, "%Y-%m-%d", "%b %Y", "%d.%m.%Y"])
def test_rows_dated_newest_first_are_put_in_order(spelling):
    backwards = (SERIES if spelling is None else SERIES.set_axis(SERIES.index.strftime(spelling)))[::-1]
    np.testing.assert_allclose(*(cggm.CGGM(data, lags=1).sample_covariance for data in (backwards, SERIES)))


def test_duplicate_periods_are_refused_and_skipped_ones_break_the_lags():
    with pytest.raises(ValueError, match="duplicate periods"):
        cggm.CGGM(pd.concat([SERIES, SERIES[7:8]]), lags=1)
    model = cggm.CGGM(SERIES.drop(SERIES.index[100]), lags=1)
    assert model.nobs == 497
