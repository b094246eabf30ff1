"""A random table, in any mix of forms, reads back equal or is refused by name."""

import csv
import gzip
import io
import linecache
import traceback
import warnings

import numpy as np
import pandas as pd
import pytest

from cggm.reading import bulk

SCALES = [["Never", "Rarely", "Sometimes", "Often", "Always"], ["1 - no", "2", "3", "4", "5 - yes"]]
STUBS = [None, "%Y-%m-%d", "%b-%y", "%YM%m", "%Y%m", "%d.%m.%Y", "%m.%Y", "case %j-%y"]
OPTIONS = [{}, {"returns": "simple"}, {"transform": True}, {"header": 2}, {"pivot": True}, {"table": 2}]
OPTIONS += [{"transpose": True}, {"levels": ["Never", "Always"]}, {"entity": "date"}]


def dressed(rng):
    """The values, their names and a file's bytes."""

    def sometimes():
        return rng.random() < 0.3

    n, p, rated = int(rng.integers(8, 130)), int(rng.integers(2, 7)), sometimes()
    values = rng.integers(1, 6, (n, p)).astype(float) if rated else (rng.standard_normal((n, p)) * 10).round(2)
    values[:, 1:][rng.random((n, p - 1)) < 0.1 * sometimes()] = np.nan
    names = [f"{stem}{j}" for j, stem in enumerate(rng.choice(["Q", "größe ", "a, b ", "x_"], p))]
    sep, gap = rng.choice([",", ";", "\t", "|"]), rng.choice(["", "NA", ".", "#N/A", "-99.99"])
    mark = "," if sep == ";" and sometimes() else "."
    above = [["Returns, in per cent"]] * sometimes() + [[f"Missing values are shown as {gap}"]] * (gap == "-99.99")
    gap = gap.replace(".99", f"{mark}99")
    rows = [[gap if np.isnan(x) else f"{x:g}".replace(".", mark) for x in row] for row in values]
    head, stub = [names, *[["units"] * p] * sometimes()], rng.choice(STUBS)
    if worded := rated and n > 30 and sometimes():
        words = dict(zip("12345", SCALES[rng.integers(len(SCALES))], strict=True))
        rows = [[words.get(cell, cell) for cell in row] for row in rows]
    elif sometimes():
        rows = [[cell + " p" if cell != gap and rng.random() < 0.1 else cell for cell in row] for row in rows]
    elif sometimes():
        periods = [str(year) for year in range(1890, 1890 + n)]
        head, rows, stub = [["series", *periods]], [[*row] for row in zip(names, *rows, strict=True)], None
    if stub:
        dates = pd.date_range("1995-01-01", periods=n, freq="MS").strftime(stub)
        rows = [[date, *row] for date, row in zip(dates, rows, strict=True)]
        head = [["" if i else rng.choice(["", "date"]), *row] for i, row in enumerate(head)]
    if sometimes():
        head, rows = [[*row, "" if i else "unused"] for i, row in enumerate(head)], [[*row, ""] for row in rows]
    below = [[], ["Second table"], *head, *rows[:5]] * (sometimes() and not worded) + [
        [],
        ["Source: made up"],
    ] * sometimes()
    lines = above + [[]] * sometimes() + head + rows + below
    if sometimes():
        lines = [row + [""] * (len(head[0]) + 1 - len(row)) for row in lines]
    quoting, end = csv.QUOTE_ALL if sometimes() else csv.QUOTE_MINIMAL, rng.choice(["\n", "\r\n"])
    csv.writer(text := io.StringIO(), delimiter=sep, quoting=quoting, lineterminator=end).writerows(lines)
    content = text.getvalue().encode(rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return values, names, gzip.compress(content) if sometimes() else content


@pytest.mark.parametrize("least_bytes", [0, np.inf], ids=["bulk", "careful"])
def test_a_dressed_table_reads_back(read, monkeypatch, least_bytes):
    monkeypatch.setattr(bulk, "LEAST_BYTES", least_bytes)
    for seed in range(400):
        values, names, content = dressed(np.random.default_rng(seed))
        with warnings.catch_warnings(action="ignore"):
            data = read(content)
        assert list(data) == names, seed
        np.testing.assert_array_equal(data, values, str(seed))


def test_a_damaged_file_never_ends_in_a_traceback(read):
    refused = 0
    for seed in range(900):
        content = bytearray(dressed(rng := np.random.default_rng(seed))[2])
        for _ in range(rng.integers(1, 6)):
            start = rng.integers(min(len(content), rng.choice([80, 10**6])) + 1)
            content[start : start + rng.choice([0, 1, 30, 10**6])] = bytes(
                rng.choice(list(b'",;\n\t -1e.\xff'), 2).tolist()
            )
        options = OPTIONS[seed % len(OPTIONS)] | {"parse_dates": seed % 2 == 0}
        try:
            with warnings.catch_warnings(action="ignore"):
                data = read(bytes(content), **options)
        except ValueError as error:
            # The message must be our own, and not that of a library on the way.
            frames = list(traceback.walk_tb(error.__traceback__))
            assert "raise " in linecache.getline(frames[-1][0].f_code.co_filename, frames[-1][1]), seed
            assert frames[-1][0].f_globals["__name__"].startswith("cggm."), seed
            refused += 1
        else:
            assert (data.dtypes == np.float64).all(), seed
    assert 0 < refused < 900
