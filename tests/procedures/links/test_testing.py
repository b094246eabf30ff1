"""test_links from the data to its table: exact where theory is, and at its level elsewhere."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from series import UNRELATED, autoregression, dated, factors, garch, panel_of
from statsmodels.stats.multitest import multipletests
from support import noise, questionnaire, with_gaps

import cggm

DATA = questionnaire(400)[0]


def chain(n, p, seed):
    """Each column follows the one before it, so only neighbours are linked, by 0.4."""
    return pd.DataFrame(autoregression(np.random.default_rng(seed).normal(size=(p + 20, n)), 0.5)[20:].T)


def test_with_ample_rows_it_is_the_t_test_of_least_squares():
    row = cggm.CGGM(DATA, exog=["q11"]).test_links().table.iloc[4]
    ols = sm.OLS(DATA["q0"], sm.add_constant(DATA.drop(columns="q0"))).fit()
    assert (row["variable_1"], row["variable_2"]) == ("q0", "q5")
    assert row["pvalue"] == pytest.approx(ols.pvalues["q5"])
    r = ols.tvalues["q5"] / np.sqrt(ols.tvalues["q5"] ** 2 + ols.df_resid)
    assert (row["partial_correlation"], row["std_err"]) == pytest.approx((r, (1 - r**2) / np.sqrt(ols.df_resid)))


def test_controls_are_selected_below_twenty_rows_a_variable():
    assert cggm.CGGM(DATA[:241]).test_links()._tests.mean_controls == 10
    assert cggm.CGGM(DATA[:240]).test_links()._tests.mean_controls < 8


def test_the_covariance_target_is_pearsons_test():
    tested, pearson = (
        cggm.CGGM(DATA[:60], "covariance").test_links(0.1),
        stats.pearsonr(DATA["q0"][:60], DATA["q1"][:60]),
    )
    row = tested.table.iloc[0]
    assert (row["correlation"], row["pvalue"]) == pytest.approx(tuple(pearson))
    assert (row["lower"], row["upper"]) == pytest.approx(tuple(pearson.confidence_interval(0.9)), abs=2e-3)
    np.testing.assert_allclose(tested.table["adjusted_pvalue"], stats.false_discovery_control(tested.table["pvalue"]))


@pytest.mark.parametrize("data", [DATA[:50], panel_of(DATA.to_numpy().reshape(40, 10, 12))])
def test_an_interval_reaches_zero_where_the_level_is_its_pvalue(data):
    model = cggm.CGGM(data)
    row = model.test_links().table.iloc[7]
    at_its_level = model.test_links(row["pvalue"]).table.iloc[7]
    assert min(abs(at_its_level["lower"]), abs(at_its_level["upper"])) < 1e-9


def test_clustered_statistics_have_one_degree_of_freedom_less_than_the_entities():
    row = cggm.CGGM(DATA, entity=np.arange(400) % 8).test_links(cov_type="cluster").table.iloc[0]
    t = row["partial_correlation"] * np.sqrt(1 - row["partial_correlation"] ** 2) / row["std_err"]
    assert row["pvalue"] == pytest.approx(2 * stats.t(7).sf(abs(t)))


def test_holm_and_no_adjustment():
    holm, plain = (cggm.CGGM(DATA).test_links(adjust=adjust).table for adjust in ("holm", "none"))
    np.testing.assert_allclose(holm["adjusted_pvalue"], multipletests(plain["pvalue"], method="holm")[1])
    assert plain["adjusted_pvalue"].equals(plain["pvalue"])


def test_the_weights_find_more_links_but_are_not_used_in_noise():
    table = cggm.CGGM(chain(60, 40, 0)).test_links().table
    assert table["significant"].sum() > 1.2 * np.sum(stats.false_discovery_control(table["pvalue"]) <= 0.05)
    tested = cggm.CGGM(noise(40, 60)).test_links()
    assert tested._tests.mean_controls > 0
    np.testing.assert_allclose(tested.table["adjusted_pvalue"], stats.false_discovery_control(tested.table["pvalue"]))


def test_a_matrix_gives_the_gaussian_tests_of_its_rows():
    of_rows, of_matrix = cggm.CGGM(DATA[:100]), cggm.CGGM.from_cov(DATA[:100].cov(), 100)
    pd.testing.assert_frame_equal(of_matrix.test_links().table, of_rows.test_links().table)
    with pytest.raises(ValueError, match="needs the rows"):
        of_matrix.test_links(cov_type="robust")


OPTIONS = {
    "more columns than rows": lambda seed: cggm.CGGM(chain(50, 60, seed)),
    "tails": lambda seed: cggm.CGGM(
        chain(150, 20, seed).mul(np.random.default_rng(seed).lognormal(0, 0.5, 150), axis=0)
    ),
    "AR": lambda seed: cggm.CGGM(autoregression(chain(200, 20, seed).to_numpy(), 0.6)),
    "lags": lambda seed: cggm.CGGM(autoregression(chain(100, 20, seed).to_numpy(), 0.6), lags=1),
    "gaps": lambda seed: cggm.CGGM(with_gaps(chain(120, 20, seed), 0.15, seed), missing="em"),
    "ratings": lambda seed: cggm.CGGM(np.digitize(chain(150, 14, seed), [-0.8, 0, 0.9]), correlation="polychoric"),
    "ranks": lambda seed: cggm.CGGM(np.exp(chain(100, 14, seed)), correlation="spearman"),
    "weights": lambda seed: cggm.CGGM(
        chain(150, 20, seed), obs_weights=np.random.default_rng(seed).lognormal(0, 0.7, 150)
    ),
    "panel": lambda seed: cggm.CGGM(
        panel_of(chain(250, 20, seed).to_numpy().reshape(50, 5, 20) + chain(50, 20, seed + 99).to_numpy()[:, None])
    ),
    "effects": lambda seed: cggm.CGGM(
        panel_of(chain(200, 20, seed).to_numpy().reshape(100, 2, 20)), entity_effects=True
    ),
    "volatility": lambda seed: cggm.CGGM(dated(garch(chain(200, 12, seed).to_numpy())[0]), volatility="garch"),
}


@pytest.mark.filterwarnings("ignore::cggm.DataWarning")
@pytest.mark.parametrize("name", OPTIONS)
def test_a_chain_is_found_with_few_false_links_and_intervals_that_cover(name):
    tables = [OPTIONS[name](seed).test_links().table for seed in range(10)]
    p = tables[0]["variable_2"].nunique() + 1
    first, second = np.triu_indices(p, 1)
    linked = second - first == 1
    truth = linked * np.where((first == 0) | (second == p - 1), 0.5 / np.sqrt(1.25), 0.4)
    found = np.array([table["significant"] for table in tables])
    covered = np.array([(table["lower"] < truth) & (truth < table["upper"]) for table in tables])
    assert found[:, ~linked].sum() / found.sum() < 0.08
    assert found[:, linked].mean() > 0.6
    assert 0.93 < covered.mean() < 0.975
    assert covered[:, linked].mean() > 0.9


@pytest.mark.filterwarnings("ignore::cggm.DataWarning")
def test_unrelated_columns_have_no_links_whatever_their_rows():
    draws = [make(np.random.default_rng(seed)) for make in UNRELATED.values() for seed in range(6)]
    assert sum(cggm.CGGM(rows).test_links().n_links > 0 for rows in draws) <= 3


@pytest.mark.parametrize("options", [{}, {"missing": "em"}, {"correlation": "spearman"}])
def test_order_sign_and_unit_of_the_columns_and_order_of_the_rows_change_nothing(options):
    rng, data = np.random.default_rng(0), with_gaps(DATA[:90], 0.05 * ("missing" in options))
    units = pd.Series(rng.choice([-3, 0.1, 2], 12), data.columns)
    changed = (data * units).iloc[rng.permutation(90), rng.permutation(12)]
    one, other = (cggm.CGGM(each, **options).test_links() for each in (data, changed))
    signs = np.outer(np.sign(units), np.sign(units))
    np.testing.assert_allclose(
        other.partial_correlation.loc[data.columns, data.columns] * signs, one.partial_correlation, atol=1e-6
    )
    np.testing.assert_allclose(*(np.sort(each.table["adjusted_pvalue"]) for each in (one, other)), atol=1e-5)


@pytest.mark.filterwarnings("ignore::cggm.DataWarning")
@pytest.mark.parametrize(
    ("data", "options"),
    [
        (DATA.assign(total=DATA["q0"] + DATA["q1"]), {}),
        (chain(20, 30, 0).assign(total=chain(20, 30, 0)[3] * 2), {}),
        (DATA.assign(total=np.exp(DATA["q0"])), {"correlation": "spearman"}),
    ],
)
def test_a_copy_or_a_sum_is_named(data, options):
    with pytest.raises(cggm.NoEstimateError, match="cannot be tested.*'total'"):
        cggm.CGGM(data, **options).test_links()


def test_a_pair_that_the_rows_cannot_test_says_so():
    data = pd.DataFrame(factors(np.random.default_rng(0), 300, (4,))[0])
    data.iloc[:150, 0] = data.iloc[150:, 1] = np.nan
    with pytest.warns(cggm.DataWarning, match="never seen together"):
        tested = cggm.CGGM(data, missing="em").test_links()
    assert tested.table.loc[0, ["lower", "upper", "pvalue"]].tolist() == [-1, 1, 1]
    assert tested.table["std_err"].isna().tolist() == [True] + [False] * 5
    assert "too little to test 1 pair" in tested.summary().as_text()


@pytest.mark.parametrize("shape", [(3, 2), (4, 9), (30, 2)])
def test_the_smallest_tables_get_a_table(shape):
    table = cggm.CGGM(noise(*shape)).test_links().table
    assert table["pvalue"].between(0, 1).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"alpha": 5}, "alpha"), ({"adjust": "bh"}, "'fdr'"), ({"cov_type": "cluster"}, "entities")],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        cggm.CGGM(DATA).test_links(**arguments)


def test_too_many_variables_for_the_memory_are_refused(monkeypatch):
    model = cggm.CGGM(noise(15, 500))
    monkeypatch.setattr("cggm._runtime.memory.available", lambda: 4 * 10**7)
    with pytest.raises(cggm.TooLargeError, match="links of 500 variables needs about 0.05 GB"):
        model.test_links()


def test_a_bar_shows_on_request(capsys):
    cggm.CGGM(DATA[:50]).test_links(progress=True)
    assert "Controls" in capsys.readouterr().err


def test_a_frequency_table_is_tested_as_the_rows_that_it_stands_for():
    rng = np.random.default_rng(0)
    answers = pd.DataFrame(np.digitize(rng.normal(size=(900, 3)) + rng.normal(size=(900, 1)), [-1, 1]))
    counts = answers.value_counts().reset_index()
    tested = cggm.CGGM(counts, obs_weights="count", weight_type="counts").test_links()
    pd.testing.assert_frame_equal(tested.table, cggm.CGGM(answers).test_links().table, check_dtype=False)


@pytest.mark.parametrize("noise", [1, 3])
def test_a_total_of_many_items_makes_all_variables_the_controls(noise):
    rows = np.random.default_rng(0).normal(size=(400, 30))
    rows[:, 0] = noise * rows[:, 0] + rows[:, 1:].sum(axis=1)
    precision = np.linalg.inv(np.cov(rows.T))
    expected = -precision / np.sqrt(np.outer(np.diag(precision), np.diag(precision)))
    found = cggm.CGGM(rows).test_links().table["partial_correlation"]
    np.testing.assert_allclose(found, expected[np.triu_indices(30, 1)], atol=1e-10)
