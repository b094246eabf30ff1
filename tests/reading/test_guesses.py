"""A guess keeps distinct answers distinct and the table's shape as it is, or is refused, or is shown."""

import html
import warnings

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import cggm
from cggm.cli import main

AGREE = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]
# From the lowest up. Some are known, some are partly known, and some hold words that may mean no answer.
SCALES = [
    AGREE,
    ["Completely disagree", *AGREE, "Completely agree"],
    ["Strongly disagree", "Disagree", "Slightly disagree", "Slightly agree", "Agree", "Strongly agree"],
    ["Disagree", "Somewhat disagree", "Slightly disagree", "Slightly agree", "Somewhat agree", "Agree"],
    ["Never", "Rarely", "Sometimes", "Often", "Usually", "Always"],
    ["Never", "Seldom", "Occasionally", "Frequently", "Very often", "Always"],
    ["Never", "Almost never", "Sometimes", "Fairly often", "Very often"],
    ["Not at all", "Slightly", "Somewhat", "Moderately", "Extremely"],
    ["Not at all", "A little", "Moderately", "Very", "Extremely"],
    ["Very poor", "Poor", "Fair", "Average", "Good", "Very good", "Excellent"],
    ["None", "Mild", "Moderate", "Severe"],
    ["Declined sharply", "Declined", "Stayed the same", "Rose", "Rose sharply"],
    ["Declined", "Unchanged", "Improved"],
    ["AO01", "AO02", "AO03", "AO04"],
]
NAMES = ["Q{a}_{b}", "T{b}_{a:02}", "q{a}{b}", "V{a}.{b}", "{a}_{b}", "M{b}_{a}", "W{a}-{b}", "item {a}{b}", "{a}.{b}a"]
NAMES += ["G{a}Q0{b}[SQ001]", "Q{b}_{a}", "H{b}_{a}", "mood{a}{b}", "dec{a}{b}", "dec{b}{b}{a}", "S{a}Q{b}"]


def answers(words, n=60, p=4, seed=0):
    codes = np.random.default_rng(seed).integers(len(words), size=(n, p))
    return codes, pd.DataFrame(np.array(words, dtype=object)[codes]).add_prefix("q")


def values_of(table, codes):
    """What each answer was read as."""
    return [np.unique(table.to_numpy()[codes == k]).item() for k in range(codes.max() + 1)]


def written(frame, form, scale, folder):
    """The file of a table of codes from zero, with the words or their numbers."""
    words, file = frame.map(scale.__getitem__), folder / f"data.{form.split()[-1]}"
    if form == "labelled sav":
        frame = frame.set_axis([f"v{j}" for j in range(frame.shape[1])], axis=1).astype(float)
        pyreadstat.write_sav(frame, file, variable_value_labels={name: dict(enumerate(scale)) for name in frame})
    elif form == "long csv":
        words.rename_axis(columns="item").stack().rename("answer").to_csv(file)
    else:
        numbered = frame.map(lambda code: f"{code + 1} - {scale[code]}")
        table = {"numbers": frame + 1, "numbered": numbered}.get(form.split()[0], words)
        getattr(table, {"xlsx": "to_excel"}.get(file.suffix[1:], f"to_{file.suffix[1:]}"))(file)
    return file


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet", "numbers csv", "numbered csv", "long csv", "labelled sav"])
def test_a_clean_survey_reads_back_in_order_or_is_refused(form, tmp_path):
    n_read = 0
    for seed in range(45):
        rng = np.random.default_rng(seed)
        scale, first = SCALES[seed % len(SCALES)], rng.integers(10, 20)
        names = [
            NAMES[seed % len(NAMES)].format(a=first + a, b=b) for a in range(rng.integers(1, 5)) for b in (1, 2, 3, 4)
        ]
        people = pd.Index([f"R_{i:x}a" for i in range(rng.integers(40, 70))], name="ResponseId")
        frame = pd.DataFrame(rng.integers(len(scale), size=(len(people), len(names))), people, names)
        try:
            table = cggm.read_table(written(frame, form, scale, tmp_path))
        except ValueError as error:
            refusal = str(error)
        else:
            refusal, n_read = None, n_read + 1
            assert table.shape == frame.shape, seed
            assert (np.diff(values_of(table, frame.to_numpy())) > 0).all(), seed
        assert refusal is None or "levels" in refusal or form == "long csv", seed
    assert n_read >= {"long csv": 0, "numbers csv": 45, "numbered csv": 45, "labelled sav": 45}.get(form, 12)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["1 - No", "2 - Maybe", "3 - Yes", "7 - Refused", "8 - Don't know"], [1, 2, 3, np.nan, np.nan]),
        (["1 - Never", "2 - Often", "3 - Always", "4 - Declined"], [1, 2, 3, np.nan]),
        (["1 - Oppose", "2 - No opinion", "3 - Favour"], [1, 2, 3]),
        (["1 - Accepted", "2 - Pending", "3 - Declined"], [1, 2, 3]),
        (["1 - Declined", "2 - Declined a little", "3 - Rose a little", "4 - Rose a lot"], [1, 2, 3, 4]),
        (["1 - Accepted", "2 - Refused"], [1, 2]),
        (["1 - No", "2 - Maybe", "3 - Yes", "8 - Can't choose", "9 - Not sure"], [1, 2, 3, np.nan, np.nan]),
        ([*AGREE, "Prefer not to say"], [1, 2, 3, 4, 5, np.nan]),
    ],
)
def test_an_answer_is_missing_only_if_it_is_none_and_off_the_scale(read, words, expected):
    codes, frame = answers(words)
    np.testing.assert_array_equal(values_of(read(frame.to_csv(index=False)), codes), expected)


def test_synonyms_serve_two_blocks_but_never_one_column(read):
    (first, often), (second, frequently) = (
        answers(["Never", "Rarely", "Sometimes", word, "Always"]) for word in ("Often", "Frequently")
    )
    table = read(pd.concat([often, frequently.add_suffix("b")], axis=1).to_csv(index=False))
    np.testing.assert_array_equal(table, np.c_[first, second] + 1)
    often.iloc[0, 0] = "Frequently"
    with pytest.raises(ValueError, match="'Always', 'Never', 'Often', 'Rarely', 'Sometimes'.*levels"):
        read(often.to_csv(index=False))


def test_limesurveys_codes_are_asked_about_and_its_records_are_no_variables(read):
    levels = ["AO01", "AO02", "AO03"]
    codes, frame = answers(levels, p=5)
    rng = np.random.default_rng(0)
    records = dict.fromkeys(["lastpage", "seed", "interviewtime", "groupTime11", "G01Q01Time"], rng.random(60))
    content = frame.assign(startlanguage="en", sleepTime=rng.integers(4, 12, 60), **records).to_csv(index=False)
    for options in ({}, {"columns": ["q*"]}):
        with pytest.raises(ValueError, match="'AO01', 'AO02', 'AO03'.*levels"):
            read(content, **options)
    table = read(content, levels=levels)
    assert table.columns.tolist() == [*frame, "sleepTime"]
    np.testing.assert_array_equal(table[frame.columns], codes + 1)


def test_the_rest_are_not_fitted_in_silence_if_most_columns_are_left_out(read):
    numbers = pd.DataFrame(np.random.default_rng(0).random((40, 6))).add_prefix("x")
    remarks = {f"note{j}": [f"remark {j} of person {i}" for i in range(40)] for j in range(5)}
    content = numbers.iloc[:, :4].assign(**remarks).to_csv(index=False)
    with pytest.warns(cggm.DataWarning, match="Most columns were left out.*'note0'.*Only 'x0'"):
        read(content)
    assert read(content, columns=["x*"]).shape == (40, 4)
    assert read(numbers.assign(**remarks).to_csv(index=False)).shape == (40, 6)
    few_words = read(pd.concat([numbers, answers(["Red", "Green"], 40, 3)[1]], axis=1).to_csv(index=False))
    assert "whose order is not known" in few_words.attrs["guesses"][0]


def test_an_item_named_close_is_no_price(read):
    index = pd.MultiIndex.from_product([["ann", "bo", "cy", "di"], range(2001, 2009)], names=["person", "year"])
    panel = pd.DataFrame(np.random.default_rng(0).random((32, 3)), index, ["close", "warm", "trust"])
    assert read(panel.to_csv()).columns.tolist() == ["close", "warm", "trust"]
    assert read(panel.rename(columns={"warm": "volume"}).to_csv()).columns.tolist() == ["ann", "bo", "cy", "di"]


@pytest.mark.parametrize("form", ["%Y", "%Y-%m", "%b-%y", "%d/%m/%y"])
def test_a_turned_table_is_a_headline(form, tmp_path, capsys):
    periods = pd.date_range("1980", periods=40, freq="YS" if form == "%Y" else "31D").strftime(form)
    rows = pd.DataFrame(np.random.default_rng(0).random((3, 40)), pd.Index([*"abc"], name="series"), periods)
    rows.to_csv(file := tmp_path / "wide.csv")
    table = cggm.read_table(file)
    assert (table.shape, len(table.attrs["guesses"])) == ((40, 3), 1)
    with warnings.catch_warnings(action="ignore"):
        assert main(["cluster", str(file), "--out", str(tmp_path / "out")]) == 0
    headline = "Please check: The columns are named by dates, so the table was transposed."
    assert " ".join(capsys.readouterr().out.split()).startswith(headline)
    assert headline in html.unescape((tmp_path / "out/report.html").read_text().partition("<main")[0])


def test_an_item_with_an_answer_off_the_scale_is_not_left_out_in_silence(read):
    frame = answers(AGREE)[1]
    frame.iloc[:3, 0] = "Other"
    assert any("'Other'" in guess for guess in read(frame.to_csv(index=False)).attrs["guesses"])
    assert read(frame.to_csv(index=False), na="Other").shape == (60, 4)


@pytest.mark.parametrize("levels", [["Less than 1", "1", "2", "3", "4 or more"], ["None", "1", "2", "Many"]])
def test_digits_among_the_levels_take_their_place_in_the_list(read, levels):
    codes, frame = answers(levels)
    content = frame.assign(children=codes[:, 0] % 2 + 1).to_csv(index=False)
    np.testing.assert_array_equal(read(content, levels=levels), np.c_[codes + 1, codes[:, 0] % 2 + 1])
    with pytest.raises(ValueError, match="The answer 1 would share its code"):
        read(content, levels=[levels[0], levels[-1]])


def test_the_answer_none_is_listed_with_the_others(read):
    with pytest.raises(ValueError, match="'A lot', 'None', 'Some'"):
        read(answers(["None", "Some", "A lot"])[1].to_csv(index=False))


def test_qualtrics_records_are_no_variables(read):
    records = dict.fromkeys(["Progress", "Duration (in seconds)", "Q3_Page Submit", "Q10_DO_1"], np.arange(60) % 7)
    frame = answers(AGREE)[1].assign(ResponseId=[f"R_{i}x" for i in range(60)], **records)
    assert read(frame.to_csv(index=False)).columns.tolist() == ["q0", "q1", "q2", "q3"]
