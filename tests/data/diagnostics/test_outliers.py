"""Cells that would poison a fit are named, and cells that only look odd are not."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from series import dated, factors
from support import SHARED, needs_shared

import cggm
from cggm.data.diagnostics import outliers
from cggm.data.diagnostics.outliers import suspects

SHOCKS, SECTORS = factors(np.random.default_rng(0), 300, (4, 4, 4), 0.75)
RETURNS = dated(SHOCKS / 70)


def gaussian(n=401, p=1):
    """Columns of shuffled normal quantiles, whose largest of 401 is 3.02."""
    rng = np.random.default_rng(0)
    return np.column_stack([rng.permutation(norm.ppf((np.arange(n) + 0.5) / n)) for _ in range(p)])


def flagged(values, *, dated=True, one_series=True):
    return [list(suspect.rows) for suspect in suspects(values, dated=dated, one_series=one_series)]


def test_sizes_of_gaussian_cells_are_their_z_scores():
    z = gaussian()[:, 0]
    sizes = outliers._sizes(np.r_[5 + 3 * z, np.full(100, np.nan)][None])[0]
    np.testing.assert_allclose(sizes, np.r_[np.abs(z), np.zeros(100)], rtol=0.02, atol=1e-9)


@pytest.mark.parametrize(("n_apart", "has_sizes"), [(9, False), (10, True)])
def test_a_column_needs_ten_cells_off_its_median_to_have_a_scale(n_apart, has_sizes):
    assert outliers._sizes(np.r_[np.zeros(50), 1 + np.arange(n_apart)][None]).any() == has_sizes


@pytest.mark.parametrize(("n", "expected"), [(19, []), (20, [[0]])])
def test_a_column_needs_twenty_values(n, expected):
    values = gaussian(n)
    values[0] = -1e4
    assert flagged(values) == expected


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([14], []),
        ([19], []),
        ([24], [[0]]),
        ([24, 5], []),
        ([60, 22, 12], [[0]]),
        ([60, 26, 12], []),
        ([600, 60, 26, 12], []),
        ([60, 26], [[0, 1]]),
    ],
)
def test_an_outlier_needs_a_gap_to_the_other_cells_that_is_wider_if_it_is_smaller(cells, expected):
    values = gaussian()
    values[: len(cells), 0] = -np.array(cells)
    assert flagged(values) == expected


def test_a_suspect_has_its_column_and_size():
    values = gaussian(p=3)
    values[:, 0], values[7, 2] = np.nan, -80
    (suspect,) = suspects(values, dated=True, one_series=True)
    assert (suspect.column, suspect.rows, suspect.stale) == (2, (7,), False)
    assert suspect.size == pytest.approx(80, rel=0.03)


@pytest.mark.parametrize(
    ("p", "others", "cells", "expected"),
    [
        (3, 4, [100], []),
        (3, 2, [100], [[0]]),
        (3, 4, [250], [[0]]),
        (2, 4, [100], [[0]]),
        (3, 4, [100, 100], [[0, 1]]),
    ],
    ids=["crash", "quiet day", "beyond any crash", "no market", "only one in a crash"],
)
def test_a_crash_of_the_whole_market_excuses_a_cell(p, others, cells, expected):
    values = gaussian(p=p)
    values[0], values[1] = -others, 0
    values[: len(cells), 0] = -np.array(cells)
    assert flagged(values) == expected


@pytest.mark.parametrize("unit", [1, 100])
@pytest.mark.parametrize(
    ("returns", "scale", "split"),
    [
        ([-0.5], 0.01, True),
        ([-0.52], 0.01, True),
        ([-0.53], 0.01, False),
        ([np.log(1 / 5), np.log(1 / 3)], 0.01, True),
        ([np.log(5)], 0.01, True),
        ([9], 0.01, True),
        ([-0.5, -0.3], 0.01, False),
        ([-0.5], 0.11, False),
    ],
)
def test_the_returns_of_splits_are_known_as_fractions_and_percentages(returns, scale, split, unit):
    assert outliers._like_a_split(unit * np.array(returns), unit * scale) == split


@pytest.mark.parametrize(("cell", "other", "expected"), [(-0.5, 0, [[0]]), (0.5, 0, []), (-0.5, 0.14, [])])
def test_a_split_needs_a_smaller_gap(cell, other, expected):
    values = 0.03 * gaussian()
    values[:2, 0] = cell, other
    assert flagged(values) == expected


@pytest.mark.parametrize(
    ("spread", "cells", "skewed"),
    [
        (1, [np.exp(5.5)], True),
        (1, [np.exp(6.5)], False),
        (1, [np.exp(5.5), np.exp(9)], True),
        (0.1, [9], True),
        (0.1, [11], False),
        (1, [np.exp(5.5), 1.0], False),
    ],
)
def test_large_values_are_skewness_within_six_deviations_or_a_factor_of_ten_in_logs(spread, cells, skewed):
    column = 50 * np.r_[cells, np.exp(spread * gaussian()[:, 0]), 0, np.nan]
    outlying = np.arange(len(column)) < len(cells)
    assert outliers._only_skewed(column, outlying) == skewed
    column[-1] = -1
    assert not outliers._only_skewed(column, outlying)


@pytest.mark.parametrize(
    ("n", "start", "stop", "stale"),
    [
        (200, 0, 10, True),
        (200, 0, 9, False),
        (200, 190, 200, True),
        (200, 50, 90, True),
        (200, 50, 89, False),
        (60, 20, 40, True),
        (60, 20, 39, False),
        (39, 0, 20, True),
        (38, 0, 20, False),
    ],
)
def test_a_stale_run_is_at_an_end_or_long_and_the_series_moves_otherwise(n, start, stop, stale):
    values = gaussian(n)
    values[start:stop] = 0.1234
    assert flagged(values) == ([list(range(start, stop))] if stale else [])
    assert not flagged(values, one_series=False)


@pytest.mark.parametrize(
    ("length", "n_repeats", "stale"), [(10, 8, True), (10, 10, False), (40, 28, True), (40, 30, False)]
)
def test_a_run_is_not_stale_in_a_series_that_often_repeats(length, n_repeats, stale):
    moving = gaussian(100)[:, 0]
    moving[2 : 2 + 2 * n_repeats : 2] = moving[1 : 1 + 2 * n_repeats : 2]
    assert bool(flagged(np.r_[moving, np.zeros(length)][:, None])) == stale


@pytest.mark.parametrize(("value", "shift", "stale"), [(0, 0, True), (0.1, 0, False), (0, 5, False), (0, -5, False)])
def test_in_undated_rows_only_zeros_among_both_signs_are_stale(value, shift, stale):
    values = gaussian() + shift
    values[-30:] = value
    assert bool(flagged(values, dated=False)) == stale


@pytest.mark.parametrize("cells", [[np.log(0.5)], [np.log(100), -np.log(100)], [-66]], ids=["split", "pence", "code"])
def test_an_outlier_is_named_and_moves_no_stock(cells):
    spoiled = RETURNS.copy()
    spoiled.iloc[50 : 50 + len(cells), [1, 5]] = np.array(cells)[:, None]
    with pytest.warns(cggm.DataWarning, match="'x1' is .* at 2010-03-12.*'x5'.*split") as caught:
        model = cggm.CGGM(spoiled, standardize=True)
    assert len(caught) == 1
    assert model.fit_clusters().clusters.tolist() == SECTORS.tolist()
    np.testing.assert_allclose(model.sample_covariance, spoiled.corr())


def test_a_price_that_stands_still_is_named():
    padded = RETURNS.copy()
    padded.iloc[200:, 2] = 0
    with pytest.warns(cggm.DataWarning, match="'x2' stays at 0 for 100 rows.*missing='em'"):
        cggm.CGGM(padded)


def test_crashes_rare_items_and_many_zeros_are_no_faults(recwarn):
    crashed, rng = RETURNS.copy(), np.random.default_rng(1)
    crashed.iloc[150] = -0.25
    spending = pd.DataFrame(rng.lognormal(3, 1.5, (500, 5)) * (rng.random((500, 5)) < 0.15))
    for data in (crashed, pd.DataFrame(rng.random((500, 5)) < 0.01), spending):
        cggm.CGGM(data, standardize=True)
    assert not recwarn


@needs_shared
@pytest.mark.parametrize("name", ["etfs32", "ftse64", "fx_euro", "hangseng"])
def test_real_crash_days_are_no_faults(name, recwarn):
    cggm.CGGM(cggm.read_table(SHARED / "data" / "series" / f"{name}.csv.gz", parse_dates=True), standardize=True)
    assert not recwarn
