"""Markets that open on different days, and close in different zones."""

import numpy as np
import pandas as pd
import pytest

import cggm
from cggm.cli import main

DAYS = pd.date_range("2023-01-02", periods=140, name="date")
PRICES = pd.DataFrame(
    np.exp(np.random.default_rng(0).normal(0, 0.01, (140, 3)).cumsum(axis=0)), DAYS, ["a", "b", "coin"]
)
PRICES.loc[DAYS.day_of_week > 4, ["a", "b"]] = np.nan
RIGHT = np.log(PRICES.dropna()).diff().dropna()


@pytest.mark.parametrize("direction", [1, -1])
def test_a_common_calendar_keeps_the_mondays(read, direction):
    table = read(PRICES[::direction].to_csv(), returns="log", calendar="common", parse_dates=True)
    np.testing.assert_allclose(table, RIGHT)
    assert table.index.tolist() == RIGHT.index.tolist()
    assert "without 40 others" in " ".join(table.attrs["notes"])
    assert table.attrs["guesses"] == []


def test_without_it_a_note_names_the_weekdays_that_lose_their_returns(read):
    assert "returns on Mondays, since" in read(PRICES.to_csv(), returns="log").attrs["guesses"][0]
    one_holiday = (
        PRICES.dropna().drop(columns="coin").assign(b=lambda prices: prices["b"].mask(prices.index == DAYS[9]))
    )
    assert read(one_holiday.to_csv(), returns="log").attrs["guesses"] == []


@pytest.mark.parametrize(("flags", "nobs"), [([], 99), (["--calendar", "own"], 80)])
def test_dropping_gaps_on_the_command_line_implies_it(flags, nobs, tmp_path):
    PRICES.to_csv(file := tmp_path / "prices.csv")
    assert main(["cluster", str(file), "--returns", "--missing", "drop", *flags, "--out", str(tmp_path / "out")]) == 0
    assert cggm.load(tmp_path / "out/result.cggm").nobs == nobs


def test_it_needs_returns_and_dates_in_common(read):
    with pytest.raises(ValueError, match="so use returns"):
        read(PRICES.to_csv(), calendar="common")
    with pytest.raises(ValueError, match="2 dates in common. Drop 'b'"):
        read(PRICES.assign(b=PRICES["b"][:2]).to_csv(), returns="log", calendar="common")


@pytest.mark.parametrize("zone", ["Europe/Paris", "Asia/Tokyo", "Pacific/Auckland"])
def test_rows_stamped_at_local_midnight_are_joined_on_their_local_day(read, zone):
    parts = [
        RIGHT[[name]].set_axis(RIGHT.index.tz_localize(own).astype(str))
        for name, own in [("a", zone), ("b", "America/New_York")]
    ]
    table = read(pd.concat(parts).to_csv(), parse_dates=True)
    np.testing.assert_allclose(table.sort_index(), RIGHT[["a", "b"]])
    assert table.index.min() == RIGHT.index[0]


ZONES = {"a": "Europe/Berlin", "b": "America/New_York", "coin": "Asia/Tokyo"}
LOCAL = {name: PRICES.dropna()[name].tz_localize(zone) for name, zone in ZONES.items()}


def test_local_midnights_that_were_written_in_utc_keep_their_day(read):
    table = read(pd.concat(LOCAL, axis=1, sort=True).to_csv(), returns="log", calendar="common", parse_dates=True)
    np.testing.assert_allclose(table, RIGHT)
    assert table.index.tolist() == RIGHT.index.tolist()


def test_a_long_table_is_pivoted_though_no_two_markets_share_a_stamp(read):
    parts = [
        pd.DataFrame({"Date": each.index.astype(str), "Ticker": name, "Close": each.array})
        for name, each in LOCAL.items()
    ]
    np.testing.assert_allclose(read(pd.concat(parts).assign(Volume=1).to_csv(index=False), returns="log"), RIGHT)


def test_a_return_across_periods_without_a_row_is_a_headline(read):
    months = PRICES.dropna().set_axis(pd.date_range("2000", periods=100, freq="MS", name="date"))
    assert read(months.to_csv(), returns="log").attrs["guesses"] == []
    said = read(months.drop(months.index[[5, 6, 20]]).to_csv(), returns="log").attrs["guesses"]
    assert "spanned by 2 changes, first at 2000-08-01" in said[0]
