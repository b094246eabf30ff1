"""Files whose columns have types: Parquet, and Stata, SPSS and SAS files with their labels and missing codes."""

from __future__ import annotations

import codecs
import re
from collections import Counter
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ..exceptions import listing, quoted
from .codes import RATING_WORDS, labelled_as_missing, matches
from .found import Found, Guess
from .sources import InputFile, reading_as, require_size

READERS = {"Stata": "read_dta", "SPSS": "read_sav", "SAS": "read_sas7bdat", "SAS transport": "read_xport"}
STATA_DATE, STATA_PERIODS = re.compile(r"%-?(?:t([cCdwmqh])|(d))"), {"w": 52, "m": 12, "q": 4, "h": 2}


def _as_text_or_floats(frame: pd.DataFrame) -> pd.DataFrame:
    if frame.index.name is not None or not isinstance(frame.index, pd.RangeIndex):
        frame = frame.rename_axis([name or "" for name in frame.index.names]).reset_index(allow_duplicates=True)
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    for j, dtype in enumerate(frame.dtypes):
        column = frame.iloc[:, j]
        if types.is_numeric_dtype(dtype) and not types.is_complex_dtype(dtype):
            frame.isetitem(j, column.astype(np.float64))
        else:
            texts = [str(cell).strip() for cell in column.astype(object).where(column.notna(), "")]
            frame.isetitem(j, pd.Series(texts, index=frame.index, dtype=object))
    return frame


def _blank_declared_text(found: Found, about: Any) -> list[str]:
    recoded = []
    for name, spans in about.missing_ranges.items():
        column = found.frame[name]
        if column.dtype != object:
            continue
        gone = column.isin([str(span["lo"] if isinstance(span, dict) else span).strip() for span in spans])
        if gone.any():
            recoded.append(f"{quoted([name])} ({gone.sum():,}: {quoted(column[gone].unique(), 4)})")
            found.frame[name] = column.mask(gone, "NA")
    return recoded


def _stata_dates(counts: pd.Series, form: str) -> pd.Series:
    """Stata counts days, weeks, months, quarters or half-years from the start of 1960."""
    seen = counts.dropna().astype(np.int64)
    if form in STATA_PERIODS:
        years, parts = np.divmod(seen, STATA_PERIODS[form])
        texts = (1960 + years).astype(str) + form + (parts + 1).astype(str)
    else:
        texts = pd.to_datetime(seen, unit="D" if form == "d" else "ms", origin="1960-01-01").astype(str)
    return texts.astype(object).reindex(counts.index, fill_value="")


def _blank_missing(found: Found, about: Any) -> None:
    recoded = _blank_declared_text(found, about)
    for name in [name for name, dtype in found.frame.dtypes.items() if dtype == np.float64]:
        values, labels = found.frame[name].to_numpy(), found.value_labels.get(name, {})
        gone = np.zeros(len(values), dtype=bool)
        for span in about.missing_ranges.get(name, []):
            gone |= (values >= span["lo"]) & (values <= span["hi"])
        for code in labelled_as_missing(labels, values[~gone]) if labels else []:
            gone |= matches(values, code)
        if gone.any():
            codes = (
                f"{code:g} {labels[code]!r}" if code in labels else f"{code:g}"
                for code in np.unique(values[gone]).tolist()
            )
            recoded.append(f"{quoted([name])} ({gone.sum():,}: {listing(codes, 4)})")
            found.frame[name] = np.where(gone, np.nan, values)
    if recoded:
        where = listing(recoded, 150)
        found.notes.append(Guess(f"Codes that the file declares or labels as missing were read so in {where}."))


def _categories(found: Found, measures: dict[str, str]) -> list[Any]:
    """Columns with a label for each value, unless the labels are ratings: by their words, or by being shared."""
    shared, names = Counter(tuple(labels.items()) for labels in found.value_labels.values()), []
    for name, labels in found.value_labels.items():
        used = [labels.get(value) for value in found.frame[name].dropna().unique().tolist()]
        if None in used or not used or measures.get(str(name)) == "ordinal" or shared[tuple(labels.items())] > 2:
            continue
        if 2 * sum(RATING_WORDS.search(str(label)) is not None for label in used) < len(used):
            names.append(name)
    return names


def _iconv_name(encoding: str | None) -> str | None:
    """pyreadstat takes iconv's names, which are Python's own but for the spelling."""
    if encoding is None:
        return None
    try:
        return codecs.lookup(encoding).name.upper().replace("ISO8859", "ISO-8859").replace("_", "-")
    except LookupError:
        raise ValueError(f"The encoding {encoding!r} is unknown.") from None


def read_labelled(source: InputFile, kind: str, encoding: str | None, found: Found) -> None:
    encoding = _iconv_name(encoding)
    with reading_as(source, kind, "pyreadstat"):
        import pyreadstat

        read = partial(getattr(pyreadstat, READERS[kind]), str(source.file), encoding=encoding)
        about = read(metadataonly=True)[1]
        require_size(source, 8 * (about.number_rows or 0) * about.number_columns, about.number_columns, growth=5)
        frame, about = read(user_missing=True) if kind == "SPSS" else read()
        sets = dict(about.variable_value_labels)
        if kind == "SAS" and (catalog := source.given.with_suffix(".sas7bcat")).is_file():
            formats = pyreadstat.read_sas7bcat(str(catalog))[1].value_labels
            sets |= {name: formats[key] for name, key in about.variable_to_label.items() if key in formats}
        found.frame = _as_text_or_floats(frame)
        for name, form in about.original_variable_types.items() if kind == "Stata" else []:
            if found.frame[name].dtype == np.float64 and (dated := STATA_DATE.match(form or "")):
                found.frame[name] = _stata_dates(found.frame[name], dated[1] or dated[2])
    found.labels = {name: label for name, label in about.column_names_to_labels.items() if label and label != name}
    found.value_labels = {
        name: {float(code): str(label) for code, label in labels.items() if not isinstance(code, str)}
        for name, labels in sets.items()
        if name in frame and found.frame[name].dtype == np.float64
    }
    _blank_missing(found, about)
    found.categories = _categories(found, about.variable_measure)


def read_parquet(source: InputFile, found: Found) -> None:
    with reading_as(source, "Parquet", "pyarrow"):
        from pyarrow.parquet import read_metadata

        about = read_metadata(source.file)
        require_size(source, about.num_rows * about.num_columns * 8, about.num_columns)
        found.frame = _as_text_or_floats(pd.read_parquet(source.file))
