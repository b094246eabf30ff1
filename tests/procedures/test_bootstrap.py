"""The bootstrap's draws, and what it tallies of them."""

import numpy as np
import pytest
from support import chain, noise

import cggm
from cggm.data.intake import Dataset
from cggm.data.settings import Settings
from cggm.estimation.blockmatrix import BlockMatrix
from cggm.estimation.refitting import RefitOptions
from cggm.procedures.bootstrap import Plan, Repeated, bootstrap, penalized_procedure
from cggm.results.fit import estimate_of

SAMPLE = Dataset.read(noise(20, 3).assign(x0=np.arange(20.0)), Settings(dependence="none")).sample()


def plan(n_boot, block_length=None, sample=SAMPLE):
    return Plan.checked(sample, n_boot, block_length=block_length, seed=0, n_jobs=None, progress=False)


def outcome(labels, between, *, converged=True):
    labels = np.array(labels, dtype=np.intc)
    return Repeated(BlockMatrix.from_parts(labels, np.ones(labels.max() + 1), np.array(between)), converged, 2)


def test_edge_shares_count_the_draws_that_have_an_estimate():
    outcomes = iter(
        [
            outcome([0, 0, 1], [[0.2, 0], [0, 0]]),
            outcome([0, 0, 0], [[0.1]], converged=False),
            outcome([0, 1, 1], [[0, 0.3], [0.3, 0]]),
        ]
    )
    with pytest.warns(cggm.DataWarning, match="1 of 3 bootstrap draws"):
        draws = bootstrap(SAMPLE, lambda *_: next(outcomes), plan(3))
    assert draws.edge_shares.tolist() == [[1, 1, 0.5], [1, 1, 0], [0.5, 0, 1]]
    assert (draws.n_failed, draws.counts.tolist(), draws.labels.tolist()) == (1, [2, 2], [[0, 0, 1], [0, 1, 1]])


def test_no_estimate_in_any_draw_is_an_error():
    with pytest.raises(cggm.NoEstimateError, match="2 of 2"):
        bootstrap(SAMPLE, lambda *_: outcome([0, 0, 0], [[0.1]], converged=False), plan(2))


def test_a_given_block_length_draws_consecutive_rows():
    drawn = []

    def procedure(sample, _):
        drawn.append(sample.rows.values[:, 0])
        return outcome([0, 0, 0], [[0.1]])

    bootstrap(SAMPLE, procedure, plan(2, block_length=5))
    for values, seed in zip(drawn, plan(2).seeds, strict=True):
        starts = np.random.default_rng(seed).integers(20, size=(4, 1))
        np.testing.assert_array_equal(values, np.sort((starts + np.arange(5)).ravel() % 20))
    assert (plan(1, 10).block_length(SAMPLE), plan(1).block_length(SAMPLE)) == (10, 1)
    with pytest.raises(ValueError, match="at most half"):
        plan(1, 11)


@pytest.mark.parametrize("hold", ["n_clusters", "lambda_c"])
def test_the_procedure_gives_the_fit_back_on_the_fits_own_rows(hold):
    path = cggm.CGGM(chain(n=600)).fit_path(k=3)
    point = path[int(np.flatnonzero(path.table["n_clusters"] == 3)[2])]
    fit = estimate_of(point)
    again = penalized_procedure(fit, RefitOptions(), hold, plan(1))(fit.sample, lambda _: None)
    np.testing.assert_allclose(again.matrix.full(), point.precision, atol=1e-3)
    assert again.count == (3 if hold == "lambda_c" else None)
    pruned = penalized_procedure(fit, RefitOptions(prune=3), hold, plan(1))(fit.sample, lambda _: None)
    np.testing.assert_allclose(pruned.matrix.full(), point.refit(prune=3).precision, atol=1e-6)
