"""What ``fit_clusters`` says when the clusters are in doubt."""

import numpy as np
import pandas as pd
from series import factors

import cggm


def test_leftovers_are_named_and_never_reversed():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(np.c_[factors(rng, 400, (5, 5), 0.7)[0], rng.normal(size=(400, 4))]).add_prefix("x")
    found = cggm.CGGM(data).fit_clusters()
    assert found.unrelated.tolist() == ["x10", "x11", "x12", "x13"]
    assert (found.signs == 1).all()
    assert np.isnan(found.reliability["alpha"][found.clusters["x10"]])
    assert "unrelated" in str(found.summary())


def test_pairs_that_correlate_positively_are_not_reversed():
    for seed in range(10):
        found = cggm.CGGM(factors(np.random.default_rng(seed), 300, (2,) * 5, 0.7, 0.0)[0]).fit_clusters()
        assert (found.signs == 1).all()
        assert (found.reliability["alpha"].dropna() > 0).all()


def test_the_readings_of_nested_groups_are_their_levels():
    rng, sector = np.random.default_rng(0), np.arange(48) // 4
    data = 0.5 * rng.normal(size=(800, 3))[:, sector // 4] + 0.7 * rng.normal(size=(800, 12))[:, sector]
    assert {3, 12} <= set(cggm.CGGM(data + 0.5 * rng.normal(size=(800, 48))).fit_clusters().levels.index[:3])


def test_draws_choose_their_own_count():
    clear, faint = (factors(np.random.default_rng(0), 150, (5, 5, 5, 5), loading)[0] for loading in (0.8, 0.42))
    sure, unsure = (cggm.CGGM(data).fit_clusters().stability(30).count_frequency for data in (clear, faint))
    assert sure.to_dict() == {4: 1.0}
    assert np.isclose(unsure.sum(), 1)
    assert unsure.max() < 0.8
