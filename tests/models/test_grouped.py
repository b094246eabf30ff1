"""Groups: shared clusters, the test of equal correlations, and borrowing."""

import numpy as np
import pandas as pd
import pytest
from series import autoregression, factors
from statsmodels.iolib.summary2 import summary_col
from support import with_gaps

import cggm


def items(seed, n, loading=0.6):
    return factors(np.random.default_rng(seed), n, (4, 4, 4), np.r_[[loading] * 4, [0.6] * 8])[0]


def table(first, second):
    return pd.DataFrame(np.vstack([first, second])).add_prefix("q").assign(sex=["F"] * len(first) + ["M"] * len(second))


TIGHTER = table(items(0, 400), 5 + 3 * items(1, 300, 0.85))
GROUPED = cggm.GroupedCGGM(TIGHTER, "sex", standardize=True)


def test_each_group_has_its_own_fit_of_the_shared_clusters():
    scales = GROUPED.fit_clusters()
    assert scales.clusters.tolist() == [1] * 4 + [2] * 4 + [3] * 4
    alone = cggm.CGGM(TIGHTER[400:].drop(columns="sex"), standardize=True).fit_structure(scales.clusters)
    np.testing.assert_allclose(scales["M"].precision, alone.precision, atol=1e-8)
    assert scales.agreement.tolist() == [1, 1]
    assert "within[1]" in summary_col(list(scales.values()), model_names=list(scales)).as_text()


def test_the_tables_hold_the_groups_correlations_and_point_to_the_difference():
    test, correlations = GROUPED.test(), TIGHTER.groupby("sex").corr()
    assert test.pvalue <= 0.002
    assert test.clusters["pvalue"].idxmin() == (1, 1)
    within = [correlations.loc[sex].to_numpy()[:4, :4][np.triu_indices(4, 1)].mean() for sex in "FM"]
    np.testing.assert_allclose(test.clusters.loc[(1, 1), ["F", "M"]], within, atol=1e-10)
    assert test.pairs.loc[("q0", "q7"), "M"] == pytest.approx(correlations.loc[("M", "q0"), "q7"])
    assert test.clusters.loc[(1, 1), "lower"] < 0.85**2 - 0.6**2 < test.clusters.loc[(1, 1), "upper"]
    assert ((test.pairs["lower"] * test.pairs["upper"] > 0) == (test.pairs["pvalue"] <= 0.05)).all()


def heavy_tails(seed):
    return table(items(seed, 200), items(seed + 999, 80) / np.sqrt(np.random.default_rng(seed).chisquare(6, (80, 1))))


def two_periods(seed):
    return table(*np.split(autoregression(items(seed, 900), 0.6), [500]))


def seen_twice(seed):
    first = items(seed, 120)
    return table(first, first + 0.5 * items(seed + 999, 120)).set_axis(pd.Index([*range(120)] * 2, name="person"))


@pytest.mark.parametrize(("design", "moved"), [(heavy_tails, "rows"), (two_periods, "runs"), (seen_twice, "swaps")])
def test_equal_correlations_give_uniform_pvalues(design, moved):
    tests = [cggm.GroupedCGGM(design(seed), "sex", standardize=True).test(99, seed) for seed in range(40)]
    pvalues = np.array([test.pvalue for test in tests])
    assert {test.moved for test in tests} == {moved}
    assert np.count_nonzero(pvalues <= 0.05) <= 5
    assert 0.35 < pvalues.mean() < 0.65


def test_a_group_borrows_only_from_its_like():
    alike = cggm.GroupedCGGM(table(items(0, 40), items(1, 600)), "sex").fit_cv()
    unlike = cggm.GroupedCGGM(table(items(0, 300, 0.9), items(1, 300, 0.9)[:, np.arange(12) * 5 % 12]), "sex").fit_cv()
    assert alike.borrowing["F"] >= 0.1 >= unlike.borrowing.max()
    new = items(2, 5000)
    assert alike["F"].score(new) < cggm.CGGM(items(0, 40)).fit(0.5, 0.1).score(new)


def test_three_groups_by_period_with_workers_and_files(tmp_path):
    data = pd.DataFrame(items(0, 1095), pd.date_range("2021-01-01", periods=1095))
    grouped = cggm.GroupedCGGM(data, pd.Grouper(freq="YE"))
    assert grouped.nobs.tolist() == [365] * 3
    assert grouped.test(99).pairs.equals(grouped.test(99, n_jobs=2).pairs)
    for result in (grouped.fit_clusters(), grouped.fit_cv(n_jobs=2), grouped.test(99)):
        result.save(tmp_path / "result")
        assert str(cggm.load(tmp_path / "result").summary()) == str(result.summary())
        assert len(result.plot()) == 3


@pytest.mark.parametrize(
    ("data", "by", "message"),
    [
        (TIGHTER[:403], "sex", "too small.*'M'"),
        (TIGHTER.assign(q3=np.r_[np.ones(400), np.arange(300)]), "sex", "In group 'F'.*'q3'"),
        (TIGHTER.assign(sex=TIGHTER["sex"].mask(TIGHTER.index == 9)), "sex", "missing in the rows 9"),
        (TIGHTER.drop(columns="sex"), TIGHTER["sex"].set_axis(TIGHTER.index + 5), "by"),
    ],
)
def test_bad_groups_are_named(data, by, message):
    with pytest.raises(ValueError, match=message):
        cggm.GroupedCGGM(data, by)


def test_small_groups_get_a_warning():
    with pytest.warns(cggm.DataWarning, match="only 14 rows"):
        cggm.GroupedCGGM(table(items(0, 21), items(1, 14)), "sex").test(99)


@pytest.mark.parametrize(
    "options", [{"missing": "em"}, {"correlation": "spearman"}, {"correlation": "polychoric"}], ids=str
)
def test_groups_with_gaps_or_ranks_are_tested_on_their_own_correlations(options):
    data = TIGHTER.drop(columns="sex").pipe(lambda frame: frame * np.where(np.arange(frame.shape[1]) == 1, -1, 1))
    complete = cggm.GroupedCGGM(data, TIGHTER["sex"]).test(199)
    data = (
        with_gaps(data, 0.03)
        if "missing" in options
        else data.groupby(TIGHTER["sex"]).transform(lambda x: (2 * (x - x.mean()) / x.std()).round().clip(-3, 3))
    )
    test = cggm.GroupedCGGM(data, TIGHTER["sex"], **options).test(199)
    own = cggm.CGGM(data[TIGHTER["sex"] == test.groups[0]], standardize=True, **options).sample_covariance.to_numpy()
    np.testing.assert_allclose(
        test._pairs.values[0], own[np.triu_indices(len(own), 1)], atol=0.05 if "missing" in options else 1e-9
    )
    np.testing.assert_allclose(test._clusters.values, complete._clusters.values, atol=0.06)
    for family in ("_pairs", "_clusters"):
        assert 0.98 < np.median(getattr(test, family).std_errors / getattr(complete, family).std_errors) < 1.25
    assert test.pvalue < 0.05
    pooled = test.shared.reliability["mean_correlation"].mean()
    assert pooled == pytest.approx(complete.shared.reliability["mean_correlation"].mean(), abs=0.03)
