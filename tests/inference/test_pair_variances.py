"""What is found in the rows, and standard errors against the variances that theory gives."""

import warnings

import numpy as np
import pandas as pd
import pytest
from series import autoregression, dated, factors, panel_of

import cggm


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def correlated(rows, r):
    """The second column gets this correlation with the first."""
    rows = rows.copy()
    rows[..., 1] = r * rows[..., 0] + np.sqrt(1 - np.square(r)) * rows[..., 1]
    return rows


def drifting(n):
    return correlated(normal(n, 3), 0.5 * np.sin(np.arange(n) * 40 / n))


def hidden(own):
    """A white factor explains 99.9% of each column."""
    return own + 30 * normal(*own.shape[:-1], 1, seed=1)


def shared_tails(n):
    return normal(n, 3) * np.random.default_rng(1).choice([1, 3], (n, 1))


SORTED = pd.DataFrame(factors(np.random.default_rng(0), 400, (4,), 0.8)[0]).sort_values(0, ignore_index=True)
CASES = {
    "Gaussian": (normal(300, 5), "nonrobust", set()),
    "dated": (dated(correlated(normal(900, 3), 0.8)), "nonrobust", set()),
    "sorted": (SORTED, "nonrobust", set()),
    "one skewed column": (np.c_[normal(300, 4), np.exp(normal(300, seed=1))], "robust", {"excess_kurtosis"}),
    "shared tails": (dated(correlated(shared_tails(900), 0.8)), "robust", {"excess_kurtosis"}),
    "AR": (correlated(autoregression(normal(900, 3), 0.8), 0.6), "HAC", {"serial_correlation"}),
    "hidden AR": (hidden(autoregression(normal(400, 5), 0.6)), "HAC", {"serial_correlation"}),
    "drift": (dated(drifting(3000)), "HAC", {"drifts"}),
    "undated drift": (drifting(3000), "nonrobust", set()),
    "29 entities": (panel_of(normal(29, 6, 4) + normal(29, 1, 4, seed=1)), "cluster", {"within_entity_correlation"}),
    "30 entities": (panel_of(normal(30, 6, 4)), "cluster", set()),
    "hidden entities": (
        panel_of(hidden(normal(40, 6, 4) + normal(40, 1, 4))),
        "cluster",
        {"within_entity_correlation"},
    ),
    "periods": (panel_of(hidden(normal(9, 40, 4) + normal(1, 40, 4, seed=2))), "HAC", {"within_period_correlation"}),
}


@pytest.mark.filterwarnings("ignore:These columns are trending")
@pytest.mark.parametrize("name", CASES)
def test_the_default_follows_what_is_found(name):
    data, cov_type, expected = CASES[name]
    model = cggm.CGGM(data)
    known = model.fit_structure(np.arange(model._sample.p) % 2)
    with warnings.catch_warnings(action="ignore" if name == "periods" else "error"):
        assert model.test_links().cov_type == known.cluster_links.attrs["cov_type"] == cov_type
    findings = {
        "excess_kurtosis",
        "serial_correlation",
        "drifts",
        "within_entity_correlation",
        "within_period_correlation",
    }
    found = {finding for finding in findings if getattr(model._sample.dependence, finding)}
    # A level that an entity keeps is a serial correlation too.
    assert found - {"serial_correlation" * ("entities" in name)} == expected


def test_nothing_is_looked_for_if_the_user_says_so():
    for name in ("AR", "30 entities"):
        assert cggm.CGGM(CASES[name][0], dependence="none").test_links().cov_type == "nonrobust"


def test_weights_and_ranks_are_robust_and_entities_of_one_row_are_no_clusters():
    data = normal(60, 3)
    assert cggm.CGGM(data, obs_weights=np.linspace(1, 2, 60)).test_links().cov_type == "robust"
    assert cggm.CGGM(data, correlation="spearman").test_links().cov_type == "robust"
    assert cggm.CGGM(data, entity=np.arange(60)).test_links().cov_type == "nonrobust"


@pytest.mark.parametrize(
    ("name", "cov_type", "message"),
    [
        ("AR", "robust", "depend on each other.*Use cov_type='HAC'"),
        ("drift", "nonrobust", "depend on each other"),
        ("periods", "robust", "depend on each other"),
        ("shared tails", "nonrobust", "heavy tails.*Use cov_type='robust'"),
    ],
)
def test_an_override_that_ignores_a_finding_warns_and_is_noted(name, cov_type, message):
    with pytest.warns(cggm.DataWarning, match=message):
        tested = cggm.CGGM(CASES[name][0]).test_links(cov_type=cov_type)
    assert tested.cov_type == cov_type
    assert "more links may be false" in " ".join(tested.summary().as_text().split())


def factor(data, cov_type=None, **options):
    """The first pair's variance over that in independent Gaussian rows."""
    row = cggm.CGGM(data, **options).test_links(cov_type=cov_type).table.iloc[0]
    return len(data) * (row["std_err"] / (1 - row["partial_correlation"] ** 2)) ** 2


@pytest.mark.parametrize("r", [0, -0.7])
def test_standard_errors_have_the_variances_of_theory_with_or_without_a_link(r):
    n, series = 20_000, autoregression(normal(20_000, 3), 0.6)
    kurtosis, bartlett = (1 + 81) / 2 / 5**2, (1 + 0.36) / (1 - 0.36)
    assert factor(correlated(normal(n, 3), r), "robust") == pytest.approx(1, rel=0.05)
    assert factor(correlated(shared_tails(n), r)) == pytest.approx(kurtosis, rel=0.08)
    assert factor(correlated(series, r)) == pytest.approx(bartlett, rel=0.08)
    # Half of the variance is between entities of 5 rows: 1 + 4 / 2^2. With shared periods, 1 + 19 / 2^2.
    assert factor(panel_of(correlated(normal(4000, 5, 3) + normal(4000, 1, 3, seed=1), r))) == pytest.approx(2, rel=0.1)
    shocks = correlated(normal(20, 3000, 3) + normal(1, 3000, 3, seed=1), r)
    assert factor(pd.DataFrame(shocks.reshape(-1, 3)), entity=np.repeat(range(20), 3000)) == pytest.approx(
        5.75, rel=0.15
    )


def test_tails_multiply_the_excess_of_shared_periods():
    shocks = (normal(20, 2000, 3) + normal(1, 2000, 3, seed=1)) * np.random.default_rng(2).choice([1, 3], (20, 2000, 1))
    # The periods' means hold 0.4 of the variance. The product overstates the true 1.64 + 19 * 0.4^2, which is safe.
    assert factor(shocks.reshape(-1, 3), entity=np.repeat(range(20), 2000)) == pytest.approx(1.64 * 4.04, rel=0.15)


def test_ranks_count_their_own_inefficiency_once_beside_the_dependence():
    rows = panel_of(normal(400, 2, 3) * np.random.default_rng(1).choice([1, 5], (400, 2, 1)))
    assert factor(rows, correlation="kendall") == pytest.approx(factor(rows, "robust", correlation="kendall"), rel=0.1)
    twice = pd.concat([rows, rows.rename(lambda year: year + 2, level="year")])
    assert factor(twice, correlation="kendall") == pytest.approx(2 * factor(rows, correlation="kendall"), rel=0.1)


def test_drift_gives_the_error_of_the_mean_of_thirty_blocks():
    data = drifting(3000)
    by_block = [np.corrcoef(block.T)[0, 1] for block in np.split(data, 30)]
    tested = cggm.CGGM(dated(data)).test_links()
    assert tested.table["std_err"][0] == pytest.approx(np.std(by_block, ddof=1) / np.sqrt(30), rel=0.1)
    assert tested.table["std_err"][1] == pytest.approx(1 / np.sqrt(3000), rel=0.2)
    assert "drift" in tested.summary().as_text()


def test_one_shared_outlier_is_no_link():
    data = normal(200, 4)
    data[0, :2] = 14
    row = cggm.CGGM(data).test_links().table.iloc[0]
    assert row["partial_correlation"] > 0.4
    assert row["pvalue"] > 0.2


def test_a_yearly_cycle_of_weeks_is_serial_correlation():
    rows = autoregression(normal(20, 52 * 6), 0.8).reshape(-1, 6)  # each week follows the same one a year before
    assert cggm.CGGM(rows).test_links().cov_type == "HAC"


def test_time_effects_leave_two_entities_the_information_of_their_difference():
    series = np.array([autoregression(normal(5000, 3, seed=seed), 0.6) for seed in (0, 1)])
    assert factor(panel_of(series), time_effects=True) == pytest.approx(2 * (1 + 0.36) / (1 - 0.36), rel=0.1)


def test_a_question_for_the_upper_half_has_the_error_of_a_regression_on_that_half():
    rows = normal(8000, 3)
    rows[rows[:, 0] < 0, 1] = np.nan
    assert factor(rows, "nonrobust", missing="em") == pytest.approx(2 / (1 - 2 / np.pi), rel=0.1)


@pytest.mark.filterwarnings("ignore:These columns have many ties")
def test_rare_answers_that_never_meet_have_the_variance_of_unrelated_ones_under_kendall():
    rows = np.zeros((400, 2))
    rows[:30, 0] = rows[30:60, 1] = 1
    shuffled = np.random.default_rng(0).permutation(rows)
    assert factor(shuffled, correlation="kendall") == pytest.approx((np.pi / 2) ** 2, rel=0.03)


def test_a_column_with_few_cells_gets_a_warning():
    data = pd.DataFrame(normal(400, 4), columns=list("abcd"))
    cggm.CGGM(data.assign(a=data["a"][:84]), missing="em").test_links()
    with pytest.warns(cggm.DataWarning, match="too few cells to be held fixed: 'a'"):
        cggm.CGGM(data.assign(a=data["a"][:83]), missing="em").test_links()
