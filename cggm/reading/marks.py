"""What statistical offices and data-entry tools put beside the values: flags, and the status of a form."""

from __future__ import annotations

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from .._runtime.arrays import Array
from .._runtime.text import label_text
from ..exceptions import counted, listing, quoted
from .found import Found, check
from .numbers import FLAG, is_flagged, is_number

STATUS = re.compile(r".+_complete")  # REDCap's: 0 is incomplete, 1 unverified and 2 complete
# The numbers that a survey tool adds to the answers, by a column that only its exports have: LimeSurvey and Qualtrics.
RECORDS = {
    "startlanguage": re.compile(r"id|lastpage|seed"),
    "Start language": re.compile(r"Response ID|Last page|Seed|Total time|(Group|Question) time: .*"),
    "ResponseId": re.compile(
        r"Status|Progress|Finished|Duration.*seconds.*|Location(Latitude|Longitude)|Q_\w+Score|.+_DO_.+"
        r"|.+_((First|Last) Click|Page Submit|Click Count)"
    ),
}


def strip_flags(found: Found) -> None:
    """Read "3.9 e" as 3.9. In a column with several kinds of flag and no plain number, the letters are its content."""
    frame, flags, names = found.frame, set[str](), []
    for j in [j for j, dtype in enumerate(frame.dtypes) if dtype == object]:  # noqa: E721
        cells = frame.iloc[:, j].tolist()
        if not FLAG.search("\n".join(cells)):
            continue
        marks = {cell: found_flag for cell in set(cells) if is_flagged(cell) and (found_flag := FLAG.search(cell))}
        kinds = {mark[0].strip() for mark in marks.values()}
        if len(kinds) == 1 or (kinds and any(map(is_number, cells))):
            values = [cell[: marks[cell].start()] if cell in marks else cell for cell in cells]
            frame.isetitem(j, pd.Series(values, frame.index, dtype=object))
            flags |= kinds
            names.append(frame.columns[j])
    if names:
        found.notes.append(f"The flags {quoted(sorted(flags))} after numbers were left out in {quoted(names, 20)}.")


def status_columns(columns: dict[Hashable, Array]) -> list[Hashable]:
    named = [name for name in columns if STATUS.fullmatch(label_text(name))]
    return [name for name in named if np.nanmax(columns[name], initial=0) == 2 and not (columns[name] % 1 > 0).any()]


def survey_records(header: pd.Index, columns: dict[Hashable, Array]) -> list[Hashable]:
    patterns = [pattern for mark, pattern in RECORDS.items() if mark in header]
    timings = header[header.get_loc("interviewtime") :] if "interviewtime" in header else []  # they come last
    return [
        name for name in columns if name in timings or any(pattern.fullmatch(label_text(name)) for pattern in patterns)
    ]


def warn_about_unopened(columns: dict[Hashable, Array], statuses: list[Hashable], notes: list[str]) -> None:
    """A form's status follows its items. Its check boxes are exported as zeros even if nobody opened it."""
    doubts, items = [], list[Array]()
    for name, values in columns.items():
        if name not in statuses:
            items.append(values)
            continue
        answers, items = np.array(items).reshape(-1, len(values)), []
        unopened = (values == 0) & (answers == 0).any(axis=0) & ~np.nan_to_num(answers).any(axis=0)
        if unopened.any():
            doubts.append((f"{counted(int(unopened.sum()), 'row')} where {label_text(name)!r} is 0", label_text(name)))
    if doubts:
        message = (
            f"The answers are all zero in {listing(text for text, _ in doubts)}, as if the form was never opened. "
            f"They count as answers. To leave them out, set where to '{doubts[0][1]}=2'."
        )
        check(message, notes)
