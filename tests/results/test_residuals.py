"""Residuals and coefficients, in the data's units."""

import numpy as np
import statsmodels.api as sm
from support import noise

import cggm

DATA = noise(40, 4) * [1, 5, 0.2, 3] + 7


def test_standardised_fits_give_least_squares_residuals_in_the_datas_units():
    fit = cggm.CGGM(DATA, standardize=True, exog=["x3"]).fit(0)
    ols = sm.OLS(DATA["x1"], sm.add_constant(DATA["x3"])).fit()
    np.testing.assert_allclose(fit.resid["x1"], ols.resid)
    np.testing.assert_allclose(fit.exog_params["x1"], ols.params)


def test_what_was_not_fitted_is_none():
    plain, of_matrix = cggm.CGGM(DATA).fit(0), cggm.CGGM.from_cov(DATA.cov(), 40).fit(0)
    assert plain.exog_params is plain.lag_params is plain.conditional_volatility is None
    assert of_matrix.exog_params is of_matrix.resid is of_matrix.conditional_volatility is None
