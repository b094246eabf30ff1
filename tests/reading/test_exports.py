"""The forms of real exports: each gives the right numbers with a note, or stops and names the flag."""

import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from support import SHARED, needs_shared, noise, questionnaire

import cggm
from cggm.reading import bulk, sources

MONTHS = pd.date_range("1998-11-01", periods=30, freq="MS")
PRICES = (50 * np.exp(noise(30, 3).cumsum() / 20)).round(2).set_axis(["OIL", "GAS", "BANK"], axis=1)
RETURNS = np.log(PRICES).diff()[1:]
SURVEY = (questionnaire(40, (3, 3))[0].round().clip(-2, 2) + 3).astype(int)
QUARTERS = pd.period_range("1997Q3", periods=30, freq="Q")
SPELLINGS = [
    "%b-%y",
    "%y-%b",
    "%m/%y",
    "%m/%Y",
    "%m.%Y",
    "%YM%m",
    "%Y%m",
    "%B %Y",
    "%Y-%m",
    "%d/%m/%Y",
    "%m/%d/%y",
    "%d%b%Y",
]
DATES = {spelling: MONTHS.strftime(spelling) for spelling in SPELLINGS}
DATES |= {spelling: QUARTERS.strftime(spelling) for spelling in ["%YQ%q", "Q%q %Y", "%qQ%y", "%Y:Q%q", "Q%q-%y"]}
DATES["2010.1"] = [f"{month.year}.{month.month}" for month in MONTHS]
DATES["serials"] = (MONTHS - pd.Timestamp("1899-12-30")).days
LONG = PRICES.set_axis(MONTHS).rename_axis(index="date", columns="ticker").stack().rename("close").reset_index()


def notes(data):
    return " ".join(data.attrs["notes"])


def dated(table, dates=MONTHS):
    return table.set_axis(pd.Index(dates, name="period"))


@pytest.mark.parametrize("spelling", DATES)
def test_returns_follow_dates_in_any_spelling(read, spelling):
    table = dated(PRICES, DATES[spelling])
    rising, falling = (read(rows.to_csv(), returns="log") for rows in (table, table[::-1]))
    np.testing.assert_allclose([rising, falling], [RETURNS] * 2, atol=1e-12)
    assert ["put in order" in notes(each) for each in (rising, falling)] == [False, True]


def test_rows_are_not_reordered_on_a_guess(read):
    with pytest.raises(ValueError, match="day or month first"):
        read(dated(PRICES[:4], ["03/02/2010", "01/04/2010", "05/01/2010", "02/03/2010"]).to_csv(), returns="log")


@pytest.mark.parametrize("order", ["date", "ticker"])
def test_a_long_table_is_pivoted(read, order):
    data = read(LONG.sort_values(order, ascending=False).assign(volume=7).to_csv(index=False), returns="log")
    np.testing.assert_allclose(data[list(PRICES)], RETURNS, atol=1e-12)
    assert "pivoted" in notes(data)
    assert "'volume'" in notes(data)


def test_the_pivot_can_be_named_or_refused(read):
    text = SURVEY.rename_axis(index="who", columns="what").stack().rename("said").reset_index().to_csv(index=False)
    assert np.array_equal(read(text, pivot="what"), SURVEY)
    assert read(LONG.to_csv(index=False), pivot="none").shape == (90, 1)
    with pytest.raises(ValueError, match="Row 92 repeats"):
        read(pd.concat([LONG, LONG[:1]]).to_csv(index=False), pivot="ticker")


def test_slips_in_a_long_table_are_named(read):
    text = LONG.to_csv(index=False)
    with pytest.warns(cggm.DataWarning, match="'oil', 'OIL' differ only in spelling"):
        read(text.replace("OIL", "oil", 1))
    with pytest.raises(ValueError, match="Row 2, column 'OIL': '#DIV/0!'"):
        read(text.replace(str(PRICES["OIL"][0]), "#DIV/0!", 1))


def test_freds_seven_codes(read):
    x, levels = PRICES["OIL"], pd.DataFrame({f"s{code}": PRICES["OIL"] for code in range(1, 8)})
    header, body = dated(levels, MONTHS.strftime("%m/%d/%Y")).to_csv().split("\n", 1)
    text = f"{header}\nfactors,1,0,1,1,0,0,1\ntransform,1,2,3,4,5,6,7\n{body},,,,,,,\n"
    assert np.array_equal(read(text), levels)
    assert "not applied" in notes(read(text))
    expected = [
        x,
        x.diff(),
        x.diff().diff(),
        np.log(x),
        np.log(x).diff(),
        np.log(x).diff().diff(),
        x.pct_change().diff(),
    ]
    np.testing.assert_allclose(read(text, transform=True), np.column_stack(expected)[2:], atol=1e-12)


def test_rows_about_the_columns_become_labels(read):
    header, body = SURVEY.assign(email=None).to_csv(index=False).split("\n", 1)
    questions = ",".join(f'"How often, in a week, is it {j}?"' for j in range(7))
    data = read(f"{header}\n{questions}\n" + ",".join(['"{""ImportId"":""Q""}"'] * 7) + f"\n{body}")
    assert data.to_dict("list") == SURVEY.to_dict("list")
    assert data.attrs["labels"]["q2"] == "How often, in a week, is it 2?"
    assert "(empty): 'email'" in notes(data)
    for units in (",USD,USD,EUR", ",-,-,-"):
        assert read(dated(PRICES).to_csv().replace("\n", f"\n{units}\n", 1)).to_dict("list") == PRICES.to_dict("list")


@pytest.mark.parametrize(
    ("preamble", "options"),
    [("Missing data are indicated by -99.99 or -999.\n\n", {}), ("", {"na": -99.99}), ("", {"na": "-9,-99.99"})],
)
def test_declared_codes_are_missing(read, preamble, options):
    data = read(preamble + PRICES.mask(np.eye(30, 3) > 0, -99.99).to_csv(index=False), **options)
    np.testing.assert_array_equal(data, PRICES.mask(np.eye(30, 3) > 0))
    assert "-99.99 was read as missing in 'OIL' (1)" in notes(data)


@pytest.mark.parametrize("code", [-9, 99, -999])
def test_an_undeclared_code_is_kept_with_a_warning(read, code):
    with pytest.warns(cggm.DataWarning, match=f"{code} lies far outside the other values of 'q0'"):
        assert read(SURVEY.mask(np.eye(40, 6) * [1, 0, 0, 0, 0, 0] > 0, code).to_csv(index=False))["q0"][0] == code


@pytest.mark.parametrize("suffix", ["dta", "sav", "zsav"])
def test_value_labels_and_variable_labels(tmp_path, suffix):
    table = SURVEY.mask(np.eye(40, 6) > 0, -9).assign(region=np.tile([1, 2], 20))
    labels = {name: {-9: "Refused", 1: "Never", 5: "Always"} for name in SURVEY} | {"region": {1: "North", 2: "South"}}
    write = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav, "zsav": pyreadstat.write_sav}[suffix]
    options = {"compress": True} if suffix == "zsav" else {}
    write(
        table,
        file := tmp_path / f"a.{suffix}",
        variable_value_labels=labels,
        column_labels={"q1": "Is calm"},
        **options,
    )
    np.testing.assert_array_equal(data := cggm.read_table(file), SURVEY.mask(np.eye(40, 6) > 0))
    assert data.attrs["labels"] == {"q1": "Is calm"}
    assert all(text in notes(data) for text in ["'Refused'", "(labelled categories): 'region'"])
    np.testing.assert_array_equal(cggm.read_table(file, where="region=North"), data[::2])


def test_spss_missing_ranges_and_sas_transport(tmp_path):
    coded = SURVEY.astype(float).mask(np.eye(40, 6) > 0, 7)
    pyreadstat.write_sav(coded, tmp_path / "a.sav", missing_ranges={name: [{"lo": 6, "hi": 8}] for name in SURVEY})
    pyreadstat.write_xport(coded.mask(coded == 7), tmp_path / "a.xpt", column_labels={"q1": "Is calm"})
    for name in ("a.sav", "a.xpt"):
        np.testing.assert_array_equal(data := cggm.read_table(tmp_path / name), coded.mask(coded == 7))
    assert data.attrs["labels"] == {"q1": "Is calm"}


@pytest.mark.parametrize("joint", [",", ";", ", "])
def test_several_answers_are_no_decimals(read, joint):
    data = read(SURVEY.assign(sports=np.tile(["1", f"1{joint}3", "2", f"2{joint}4"], 10)).to_csv(index=False))
    assert np.array_equal(data, SURVEY)
    assert "(several answers in a cell): 'sports'" in notes(data)


def test_a_typed_number_is_never_parsed_again_and_a_far_cell_is_left_out(tmp_path):
    book = openpyxl.Workbook()
    for row in [["a", "b"], [1.811, "0,5"], [2.125, "1,25"], ["3,5", "2,75"], *[[4.375, "3,5"]] * 6]:
        book.active.append(row)
    book.active["XFD1000000"] = "checked"
    book.save(tmp_path / "a.xlsx")
    data = cggm.read_table(tmp_path / "a.xlsx")
    assert data[:4].to_dict("list") == {"a": [1.811, 2.125, 3.5, 4.375], "b": [0.5, 1.25, 2.75, 3.5]}
    assert "'checked'" in notes(data)


@pytest.mark.parametrize("side", ["lower", "upper", "both"])
@pytest.mark.parametrize("moments", ["none", "rows", "columns"])
def test_an_articles_correlation_table(read, side, moments):
    R = SURVEY.corr().round(2)
    kept = {"lower": np.tri(6), "upper": np.tri(6).T, "both": np.ones((6, 6))}[side] > 0
    table = R.map(lambda r: f"{r:.2f}".replace("0.", ".") + "**" * (0.3 < abs(r) < 1)).where(kept, "")
    about = SURVEY.agg(["mean", "std"]).round(2).set_axis(["M", "SD"])
    table = {"none": table, "rows": pd.concat([table, about]), "columns": about.T.join(table)}[moments]
    data = read("Table 2\n" + table.to_csv() + "Note. ** p < .01\n")
    assert data.attrs["matrix"]
    assert data.to_dict() == R.to_dict()


def test_stacked_tables(read):
    text = f"  Value weighted\n{dated(PRICES).to_csv()}\n  Equal weighted\n{dated(2 * PRICES).to_csv()}"
    assert np.array_equal(read(text), PRICES)
    assert "Tables left out: 2 'Equal weighted'" in notes(read(text))
    for table in (2, "equal"):
        np.testing.assert_allclose(read(text, table=table), 2 * PRICES)
    with pytest.raises(ValueError, match="no table 3"):
        read(text, table=3)


def test_packed_files_and_their_limit(tmp_path, monkeypatch):
    text = PRICES.to_csv(index=False) + "\n" * 5000
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(text.encode()) + gzip.compress(b"\n"))  # its stated size is 1
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("readme.txt", "About")
        archive.writestr("prices.CSV", text)
    for name in ("a.csv.gz", "a.zip"):
        assert np.array_equal(cggm.read_table(tmp_path / name), PRICES)
    monkeypatch.setattr(sources, "MAX_BYTES", 2000)
    for name in ("a.csv.gz", "a.zip"):
        with pytest.raises(cggm.TooLargeError, match="the limit is"):
            cggm.read_table(tmp_path / name)


def test_full_width_digits(read):
    wide = SURVEY.map(lambda answer: chr(0xFF10 + answer))
    assert np.array_equal(read(wide.to_csv(index=False)), SURVEY)


def by_both_parsers(monkeypatch, describe):
    """What ``describe`` gives, or the error's text, from the bulk parser and from the careful one."""
    for least in (0, np.inf):
        monkeypatch.setattr(bulk, "LEAST_BYTES", least)
        try:
            yield describe()
        except ValueError as error:
            yield str(error)


@pytest.mark.parametrize("last", ["", "Total,1,2,3\n", "x,oops,2,3\n", "x,1,2,3,4\n", "\nSecond\n,a,b\nx,1,2\ny,3,4\n"])
def test_the_bulk_parser_agrees_with_the_careful_one(read, monkeypatch, last):
    table = noise(3000, 3).round(9).mask(np.eye(3000, 3, -700) > 0)
    text = "Title\n" + table.rename(index="r{}".format).to_csv(na_rep="NA") + last
    outcomes = list(by_both_parsers(monkeypatch, lambda: ((data := read(text)).to_csv(), data.attrs)))
    assert outcomes[0] == outcomes[1]
    assert isinstance(outcomes[0], str) == last.startswith("x")


@pytest.mark.parametrize("last", ["x,1.5,NA", "x, 2, NA", "x,1,True", ' "x",1,2', f"x,1,{10**25}"])
def test_a_late_surprise_in_whole_numbers_is_read_as_the_careful_parser_does(read, monkeypatch, last):
    text = "name,a,b\n" + "".join(f"r{i},{i % 5},{i % 7}\n" for i in range(200)) + last
    outcomes = list(by_both_parsers(monkeypatch, lambda: read(text).to_csv(float_format="%.12g")))
    assert outcomes[0] == outcomes[1]


@needs_shared
@pytest.mark.parametrize(
    ("clean", "names", "options"),
    [
        (
            "prices",
            ["month-year.csv", "newest-first.csv", "long.csv", "units-row.csv", "transform-row.csv"],
            {"returns": "log"},
        ),
        ("survey", ["three-headers.csv", "select-all.csv", "far-note.xlsx"], {}),
    ],
)
def test_the_sample_exports(clean, names, options):
    expected = cggm.read_table(SHARED / "inputs" / f"{clean}.csv", **options)
    for name in names:
        assert cggm.read_table(SHARED / "inputs" / name, **options).to_dict("list") == expected.to_dict("list")
