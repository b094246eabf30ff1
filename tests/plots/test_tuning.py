"""The scales of the map of losses."""

import pandas as pd
import pytest
from matplotlib.figure import Figure

from cggm.plots import tuning


@pytest.mark.parametrize(
    ("values", "centre", "zero"), [([0, 1, 10], 10, 0.4), ([0, 1e-6, 10, 1e4], 10, 0.02), ([0, 1e-6, 10], 0, 0.02)]
)
def test_zero_stands_a_step_below_the_least_penalty_that_is_near_the_centre(values, centre, zero):
    positions, found = tuning._log_positions(pd.Series(values, dtype=float), centre)
    assert found == positions.min() == pytest.approx(zero)
    assert positions.max() == max(values)


@pytest.mark.parametrize(("worst", "top"), [(3.0, 3.0), (30.0, 4.0), (0.0, 1e-12)])
def test_the_colours_end_at_the_worst_loss_or_at_eight_errors(worst, top):
    ax, penalties = Figure().subplots(), pd.Series([1.0, 2.0])
    tuning._points(ax, penalties, penalties, pd.Series([0, worst]), 0.5)
    assert ax.collections[0].norm.vmax == pytest.approx(top, abs=0)
