"""Opens a file, whatever its format, as cells of text or as typed columns."""

from __future__ import annotations

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from itertools import islice
from pathlib import Path

import pandas as pd

from .._runtime import memory
from ..exceptions import TooLargeError, quoted

MAX_BYTES, MAX_COLUMNS = 10**9, 50_000
BYTES_PER_BYTE = 15  # a cell of text takes this much more room in memory than in the file
SAMPLE_LINES = 200
MARKS = [(codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig")]
MARKS += [(codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")]
UNSUPPORTED = {b"\xd0\xcf\x11\xe0": "an .xls or encrypted workbook", b"\x1f\x8b": "compressed", b"%PDF": "a PDF"}
SEPARATORS = "\t;|, "


def require_size(path: Path, size: int, n_columns: int = 0) -> None:
    if size > MAX_BYTES:
        raise TooLargeError(f"{path} holds {size / 1e9:.1f} GB, and the limit is 1 GB. Load it with pandas instead.")
    if n_columns > MAX_COLUMNS:
        raise TooLargeError(f"{path} has {n_columns:,} columns, and the limit is {MAX_COLUMNS:,}. Is it transposed?")
    memory.require(BYTES_PER_BYTE * size, f"Reading {path}", "Keep only the rows and columns that you need.")


def file_format(path: Path) -> str:
    if not path.is_file():
        raise FileNotFoundError(f"{path} {'is not a regular file' if path.exists() else 'does not exist'}.")
    require_size(path, path.stat().st_size)
    with open(path, "rb") as stream:
        start = stream.read(16)
    for signature, description in UNSUPPORTED.items():
        if start.startswith(signature):
            raise ValueError(f"{path} is {description}. Save the table as CSV or .xlsx.")
    if start.startswith(b"<stata_dta>") or (path.suffix.lower() == ".dta" and b"\0" in start):
        return "Stata"
    return {b"PK\x03\x04": "Excel", b"PAR1": "Parquet"}.get(start[:4], "text")


@contextmanager
def _reading_as(path: Path, kind: str, library: str = "pandas") -> Iterator[None]:
    """Each library has errors of its own for a damaged file."""
    if find_spec(library) is None:
        raise ImportError(f"Reading {kind} files needs {library}. Install it with `pip install {library}`.")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"{path} is damaged, or is no {kind} file: {error}") from error


def typed_columns(path: Path, kind: str) -> pd.DataFrame:
    with _reading_as(path, kind, "pyarrow" if kind == "Parquet" else "pandas"):
        if kind == "Stata":
            frame = pd.read_stata(path, convert_categoricals=False)
        else:
            from pyarrow.parquet import read_metadata

            about = read_metadata(path)
            require_size(path, about.num_rows * about.num_columns * 8, about.num_columns)
            frame = pd.read_parquet(path)
    require_size(path, 0, frame.shape[1])
    return frame


def sheets(path: Path, sheet: str | None) -> Iterator[tuple[str, list[str], pd.DataFrame]]:
    """Each candidate sheet's name, all the names, and its cells."""
    with _reading_as(path, "Excel", "openpyxl"):
        with zipfile.ZipFile(path) as archive:
            require_size(path, sum(member.file_size for member in archive.infolist()))
        book = pd.ExcelFile(path, engine="openpyxl")
    with book:
        names = [str(name) for name in book.sheet_names]
        if sheet is not None and sheet not in names:
            if not (sheet.isdecimal() and 1 <= int(sheet) <= len(names)):
                raise ValueError(f"{path} has no sheet {sheet!r}. Its sheets are {quoted(names)}.")
            sheet = names[int(sheet) - 1]
        for name in names if sheet is None else [sheet]:
            with _reading_as(path, "Excel"):
                cells = pd.read_excel(book, name, header=None, dtype=object, keep_default_na=False, na_values=[])
            yield name, names, cells.fillna("#N/A").map(str)


def decode(path: Path, encoding: str | None, notes: list[str]) -> str:
    raw = path.read_bytes()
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
    try:
        return [len(row) for row in csv.reader(lines, delimiter=sep, skipinitialspace=sep != "\t") if row]
    except csv.Error as error:
        raise ValueError(f"The file is not a table: {error}. Look for a quotation mark that is not closed.") from None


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


def text_cells(path: Path, text: str, sep: str | None) -> tuple[pd.DataFrame, str]:
    """The cells, one row for each line, and the separator."""
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text):
        sep, text = sep or declared[1], text[declared.end() - 1 :]
    if not text.strip():
        raise ValueError(f"{path} is empty.")
    head = text[: 4 * 10**6]
    require_size(path, 0, max(line.count(mark) for line in head.split("\n", 5)[:5] for mark in ";\t|,") // 2)
    lines = list(islice(io.StringIO(head), SAMPLE_LINES))
    sep = sep or _separator(lines)
    width = max(_widths(lines, sep)) + 1
    require_size(path, 0, width - 1)
    try:
        cells = pd.read_csv(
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
    except pd.errors.ParserError as error:
        if found := re.search(r"line (\d+), saw (\d+)", str(error)):
            raise ValueError(f"Row {found[1]} of {path} has {found[2]} cells, more than the header.") from None
        raise ValueError(f"{path} is not a table ({error}). Look for a quotation mark that is not closed.") from None
    return cells, sep
