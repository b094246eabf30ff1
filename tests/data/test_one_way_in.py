"""Every table takes the same steps, whatever its kind, under every data option and every fit."""

import warnings

import numpy as np
import pandas as pd
import polars
import pytest
from series import autoregression, garch
from support import groups, questionnaire, with_gaps

import cggm

N = 240
DATA, SCALES, _ = questionnaire(N, (3, 3, 3))
RNG = np.random.default_rng(5)
WEIGHTS, AGE = RNG.lognormal(0, 0.4, N), RNG.normal(size=N)
KEYS = {"firm": np.repeat(np.arange(8), N // 8), "year": np.tile(np.arange(1990, 1990 + N // 8), 8)}
PANEL = {"entity": "firm", "time": "year"}
PERSISTENT = pd.DataFrame(autoregression(DATA.to_numpy(), 0.5), columns=DATA.columns)
OPTIONS = {
    "plain": (DATA, {}),
    "covariance": (DATA, {"target": "covariance"}),
    "gaps": (with_gaps(DATA), {"missing": "em"}),
    "ranks": (np.exp(DATA), {"correlation": "spearman"}),
    "ratings": (DATA.round().clip(-2, 2), {"correlation": "polychoric"}),
    "weights": (DATA.assign(w=WEIGHTS), {"obs_weights": "w"}),
    "regressors": (DATA.add(AGE, axis=0).assign(age=AGE), {"exog": ["age"]}),
    "lags": (PERSISTENT, {"lags": 1}),
    "volatility": (pd.DataFrame(garch(DATA.to_numpy() / 1.5)[0], columns=DATA.columns), {"volatility": "garch"}),
    "effects": (DATA.assign(**KEYS), PANEL | {"entity_effects": True, "time_effects": True}),
    "all that combine": (
        with_gaps(PERSISTENT, 0.03).assign(w=WEIGHTS, age=AGE, **KEYS),
        PANEL | {"missing": "em", "obs_weights": "w", "exog": ["age"], "lags": 1, "entity_effects": True},
    ),
}
FITS = {
    "clusters": lambda model: model.fit_clusters(),
    "penalized": lambda model: model.fit(0.5, 0.05, k=3),
    "path": lambda model: model.fit_path([0.1, 1], k=3)[1],
    "cv": lambda model: model.fit_cv().best,
    "ic": lambda model: model.fit_ic().best,
    "structure": lambda model: model.fit_structure(SCALES),
}


def fitted(data, options, fit):
    with warnings.catch_warnings(action="ignore", category=cggm.DataWarning):
        return FITS[fit](cggm.CGGM(data, standardize=True, **options))


@pytest.mark.parametrize("fit", FITS)
@pytest.mark.parametrize("name", OPTIONS)
def test_the_kind_of_table_and_its_order_change_nothing(name, fit):
    data, options = OPTIONS[name]
    rng = np.random.default_rng([list(OPTIONS).index(name), list(FITS).index(fit)])
    shuffled = {column: data[column].to_numpy() for column in rng.permutation(data.columns).tolist()}
    if "w" in shuffled:
        shuffled["w"] = shuffled["w"] * 10 ** rng.uniform(-3, 3)
    other = [dict, polars.DataFrame, pd.DataFrame][rng.integers(3)](shuffled)
    first, second = fitted(data, options, fit), fitted(other, options, fit)
    assert groups(first.clusters) == groups(second.clusters)
    np.testing.assert_allclose(second.precision.loc[DATA.columns, DATA.columns], first.precision, atol=2e-4)
    np.testing.assert_allclose(first.data_precision @ first.data_covariance, np.eye(9), atol=1e-8)
    assert first.score(other) == pytest.approx(first.score(data), rel=1e-9)
    np.testing.assert_allclose(first.cluster_means(other), first.cluster_means(data), atol=1e-9)


@pytest.mark.parametrize("fit", FITS)
@pytest.mark.parametrize(
    "name", [name for name in OPTIONS if name not in ("gaps", "ranks", "ratings", "all that combine")]
)
def test_the_fitted_rows_give_the_fits_own_likelihood_and_scores(name, fit):
    data, options = OPTIONS[name]
    result = fitted(data, options, fit)
    residuals = result.resid if result.conditional_volatility is None else result.resid / result.conditional_volatility
    shares = WEIGHTS / WEIGHTS.sum() if name == "weights" else np.full(len(residuals), 1 / len(residuals))
    shocks = (residuals - residuals.mean()) / residuals.std() if name == "volatility" else residuals / result.scales
    squares, logdet = np.einsum("ij,jk,ik->i", shocks, result.precision, shocks), np.linalg.slogdet(result.precision)[1]
    n = result.effective_nobs
    free = n - (data[list(KEYS)].nunique().sum() - 2 if name == "effects" else 0)
    assert result.llf == pytest.approx(-(n * shares @ squares + free * (9 * np.log(2 * np.pi) - logdet)) / 2)
    assert result.score(data) == pytest.approx(shares @ squares / (1 - shares @ shares) - logdet)
    expected = (shocks * result.signs).T.groupby(result.clusters).mean().T
    np.testing.assert_allclose(result.cluster_means(data).dropna(), expected, atol=1e-8)


def test_matrices_in_the_datas_units():
    units = np.geomspace(0.01, 100, 9)
    fit = cggm.CGGM(DATA * units, standardize=True).fit(0)
    np.testing.assert_allclose(fit.data_covariance, (DATA * units).cov(), rtol=1e-7)
    np.testing.assert_allclose(fit.scales, (DATA * units).std())
    assert "data_precision" in str(fit.summary(full=True))
