"""However a file was saved, it gives the clean file's numbers or a message that names the cause."""

import numpy as np
import pandas as pd
import pytest
from support import chain

import cggm
from cggm.reading import sources

CLEAN = chain(4, 12).round(4).set_axis(["größe", "b", "c d", "e"], axis=1)
DATED = CLEAN.set_axis(pd.date_range("2023-01-02", periods=12, name="date"))
TEXT = CLEAN.to_csv(index=False)
FORMS = {
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": TEXT.encode("utf-16-be"),
    "code page": TEXT.replace("\n", "\r\n").encode("cp1252"),
    "mixed encodings": b"Caf\xe9\n" + TEXT.encode(),
    "old Mac lines": TEXT.replace("\n", "\r"),
    "decimal commas": CLEAN.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": CLEAN.to_csv(index=False, decimal=","),
    "declared separator": "sep=|\n" + TEXT.replace(",", "|"),
    "spaces": CLEAN.to_csv(index=False, sep=" "),
    "title": "Survey, wave 2\nAll regions,,,\n\n" + TEXT,
    "footer": TEXT + "Total,1,2,3\n\nSource: made up\n",
    "blank rows": TEXT.replace("\n", "\n,,,\n\n"),
    "trailing separators": TEXT.replace("\n", ",,\n"),
    "padding": TEXT.replace(",", " ,\xa0 "),
    "minus signs": TEXT.replace("-", "−"),
    "dates": DATED.to_csv(),
    "dates as numbers": DATED.to_csv(date_format="%Y%m%d"),
    "dotted dates": DATED.to_csv(date_format="%d.%m.%Y", sep=";", decimal=","),
    "row numbers": CLEAN.to_csv(),
    "R's row names": CLEAN.rename(index="r{}".format).to_csv(index_label=False),
    "text column": CLEAN.assign(remark="fine, thanks").to_csv(index=False),
    "three-row header": pd.concat(
        {"Adj Close": DATED, "Volume": DATED * 2}, axis=1, names=["Price", "Ticker"]
    ).to_csv(),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_forms(read, form):
    assert read(FORMS[form]).to_dict("list") == CLEAN.to_dict("list")


@pytest.mark.parametrize(("suffix", "method"), [("xlsx", "to_excel"), ("dta", "to_stata"), ("parquet", "to_parquet")])
def test_binary_forms(tmp_path, suffix, method):
    getattr(DATED.set_axis(list("abcd"), axis=1), method)(file := tmp_path / f"data.{suffix}")
    assert np.array_equal(cggm.read_table(file), CLEAN)
    file.write_bytes(file.read_bytes()[:200])
    with pytest.raises(ValueError, match="damaged"):
        cggm.read_table(file)


def test_sheets(tmp_path):
    with pd.ExcelWriter(file := tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["words"]}).to_excel(book, sheet_name="notes", index=False)
        CLEAN.to_excel(book, sheet_name="one", startrow=3, startcol=2, index=False)
        (2 * CLEAN).to_excel(book, sheet_name="two", index=False)
    assert np.array_equal(cggm.read_table(file), CLEAN)
    assert "Sheet used: 'one'" in " ".join(cggm.read_table(file).attrs["notes"])
    assert np.array_equal(cggm.read_table(file, sheet="two"), 2 * CLEAN)
    with pytest.raises(ValueError, match="'notes', 'one', 'two'"):
        cggm.read_table(file, sheet="three")


@pytest.mark.parametrize(
    ("cell", "value"),
    [*((mark, np.nan) for mark in ["NA", ".", "#N/A", ""]), ('"1,234.5"', 1234.5), ("12.5%", 0.125), ("($3.5)", -3.5)],
)
def test_cells(read, cell, value):
    np.testing.assert_equal(read(f"a,b\n0.5,{cell}\n1.5,0.25\n2.5,0.75\n")["b"].tolist(), [value, 0.25, 0.75])


def test_years_can_be_column_names(read):
    assert list(read("name,2001,2002\nx,0.5,1.5\ny,2.5,3.5\n")) == ["2001", "2002"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1.5,2\n\n2.5,oops\n3.5,4\n", "Row 4, column 'b': 'oops' is not a number"),
        ("a,b\n1.5,oops\n2.5,3\n3.5,4\n", "Row 2, column 'b'"),
        ("a,b\n1.5,2\n2.5,3\n3.5,4\noops,5\n", "Row 5, column 'a'"),
        ("a;b\n0,5;1,5\n1.234;2,5\n0,7;3,5\n", "Row 3, column 'a': '1.234' does not fit"),
        ("a\tb\n1,234\t2,500\n3,456\t7,250\n", "decimals or thousands"),
        ("a,b\n1.5,2\n2,5,3\n3.5,4\n", "Row 3 has more cells"),
        ("a,b\n1,5,2,5\n3,5,4,5\n5,5,6,5\n", "header"),
        ("a,a\n1.5,2\n2.5,3\n", "Several columns are named 'a'"),
        ("1.5,2.5\n2.5,3.5\n", "Row 1 holds numbers"),
        ('a,b\n1.5,"2\n2.5,3\n', "quotation mark"),
        ("a,b\n", "No column of numbers"),
        ("\n\n", "empty"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_faults_are_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_options_settle_what_is_ambiguous(read):
    assert read("a\tb\n1,234\t2,500\n3,456\t7,250\n", decimal=".")["a"].tolist() == [1234, 3456]
    assert read("1.5,2.5\n2.5,3.5\n", header=0).shape == (2, 2)
    assert list(read("да,b\n1.5,2\n2.5,3\n".encode("cp1251"), encoding="cp1251")) == ["да", "b"]


def test_choosing_columns_and_rows(read):
    text = DATED.assign(group=[1] * 5 + [2] * 7).to_csv()
    assert list(read(text, columns=["e,b"])) == ["e", "b"]
    assert list(read(text, drop=["g*"])) == ["b", "c d", "e"]
    assert np.array_equal(read(text, where="group=2"), CLEAN[5:])
    assert "Columns left out (text or dates): 'date'." in read(text).attrs["notes"]
    with pytest.raises(ValueError, match="No column is named 'f'"):
        read(text, columns=["f"])


def test_returns_follow_time_whatever_the_order_of_rows(read):
    prices = np.exp(DATED.cumsum())
    for table in (prices, prices[::-1], prices.sample(frac=1, random_state=0)):
        np.testing.assert_allclose(read(table.to_csv(), returns="log"), CLEAN[1:], atol=1e-12)
    np.testing.assert_allclose(read(prices[::-1].to_csv(date_format="%d/%m/%Y"), returns="simple"), np.expm1(CLEAN[1:]))
    with pytest.raises(ValueError, match="positive prices"):
        read(TEXT, returns="log")


def test_limits(read, monkeypatch):
    with pytest.raises(cggm.TooLargeError, match="60,000 columns"):
        read((",".join(["1"] * 60_000) + "\n") * 3)
    monkeypatch.setattr(sources, "MAX_BYTES", 100)
    with pytest.raises(cggm.TooLargeError, match="the limit is"):
        read(TEXT)
