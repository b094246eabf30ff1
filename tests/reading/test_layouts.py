"""Ratings in words, tables that lie the other way, series with their own dates, flags and panels."""

import bz2
import gzip

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from series import dated, panel_of
from support import SHARED, needs_shared

import cggm

RNG = np.random.default_rng(0)
SURVEY = pd.DataFrame(RNG.integers(1, 6, (60, 4)), columns=["a", "b", "c", "d"])
PRICES = dated(100 + RNG.normal(size=(30, 3)).cumsum(axis=0).round(2))
MACRO = pd.DataFrame(RNG.normal(size=(12, 3)).round(1), pd.RangeIndex(2000, 2012, name="year"), ["gdp", "cpi", "jobs"])
PANEL = panel_of(100 + RNG.normal(size=(6, 5, 2)).round(2))


def notes(data):
    return " ".join(data.attrs["notes"])


def worded(words):
    return SURVEY.map(lambda code: words[code - 1])


@pytest.mark.parametrize(
    "words",
    [
        ["Strongly Disagree", "disagree", "Neither agree nor disagree", "Agree", "Strongly agree"],
        ["Very dissatisfied", "Somewhat dissatisfied", "Neutral", "Somewhat satisfied", "Very satisfied"],
        ["Never", "Rarely", "Sometimes", "Often", "Always"],
        ["None", "Mild", "Moderate", "Severe", "Very severe"],
        ["1 = never", "2", "3", "4", "5 = always"],
        ["low (1)", "less (2)", "mid (3)", "more (4)", "high (5)"],
    ],
)
def test_ratings_in_words(read, words, tmp_path):
    np.testing.assert_array_equal(read(worded(words).to_csv(index=False)), SURVEY)
    worded(words).to_parquet(tmp_path / "a.parquet")
    np.testing.assert_array_equal(cggm.read_table(tmp_path / "a.parquet"), SURVEY)


def test_other_words_need_their_order(read):
    words = ["nie", "selten", "manchmal", "oft", "immer"]
    text = worded(words).to_csv(index=False)
    with pytest.raises(ValueError, match="'selten'.*levels"):
        read(text)
    with pytest.raises(ValueError, match="No column has its answers among"):
        read(text, levels=["low", "high"])
    np.testing.assert_array_equal(read(text, levels=words[::-1]), 6 - SURVEY)


def test_answers_off_the_scale_are_missing_and_groups_keep_their_words(read):
    table = worded(["Never", "Rarely", "Sometimes", "Often", "Always"])
    table.loc[3, "a"] = "Don't know"
    data = read(table.to_csv(index=False), by="d")
    assert data.isna().sum().tolist() == [1, 0, 0, 0]
    assert data["d"].tolist() == table["d"].tolist()


@pytest.mark.parametrize("heading", ["{}", "{0} [YR{0}]", "{}Q1"])
def test_periods_across_the_columns(read, heading):
    text = MACRO.rename(heading.format).T.rename_axis("series").to_csv()
    data = read(text, parse_dates=True)
    np.testing.assert_array_equal(data, MACRO)
    assert list(data) == list(MACRO)
    assert data.index[1] == pd.Timestamp("2001")
    assert read(text, transpose=False).shape == (3, 12)


def test_any_table_can_be_transposed(read):
    np.testing.assert_array_equal(read(SURVEY.rename("person {}".format).T.to_csv(), transpose=True), SURVEY)


@pytest.mark.parametrize("flag", [" p", " be", " (e)", "*"])
def test_flags_after_numbers(read, flag):
    flagged = MACRO.astype(str)
    flagged.iloc[[0, -1]] += flag
    np.testing.assert_array_equal(data := read(flagged.to_csv()), MACRO)
    assert "flags" in notes(data)


@pytest.mark.parametrize("titled", [False, True])
@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%d/%m/%Y"])
def test_series_with_their_own_dates_are_joined(read, titled, spelling):
    expected = PRICES.mask(np.eye(30, 3, -4) > 0)
    blocks = [
        column.dropna().rename(lambda date: date.strftime(spelling)).reset_index() for _, column in expected.items()
    ]
    header = "x0,,x1,,x2,\n" + ",".join(["Date,PX_LAST"] * 3) if titled else "date0,x0,date1,x1,date2,x2"
    data = read(header + "\n" + pd.concat(blocks, axis=1).to_csv(index=False, header=False), parse_dates=True)
    pd.testing.assert_frame_equal(data, expected, check_names=False, check_freq=False, check_index_type=False)


def test_two_clocks_are_joined_or_named(read):
    def on_two_clocks(hours):
        later = PRICES[["x2"]].shift(freq=f"{hours}h")
        return pd.concat([PRICES[["x0", "x1"]], later]).sort_index().to_csv()

    np.testing.assert_allclose(read(on_two_clocks(5), returns="simple"), PRICES.pct_change()[1:])
    with pytest.raises(ValueError, match="different clocks"):
        read(PRICES.mask(np.add.outer(range(30), [0, 0, 1]) % 2 > 0).to_csv(), returns="log")


@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%b-%y", "%YM%m", "%Y%m", "%d.%m.%Y", "%m/%d/%Y", "%m.%Y"])
def test_dates_become_timestamps(read, spelling):
    monthly = PRICES.set_axis(pd.date_range("1998-11-01", periods=30, freq="MS", name="date"))
    data = read(monthly.to_csv(date_format=spelling), parse_dates=True)
    assert data.index.tolist() == monthly.index.tolist()


def test_a_question_above_its_items(read):
    body = SURVEY.to_csv(header=False).replace("\n", ",900001\n")
    data = read("Respondent ID,Calm?,,Trust?,,Collector ID\n,work,home,work,kin,\n" + body)
    assert list(data) == ["Calm?: work", "home", "Trust?: work", "kin"]
    assert data.attrs["labels"]["kin"] == "Trust?"
    np.testing.assert_array_equal(data, SURVEY)


def test_an_unopened_form_is_named(read):
    boxes = (SURVEY % 2).assign(form_complete=2)
    boxes.iloc[::6] = 0
    with pytest.warns(cggm.DataWarning, match="all zero in 10 rows"):
        assert list(read(boxes.to_csv(index=False))) == list(SURVEY)


@pytest.mark.parametrize("order", ["firm", "year"])
def test_a_panels_keys_become_the_index(read, order):
    text = PANEL.sort_index(level=order).to_csv()
    pd.testing.assert_frame_equal(read(text).sort_index(), PANEL)
    pd.testing.assert_frame_equal(
        read(text, entity="firm", returns="simple"), PANEL.groupby("firm").pct_change().dropna()
    )


def test_a_row_of_dashes_for_units_does_not_hide_a_panels_keys(read):
    header, rows = PANEL.to_csv().split("\n", 1)
    pd.testing.assert_frame_equal(read(f"{header}\n,{',-' * PANEL.shape[1]}\n{rows}"), PANEL)


def test_hints_for_letters_and_for_codes_that_are_slopes(read):
    with pytest.raises(ValueError, match="'C' is not a number.*declare it with na"):
        read(PRICES.astype(object).mask(np.eye(30, 3, -9) > 0, "C").to_csv())
    assert "entity_effects" in notes(read(SURVEY.to_csv(index=False), exog=["d"]))


def test_only_what_lies_off_the_scale_is_missing(tmp_path, read):
    labels = dict(enumerate(["Strong decline", "Decline", "No change", "Increase", "Don't know"], 1))
    coded = SURVEY.astype(float).assign(d=SURVEY["d"].astype(str))
    pyreadstat.write_sav(
        coded, tmp_path / "a.sav", variable_value_labels=dict.fromkeys("abc", labels), missing_ranges={"d": ["5"]}
    )
    np.testing.assert_array_equal(cggm.read_table(tmp_path / "a.sav"), SURVEY.mask(SURVEY == 5))
    assert read("Output declined by -1 in the worst year\n" + (SURVEY - 2).to_csv(index=False)).notna().all(axis=None)


@pytest.mark.parametrize(("form", "freq"), [("tm", "MS"), ("tq", "QS"), ("th", "6MS"), ("tw", "YS"), ("td", "D")])
def test_statas_dates(form, freq, tmp_path):
    dates = pd.date_range("1955-01-01", periods=30, freq=freq)
    PRICES.assign(when=dates).to_stata(tmp_path / "a.dta", convert_dates={"when": form}, write_index=False)
    assert cggm.read_table(tmp_path / "a.dta", parse_dates=True).index.tolist() == dates.tolist()


def test_statas_encoding_and_lettered_missing_values(tmp_path):
    file, lettered = tmp_path / "a.dta", SURVEY.astype(object).mask(np.eye(60, 4) > 0, "a")
    pyreadstat.write_dta(
        lettered, file, column_labels={"a": "QQQQQ"}, version=13, missing_user_values={name: ["a"] for name in SURVEY}
    )
    file.write_bytes(file.read_bytes().replace(b"QQQQQ", "Доход".encode("cp1251")))
    data = cggm.read_table(file, encoding="cp1251")
    assert data.attrs["labels"] == {"a": "Доход"}
    np.testing.assert_array_equal(data, SURVEY.mask(np.eye(60, 4) > 0))


def test_any_level_of_bzip2_a_cut_gzip_and_a_very_wide_file(read):
    text = SURVEY.to_csv(index=False).encode()
    np.testing.assert_array_equal(read(bz2.compress(text, 1)), SURVEY)
    with pytest.raises(ValueError, match="cut short"):
        read(gzip.compress(text)[:-20])
    assert read(pd.DataFrame(RNG.random((4, 8000))).add_prefix("v").to_csv(index=False)).shape == (4, 8000)


@needs_shared
@pytest.mark.parametrize(
    ("clean", "names", "options"),
    [
        ("survey.csv", "likert-words.csv likert-mixed.csv likert-ends.csv matrix-question.csv", {}),
        ("macro.csv", "years-across.csv years-across-flags.tsv flags.csv", {}),
        ("prices.csv", "two-clocks.csv", {"returns": "log"}),
        ("own-dates-clean.csv", "own-dates.csv", {}),
        ("letter-codes-clean.csv", "letter-codes.csv", {"na": "B,C"}),
        ("panel.csv", "panel-coded.csv", {}),
    ],
)
def test_the_sample_exports(clean, names, options):
    expected = cggm.read_table(SHARED / "more_inputs" / clean, **options)
    for name in names.split():
        np.testing.assert_allclose(cggm.read_table(SHARED / "more_inputs" / name, **options), expected, err_msg=name)
