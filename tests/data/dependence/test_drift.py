"""Correlations that move with time, on series whose terms have known autocorrelations."""

import numpy as np
import pytest
from series import autoregression, dated, panel_of

import cggm
from cggm.data.dependence.drift import _some_terms

pytestmark = pytest.mark.filterwarnings("ignore::cggm.DataWarning")


def found_in(table, **options):
    return cggm.CGGM(table, **options)._sample.dependence


def with_correlation(r, rng, p=6):
    """Rows whose columns all correlate by each row's ``r``."""
    return np.sqrt(r)[:, None] * rng.normal(size=(len(r), 1)) + np.sqrt(1 - r)[:, None] * rng.normal(size=(len(r), p))


def test_each_pairs_terms_are_centred_on_its_correlation_and_the_strongest_pairs_come_first():
    rows = np.random.default_rng(0).normal(size=(50, 5))
    rows[:, 3] -= 2 * rows[:, 1]
    products = cggm.CGGM(rows)._sample.products()
    z, r = products.z, np.corrcoef(rows.T)[1, 3]
    expected = z[:, 1] * z[:, 3] - r * (z[:, 1] ** 2 + z[:, 3] ** 2) / 2
    terms = _some_terms(products, strongest=True).values
    np.testing.assert_allclose(terms[:, 0], expected / expected.std())
    assert terms.shape == (50, 5)
    wide = cggm.CGGM(np.random.default_rng(0).normal(size=(50, 40)))._sample.products()
    assert _some_terms(wide, strongest=False).values.shape == (50, 120)


@pytest.mark.parametrize("coefficient", [0.5, 0.9])
def test_products_of_autoregressions_have_the_mean_lag_of_the_squared_coefficient(coefficient):
    rows, squared = autoregression(np.random.default_rng(0).normal(size=(4000, 16)), coefficient), coefficient**2
    found = found_in(rows)
    assert found.drift_lag == pytest.approx(2 * squared / (1 - squared**2), rel=0.15)
    assert not found.drifts


def test_correlations_that_last_for_a_year_are_found_in_rows_that_do_not_persist():
    rng = np.random.default_rng(0)
    found = found_in(dated(with_correlation(np.repeat(rng.uniform(0.1, 0.7, 20), 250), rng)))
    assert 20 < found.drift_lag < 125
    assert found.drifts


def test_independent_rows_never_drift_whatever_their_tails():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        rows = with_correlation(np.full(200, 0.4), rng, 2 + seed % 8) / np.sqrt(rng.chisquare(3, (200, 1)))
        for table in (dated(rows), panel_of(rows.reshape(20, 10, -1))):
            found = found_in(table, correlation="pearson" if seed % 2 else "spearman")
            assert not (found.drift_lag)
            assert not (found.varies_by_entity)
            assert not (found.varies_by_period)


@pytest.mark.parametrize("effects", [{}, {"entity_effects": True, "time_effects": True}])
@pytest.mark.parametrize("by", ["period", "entity", None])
def test_a_panels_periods_or_entities_may_each_have_their_own_correlation(by, effects):
    rng, (entities, periods) = np.random.default_rng(0), np.divmod(np.arange(3000), 60)
    own = {"period": periods, "entity": entities, None: 0 * periods}[by]
    found = found_in(panel_of(with_correlation(rng.uniform(0.1, 0.8, 60)[own], rng).reshape(50, 60, 6)), **effects)
    assert (found.varies_by_period, found.varies_by_entity, found.drift_lag) == (by == "period", by == "entity", 0)


@pytest.mark.parametrize(("shape", "effect"), [((400, 2), "entity_effects"), ((2, 400), "time_effects")])
def test_the_mirrored_residuals_of_an_effect_of_two_rows_are_no_finding(shape, effect):
    found = found_in(panel_of(np.random.default_rng(0).normal(size=(*shape, 6))), **{effect: True})
    assert not (found.varies_by_entity)
    assert not (found.varies_by_period)


def test_a_few_waves_are_no_sample_of_periods():
    rows = with_correlation(np.tile([0.05, 0.8, 0.05, 0.8], 300), np.random.default_rng(0))
    assert not found_in(panel_of(rows.reshape(300, 4, 6))).varies_by_period
