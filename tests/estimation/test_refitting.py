"""Refits and their held-out scores, against closed forms and dense matrices."""

import numpy as np
import pytest
from dense_blocks import BASIS, BLOCKS, FULL, LABELS, matrix_sample, partition, points_of, rows_from, sample_of, spy
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from support import block_average

import cggm
from cggm.data.scoring import HeldOut
from cggm.estimation import refitting
from cggm.estimation.refitting import RefitOptions, checked_refit, refit, score_points

DATA = 3 * rows_from(FULL)
TEST = 9 * rows_from(FULL, seed=1).cov().to_numpy()
MODELS = [{}, {"target": "covariance"}, {"target": "covariance", "likelihood": "inverse"}]


def no_callback(_):
    pass


@pytest.mark.parametrize("options", MODELS)
def test_a_refit_without_zeros_averages_the_blocks(options):
    sample = sample_of(DATA, **options)
    matrix, converged = checked_refit(sample, partition(LABELS), RefitOptions())
    averaged = block_average(np.linalg.inv(DATA.cov()) if "likelihood" in options else DATA.cov(), LABELS)
    assert converged
    assert_allclose(matrix.full(), averaged if sample.gaussian_covariance else np.linalg.inv(averaged))


@pytest.mark.parametrize("target", ["precision", "covariance"])
def test_a_refit_with_zeros_solves_the_likelihood_equations(target):
    matrix = refit(sample_of(DATA, target=target), BLOCKS, RefitOptions())[0].full()
    inverse, S = np.linalg.inv(matrix), DATA.cov().to_numpy()
    gradient = S - inverse if target == "precision" else inverse @ (S - matrix) @ inverse
    assert_allclose(np.tensordot(BASIS, gradient), 0, atol=1e-7)
    assert not matrix[FULL == 0].any()


def test_only_a_precision_matrix_can_be_debiased():
    unrestricted, debias = partition(range(6)), RefitOptions(debias=True)
    matrix, _ = checked_refit(sample_of(DATA), unrestricted, debias)
    assert_allclose(matrix.full(), np.linalg.inv(DATA.cov()) * (79 - 6 - 1) / 79)
    with pytest.raises(ValueError, match="debias applies only"):
        checked_refit(sample_of(DATA, target="covariance"), unrestricted, debias)


def test_few_rows_have_a_refit_only_with_few_clusters():
    sample = sample_of(DATA[:5])
    assert refit(sample, partition(LABELS), RefitOptions())[1]
    with pytest.raises(cggm.NoEstimateError, match="no maximum with these 6 clusters"):
        refit(sample, partition(range(6)), RefitOptions())


def test_a_matrix_needs_more_rows_than_clusters():
    assert refit(matrix_sample(FULL, 7), partition(range(6)), RefitOptions())[1]
    with pytest.raises(cggm.NoEstimateError, match="nobs=6 is too few"):
        refit(matrix_sample(FULL, 6), partition(range(6)), RefitOptions())


@pytest.mark.parametrize("nobs", [3, 80])
def test_a_refit_that_stops_early_warns(monkeypatch, nobs):
    monkeypatch.setattr(refitting, "NEWTON_STEPS", 1)
    with pytest.warns(ConvergenceWarning, match="refit did not converge"):
        assert not checked_refit(matrix_sample(DATA.cov(), nobs), BLOCKS, RefitOptions())[1]


@pytest.mark.parametrize("score", [score_points, refitting._score_each], ids=["kernel", "loop"])
@pytest.mark.parametrize("refit_options", [None, RefitOptions(), RefitOptions(prune=2.0)])
@pytest.mark.parametrize("options", MODELS)
def test_scores_are_the_held_out_gaussian_loss(options, refit_options, score):
    signs = np.array([1.0, -1, 1, 1, 1, -1])
    sample = sample_of(DATA, **options).with_signs(signs)
    matrices = [partition(range(6)), partition(LABELS), BLOCKS, BLOCKS.scaled(2), BLOCKS.scaled(3), partition([0] * 6)]
    expected = []
    for matrix in matrices:
        full = (matrix if refit_options is None else refit(sample, matrix, refit_options)[0]).full()
        full = np.diag(signs) @ (np.linalg.inv(full) if sample.gaussian_covariance else full) @ np.diag(signs)
        expected.append(np.trace(TEST @ full) - np.log(np.linalg.det(full)))
    expected[3] = np.nan
    points = points_of(matrices, converged=[True, True, True, False, True, True])
    assert_allclose(score(sample, HeldOut(TEST), points, refit_options, no_callback), expected, rtol=1e-4)


@pytest.mark.parametrize(("prune", "n_refits"), [(0.0, 3), (2.0, 2)])
def test_a_structure_is_refitted_once_and_scores_nothing_without_a_maximum(monkeypatch, prune, n_refits):
    points = points_of([partition(range(6)), partition(LABELS), BLOCKS, BLOCKS.scaled(2)])
    calls = spy(monkeypatch, refitting, "refit")
    scores = refitting._score_each(sample_of(DATA[:5]), HeldOut(TEST), points, RefitOptions(prune), no_callback)
    assert np.isnan(scores).tolist() == [True, False, False, False]
    assert len(calls) == n_refits


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_refit_starts_from_the_given_values_in_any_units(monkeypatch, unit):
    monkeypatch.setattr(refitting, "NEWTON_STEPS", 2)
    assert refit(matrix_sample(unit * np.linalg.inv(FULL)), BLOCKS.scaled(1 / unit), RefitOptions())[1]
