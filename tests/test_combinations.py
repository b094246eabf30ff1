"""Every pair of row options, under every fit: the answer must not depend on how the same data are written down."""

from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from series import factors
from support import groups

import cggm
from cggm.inference import em_influence

pytestmark = pytest.mark.filterwarnings("ignore::cggm.DataWarning", "ignore::cggm.GridWarning")

N_FIRMS, N_QUARTERS = 16, 12
NAMES = list("abcdef")
SECTORS = dict(zip(NAMES, "xxxyyy", strict=True))
OPTIONS = {
    "em": {"missing": "em"},
    "drop": {"missing": "drop"},
    "survey weights": {"obs_weights": "survey"},
    "counts": {"obs_weights": "counts"},
    "exog": {"exog": ["market"]},
    "spearman": {"correlation": "spearman"},
    "kendall": {"correlation": "kendall"},
    "polychoric": {"correlation": "polychoric"},
    "lags": {"lags": 1},
    "entity effects": {"entity_effects": True},
    "time effects": {"time_effects": True},
    "seasonal": {"seasonal": True},
    "garch": {"volatility": "garch"},
    "covariance": {"target": "covariance"},
}
RESIDUALS = {"exog", "lags", "entity effects", "time effects", "seasonal", "garch"}
PAIRS = [
    pair
    for pair in combinations(OPTIONS, 2)
    if not OPTIONS[pair[0]].keys() & OPTIONS[pair[1]].keys() and not ("polychoric" in pair and RESIDUALS & set(pair))
]


def pairs(*, having=None, without=()):
    chosen = [pair for pair in PAIRS if (having is None or set(having) & set(pair)) and not set(without) & set(pair)]
    return pytest.mark.parametrize("pair", chosen, ids=" and ".join)


def options_of(pair):
    return {"standardize": True, "entity": "firm", "time": "quarter"} | OPTIONS[pair[0]] | OPTIONS[pair[1]]


def table_for(pair):
    """A panel with two sectors of variables, and the columns that these options read."""
    rng, n, options = np.random.default_rng(7), N_FIRMS * N_QUARTERS, options_of(pair)
    values, market = factors(rng, n, (3, 3), np.array([0.8, 0.7, 0.75, 0.7, 0.8, 0.65]))[0], rng.normal(size=n)
    if "exog" in pair:
        values += np.outer(market, rng.uniform(0.3, 1, 6))
    if "entity effects" in pair:
        values += np.repeat(rng.normal(size=(N_FIRMS, 6)), N_QUARTERS, axis=0)
    if "polychoric" in pair:
        values[:, 1:] = np.digitize(values[:, 1:], [-1, -0.2, 0.7])
    if "missing" in options:
        values[rng.random(values.shape) < (0.08 if "em" in pair else 0.02)] = np.nan
    table = pd.DataFrame(values, columns=NAMES).assign(
        firm=np.repeat([f"firm {i:02}" for i in range(N_FIRMS)], N_QUARTERS),
        quarter=pd.period_range("2001Q1", periods=N_QUARTERS, freq="Q")[np.arange(n) % N_QUARTERS],
    )
    beside = {"market": market, "survey": rng.uniform(0.5, 2, n), "counts": rng.integers(1, 4, n)}
    return table.assign(
        **{name: beside[name] for name in [*options.get("exog", []), options.get("obs_weights")] if name}
    )


def rewritten(table):
    """With other units and levels, other names for the firms, and the rows and the columns in another order."""
    rng = np.random.default_rng(1)
    table = table.assign(**(table[NAMES] * rng.uniform(0.01, 50, 6) + rng.uniform(-100, 100, 6)))
    names = dict(zip(table["firm"].unique(), rng.permutation(N_FIRMS) * 7, strict=True))
    return table.assign(firm=table["firm"].map(names)).sample(frac=1, random_state=2).iloc[:, ::-1]


def square(matrix):
    return matrix.loc[NAMES, NAMES].to_numpy()


def by_pair(table, column):
    """A table of pairs of variables as a symmetric matrix."""
    half = table.pivot(index="variable_1", columns="variable_2", values=column).reindex(index=NAMES, columns=NAMES)
    return np.fmin(half, half.T).to_numpy()


def by_cluster(fit):
    """Sorted, since the clusters' numbers follow the order of the columns."""
    return np.r_[np.sort(fit.bse), np.sort(fit.pvalues), fit.cluster_links["pvalue"], fit.lr_test().pvalue]


def inference(model):
    """What involves no random choice of rows."""
    tested, clusters = model.test_links(), model.fit_clusters()
    return {
        "matrix": square(model.sample_covariance),
        "fit": square(model.fit(0.3, 0.05, k=2).precision),
        "fit_path": square(model.fit_path([0, 0.2, 0.6], k=2)[-1].precision),
        "fit_clusters": square(clusters.precision),
        "clusters": groups(clusters.clusters),
        "cov_type": (tested.cov_type, clusters.cluster_links.attrs["cov_type"]),
        "test_links": by_pair(tested.table, "pvalue"),
        **{kind: by_cluster(model.fit_structure(SECTORS, cov_type=kind)) for kind in ("robust", "HAC", "cluster")},
    }


def answers(table, pair):
    options = options_of(pair)
    model = cggm.CGGM(table, **options)
    late = table["quarter"] > "2002Q2"
    test = cggm.GroupedCGGM(table, late, **options | {"seasonal": False}).test(19)
    tuned = model.fit_cv(lambda_c=[0, 0.3], lambda_s=0.05, k=2, folds=3, refit=False)
    return inference(model) | {
        "design effect": model.design_effect,
        "fit_ic": square(model.fit_ic().best.precision),
        "fit_cv": tuned.scores["mean"].to_numpy(),
        "holdout": square(model.fit_clusters(2, holdout=0.5).precision),
        "stability": square(model.fit(0, 0.02).stability(2).link_intervals.pipe(pivoted)),
        "groups": np.r_[test.pvalue, np.sort(test.pairs["std_err"])],
    }


def pivoted(intervals):
    return pd.DataFrame(by_pair(intervals, "upper"), NAMES, NAMES)


@cache
def expected(pair):
    return answers(table_for(pair), pair)


def assert_same(found, wanted, tolerance=2e-4):
    for name, value in found.items():
        if isinstance(value, set | tuple):
            assert value == wanted[name], name
        else:
            np.testing.assert_allclose(value, wanted[name], rtol=tolerance, atol=tolerance / 10, err_msg=name)


def tolerance_for(pair):
    """The standard errors under EM come from an iterative solver."""
    return em_influence.TOL if "em" in pair else 2e-4


def with_weightless_rows(table, weights):
    """Two firms get further quarters, with wild values and a weight of zero."""
    extra = table[: 2 * N_QUARTERS]
    extra = extra.assign(**extra[NAMES] * 10, **{weights: 0}, quarter=extra["quarter"] + N_QUARTERS)
    return pd.concat([table, extra], ignore_index=True)


def check_rewriting(pair):
    table, weights = table_for(pair), options_of(pair).get("obs_weights")
    other = rewritten(with_weightless_rows(table, weights) if weights else table)
    assert_same(answers(other, pair), expected(pair), tolerance_for(pair))


def check_signs_and_saving(pair, folder):
    table, signs = table_for(pair), pd.Series([1, -1, 1, 1, 1, -1], NAMES)
    table = table.assign(**(table[NAMES] * signs))
    model = cggm.CGGM(table, **options_of(pair))
    results = [model.test_links(), model.fit_clusters(), model.fit_structure(SECTORS, cov_type="cluster", signs=signs)]
    for i, result in enumerate(results):
        result.save(folder / f"{i}.cggm")
    tested, clusters, known = (cggm.load(folder / f"{i}.cggm") for i in range(3))
    found = {
        "test_links": by_pair(tested.table, "pvalue"),
        "fit_clusters": square(clusters.precision) * np.outer(signs, signs),
        "clusters": groups(clusters.clusters),
        "cluster": by_cluster(known),
    }
    assert_same(found, expected(pair), tolerance_for(pair))
    assert [str(each.summary()) for each in (tested, clusters)] == [str(each.summary()) for each in results[:2]]
    assert clusters.score(table) == results[1].score(table)


@pairs()
def test_units_levels_names_orders_signs_weightless_rows_and_saving_change_nothing(pair, tmp_path):
    check_rewriting(pair)
    check_signs_and_saving(pair, tmp_path)


@pairs(having=["spearman", "kendall", "polychoric"], without=["garch"])
def test_a_rank_method_sees_no_increasing_transform(pair):
    table = table_for(pair)
    if "polychoric" in pair:  # a continuous column that looks Gaussian enters as it is, as in lavaan
        table["a"] = np.sinh(2 * table["a"] / table["a"].std()) / 100
    skewed = table.assign(**np.exp(table[NAMES] * [2, 1, 0.5, 1, 1, 1]))
    assert_same(*(inference(cggm.CGGM(rows, **options_of(pair))) for rows in (skewed, table)))


@pairs(having=["counts"], without=["lags", "garch"])
def test_counts_are_repeated_rows(pair):
    """Lags and GARCH refuse rows that share a period. HAC errors take their default lags from the number of rows."""
    table, options = table_for(pair), options_of(pair)
    repeated = table.loc[table.index.repeat(table["counts"])].drop(columns="counts")
    keys = {"entity": None, "time": None, "dependence": "none"}
    counted, plain = (
        cggm.CGGM(rows.set_index(["firm", "quarter"]), **options | keys | weights)
        for rows, weights in [(table, {}), (repeated, {"obs_weights": None})]
    )
    found, wanted = inference(counted), inference(plain)
    del found["HAC"]
    assert_same(found, wanted)
    for kind in ("robust", "cluster"):
        assert_same(*({kind: by_pair(model.test_links(cov_type=kind).table, "pvalue")} for model in (counted, plain)))
    assert counted.fit(0).bic == pytest.approx(plain.fit(0).bic)


@pairs(having=["entity effects"], without=["seasonal", "em"])
def test_dummies_in_exog_are_entity_effects(pair):
    """With missing values the two agree in the matrix, and only nearly in their degrees of freedom."""
    table, options = table_for(pair), options_of(pair)
    dummies = options | {"entity_effects": False, "exog": [*options.get("exog", []), "dummy"]}
    assert_same(inference(cggm.CGGM(table.assign(dummy=table["firm"]), **dummies)), expected(pair), 5e-3)


def test_dummies_in_exog_are_entity_effects_with_missing_values():
    pair = ("em", "entity effects")
    table, options = table_for(pair), options_of(pair) | {"entity_effects": False, "exog": ["dummy"]}
    found = inference(cggm.CGGM(table.assign(dummy=table["firm"]), **options))
    assert_same({name: found[name] for name in ("matrix", "fit", "clusters", "cov_type")}, expected(pair))
    np.testing.assert_allclose(found["cluster"][:5], expected(pair)["cluster"][:5], rtol=0.03)


@pairs(without=["garch", "seasonal"])
def test_rolling_windows_do_not_depend_on_how_the_table_is_written(pair):
    table = table_for(pair)
    first, second = (
        cggm.RollingCGGM(rows, 8, 4, **options_of(pair)).fit_clusters(track=False) for rows in (table, rewritten(table))
    )
    for (_, one), (_, other) in zip(first.items(), second.items(), strict=True):
        np.testing.assert_allclose(square(one.precision), square(other.precision), rtol=2e-4, atol=2e-5)
