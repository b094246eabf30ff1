"""Files whose columns have types: Parquet, and Stata, SPSS and SAS files with their labels and missing codes."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ..exceptions import listing, quoted
from .codes import MISSING_WORDS, is_sentinel, matches
from .found import Found
from .sources import Source, reading_as, require_size

READERS = {"Stata": "read_dta", "SPSS": "read_sav", "SAS": "read_sas7bdat", "SAS transport": "read_xport"}
RATING_WORDS = re.compile(
    r"agree|satisf|likely|accurate|important|\b(never|rarely|seldom|sometimes|often|always|very|somewhat|slightly|"
    r"not at all|a little|a lot|low|high|poor|fair|good|none|mild|severe|"
    r"yes|no|true|false|(in)?correct|right|wrong)\b|^\W*\d",
    re.IGNORECASE,
)


def _as_text_or_floats(frame: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(frame.index, pd.RangeIndex):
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


def _labelled_as_missing(labels: dict[float, str], values: np.ndarray) -> list[float]:
    """Codes beyond the real answers whose label says that there is no answer, or that look like such codes."""
    worded = {code for code, label in labels.items() if MISSING_WORDS.search(label)}
    suspects = worded | {code for code in labels if is_sentinel(code) and (code < 0 or code > 9)}
    real = np.setdiff1d(np.r_[values[~np.isnan(values)], list(labels)], list(suspects))
    if not len(real):
        return sorted(worded)
    # A scale from -3 to 3 has negative codes too, but no gap.
    every = np.union1d(real, list(suspects))
    run = np.cumsum(np.r_[0, np.diff(every) > 1])
    joined = set(every[np.isin(run, run[np.isin(every, real)])])
    outside = [
        code
        for code in sorted(suspects)
        if not real.min() < code < real.max() or (code in worded and code not in joined)
    ]
    far = [code for code in outside if code not in joined and not RATING_WORDS.search(labels[code])]
    return [code for code in outside if code in worded or (code in far and (code < 0 or code > 2 * real.max()))]


def _blank_missing(found: Found, about: Any) -> None:
    recoded = []
    for name in [name for name, dtype in found.frame.dtypes.items() if dtype == np.float64]:
        values, labels = found.frame[name].to_numpy(), found.value_labels.get(name, {})
        gone = np.zeros(len(values), dtype=bool)
        for span in about.missing_ranges.get(name, []):
            gone |= (values >= span["lo"]) & (values <= span["hi"])
        for code in _labelled_as_missing(labels, values[~gone]) if labels else []:
            gone |= matches(values, code)
        if gone.any():
            codes = (
                f"{code:g}" + f" {labels.get(code)!r}" * (code in labels) for code in np.unique(values[gone]).tolist()
            )
            recoded.append(f"{quoted([name])} ({gone.sum():,}: {listing(codes, 4)})")
            found.frame[name] = np.where(gone, np.nan, values)
    if recoded:
        found.notes.append(
            f"Codes that the file declares or labels as missing were read so in {listing(recoded, 150)}."
        )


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


def read_labelled(source: Source, kind: str, found: Found) -> None:
    with reading_as(source, kind, "pyreadstat"):
        import pyreadstat

        read, options = getattr(pyreadstat, READERS[kind]), dict[str, Any](user_missing=True) if kind == "SPSS" else {}
        about = read(str(source.file), metadataonly=True)[1]
        require_size(source, 8 * (about.number_rows or 0) * about.number_columns, about.number_columns, growth=5)
        frame, about = read(str(source.file), **options)
        sets = dict(about.variable_value_labels)
        if kind == "SAS" and (catalog := source.given.with_suffix(".sas7bcat")).is_file():
            formats = pyreadstat.read_sas7bcat(str(catalog))[1].value_labels
            sets |= {name: formats[key] for name, key in about.variable_to_label.items() if key in formats}
    found.frame = _as_text_or_floats(frame)
    found.labels = {name: label for name, label in about.column_names_to_labels.items() if label and label != name}
    found.value_labels = {
        name: {float(code): str(label) for code, label in labels.items() if not isinstance(code, str)}
        for name, labels in sets.items()
        if name in frame and found.frame[name].dtype == np.float64
    }
    _blank_missing(found, about)
    found.categories = _categories(found, about.variable_measure)


def read_parquet(source: Source, found: Found) -> None:
    with reading_as(source, "Parquet", "pyarrow"):
        from pyarrow.parquet import read_metadata

        about = read_metadata(source.file)
        require_size(source, about.num_rows * about.num_columns * 8, about.num_columns)
        found.frame = _as_text_or_floats(pd.read_parquet(source.file))
