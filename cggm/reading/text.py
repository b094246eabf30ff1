"""Decodes a text file, and splits it into cells."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice

import pandas as pd

from .sources import InputFile, require_size

SAMPLE_LINES, HEAD_CHARACTERS, MAX_WIDENINGS = 200, 4 * 10**6, 8
MARKS = [(codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig")]
MARKS += [(codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")]
SEPARATORS = "\t;|, "


def decode(path: InputFile, encoding: str | None, notes: list[str]) -> str:
    require_size(path, path.file.stat().st_size)
    raw = path.file.read_bytes()
    encoding = encoding or next((name for mark, name in MARKS if raw.startswith(mark)), None)
    if encoding is None and raw[:1000].count(0) > 0.3 * len(raw[:1000]):
        encoding = "utf-16-le" if raw[1:1000:2].count(0) > raw[:1000:2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"The encoding {encoding!r} is unknown.") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"{path} is not valid {encoding} at byte {error.start}. Set the encoding.") from None
        notes.append("The file is not UTF-8, so it was read as Windows-1252. If names look wrong, set the encoding.")
        # Whatever is valid UTF-8 stays so, as in a file that was pasted together.
        windows = {0xDC00 + byte: bytes([byte]).decode("cp1252", "backslashreplace") for byte in range(128, 256)}
        text = raw.decode("utf-8", "surrogateescape").translate(windows)
    if "\0" in (text := text.rstrip("\0\x1a")):
        raise ValueError(f"{path} is not a text file. Save the table as CSV, .xlsx, .dta or .parquet.")
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _widths(lines: list[str], sep: str) -> list[int]:
    # Under the wrong separator a whole line is one field, which may pass the csv module's limit.
    limit = csv.field_size_limit(max(csv.field_size_limit(), HEAD_CHARACTERS))
    try:
        return [len(row) for row in csv.reader(lines, delimiter=sep, skipinitialspace=sep != "\t") if row]
    except csv.Error as error:
        raise ValueError(f"The file is not a table: {error}. Look for a quotation mark that is not closed.") from None
    finally:
        csv.field_size_limit(limit)


def _separator(lines: list[str]) -> str:
    """The first that splits most lines alike. Commas come late, since they may be decimal marks."""
    filled = [line.strip(" \n") + "\n" for line in lines if line.strip()]
    for sep in SEPARATORS:
        widths = _widths(filled, sep)
        if 2 * sum(width > 1 for width in widths) > len(widths):
            # Tabs that only pad the cells of a comma-separated file are no separators.
            if sep != "\t" or not all(re.search(r"[,;] *\t|\t *[,;]|\t$", line) for line in filled if "\t" in line):
                return sep
            if not any(Counter(_widths(filled, other)).most_common(1)[0][0] >= max(widths) - 1 for other in ";,"):
                return sep
    return ","


def _cells(text: str, sep: str, width: int) -> pd.DataFrame:
    return pd.read_csv(
        io.BytesIO(text.encode()),
        sep=r"\s+" if sep == " " else sep,
        header=None,
        names=range(width),
        dtype=object,
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=sep != "\t",
        low_memory=False,
    )


def text_cells(path: InputFile, text: str, sep: str | None) -> tuple[pd.DataFrame, str]:
    """The cells, one row for each line, and the separator."""
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text):
        sep, text = sep or declared[1], text[declared.end() - 1 :]
    if not text.strip():
        raise ValueError(f"{path} is empty.")
    head = text[:HEAD_CHARACTERS]
    require_size(path, 0, max(line.count(mark) for line in head.split("\n", 5)[:5] for mark in ";\t|,") // 2)
    lines = list(islice(io.StringIO(head), SAMPLE_LINES))
    sep = sep or _separator(lines)
    width = max(_widths(lines, sep)) + 1
    # A table further down may be wider than the first.
    for _ in range(MAX_WIDENINGS):
        require_size(path, 0, width - 1)
        try:
            return _cells(text, sep, width), sep
        except pd.errors.ParserError as error:
            if not (found := re.search(r"line (\d+), saw (\d+)", str(error))):
                raise ValueError(
                    f"{path} is not a table ({error}). Look for a quotation mark that is not closed."
                ) from None
            row, width = found[1], int(found[2]) + 1
            require_size(path, width * text.count("\n"))
    raise ValueError(f"Row {row} of {path} has {width - 1} cells, more than the header.")
