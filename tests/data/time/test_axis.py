"""The time axis alone: labels of every type and spelling, and the periods that they must get."""

import numpy as np
import pandas as pd
import pytest

from cggm.data.inputs.table import InputTable
from cggm.data.rows import Rows
from cggm.data.settings import Settings
from cggm.data.time.axis import APART, BREAK, TimeAxis
from cggm.data.time.dates import readings, time_order
from cggm.data.time.description import describe, sentence

# Two gaps, of one period and of eight, which no holiday explains.
KEPT = np.delete(np.arange(70), [20, *range(40, 48)])


def table(index):
    return InputTable.of(pd.DataFrame(np.zeros((len(index), 1)), index))


def fitted(index, entity=None, time=None, **settings):
    axis, entities, periods = TimeAxis.fit(table(index), Settings(**{"lags": 1} | settings).checked(), entity, time)
    return axis, Rows(np.zeros((len(index), 1)), entity=entities, period=periods)


def steps(index, **options):
    return np.diff(fitted(index, **options)[1].periods).tolist()


def stamps(freq, n=70, start="2009-10-01", **options):
    return pd.date_range(start, periods=n, freq=freq, **options)


def panel(*series):
    return pd.MultiIndex.from_tuples([(i, time) for i, times in enumerate(series) for time in times])


def quarters(form):
    return pd.Index([form.format(y=time.year, yy=time.year % 100, q=time.quarter) for time in stamps("QS")])


LABELS = {
    **{freq: (stamps(freq), name) for freq, name in [("YE", "Y"), ("YS", "Y"), ("YE-JUN", "Y"), ("2YS", "2Y")]},
    **{freq: (stamps(freq), name) for freq, name in [("QE", "Q"), ("QS-FEB", "Q"), ("BQE", "Q"), ("6MS", "2Q")]},
    **{freq: (stamps(freq), name) for freq, name in [("ME", "M"), ("MS", "M"), ("BME", "M"), ("2ME", "2M")]},
    **{freq: (stamps(freq), name) for freq, name in [("W-FRI", "W"), ("2W", "2W"), ("4W", "4W"), ("10D", "10D")]},
    **{freq: (stamps(freq), freq) for freq in ["D", "h", "5min", "s", "6h"]},
    **{f"periods {freq}": (pd.period_range("2009", periods=70, freq=freq), freq) for freq in "YQMWDh"},
    **{
        f"{freq} in {zone}": (stamps(freq, tz=zone, start="2010-03-27"), freq[0])
        for freq in ["D", "h", "MS"]
        for zone in ["Europe/Berlin", "Asia/Tokyo", "America/New_York"]
    },
    **{
        form: (stamps("MS").strftime(form), "M")
        for form in ["%Y-%m", "%b %Y", "%b-%y", "%Ym%m", "%m/%Y", "%Y%m", "%Y.%m", "%d/%m/%Y", "%m/%d/%Y", "%Y-%m-%d"]
    },
    **{
        form: (stamps("D").strftime(form), "D")
        for form in ["%d.%m.%Y", "%m/%d/%y", "%Y%m%d", "%d %B %Y", "%a %b %d %Y"]
    },
    **{
        form: (stamps("h").strftime(form), "h")
        for form in ["%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %I:%M %p", "%d.%m.%Y %H:%M"]
    },
    **{form: (quarters(form), "Q") for form in ["{y}Q{q}", "Q{q} {y}", "{q}Q{yy:02}", "{y}:{q}", "{y}-Q{q}"]},
    "summer time in text": (stamps("D", tz="Europe/Berlin").map(str), "D"),
    "half years": (pd.Index([f"{2000 + i // 2}H{i % 2 + 1}" for i in range(70)]), "2Q"),
    "weeks": (pd.Index([f"{2010 + i // 52}W{i % 52 + 1:02}" for i in range(70)]), "W"),
    "London in UTC": (stamps("D", tz="Europe/London").tz_convert("UTC"), "D"),
    "months as floats": (stamps("MS").strftime("%Y.%m").astype(float), "M"),
    "fiscal years": (pd.Index([f"{year}-{(year + 1) % 100:02}" for year in range(1950, 2020)]), "Y"),
    "five years": (pd.Index([f"{year}/{year + 4}" for year in range(1700, 2050, 5)]), "5Y"),
    "dates": (pd.Index(stamps("D").date), "D"),
    "categories": (pd.CategoricalIndex(stamps("MS").strftime("%b %Y")), "M"),
    "years": (pd.Index(np.arange(1950, 2020)), "Y"),
    "years as floats": (pd.Index(np.arange(1950.0, 2020), name="year"), "Y"),
    "coded quarters": (quarters("{y}{q}").astype(int).rename("quarter"), "Q"),
    "coded months": (stamps("MS").strftime("%Y%m").astype(int), "M"),
    "coded days": (stamps("D").strftime("%Y%m%d").astype(int), "D"),
    "serial days": (pd.Index(np.arange(40_000, 40_070), name="date"), "D"),
    "decimal years": (pd.Index(np.round(2000 + np.arange(70) / 12, 3), name="time"), None),
    "a counter": (pd.Index(5 * np.arange(70), name="t"), None),
}


@pytest.mark.parametrize("name", LABELS)
@pytest.mark.parametrize("direction", [1, -1])
def test_an_index_gets_its_frequency_and_its_gaps(name, direction):
    labels, freq = LABELS[name]
    axis, rows = fitted(labels[KEPT][::direction])
    assert rows.periods.tolist() == KEPT[::direction].tolist()
    facts = describe(axis, rows)[["freq", "n_periods", "first", "last", "n_skipped", "n_following"]]
    assert facts.tolist() == [freq, 61, labels[0], labels[-1], 9, 58]


@pytest.mark.parametrize("name", LABELS)
def test_later_labels_are_placed_on_the_fitted_clock(name):
    labels = LABELS[name][0]
    axis = fitted(labels[:40])[0]
    assert axis.read(table(labels[42:]), Settings(lags=1))[2].tolist() == list(range(42, 70))


@pytest.mark.parametrize(("fit", "new"), [("%Y-%m", "MS"), ("MS", "%b %Y"), ("MS", "ME")])
def test_later_labels_may_be_of_another_type(fit, new):
    axis = fitted(LABELS[fit][0][:40])[0]
    assert axis.read(table(LABELS[new][0][40:43]), Settings(lags=1))[2].tolist() == [40, 41, 42]


@pytest.mark.parametrize(
    "time",
    [
        [f"wave{i}" for i in (1, 2, 4, 3)],
        ["1 month", "2 months", "4 months", "3 months"],
        ["09:30", "10:00", "11:00", "10:30"],
        ["9:00", "10:00", "12:00", "11:00"],
        pd.to_timedelta([0, 5, 15, 10], unit="min"),
        pd.Categorical(list("bdca"), list("bdac"), ordered=True),
        ["7", "8", "10", "9"],
    ],
    ids=str,
)
def test_times_that_are_no_dates_may_still_tell_their_order(time):
    assert steps(pd.RangeIndex(4), time=time) == [1, 2, -1]


@pytest.mark.parametrize("weekmask", ["Mon Tue Wed Thu Fri", "Sun Mon Tue Wed Thu", "Mon Tue Wed Thu Fri Sat"])
def test_a_market_skips_nothing_on_weekends_and_holidays_but_does_when_long_closed(weekmask):
    days = pd.bdate_range("2020-01-06", periods=300, freq="C", weekmask=weekmask)
    found = steps(days.delete([10, 50, 51, 52, 53, 54, *range(100, 106)]))
    assert [step for step in found if step != 1] == [7]


def test_working_days_that_are_often_absent_are_gaps_and_so_are_all_under_freq_b():
    days = stamps("B", 200)
    assert steps(days.delete(np.arange(3, 190, 6))).count(2) == 32
    assert (steps(days.delete(3)).count(2), steps(days.delete(3), freq="B").count(2)) == (0, 1)
    assert "working days" in sentence(*fitted(days, freq="B"))


def test_half_a_year_of_months_is_no_year_of_six_periods():
    months = stamps("MS", 48, "2010-01-01")
    months = months[months.month <= 6]
    for labels in (months, months.strftime("%Y-%m"), months.strftime("%m/%Y"), months.strftime("%Y%m").astype(int)):
        assert steps(labels)[:7] == [1, 1, 1, 1, 1, 7, 1]


@pytest.mark.parametrize(("freq", "last"), [("QE", "2020-01-31"), ("MS", "2019-12-17")])
def test_an_unfinished_period_is_the_next_one(freq, last):
    index = pd.date_range(end="2019-12-31", periods=30, freq=freq).append(pd.DatetimeIndex([last]))
    assert steps(index) == [1] * 30
    assert fitted(panel(index, index))[1].periods.tolist() == list(range(31)) * 2


def test_a_fiscal_year_counts_for_the_year_that_holds_most_of_it():
    ends = [stamps(f"YE-{month}", 5, "2010-01-01") for month in ("MAR", "JUN", "DEC")]
    axis, rows = fitted(panel(*ends).set_names(["gvkey", "datadate"]))
    assert rows.periods[::5].tolist() == [0, 1, 1]
    line = "3 entities (gvkey) by 6 years (datadate), 2010 to 2014; 12 rows have the period before."
    assert sentence(axis, rows) == line


@pytest.mark.parametrize("start", ["2020-01-01 19:00", "2020-01-01 23:00"])
def test_a_diarys_days_may_have_any_time_of_the_evening(start):
    rng = np.random.default_rng(0)
    people = [stamps("D", 20, start) + pd.to_timedelta(rng.integers(0, 7200, 20), unit="s") for _ in range(5)]
    assert fitted(panel(*people))[1].periods.tolist() == list(range(20)) * 5


def test_irregular_times_have_only_an_order():
    times = pd.Timestamp("2020") + pd.to_timedelta(np.random.default_rng(0).uniform(1, 9, 50).cumsum(), unit="h")
    assert steps(times) == [1] * 49
    assert "irregular" in sentence(*fitted(times))


@pytest.mark.parametrize(
    ("freq", "dates", "periods"),
    [
        ("Y", ["2010-01-01", "2010-12-31", "2011-01-01"], [0, 0, 1]),
        ("A", ["2010-01-01", "2010-12-31", "2011-01-01"], [0, 0, 1]),
        ("Y-JUN", ["2010-06-30", "2010-07-01", "2011-06-30"], [0, 1, 1]),
        ("YS-APR", ["2010-03-31", "2010-04-01", "2011-03-31"], [0, 1, 1]),
        ("Q", ["2010-03-31", "2010-04-01", "2010-12-01"], [0, 1, 3]),
        ("QE-JAN", ["2010-01-31", "2010-02-01", "2010-04-30"], [0, 1, 1]),
        (pd.offsets.MonthBegin(), ["2010-01-31", "2010-02-01", "2010-05-01"], [0, 1, 4]),
        ("2Y", ["2011-12-01", "2013-01-01", "2016-11-01"], [0, 1, 2]),
        ("2Y", ["2010-12-01", "2012-01-01", "2015-11-01"], [0, 1, 2]),
        ("W", ["2024-01-07", "2024-01-08", "2024-01-14"], [0, 1, 1]),
        ("W-WED", ["2024-01-03", "2024-01-04", "2024-01-10"], [0, 1, 1]),
        ("2W", ["2024-01-01", "2024-01-28", "2024-01-29"], [0, 1, 2]),
        ("2W", ["2024-01-08", "2024-02-04", "2024-02-05"], [0, 1, 2]),
        ("D", ["2024-01-05", "2024-01-08", "2024-01-09"], [0, 3, 4]),
        ("30min", ["2024-01-01 09:29", "2024-01-01 09:30", "2024-01-01 10:31"], [0, 1, 3]),
    ],
    ids=str,
)
def test_a_given_frequency_has_pandas_periods(freq, dates, periods):
    assert fitted(pd.DatetimeIndex(dates), freq=freq, lags=None)[1].periods.tolist() == periods


@pytest.mark.parametrize(
    ("index", "options", "message"),
    [
        (stamps("MS"), {"freq": "monthly"}, "freq must be a length of time"),
        (stamps("MS"), {"freq": "SMS"}, "freq must be years"),
        (stamps("MS"), {"freq": "Q"}, "duplicate periods.*say so with freq="),
        (stamps("MS").insert(3, pd.NaT), {}, "date is missing in 1 of"),
        (pd.RangeIndex(9), {"freq": "Q"}, "freq needs time="),
        (pd.RangeIndex(9, name="t"), {"freq": "Q"}, "freq needs dates"),
        (pd.RangeIndex(3), {"time": ["after", "before", "later"]}, "order in time.*unknown"),
        (pd.MultiIndex.from_product([list("ab"), list("cd"), [1, 2]]), {}, "3 levels"),
    ],
)
def test_what_is_in_doubt_is_refused_with_the_argument_that_settles_it(index, options, message):
    with pytest.raises(ValueError, match=message):
        fitted(index, **options)


@pytest.mark.parametrize(
    ("index", "dated"),
    [
        (pd.RangeIndex(2019, 1939, -1, name="year"), True),
        (pd.RangeIndex(1990, 2020), True),
        (pd.RangeIndex(1500, 2000), False),
        (pd.RangeIndex(1900, 2300), False),
        (pd.RangeIndex(30), False),
        (pd.Index([1990, 1995, 1991, 2001]), False),
        (pd.Index(range(1990, 2020), name="id"), False),
    ],
    ids=str,
)
def test_whole_numbers_are_years_by_their_name_or_their_range(index, dated):
    assert (fitted(index)[0].times is not None) == dated


@pytest.mark.parametrize("firms", [range(10_001, 10_006), range(2001, 2006), list("abcde")], ids=str)
@pytest.mark.parametrize(
    "time", [stamps("ME", 4), stamps("ME", 4).to_period(), stamps("ME", 4).strftime("%b %Y"), pd.Index([1, 2, 3, 4])]
)
def test_the_plainer_time_wins_in_either_level(firms, time):
    index = pd.MultiIndex.from_product([time, firms], names=["wave", "store"])
    for each in (index, index.swaplevel()):
        assert describe(*fitted(each))[["entity", "time", "n_following"]].tolist() == ["store", "wave", 15]


def test_lags_stay_within_the_last_key_unless_the_keys_are_a_calendars():
    diary = pd.MultiIndex.from_product([[1, 2], [2, 1], [1, 2, 4]], names=["person", "day", "beep"])
    for keys in ({}, {"entity": "person", "time": ["day", "beep"]}):
        axis, rows = fitted(diary, **keys)
        assert rows.periods.tolist() == [BREAK + 3, BREAK + 4, BREAK + 6, 0, 1, 3] * 2
        assert describe(axis, rows)[["time", "n_skipped", "n_following"]].tolist() == ["day, beep", 2, 4]
    for name, parts in [("quarter", [1, 2, 3, 4]), ("quarter", ["Q1", "Q2", "Q3", "Q4"]), ("month", range(1, 13))]:
        assert set(steps(pd.MultiIndex.from_product([[2010, 2011], parts], names=["year", name]))) == {1}


def test_the_other_levels_of_an_index_are_the_entity_together():
    index = pd.MultiIndex.from_product([list("ab"), list("xy"), [2010, 2011]], names=["country", "sector", "year"])
    assert describe(*fitted(index))[["entity", "n_entities", "n_following"]].tolist() == ["country, sector", 4, 4]


@pytest.mark.parametrize(
    ("freq", "n_seasons", "word"),
    [
        ("QE", 4, "quarter of the year"),
        ("6MS", 2, "part of the year"),
        ("BME", 12, "month of the year"),
        ("W", 52, "week of the year"),
        ("SME", 24, "part of the year"),
        ("B", 5, "day of the week"),
        ("D", 7, "day of the week"),
        ("3h", 8, "time of day"),
    ],
)
def test_seasons_follow_the_frequency(freq, n_seasons, word):
    axis, rows = fitted(stamps(freq, 104, "2010-01-04"))
    seasons, said = axis.seasons(rows.periods)
    assert (pd.factorize(seasons)[0].tolist(), said) == ((np.arange(104) % n_seasons).tolist(), word)


def test_seasons_follow_the_clock_on_the_wall_also_in_text_and_as_a_count():
    bars = stamps("30min", 48 * 10, "2021-03-10", tz="America/New_York")
    bars = bars[bars.indexer_between_time("09:30", "15:30")]
    for labels in (bars, bars.map(str)):
        axis, rows = fitted(labels)
        for seasonal in (True, 13):
            assert pd.factorize(axis.seasons(rows.periods, seasonal)[0])[0].tolist() == list(range(13)) * 10


@pytest.mark.parametrize("weeks", [52, 13])
def test_fiscal_periods_of_whole_weeks_may_end_on_either_side_of_a_months_end(weeks):
    month_ends = [pd.date_range(f"2000-{month}", periods=20, freq=f"{round(weeks / 4.3)}ME") for month in range(1, 13)]
    saturdays = [ends + pd.to_timedelta((8 - ends.day_of_week) % 7 - 3, unit="D") for ends in month_ends]
    assert describe(*fitted(panel(*saturdays)))["n_following"] == 12 * 19


def test_entities_may_be_seen_in_odd_or_in_even_years():
    facts = describe(*fitted(panel(range(2000, 2020, 2), range(2001, 2020, 2))))
    assert facts[["freq", "n_following"]].tolist() == ["2Y", 18]


def test_of_two_typed_levels_the_one_named_for_time_is_the_time():
    index = pd.MultiIndex.from_product([stamps("D", 5), stamps("YE", 3)], names=["date", "maturity"])
    assert describe(*fitted(index))["time"] == "date"


def test_earlier_labels_get_periods_before_the_fitted_ones():
    axis = fitted(stamps("MS")[20:])[0]
    assert axis.read(table(stamps("MS")[5:8]), Settings(lags=1))[2].tolist() == [-15, -14, -13]


def test_labels_of_another_shape_lie_far_beyond_every_fitted_period():
    axis, rows = fitted(LABELS["a counter"][0])
    periods = axis._extended(pd.MultiIndex.from_product([[1], [1, 2, 3]], names=["day", "beep"]))[1]
    assert (periods - rows.periods.max()).tolist() == [APART, APART + 1, APART + 2]


def test_a_slip_among_dates_is_refused_only_if_the_rest_are_out_of_order():
    dates = stamps("D", 20).strftime("%Y-%m-%d").tolist()
    assert time_order(pd.Index([*dates, "later"]), []) is None
    with pytest.raises(ValueError, match="out of order, and 'later' is not a date"):
        time_order(pd.Index([*dates[::-1], "later"]), [])


@pytest.mark.parametrize("odd", ["2010-13-01", "2010-00-01", "2010-02-30", "20100-01-01"])
def test_one_impossible_date_leaves_no_reading(odd):
    assert readings(["2010-01-25", "2010-01-26"])
    assert not readings(["2010-01-25", "2010-01-26", odd])
