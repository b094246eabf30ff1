"""A sample's matrices, degrees of freedom and residuals, against pandas and counts by hand."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.stats import norm
from support import noise

from cggm import NoEstimateError
from cggm.data.dependence.record import Dependence
from cggm.data.intake import Dataset, matrix_sample
from cggm.data.settings import Settings

DATA, EXOG = noise(41, 3) * [1, 2, 5] + 3, noise(41, 2, 1).to_numpy()
SIGNS = np.array([1.0, -1, 1])


def sample(data=DATA, exog=None, entity=None, **options):
    return Dataset.read(data, Settings(**options), exog=exog, entity=entity).sample()


def test_the_matrix_is_standardised_reversed_and_inverted_as_asked():
    plain = sample()
    np.testing.assert_allclose(plain.working, DATA.cov())
    np.testing.assert_allclose(sample(target="covariance").working @ DATA.cov(), np.eye(3), atol=1e-12)
    np.testing.assert_allclose(sample(standardize=True).with_signs(SIGNS).S, (DATA * SIGNS).corr())
    np.testing.assert_allclose(plain.with_signs(SIGNS).with_signs(None).S, DATA.cov())
    np.testing.assert_allclose(sample(standardize=True).with_signs(SIGNS).with_matrix(plain.S).S, DATA.cov())
    assert plain.with_signs(np.ones(3)) is plain
    assert plain.unit == pytest.approx(DATA.var().mean())


def test_only_the_covariance_target_has_a_choice_of_likelihood():
    inverse = sample(target="covariance", likelihood="inverse")
    assert [each.gaussian_covariance for each in (sample(), inverse, inverse.gaussian())] == [False, False, True]


def test_each_mean_regressor_and_effect_takes_a_degree_of_freedom():
    assert sample().sampling.dof == matrix_sample(DATA.cov(), 41, Settings()).sampling.effective_dof == 40
    assert sample(exog=EXOG).sampling.informative_dof == 38
    assert sample(entity=np.arange(41) % 4, entity_effects=True).sampling.dof == pytest.approx(37)
    assert sample(exog=EXOG).sampling.correction("rows") == pytest.approx(40 / 38)


def test_gaps_and_ranks_lower_the_degrees_of_freedom_of_pairs():
    gapped = sample(DATA.assign(x0=DATA["x0"][:20])[:40], missing="em")
    np.testing.assert_allclose(gapped.sampling.pair_dof, 39 * np.array([[0.25, 0.5, 0.5], [0.5, 1, 1], [0.5, 1, 1]]))
    assert gapped.sampling.informative_dof == pytest.approx(39 * 9 / (4 + 4 * 2 + 4))
    assert sample(correlation="spearman").sampling.informative_dof == pytest.approx(40 * 0.9119, abs=0.01)
    assert (gapped.has_gaps, sample(missing="em").has_gaps) == (True, False)


@pytest.mark.parametrize(("nobs", "effect", "expected"), [(41, 4, 10), (41, 100, 2), (2, 4, 1)])
def test_the_design_effect_divides_the_degrees_of_freedom_down_to_two(nobs, effect, expected):
    independent = matrix_sample(DATA.cov(), nobs, Settings())
    assert replace(independent, dependence=Dependence(design_effect=effect)).sampling.effective_dof == expected


@pytest.mark.parametrize("options", [{"standardize": True}, {"correlation": "spearman"}])
def test_residuals_are_those_of_ols_over_their_standard_error(options):
    """Beside Gaussian regressors, ranks keep van der Waerden's scores. The scale is always that of the data."""
    scores = DATA.rank().div(len(DATA) + 1).apply(norm.ppf) if "correlation" in options else DATA
    of_scores, of_data = (sm.OLS(values, sm.add_constant(EXOG)).fit().resid for values in (scores, DATA))
    fitted = sample(exog=EXOG, **options)
    np.testing.assert_allclose(fitted.residuals(fitted.rows), of_scores / of_scores.std(ddof=3))
    np.testing.assert_allclose(fitted.data_scales, of_data.std(ddof=3))


def test_a_subset_has_its_own_moments_no_signs_and_the_same_dependence():
    whole = replace(sample(), dependence=Dependence(design_effect=3)).with_signs(SIGNS)
    subset = whole.subset(np.array([0, 0, 4, 7, 9]))
    np.testing.assert_allclose(subset.S, DATA.iloc[[0, 0, 4, 7, 9]].cov())
    assert (subset.nobs, subset.dependence.design_effect) == (5, 3)
    with pytest.raises(ValueError, match="Resampling needs the rows"):
        whole.without_rows().subset(np.arange(5))


def test_a_singular_matrix_is_blamed_on_the_rows_only_if_they_are_too_few():
    assert not sample(DATA[:6], EXOG[:6]).singular
    few = sample(DATA[:5], EXOG[:5])
    assert few.singular
    assert few.why_singular().startswith("5 rows are too few")
    assert matrix_sample(DATA[:3].cov(), 3, Settings()).why_singular().startswith("3 rows are too few")
    with pytest.raises(NoEstimateError, match="the columns 'x0', 'x2', 'sum' are collinear"):
        sample(DATA.assign(sum=DATA["x0"] + DATA["x2"]), target="covariance")


def test_collinear_columns_are_those_that_load_on_a_small_eigenvalue():
    a, b, c, d = (column for _, column in noise(41, 4).items())
    exact = sample(noise(41, 4).assign(sum=a + 0.01 * b + 1e-4 * c, copy=d))
    assert list(exact.collinear_columns()) == ["x0", "x1", "x3", "sum", "copy"]
    near = sample(noise(41, 4).drop(columns="x3").assign(sum=a + 0.03 * b + 1e-3 * d))
    assert list(near.collinear_columns()) == ["x0", "x1", "sum"]
    assert list(near.collinear_columns(1e-4)) == ["x0", "sum"]
