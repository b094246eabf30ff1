"""Rows for a model of a matrix, on each side of every limit."""

import numpy as np
import pytest
from support import noise, questionnaire

import cggm
from cggm import DataWarning
from cggm.data import from_cov
from cggm.data.intake import matrix_sample
from cggm.data.rows import Rows
from cggm.data.settings import Settings

RAW = noise(200, 3)
Z = ((RAW - RAW.mean()) / RAW.std()).to_numpy()
CORRELATIONS = matrix_sample(RAW.corr(), 200, Settings())
COVARIANCES = matrix_sample(4 * RAW.corr(), 200, Settings())
DATA = questionnaire(300)[0]


def test_own_rows_are_rescaled_only_for_correlations_and_if_asked():
    for sample, rescale, scale in [(CORRELATIONS, True, 1), (CORRELATIONS, False, 2), (COVARIANCES, True, 2)]:
        found, rows = from_cov.with_own_rows(sample, Rows(2 * Z), rescale=rescale)
        np.testing.assert_allclose(rows.values, scale * Z)
        np.testing.assert_allclose(found.details.deviations, scale)


@pytest.mark.parametrize(("error", "recognised"), [(0.005, True), (-0.006, False)])
def test_own_rows_are_recognised_within_two_decimals(error, recognised):
    sample = matrix_sample(RAW.corr() + error * (np.eye(3, k=2) + np.eye(3, k=-2)), 200, Settings())
    assert (from_cov.with_own_rows(sample, Rows(Z), rescale=True) is not None) == recognised


def test_more_rows_or_gaps_or_a_constant_are_not_the_own_rows():
    for values in (np.vstack([Z, Z]), np.vstack([[np.nan, *Z[0, 1:]], Z[1:]]), Z * [1, 1, 0]):
        assert from_cov.with_own_rows(CORRELATIONS, Rows(values), rescale=True) is None


def test_the_typical_scale_first_warns_and_then_refuses():
    """Three standard errors of 200 rows are a factor of exp(0.15), so the limits are 1.452 and 2.324."""
    from_cov.require_standardized(CORRELATIONS, Rows(Z * 1.44))
    for scale in (1.46, 2.3, 1 / 1.46):
        with pytest.warns(DataWarning, match="needs standardised rows"):
            from_cov.require_standardized(CORRELATIONS, Rows(Z * scale))
    with pytest.raises(ValueError, match="needs standardised rows"):
        from_cov.require_standardized(CORRELATIONS, Rows(Z * 2.34))
    from_cov.require_standardized(COVARIANCES, Rows(Z * 100))
    from_cov.require_standardized(CORRELATIONS, Rows(Z * 0))


def test_one_column_far_off_its_scale_is_named():
    """The limit is 4 exp(0.45) = 6.27."""
    from_cov.require_standardized(CORRELATIONS, Rows(Z * [0, 1, 1]))
    from_cov.require_standardized(CORRELATIONS, Rows(Z * [1, 6.2, 1]))
    with pytest.raises(ValueError, match="'x1' has a standard deviation of 6.3"):
        from_cov.require_standardized(CORRELATIONS, Rows(Z * [1, 6.3, 1]))
    with pytest.raises(ValueError, match="'x1'"):
        from_cov.require_standardized(CORRELATIONS, Rows(Z * [0, 9, 9] * [1, 1, 0.5]))


def test_a_mean_may_be_half_a_deviation_and_four_errors_from_zero():
    """With 100 values and a standard deviation of 2, that is 1.8."""
    values = np.vstack([np.ones((100, 3)), np.full((50, 3), np.nan)])
    from_cov.require_centred(COVARIANCES, Rows(values * 1.79))
    with pytest.raises(ValueError, match="cannot centre 'x2'. "):
        from_cov.require_centred(COVARIANCES, Rows(values * [0, 1, -1.81]))


def test_a_fit_of_correlations_scores_its_own_rows_or_refuses():
    fit = cggm.CGGM.from_cov(DATA.corr(), 300, standardize=True).fit_clusters()
    assert fit.score(10 * DATA) == pytest.approx(cggm.CGGM(DATA, standardize=True).fit_clusters().score(DATA))
    with pytest.raises(ValueError, match="[Ss]tandardi"):
        fit.score(10 * questionnaire(300, seed=1)[0])
