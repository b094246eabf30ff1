"""Re-sorting the rows, writing the dates as text, or appending later rows changes no earlier result."""

import numpy as np
import pandas as pd
import pytest
from series import autoregression, factors

import cggm

FREQUENCIES = ["D", "B", "W-FRI", "ME", "QS", "h"]


def drawn(seed):
    """A series or a panel with a few periods skipped, and the options of its model."""
    rng = np.random.default_rng(seed)
    times = pd.date_range("2001-01-01", periods=90, freq=FREQUENCIES[seed % 6], name="date")
    times = times.delete(rng.choice(np.arange(5, 85), 3, replace=False))
    n_entities = 1 + 3 * (seed // 6)
    index = pd.MultiIndex.from_product([list("abcd")[:n_entities], times], names=["firm", "date"])
    data = pd.DataFrame(autoregression(factors(rng, len(index), (3, 3))[0], 0.5), index).add_prefix("x").reset_index()
    options = {"lags": [1, 2, "auto"][rng.integers(3)], "time": "date", "entity": "firm", "dependence": "none"}
    return rng, data, options | {"entity_effects": n_entities > 1}


def variants(rng, data):
    yield data.sample(frac=1, random_state=rng)
    yield data[::-1].assign(date=lambda frame: frame["date"].dt.strftime("%d %b %Y %H:%M"))


@pytest.mark.parametrize("seed", range(12))
def test_order_and_spelling_change_no_residual(seed):
    rng, data, options = drawn(seed)
    expected = cggm.CGGM(data, **options).fit(0).resid.sort_index()
    for other in variants(rng, data):
        pd.testing.assert_frame_equal(cggm.CGGM(other, **options).fit(0).resid.sort_index(), expected)


@pytest.mark.parametrize("seed", range(12))
def test_later_rows_change_no_window_or_forecast(seed):
    rng, data, options = drawn(seed)
    times = data["date"].unique()
    window = 50 if seed % 2 else times[50] - times[0]

    def forecasts(rows):
        return cggm.RollingCGGM(rows, window, 15, **options).fit_clusters().forecasts().to_numpy()

    expected = forecasts(data[data["date"] < times[70]])
    unfinished = data[data["date"] == times[-1]].assign(date=times[-1] + (times[1] - times[0]) * 1.3)
    for other in variants(rng, pd.concat([data, unfinished])):
        np.testing.assert_allclose(forecasts(other)[: len(expected)], expected)


def test_a_finer_frequency_that_comes_later_leaves_the_earlier_windows_alone():
    months = pd.date_range("2000", periods=60, freq="ME")
    index = months.append(pd.date_range("2005-01-01", periods=400))
    data = pd.DataFrame(autoregression(factors(np.random.default_rng(0), 460, (3, 3))[0], 0.5), index)
    for window in (50, "50ME"):
        first, alone = (cggm.RollingCGGM(rows, window, 1000, lags=1).fit_clusters() for rows in (data, data[:60]))
        pd.testing.assert_frame_equal(first.forecasts(), alone.forecasts())
