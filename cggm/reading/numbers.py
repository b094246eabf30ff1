"""Tells numbers from text, and reads them under either decimal mark without guessing."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from .._runtime.arrays import Array

MISSING = {
    "",
    ".",
    "..",
    "...",
    "-",
    "--",
    "–",
    "—",
    "?",
    ":",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "<na>",
    "nat",
    "null",
    "none",
}
MISSING |= {"#n/a", "#na", "#n/a n/a", "#nv", "#null!", "\\n"}
TRUTH = {"true": "1", "false": "0"}
GROUPING = " '’\xa0\u202f\u2009"
# A number under some convention: a sign or bracket, a currency, grouped digits, an exponent, a per cent sign.
NUMBER_LIKE = re.compile(
    rf"\(?[-+−–]?[$€£¥]? ?[-+−]?(\d{{1,3}}([.,{GROUPING}]\d{{3}})+([.,]\d*)?|\d+[.,]?\d*|[.,]\d+)"
    r"(e[-+−]?\d+)?\s?[%$€£]?[-)]?|[-+]?inf(inity)?|true|false",
    re.IGNORECASE,
)
# What follows a number that is provisional, estimated, revised and so on, in the tables of Eurostat and the OECD.
FLAG = re.compile(r"(?<=[\d:])(?: [bcdefinprsuz]{1,3}| [BEFPR]| ?[(\[][a-zA-Z]{1,2}[)\]]| ?[*†]{1,2})$", re.MULTILINE)
CHOICES = re.compile(r"0|[1-9]\d?(( ?[,;|] ?| )[1-9]\d?)*")


class Typed(str):
    """A number that the file holds as a number. It reads as Python writes it, and no decimal mark applies to it."""


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_number(cell: str) -> bool:
    return NUMBER_LIKE.fullmatch(cell) is not None


def is_flagged(cell: str) -> bool:
    """Whether it is a number, or a colon for none, and then a flag."""
    flag = FLAG.search(cell)
    return flag is not None and (is_number(value := cell[: flag.start()]) or value == ":")


def holds_numbers(cells: Array) -> bool:
    """Whether at least half of the filled cells, in an even sample, are numbers."""
    filled = [cell for cell in cells[:: len(cells) // 200 + 1] if not is_missing(cell)]
    filled = filled or [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_number, filled)) >= len(filled)


def _proof(mark: str) -> re.Pattern[str]:
    """Matches where ``mark`` must be a decimal mark: 0.123, 1234.567, 1.5, 1.2345 or 1,234.567."""
    m, other = re.escape(mark), re.escape("." if mark == "," else ",")
    return re.compile(rf"{m}(?:\d\d?|\d{{4,}}|\d+[eE].*)(?![\d.,])|(?<![\d.,])(?:0|\d{{4,}}|){m}\d|{other}\d{{3}}{m}")


def decimal_mark(columns: Iterable[Array], sep: str) -> str:
    """The mark that most columns prove to be decimal."""
    votes, seen = {".": 0, ",": 0}, dict[str, str]()
    for cells in columns:
        text = "\n".join(cell for cell in cells[:5000] if not isinstance(cell, Typed))
        for mark in votes:
            if example := re.search(rf"\d+[{mark}]\d+", text) if mark in text else None:
                seen.setdefault(mark, example[0])
                votes[mark] += _proof(mark).search(text) is not None
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    usual = "," if sep == ";" else "."
    if seen.keys() <= {usual}:
        return usual
    unusual = seen["." if usual == "," else ","]
    raise ValueError(f"Numbers such as {unusual} may be decimals or thousands. Set the decimal mark.")


def _number(cell: str, mark: str, other: str, may_group: bool) -> float:
    """Raises ValueError unless the cell is a number with this decimal mark."""
    if other not in cell and "_" not in cell:
        try:
            return float(cell.replace(mark, "."))
        except ValueError:
            pass
    if is_missing(cell):
        return np.nan
    if not is_number(cell):
        raise ValueError
    text = TRUTH.get(cell.lower(), re.sub(rf"[$€£¥{GROUPING}]", "", re.sub("[−–]", "-", cell)))
    if (text[0] == "(" and text[-1] == ")") or text[-1] == "-":
        text = "-" + text[:-1].lstrip("(")
    if other in text:
        if not (may_group and re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{other}]\d{{3}})+([{mark}]\d*)?%?", text)):
            raise ValueError
        text = text.replace(other, "")
    text = text.replace(mark, ".")
    return float(text[:-1] + "e-2") if text.endswith("%") else float(text)


def _refusal(column: pd.Series, i: int, mark: str) -> ValueError:
    cell = column.iloc[i]
    where = f"Row {column.index[i]}, column {column.name!r}: {cell[:40]!r}"
    if is_number(cell):
        return ValueError(f"{where} does not fit the decimal mark {mark!r}. Correct the cell, or drop the column.")
    return ValueError(
        f"{where} is not a number. Correct the cell, or drop the column. If it means missing, declare it with na."
    )


def to_numbers(column: pd.Series, mark: str) -> Array:
    """The values of a column of text, whose index holds the file's row numbers."""
    cells = column.tolist()
    text, other = "\n".join(cell for cell in cells if not isinstance(cell, Typed)), "." if mark == "," else ","
    # Among decimals such as 0,75 a lone 1.234 is more likely a slip than a thousand.
    may_group = mark not in text or (other in text and re.search(rf"[{other}]\d{{3}}[.,]", text) is not None)
    values = []
    for i, cell in enumerate(cells):
        try:
            values.append(float(cell) if isinstance(cell, Typed) else _number(cell, mark, other, may_group))
        except ValueError:
            raise _refusal(column, i, mark) from None
    return np.array(values)


def _as_lists(cells: Array) -> list[list[int]] | None:
    """The cells that hold several small codes, if all the others hold one."""
    lists = []
    for cell in cells:
        if not (is_missing(cell) or CHOICES.fullmatch(cell)):
            return None
        if len(parts := re.findall(r"\d+", cell)) > 1:
            lists.append([*map(int, parts)])
    return lists or None


def multiple_choices(columns: dict[Hashable, Array], decimal: str | None, sep: str) -> list[Hashable]:
    """The columns of answers such as 1,3 to a question that allows several. Those are no decimals."""
    lists = {name: found for name, cells in columns.items() if (found := _as_lists(cells))}
    sure = [
        name
        for name, found in lists.items()
        if max(map(len, found)) > 2 or any(re.search("[;| ]", cell) for cell in columns[name] if cell[:1].isdigit())
    ]
    others = ("\n".join(cells[:5000]) for name, cells in columns.items() if name not in lists and holds_numbers(cells))
    if len(sure) == len(lists) or decimal == "," or any(re.search(r"\d,\d", text) for text in others):
        return sure
    for name in [name for name in lists if name not in sure]:
        found, singles = lists[name], sum(cell.isdecimal() for cell in columns[name])
        rising, halves = all(a < b for a, b in found), all(b == 5 for _, b in found)
        if decimal == "." or (rising and singles and not halves and (len(found) >= 8 or sep == ",")):
            sure.append(name)
        elif 4 * singles >= len(found) and all(a != b for a, b in found) and (sep == "," or (rising and not halves)):
            raise ValueError(
                f"Cells such as '{found[0][0]},{found[0][1]}' in {name!r} may be decimals or several answers. "
                "Set the decimal mark, or drop the column."
            )
    return sure


def is_text(column: pd.Series) -> bool:
    return column.dtype == object and not holds_numbers(column.to_numpy())
