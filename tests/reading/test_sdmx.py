"""SDMX-CSV in the dialects of the statistical offices."""

import numpy as np
import pandas as pd
import pytest

QUARTERS = pd.period_range("2000Q1", periods=30, freq="Q").strftime("%Y-Q%q")
RIGHT = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 3)).round(2), QUARTERS, ["BE", "DE", "NA"])
RIGHT.iloc[4, 1] = np.nan
LONG = RIGHT.melt(ignore_index=False).sample(frac=1, random_state=0)
AREA, TIME, VALUE = LONG["variable"].to_numpy(), LONG.index.to_numpy(), LONG["value"].to_numpy()
FLAGS, YEARS = np.resize(["A", "A", "P", "E"], 90), np.resize([2010, 2015], 90)
DIALECTS = {
    "OECD": {"STRUCTURE": "DATAFLOW", "STRUCTURE_ID": "X:DF(1.0)", "ACTION": "I", "REF_AREA": AREA}
    | {"Reference area": AREA + "land", "FREQ": "Q", "TIME_PERIOD": TIME, "Time period": "", "OBS_VALUE": VALUE}
    | {"Observation value": "", "OBS_STATUS": FLAGS, "UNIT_MULT": 6, "DECIMALS": 2, "BASE_PER": YEARS},
    "ECB": {"KEY": "EXR.Q." + AREA, "FREQ": "Q", "CURRENCY": AREA, "TIME_PERIOD": TIME, "OBS_VALUE": VALUE}
    | {"OBS_STATUS": FLAGS, "TITLE": AREA + ", end of period", "UNIT_MULT": 0},
    "Eurostat": {"DATAFLOW": "ESTAT:X(1.0)", "LAST UPDATE": "05/03/24 23:00:00", "freq": "Q", "geo": AREA}
    | {"TIME_PERIOD": TIME, "OBS_VALUE": VALUE, "OBS_FLAG": np.resize(["", "p", "e"], 90)},
    "BIS": {"STRUCTURE": "dataflow", "FREQ:Frequency": "Q: Quarterly", "REF_AREA:Reference area": AREA + ": A land"}
    | {"TIME_PERIOD:Time period or range": TIME, "OBS_VALUE:Observation Value": VALUE, "UNIT_MULT:Unit": "0: Units"},
    "time first": {"DATAFLOW": "IMF:X(1.0)", "TIME_PERIOD": TIME, "COUNTRY": AREA, "OBS_VALUE": VALUE, "SCALE": 9},
}
ECB = pd.DataFrame(DIALECTS["ECB"])


@pytest.mark.parametrize("copies", [1, 40], ids=["small", "large"])
@pytest.mark.parametrize("sep", [",", ";"])
@pytest.mark.parametrize("dialect", DIALECTS)
def test_the_values_are_read_by_period_and_series(read, dialect, sep, copies):
    content = pd.DataFrame(DIALECTS[dialect]).assign(COMMENT="a remark " * copies * 4)
    table = read(content.to_csv(index=False, sep=sep, decimal="," if sep == ";" else "."))
    assert (table.index.tolist(), table.columns.tolist()) == (QUARTERS.tolist(), ["BE", "DE", "NA"])
    np.testing.assert_allclose(table, RIGHT)


def test_two_dimensions_name_the_series_together_or_one_is_the_entity(read):
    both = pd.concat([ECB.assign(FREQ="gdp"), ECB.assign(FREQ="cpi", OBS_VALUE=2 * VALUE)]).rename(
        columns={"FREQ": "ITEM"}
    )
    table = read(both.to_csv(index=False), parse_dates=True)
    np.testing.assert_allclose(table["cpi, DE"], 2 * RIGHT["DE"])
    assert (table.shape, table.index[1]) == ((30, 6), pd.Timestamp("2000-04-01"))
    panel = read(both.to_csv(index=False), entity="CURRENCY")
    np.testing.assert_allclose(panel.loc["DE"], np.outer(RIGHT["DE"], [2, 1]))
    np.testing.assert_allclose(read(both.to_csv(index=False), where="ITEM=gdp"), RIGHT)


def test_deleted_observations_are_left_out(read):
    rows = pd.DataFrame(DIALECTS["OECD"])
    np.testing.assert_allclose(read(pd.concat([rows, rows[:3].assign(ACTION="D")]).to_csv(index=False)), RIGHT)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (pd.concat([ECB, ECB[:3].assign(FREQ="A", TIME_PERIOD="2001")]), "several lengths, such as .*'2001'.*where"),
        (pd.concat([ECB, ECB[:1]]), "Row 92 repeats an observation"),
        (ECB.assign(UNIT_MULT=3 * (ECB["CURRENCY"] == "DE") * (YEARS > 2010)), "UNIT_MULT changes within 'DE'\\."),
        (ECB[ECB["CURRENCY"] == "DE"], "a single series"),
    ],
)
def test_what_is_no_one_table_is_refused(read, rows, message):
    with pytest.raises(ValueError, match=message):
        read(rows.to_csv(index=False))
