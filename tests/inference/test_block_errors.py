"""Standard errors and tests against numerical derivatives and simulation, and the bootstrap."""

import numpy as np
import pytest
from benchmarks.calibration import DESIGNS, autocorrelated, gaussian, given_clusters, heavy_tails
from scipy.stats import multivariate_normal
from sklearn.metrics import adjusted_rand_score
from statsmodels.iolib.summary2 import summary_col
from statsmodels.tools.numdiff import approx_fprime, approx_hess
from support import chain, noise

import cggm


def coverage(target, draws, kind=gaussian, n=400, cov_type="nonrobust", maxlags=None):
    """The shares of 95% intervals that cover the true parameters, and the true partial correlations."""
    return given_clusters(target, False, kind, cov_type, n, draws, maxlags, seed=0)[:2]


def serial(rows, rng):
    return autocorrelated(rows, rng, 0.6)


@pytest.mark.parametrize("target", DESIGNS)
def test_intervals_cover(target):
    assert coverage(target, 300) == pytest.approx(0.95, abs=0.02)


@pytest.mark.parametrize(
    ("transform", "options"), [(heavy_tails, {"cov_type": "robust"}), (serial, {"cov_type": "HAC", "maxlags": 25})]
)
def test_robust_intervals_cover_where_plain_ones_fail(transform, options):
    assert coverage("precision", 250, transform, 3000, **options) == pytest.approx(0.95, abs=0.02)
    assert coverage("precision", 100, transform, 3000)[0] < 0.91


@pytest.mark.parametrize("target", DESIGNS)
def test_sandwich_matches_numerical_derivatives(target):
    data = chain(6, 2000, n_clusters=3)
    fit = cggm.CGGM(data, target=target).fit_structure([1, 1, 2, 2, 2, 3], [(1, 3)], "robust")
    basis = np.array([getattr(fit, target) == value for value in fit.params])

    def log_densities(values):
        matrix = np.tensordot(values, basis, 1)
        return multivariate_normal(data.mean(), np.linalg.inv(matrix) if target == "precision" else matrix).logpdf(data)

    scores = approx_fprime(fit.params.to_numpy(), log_densities, centered=True)
    bread = np.linalg.inv(approx_hess(fit.params.to_numpy(), lambda values: log_densities(values).sum()))
    np.testing.assert_allclose(fit.bse, np.sqrt(np.diag(bread @ scores.T @ scores @ bread)), rtol=3e-3)


def test_unrestricted_errors_are_wisharts(model):
    fit = model.fit_structure(range(9))
    theta = fit.precision.to_numpy()
    assert fit.bse["between[1,2]"] == pytest.approx(np.sqrt((theta[0, 0] * theta[1, 1] + theta[0, 1] ** 2) / 149))


def test_debiased_refit_has_the_right_mean():
    truth, rng = cggm.simulate.design("chain", p=6, n=19), np.random.default_rng(0)
    models = [cggm.CGGM(truth.sample(seed=rng)) for _ in range(400)]
    plain, debiased = (
        np.mean([m.fit_structure(truth.clusters, debias=d).params.iloc[:3] for m in models]) for d in (False, True)
    )
    assert plain > 1.15
    assert debiased == pytest.approx(1, abs=0.03)


def test_likelihood_ratio_has_its_size_and_power():
    truth, rng = cggm.simulate.design("chain", p=9, n=60), np.random.default_rng(0)
    pvalues = []
    for _ in range(300):
        model = cggm.CGGM(truth.sample(seed=rng))
        small, large = model.fit_structure(truth.clusters, [(1, 3)]), model.fit_structure(truth.clusters)
        pvalues.append(
            [small.lr_test().pvalue, small.lr_test(large).pvalue, model.fit_structure([1] * 9).lr_test(large).pvalue]
        )
    rejected = np.mean(np.array(pvalues) < 0.05, axis=0)
    assert rejected[:2] == pytest.approx(0.05, abs=0.03)
    assert rejected[2] > 0.95
    assert small.lr_test(large).statistic == pytest.approx(2 * (large.llf - small.llf))
    with pytest.raises(ValueError, match="must nest"):
        large.lr_test(small)


def test_summary_col_accepts_refits(model, path):
    refits = [path.at(3).refit(), model.fit_structure([1] * 9)]
    row = summary_col(refits, model_names=["three", "one"]).tables[0].loc["within[1]"]
    assert [float(cell) for cell in row] == pytest.approx([fit.params["within[1]"] for fit in refits], abs=1e-4)


def test_compare_sets_fits_side_by_side(model, cv):
    sectors = model.fit_structure(list("aabbbbccc"))
    comparison = cggm.compare({"data": cv, "sectors": sectors})
    assert comparison.table.loc["sectors", "bic"] == sectors.bic > comparison.table.loc["data", "bic"]
    assert comparison.agreement.iloc[0, 1] == pytest.approx(adjusted_rand_score(cv.best.clusters, sectors.clusters))
    with pytest.raises(ValueError, match="same data"):
        cggm.compare(sectors, cggm.CGGM(chain(seed=2)).fit(1))


def test_stability_tells_structure_from_noise():
    real = cggm.CGGM(chain(n=1000)).fit_path(k=1).at(3).stability(30)
    spurious = cggm.CGGM(noise(100, 9)).fit_path(k=1).at(4).stability(30)
    assert real.cluster_stability.min() > 0.95
    assert spurious.cluster_stability.mean() < 0.75


def test_stability_is_that_of_a_loop_by_hand(model):
    result = model.fit(2, 0.1, k=2).stability(5, hold="lambda_c", block_length=10, seed=3, n_jobs=2)
    seeds = np.random.default_rng(3).integers(2**62, size=5)
    starts = [np.random.default_rng(seed).integers(150, size=(15, 1)) for seed in seeds]
    fits = [cggm.CGGM(chain().iloc[(each + np.arange(10)).ravel() % 150]).fit(2, 0.1, k=2) for each in starts]
    together = [np.equal.outer(*[fit.clusters.to_numpy()] * 2) for fit in fits]
    np.testing.assert_allclose(result.co_clustering, np.mean(together, axis=0))
    np.testing.assert_allclose(result.edge_frequency, np.mean([fit.precision != 0 for fit in fits], axis=0))
