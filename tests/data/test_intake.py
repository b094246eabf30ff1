"""Which rows reach a sample, and which reach a score."""

import numpy as np
import pandas as pd
import pytest
from support import chain, noise, questionnaire

import cggm
from cggm.data.intake import Dataset, matrix_sample, new_rows, scoring_rows
from cggm.data.settings import Settings

TABLE = noise(20, 3)
GAPPED = TABLE.assign(x0=TABLE["x0"].drop(2)).mask(np.outer(TABLE.index == 5, [True] * 3))
REGRESSORS = noise(20, 2, 1).add_prefix("z")
ONE_UNKNOWN = REGRESSORS.assign(zx0=REGRESSORS["zx0"].drop(7))
DATA = questionnaire(300)[0]


def sample(data, missing="raise", **given):
    return Dataset.read(data, Settings(missing=missing), **given).sample()


@pytest.mark.parametrize(
    ("missing", "exog", "lost"), [("em", None, [5]), ("drop", None, [2, 5]), ("drop", ONE_UNKNOWN, [2, 5, 7])]
)
def test_each_rule_for_gaps_drops_its_own_rows(missing, exog, lost):
    found = sample(GAPPED, missing, exog=exog)
    assert (list(found.rows.index), found.n_dropped) == (list(TABLE.drop(lost).index), len(lost))


def test_three_rows_must_be_left():
    assert sample(GAPPED[:4], "drop").nobs == 3
    with pytest.raises(ValueError, match="leaves 2"):
        sample(GAPPED[:3], "drop")


def test_a_column_that_was_constant_before_is_not_blamed_on_the_gaps():
    with pytest.raises(ValueError, match="data has constant columns: 'x1'"):
        sample(GAPPED.assign(x1=1), "drop")


def test_rows_are_sorted_by_time_only_for_lags_and_marked_rows_are_a_table_of_their_own():
    backwards = TABLE.assign(year=2000 + TABLE.index)[::-1]
    assert Dataset.read(backwards, Settings(), time="year").rows.index[0] == 19
    dataset = Dataset.read(backwards, Settings(lags=1), time="year")
    assert list(dataset.sample().rows.index) == list(range(1, 20))
    later = dataset.sample(among=np.arange(20) >= 8)
    assert (list(later.rows.index), later.n_dropped, len(later.history)) == (list(range(9, 20)), 0, 12)
    scattered = dataset.sample(among=np.arange(20) % 2 == 1)
    assert (list(scattered.rows.index), len(scattered.history)) == (list(range(1, 20, 2)), 20)


@pytest.mark.parametrize(("options", "window"), [({"lags": 1}, None), ({}, 5)])
def test_duplicate_periods_are_refused_where_order_matters(options, window):
    years = 2000 + np.arange(20) // 2
    Dataset.read(TABLE, Settings(), time=years)
    with pytest.raises(ValueError, match="duplicate periods"):
        Dataset.read(TABLE, Settings(**options), time=years, first_window=window)


def test_the_share_between_entities_needs_entities_with_several_rows():
    firm = np.arange(20) // 5
    expected = (TABLE.groupby(firm).transform("mean").var() / TABLE.var()).mean()
    assert sample(TABLE, entity=firm).dependence.between_share == pytest.approx(expected)
    assert sample(TABLE, entity=np.arange(20)).dependence.between_share is None
    assert sample(TABLE).dependence.between_share is None


@pytest.mark.parametrize(("mode", "found"), [("auto", True), ("none", False)])
def test_dependence_is_looked_for_unless_turned_off(mode, found):
    walks = Dataset.read(noise(100, 3).cumsum(), Settings(dependence=mode)).sample()
    assert walks.dependence.serial_correlation == found


def test_new_rows_keep_their_dates_or_else_follow_the_fitted_ones():
    fitted = Dataset.read(TABLE.set_axis(pd.period_range("2000", periods=20, freq="Y")), Settings(lags=1)).sample()
    last, new = fitted.history.periods[-1], noise(3, 3, 2)
    dated = new.set_axis(pd.period_range("2024", periods=3, freq="Y"))
    assert (new_rows(fitted, new)[1].periods - last).tolist() == [1, 2, 3]
    assert (new_rows(fitted, dated)[1].periods - last).tolist() == [5, 6, 7]


def test_a_score_leaves_out_empty_rows_and_those_without_regressors():
    fitted = sample(TABLE, "drop", exog=REGRESSORS)
    assert list(scoring_rows(fitted, GAPPED, ONE_UNKNOWN, None).index) == list(TABLE.drop([5, 7]).index)
    assert len(scoring_rows(fitted, GAPPED[3:6], REGRESSORS[3:6], None)) == 2
    with pytest.raises(ValueError, match="data has 1"):
        scoring_rows(fitted, GAPPED[4:6], REGRESSORS[4:6], None)


def test_the_rows_behind_a_correlation_matrix_are_standardised_for_a_score():
    fitted = matrix_sample(TABLE.corr(), 20, Settings())
    np.testing.assert_allclose(scoring_rows(fitted, 9 * TABLE, None, None).values, TABLE / TABLE.std())
    np.testing.assert_allclose(new_rows(fitted, 9 * TABLE)[0].details.deviations, 9 * TABLE.std())


def test_missing_and_infinite_values_are_counted():
    late = chain().assign(V2=lambda d: d.V2.mask(d.index < 40))
    with pytest.raises(ValueError, match=r"'V5' \(150 of 150 rows\), 'V2' \(40 of 150 rows\).*missing='drop'"):
        cggm.CGGM(late.assign(V5=np.nan))
    with pytest.raises(ValueError, match=r"leaves 0.*'V5'"):
        cggm.CGGM(late.assign(V5=np.nan), missing="drop")
    with pytest.raises(ValueError, match=r"infinite values in 'V1' \(1 of"):
        cggm.CGGM(late.assign(V1=lambda d: d.V1.mask(d.index == 3, np.inf)), missing="drop")
    fit = cggm.CGGM(late, missing="drop").fit(1)
    assert fit.precision.equals(cggm.CGGM(chain().iloc[40:]).fit(1).precision)
    assert "40 rows with missing values dropped" in str(fit.summary())


def test_dropping_rows_is_named_as_the_cause_of_a_constant():
    asked = DATA["q0"] > 0
    with pytest.raises(ValueError, match="Dropping .* makes 'smokes' constant"):
        cggm.CGGM(DATA.assign(smokes=asked, packs=DATA["q1"].where(asked) ** 2), missing="drop")
