"""Gaps, ranks, weights and regressors, against lavaan, SciPy, pandas and statsmodels."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import polars
import pytest
import statsmodels.api as sm
from sklearn.model_selection import KFold
from support import SHARED, distance, groups, is_positive_definite, needs_shared, noise, questionnaire, text, with_gaps

import cggm

LAVAAN = json.loads(Path(__file__).with_name("lavaan.json").read_text())
DATA, SCALES, KEY = questionnaire(300)
RATINGS = DATA.round().clip(-2, 2)
COUNTS = np.random.default_rng(0).integers(0, 4, 300)
EXOG = pd.DataFrame({"age": noise(300, 1, 9)["x0"], "region": np.tile(["north", "south", "west"], 100)})
OPTIONS = {
    "em": (with_gaps(DATA), {"missing": "em"}),
    "spearman": (np.exp(DATA), {"correlation": "spearman"}),
    "kendall": (np.exp(DATA), {"correlation": "kendall"}),
    "polychoric": (RATINGS, {"correlation": "polychoric"}),
    "weights": (DATA, {"obs_weights": COUNTS + 0.5}),
    "exog": (DATA.add(5 * EXOG["age"], axis=0), {"exog": EXOG}),
    "em, weights, exog": (
        with_gaps(DATA),
        {"missing": "em", "obs_weights": COUNTS, "weight_type": "survey", "exog": EXOG},
    ),
    "gaps, weights, ratings": (
        with_gaps(RATINGS),
        {"missing": "em", "obs_weights": COUNTS, "correlation": "polychoric"},
    ),
    "gaps, ranks, exog": (with_gaps(DATA), {"missing": "em", "exog": EXOG, "correlation": "kendall"}),
}


def moments(data, **options):
    return cggm.CGGM(data, **options).sample_covariance


def lower(matrix):
    return np.asarray(matrix)[np.tril_indices(len(matrix))]


@pytest.mark.parametrize("target", ["precision", "covariance"])
@pytest.mark.parametrize("name", OPTIONS)
def test_each_option_works_with_every_fit(name, target, tmp_path, monkeypatch):
    monkeypatch.setattr("cggm.procedures.network_stability.LEAST_DRAWS", 2)  # of a summary that is only compared
    data, options = OPTIONS[name]
    model = cggm.CGGM(data, target, True, **options)
    found, fit, path = model.fit_clusters(), model.fit(0.1, 0.02), model.fit_path(k=2)
    assert groups(found.clusters) == groups(SCALES)
    assert found.stability(3).variable_stability.min() > 0.6
    tuned = [model.fit_cv(folds=3), model.fit_cv(k=2, lambda_s=0, folds=2), model.fit_ic()]
    fits = [found, fit, path[5], model.fit_structure(SCALES, signs=KEY), model.fit_clusters(holdout=0.5)]
    for each in [*fits, *(result.best for result in tuned)]:
        assert distance(each.covariance, DATA.corr()) < 0.35
        assert np.isfinite(each.score(data, exog=options.get("exog")))
    for result in [*fits, *tuned, path, fit.stability(2, hold="lambda_c")]:
        result.save(tmp_path / "result")
        assert text(cggm.load(tmp_path / "result")) == text(result)


@pytest.mark.parametrize("name", OPTIONS)
def test_each_fold_starts_from_its_own_rows(name):
    (data, options), folds = OPTIONS[name], list(KFold(2).split(DATA))
    cv = cggm.CGGM(data, **options).fit_cv(k=3, lambda_c=0.5, lambda_s=0.01, refit=False, folds=folds)
    train, test = ({k: v if isinstance(v, str) else v.take(rows, 0) for k, v in options.items()} for rows in folds[0])
    fit = cggm.CGGM(data.iloc[folds[0][0]], **train).fit(0.5, 0.01, k=3)
    expected = fit.score(data.iloc[folds[0][1]], test.get("exog"), test.get("obs_weights"))
    assert cv.scores["fold_1"][0] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("name", ["em", "spearman", "kendall", "polychoric"])
@pytest.mark.filterwarnings("ignore:With 10% of the cells missing")
def test_gaps_and_ranks_have_errors_that_do_not_depend_on_which_way_a_cluster_is_turned(name):
    model = cggm.CGGM(OPTIONS[name][0], **OPTIONS[name][1])
    fit, turned = (model.fit_structure(SCALES, signs=signs) for signs in (KEY, -KEY))
    np.testing.assert_allclose(fit.bse, turned.bse, rtol=0.01)
    assert fit.lr_test().pvalue == pytest.approx(turned.lr_test().pvalue, abs=0.01)
    assert "std err" in text(fit)


@needs_shared
def test_real_answers_give_lavaans_matrices():
    bfi, ability = (pd.read_csv(SHARED / "data" / name) for name in ("bfi_gaps.csv.gz", "groups/ability.csv.gz"))
    np.testing.assert_allclose(
        lower(moments(bfi, missing="em")) * 2799 / 2800, LAVAAN["bfi_full_information"], atol=1e-4
    )
    items = moments(bfi.iloc[:, :25], missing="em", correlation="polychoric")
    np.testing.assert_allclose(lower(items), LAVAAN["bfi_polychoric"], atol=1e-3)
    np.testing.assert_allclose(
        lower(moments(ability, correlation="polychoric")), LAVAAN["ability_polychoric"], atol=1e-3
    )


@pytest.mark.parametrize(
    "data",
    [
        DATA.mask(np.outer(np.arange(300) < 150, np.arange(12) % 3 == 0)),
        DATA.mask(np.arange(300)[:, None] % 12 == np.arange(12)),
        with_gaps(questionnaire(20, (10, 10, 10))[0]),
    ],
    ids=["late listings", "no complete row", "fewer rows than columns"],
)
def test_em_copes(data):
    best = cggm.CGGM(data, standardize=True, missing="em").fit_cv().best
    assert is_positive_definite(best.precision)
    assert f"{data.isna().to_numpy().mean():.1%} of the cells are missing" in text(best)


def test_columns_never_seen_together_are_named():
    data = DATA.assign(q0=DATA["q0"][:150], q1=DATA["q1"][150:])
    with pytest.warns(cggm.DataWarning, match="'q0'.*'q1'"):
        model = cggm.CGGM(data, missing="em")
    assert groups(model.fit_clusters().clusters) == groups(SCALES)


def test_ordered_categories_count_by_their_order():
    words = pd.CategoricalDtype(["never", "rarely", "sometimes", "often", "always"], ordered=True)
    answers = RATINGS.apply(lambda column: pd.Categorical.from_codes(column.astype(int) + 2, dtype=words))
    assert moments(answers, correlation="polychoric").equals(moments(RATINGS, correlation="polychoric"))


def test_a_level_may_be_absent_from_a_fold():
    rare = RATINGS.assign(q0=np.r_[9, RATINGS["q0"][1:]])
    assert cggm.CGGM(rare, correlation="polychoric").fit_cv().scores["mean"].notna().all()


def test_an_indefinite_matrix_is_repaired_and_the_summary_says_so():
    model = cggm.CGGM(noise(12, 30), correlation="kendall")
    moved = np.abs(model.sample_covariance - np.sin(np.pi / 2 * noise(12, 30).corr("kendall"))).max().max()
    assert is_positive_definite(model.sample_covariance)
    assert f"No correlation moved by more than {moved:.2g}" in text(model.fit(0, 0.5))


@pytest.mark.parametrize("name", ["em", "spearman", "kendall", "polychoric", "exog"])
def test_whole_weights_are_repeated_rows(name):
    (data, options), rows = OPTIONS[name], np.repeat(np.arange(300), COUNTS)
    repeated = {key: value if isinstance(value, str) else value.iloc[rows] for key, value in options.items()}
    np.testing.assert_allclose(
        moments(data, obs_weights=COUNTS, **options), moments(data.iloc[rows], **repeated), atol=1e-5
    )


def test_inference_counts_the_effective_rows():
    weights = COUNTS + 0.5
    model = cggm.CGGM(DATA, obs_weights=weights)
    fit, effective = model.fit_structure(SCALES), weights.sum() ** 2 / (weights**2).sum()
    np.testing.assert_allclose(model.sample_covariance, np.cov(DATA.T, aweights=weights))
    assert fit.bic == pytest.approx(-2 * fit.llf + fit.df_model * np.log(effective))
    plain = cggm.CGGM.from_cov(model.sample_covariance, 101).fit_structure(SCALES)
    np.testing.assert_allclose(fit.bse, plain.bse * np.sqrt(100 / (effective - 1)))


def test_regressors_leave_the_residuals_of_ols():
    design = sm.add_constant(pd.get_dummies(EXOG, drop_first=True, dtype=float))
    fits = [sm.OLS(DATA[name], design).fit() for name in DATA]
    residuals = np.column_stack([fit.resid for fit in fits])
    for model in (cggm.CGGM(DATA, exog=EXOG[::-1]), cggm.CGGM(DATA.join(EXOG), exog=["age", "region"])):
        np.testing.assert_allclose(model.sample_covariance, residuals.T @ residuals / fits[0].df_resid)
        np.testing.assert_allclose((fit := model.fit(1)).exog_params["q3"], fits[3].params)
    P = fit.precision.to_numpy()
    assert fit.score(DATA, exog=EXOG) == pytest.approx(np.vdot(np.cov(residuals.T), P) - np.linalg.slogdet(P)[1])
    with pytest.raises(ValueError, match="pass exog="):
        fit.score(DATA)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"obs_weights": COUNTS - 1}, "not negative"),
        ({"obs_weights": np.r_[np.nan, COUNTS[1:]]}, "finite"),
        ({"obs_weights": COUNTS[1:]}, "each of the 300 rows"),
        ({"obs_weights": pd.Series(COUNTS, range(1, 301))}, "obs_weights"),
        ({"exog": with_gaps(EXOG)}, "exog has missing"),
        ({"exog": DATA["q0"]}, "leave nothing of 'q0'"),
        ({"exog": EXOG, "correlation": "polychoric"}, "not ordinal answers"),
        ({"correlation": "tetrachoric"}, "correlation"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        cggm.CGGM(DATA, **options)


def test_polars_regressors_and_weights():
    table = polars.DataFrame(DATA.join(EXOG).assign(w=COUNTS).to_dict("list"))
    expected = moments(DATA, exog=EXOG, obs_weights=COUNTS)
    np.testing.assert_allclose(moments(table, exog=["age", "region"], obs_weights="w"), expected)
    np.testing.assert_allclose(moments(table[:, :12], exog=table["age", "region"], obs_weights=table["w"]), expected)
