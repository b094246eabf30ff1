"""The winsorised copy is made only if needed, and no outlier sways its correlations."""

import numpy as np
import pytest
from series import factors

import cggm
from cggm._runtime.arrays import to_correlation
from cggm.data.diagnostics import winsorize
from cggm.data.diagnostics.winsorize import winsorized
from cggm.data.rows import Rows

pytestmark = pytest.mark.filterwarnings("ignore::cggm.DataWarning")
CLEAN = factors(np.random.default_rng(0), 400, (3, 3))[0] * [1, 2, 3, 4, 5, 6]
HEAVY = CLEAN / np.sqrt(np.random.default_rng(1).chisquare(4, (400, 1)) / 4)


def sample_of(values, **options):
    return cggm.CGGM(values, **options)._sample


def z_scores(values):
    return (values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0)


def slow_clip(z, limit):
    while True:
        clipped = np.clip(z, -limit, limit)
        z = z_scores(clipped)
        if all(np.nanstd(clipped, axis=0) > 0.97):
            return z


def test_gaussian_rows_ranks_and_untested_rows_need_no_copy():
    assert winsorized(sample_of(CLEAN)) is None
    assert winsorized(sample_of(HEAVY, correlation="spearman")) is None
    assert winsorized(sample_of(HEAVY, dependence="none")) is None
    assert winsorized(cggm.CGGM.from_cov(np.cov(HEAVY.T), 400)._sample) is None


@pytest.mark.parametrize(
    ("n", "distance", "found"), [(400, 6.8, False), (400, 7.2, True), (20, 8, True), (19, 50, False)]
)
def test_an_outlier_is_seven_deviations_of_the_other_cells_out(n, distance, found):
    values = CLEAN[:n].copy()
    values[0, 0] = values[1:, 0].mean() + distance * values[1:, 0].std()
    assert winsorize._has_outlier(Rows(z_scores(values)), np.ones(6, dtype=bool)) == found


def test_a_huge_cell_leaves_the_correlations_and_keeps_the_variances():
    values = CLEAN.copy()
    values[5, 0] = 1e6
    sample = sample_of(values)
    copy = winsorized(sample)
    np.testing.assert_allclose(to_correlation(copy.covariance), np.corrcoef(CLEAN.T), atol=0.07)
    np.testing.assert_allclose(np.diag(copy.covariance), np.diag(sample.covariance))


@pytest.mark.parametrize("column", [np.arange(400) % 3.0, np.r_[np.zeros(380), np.linspace(0.1, 1, 20)]])
def test_a_rare_answer_or_a_move_of_a_still_column_is_no_outlier(column):
    values = CLEAN.copy()
    values[:, 0], values[0] = column, [30, 0, 0, 0, 0, 0]
    assert winsorized(sample_of(values)) is None


def test_heavy_tailed_rows_are_clipped_and_scaled_by_students_weights():
    sample = sample_of(HEAVY)
    z = slow_clip(z_scores(HEAVY), 5)
    scaled = np.array([row * np.sqrt((6 + 6) / (6 + row @ row)) for row in z])
    copy = winsorized(sample)
    np.testing.assert_allclose(copy.rows.values, slow_clip(z_scores(scaled), 3))
    assert sample.dependence.design_effect > 1.3
    assert copy.dependence.design_effect == pytest.approx(1)


def test_heavy_tails_call_for_a_copy_without_any_outlier():
    values = np.random.default_rng(2).uniform(-1, 1, (1000, 10)) * np.resize([0.2, 1, 0.2], (1000, 1))
    assert winsorized(sample_of(np.random.default_rng(3).permutation(values))) is not None
