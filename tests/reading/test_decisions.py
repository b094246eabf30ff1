"""Each decision of the reader, on both sides of its rule."""

import numpy as np
import pandas as pd
import pytest

from cggm.reading import codes, pivot, ratings, returns, transpose, variables
from cggm.reading.found import Found

pytestmark = pytest.mark.filterwarnings("ignore::cggm.DataWarning")

YEARS = [str(year) for year in range(2001, 2011)]
PRICES = np.exp(np.random.default_rng(0).normal(size=(40, 2)) / 50).round(4)


def notes(table):
    return " ".join(table.attrs["notes"])


def found_with(**columns):
    return Found(pd.DataFrame(columns, dtype=object))


@pytest.mark.parametrize(
    ("stubs", "names"),
    [
        ({"a": ["x", "x", "y"], "b": ["p", "q", "r"]}, ["p", "q", "r"]),
        ({"a": ["x", "", "y"], "b": ["p", "q", "r"]}, ["p", "q", "r"]),
        ({"a": ["x", "x", "y"], "b": ["p", "q", "p"], "c": ["k"] * 3}, ["x, p", "x, q", "y, p"]),
        ({"a": ["x", "x", "y"]}, None),
        ({"a": ["x", "x", "x"]}, None),
        ({"unit,geo": ["E,AT", "E,BE", "E,DE"]}, ["AT", "BE", "DE"]),
        ({"unit,geo": ["E,AT", "E,BE", "DE"]}, ["E,AT", "E,BE", "DE"]),
        ({"geo": ["Korea, North", "Korea, South"]}, ["Korea, North", "Korea, South"]),
    ],
)
def test_turned_rows_are_named_by_the_stubs_that_tell_them_apart(stubs, names):
    assert transpose._variable_names(found_with(**stubs), list(stubs)) == names


@pytest.mark.parametrize(
    ("names", "turned"),
    [
        (["geo", *YEARS[:8]], True),
        (["geo", *YEARS[:7]], False),
        ([*"abcdefghij", *YEARS], True),
        ([*"abcdefghijk", *YEARS], False),
        (["geo", *YEARS[::2], *YEARS[1::2]], False),
        (["geo", *(f"dec{i}" for i in range(11, 21))], False),
    ],
)
def test_a_header_is_time_only_if_it_is_mostly_enough_dates_in_order(names, turned):
    assert bool(transpose._period_columns(pd.Index(names))) == turned


def across(names):
    rows = [",".join([name, *(str((7 * i + j * j) % 23) for j in range(9)), ""]) for i, name in enumerate(names)]
    return "\n".join([",".join(["geo", *YEARS]), *rows])


def test_a_table_with_many_rows_or_dated_ones_is_not_turned(read):
    names = [f"{a}{b}x" for a in "abcdefgh" for b in "klmnopq"]
    turned = read(across(names[:50]))
    assert (turned.shape, turned.index.name) == ((9, 50), "year")
    assert "Empty columns left out: '2010'" in notes(turned)
    assert read(across(names[:51])).shape == (51, 9)
    assert read(across([f"2020-01-{day}" for day in range(10, 16)])).shape == (6, 9)
    with pytest.raises(ValueError, match="does not give each row its own name"):
        read(across("aab"), transpose=True)
    assert read("a,b,c\n3,9,4\n8,1,6\n", transpose=True).to_dict("list") == {"V1": [3, 9, 4], "V2": [8, 1, 6]}


def sdmx(*more, gap="1.5"):
    rows = [f"I,{area},{year},{year % 7}.5,0" for area in ("AT", "BE") for year in range(2001, 2005)]
    return "\n".join(["ACTION,REF_AREA,TIME_PERIOD,OBS_VALUE,UNIT_MULT", *rows, f"I,AT,2005,{gap},0", *more])


@pytest.mark.parametrize("last", ["1.5", "NaN"])
def test_sdmx_leaves_gaps_where_an_observation_is_absent_or_deleted(read, last):
    table = read(sdmx("D,BE,2005,9,0", "I,BE,,8,0", "I,BE,2006,2,", gap=last))
    np.testing.assert_array_equal(table.tail(2), [[float(last), np.nan], [np.nan, 2]])


@pytest.mark.parametrize(
    ("row", "message"),
    [("I,BE,2005,1,3", "UNIT_MULT changes within 'BE'"), ("I,AT,2005,1,0", "repeats"), ("I,BE,2005-Q1,1,0", "lengths")],
)
def test_sdmx_refuses_what_cannot_be_one_series(read, row, message):
    with pytest.raises(ValueError, match=message):
        read(sdmx(row))


def test_dates_may_repeat_only_now_and_then():
    days = pd.Index([f"2020-01-{day}" for day in range(10, 16)])
    with pytest.warns(match="2 dates of 8 repeat"):
        returns.time_positions(days.append(days[-1:].repeat(2)), None, 8, [])
    with pytest.raises(ValueError, match="3 dates of 9 repeat"):
        returns.time_positions(days.append(days[-1:].repeat(3)), None, 9, [])


def test_a_common_calendar_needs_three_dates_and_counts_the_others():
    prices = pd.DataFrame({"a": [1, 2, 3, 4.0], "b": [1, np.nan, 3, 4]})
    said = []
    assert returns.common_dates(prices, said).tolist() == [True, False, True, True]
    assert "without 1 other" in said[0]
    returns.common_dates(prices.dropna(), said)
    assert len(said) == 1
    with pytest.raises(ValueError, match="Drop 'b'"):
        returns.common_dates(prices[:3], [])


def test_a_weekday_is_named_only_if_it_mostly_and_often_loses_its_returns():
    days = pd.bdate_range("2021-01-04", periods=40)
    for lost, named in [
        (days.day_of_week == 0, True),
        ((days.day_of_week == 0) & (np.arange(40) < 20), False),
        (days[:10].day_of_week == 0, False),
    ]:
        returns.note_lost_weekdays(lost, days[: len(lost)], said := [])
        assert ("on Mondays," in " ".join(said)) == named


def test_only_a_skip_within_one_entity_is_noted():
    months = pd.date_range("2020-01-01", periods=12, freq="MS").delete(6)
    for owners, count in [(np.zeros(11), 1), (1 * (np.arange(11) > 5), 0)]:
        returns.note_skipped_periods(months, owners, said := [])
        assert len(said) == count


def test_returns_need_two_prices_in_succession_but_no_dates(read):
    with pytest.raises(ValueError, match="price of 'b',"):
        returns.to_returns(pd.DataFrame({"a": 1.0, "b": [1, np.nan] * 3, "c": [1] + [np.nan] * 5}), "log", [])
    table = read(pd.DataFrame(PRICES, columns=["a", "b"]).to_csv(index=False), returns="simple")
    np.testing.assert_allclose(table, PRICES[1:] / PRICES[:-1] - 1)
    assert "No dates were found" in notes(table)


def test_only_named_numbers_that_label_nothing_can_be_a_long_tables_values(read):
    rows = [f"{who},{what},{i + j / 4},north" for i, who in enumerate("pqrs") for j, what in enumerate("xy")]
    assert read("\n".join(["person,item,score,region", *rows]))["y"].tolist() == [0.25, 1.25, 2.25, 3.25]


def test_a_pivot_asks_for_the_room_of_all_its_cells(monkeypatch):
    asked = []
    monkeypatch.setattr(pivot, "require_size", lambda *size: asked.append(size[1:]))
    pivot._widen(found_with(a=[*"ppqqrr"], b=[*"xyxyxy"], c=[*"123456"]), "a", "b", "c")
    assert asked == [(2 * 3 * 2, 2)]


def test_a_table_is_long_only_if_both_keys_repeat_and_it_is_not_mostly_empty():
    sparse = {"person": [f"p{i // 2}" for i in range(24)], "item": [f"i{i % 12}x" for i in range(24)]}
    assert pivot._keys(found_with(**sparse).frame, None) is None
    assert pivot._keys(found_with(**sparse).frame, "item") == ("person", "item")
    assert pivot._keys(found_with(person=[*"pqrs"], item=[*"xyxy"]).frame, None) is None
    assert pivot._keys(found_with(person=[*"ppqq"], item=[*"xyxy"]).frame, None) == ("person", "item")


def test_where_keeps_other_spellings_of_a_number_out_if_the_text_is_there():
    found = found_with(g=["01", "1", "01"], a=["5", "6", "7"])
    variables.select_rows(found, "g=01")
    assert found.frame["a"].tolist() == ["5", "7"]


@pytest.mark.parametrize("header", ["stamp,a,b", "a,month,b"])
def test_dotted_months_are_dates_in_the_first_column_or_under_a_name_of_time(read, header):
    table = pd.DataFrame(PRICES[:24], columns=["a", "b"])
    table["stamp"] = table["month"] = [f"{2001 + i // 12}.{i % 12 + 1:02}" for i in range(24)]
    assert read(table[header.split(",")].to_csv(index=False)).columns.tolist() == ["a", "b"]


def test_only_columns_with_unknown_words_count_against_the_numbers():
    found = found_with(a=["Lots", "Few"], b=["Few", "x"], c=["north", "south"])
    found.unread_words = ["Few", "Lots"]
    variables._check_words(found, [*"abc"], 2)
    with pytest.raises(ValueError, match="order is not known"):
        variables._check_words(found, [*"abc"], 1)


@pytest.mark.parametrize(("n_text", "n_numeric", "warned"), [(5, 2, True), (4, 2, False), (5, 5, False)])
def test_it_is_said_if_most_columns_and_more_than_a_few_are_left_out(n_text, n_numeric, warned):
    found = Found()
    variables._check_variables(found, [*"abcde"[:n_numeric]], {"text or dates": [*"vwxyz"[:n_text]]})
    assert len(found.notes) == warned


@pytest.mark.parametrize(
    ("values", "noted"), [([1, 2, 3], True), ([1, 2], False), ([1, 2, 3.5], False), (range(7), False)]
)
def test_a_regressor_with_a_few_whole_values_may_be_a_code(values, noted):
    variables._note_codes(pd.DataFrame({"x": np.resize(list(values), 30)}), [], ["x"], said := [])
    assert len(said) == noted


def test_an_items_words_numbers_and_heading_are_told_apart():
    column = ["Q1", "Never", "3", "", "", "Often", "Often"]
    cells = np.array([column, ["1 - Low", "q2", *column[2:]], ["Lots", "Lots", "q3", *column[3:]]], dtype=object).T
    columns = ratings._worded_columns(cells, [])
    assert [each.n_numbers for each in columns] == [1, 1, 0]
    assert ratings._names(cells, columns) == ["Q1", "q2", "q3"]


@pytest.mark.parametrize(("code", "missing"), [(50, []), (-50, []), (9, []), (99, [99]), (-7, [-7])])
def test_a_code_without_a_hint_must_be_a_usual_one_for_missing(code, missing):
    assert codes.labelled_as_missing({1: "one", 2: "two", code: "other"}, np.zeros(0)) == missing
