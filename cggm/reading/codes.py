"""Numbers that stand for a missing value: declared in the file, given by the user, or only suspected."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from .._runtime.arrays import Array
from ..exceptions import DataWarning, listing, quoted, warn

# A label that is one of these, whole, says by itself that there is no answer.
NO_ANSWER = re.compile(
    r"(system |user )?missing( values?| data)?|refus(ed|al)( to (answer|say))?|declined( to (answer|say))?"
    r"|decline to (answer|say)|(i )?(do not|don['’]?t) know|dk|n/?a|inapplicable|iap|skipped"
    r"|not (available|applicable|asked|answered|stated|ascertained)|no (answer|data|response|opinion)"
    r"|(i )?prefer not to (answer|say)|can(no|['’])?t (say|choose)"
    r"|fehlend|keine angabe|wei(ß|ss) nicht|manquant|ne sait pas|no (sabe|contesta)",
    re.IGNORECASE,
)
# These words also occur in real answers, such as "Strong decline". They count only beside other evidence.
MISSING_WORDS = re.compile(
    r"missing|refus|declin|n[o'’]?t know|\bdk\b|\bn/?a\b|not (avail|appl|asked|answered|stated|ascert)"
    r"|inapplic|\biap\b|no (answer|data|response|opinion)|skip|prefer not|unknown|unavail|can[o'’]?t (say|choose)"
    r"|fehlend|keine angabe|wei(ß|ss) nicht|manquant|ne sait pas|no (sabe|contesta)",
    re.IGNORECASE,
)
DECLARATION = re.compile(
    r"missing|\bn/a\b|not avail|unavail|no data|fehlend|manquant|="
    r"|\b(cod(es?|ed)|means?|denot|indicat(es?|ed)\b|marked)",
    re.IGNORECASE,
)
SENTINEL = re.compile(r"-?(9+(\.9+)?|9+[6-8]|77+|88+)|-[1-8]")
NUMBER = r"(?<![\w.,/-])[-−–]?\d+(?:[.,]\d+)?(?![\w/%]|[.,]\d|-\d)"
ASSIGNED = re.compile(
    rf"(?:missing(?: values?| data)?\s*=|(?:coded|shown|marked|indicated|denoted) (?:as|by|with))\s*({NUMBER})",
    re.IGNORECASE,
)
COUNTED = re.compile(
    rf"{NUMBER}\s+(?:missing |of the )?(?:rows|cases|obs|respondents|months|days|firms|values|cells)\w*", re.IGNORECASE
)


def is_sentinel(value: float) -> bool:
    return SENTINEL.fullmatch(f"{value:.7g}") is not None


def says_no_answer(label: str) -> bool:
    """Whether the label, or each of its parts as in "Don't know / Refused", is a phrase for no answer."""
    text = re.sub(r"^[-\d\s.):\[\]]*|\(.*\)|[.\]]+$", "", label).strip()
    return bool(NO_ANSWER.fullmatch(text)) or all(map(NO_ANSWER.fullmatch, re.split(r" ?[/,;] ?| or ", text)))


def declared_codes(lines: Iterable[str]) -> list[float]:
    """The codes that the text around a table says are missing values."""
    codes = []
    declarations = [line for line in lines if MISSING_WORDS.search(line) and DECLARATION.search(line)]
    for line in (COUNTED.sub("", line) for line in declarations):
        for text in re.findall(NUMBER, line):
            value = float(re.sub("[−–]", "-", text).replace(",", "."))
            if value < 0 or is_sentinel(value) or text in ASSIGNED.findall(line):
                codes.append(value)
    return list(dict.fromkeys(codes))


def matches(values: Array, code: float) -> Array:
    """A code that was stored in single precision is a little off."""
    with np.errstate(over="ignore"):
        return (values == code) | (values == float(np.float32(code)))


def blank_codes(columns: dict[Hashable, Array], codes: Sequence[float], notes: list[str]) -> None:
    for code in dict.fromkeys(codes):
        hits = {name: found for name, values in columns.items() if (found := matches(values, code)).any()}
        columns |= {name: np.where(found, np.nan, columns[name]) for name, found in hits.items()}
        if hits:
            where = listing((f"{quoted([name])} ({found.sum():,})" for name, found in hits.items()), 40)
            notes.append(f"The code {code:g} was read as missing in {where}.")


def _outlying_codes(values: Array, ratings: set[float]) -> list[float]:
    """The sentinels at either end of a column, if a gap sets them apart from the other values."""
    distinct, codes = np.unique(values[~np.isnan(values)]), []
    for ordered in (distinct, distinct[::-1]):
        for count in range(1, min(4, len(ordered) - 1)):
            if not is_sentinel(ordered[count - 1]):
                break
            gap, rest = abs(ordered[count] - ordered[count - 1]), ordered[count:]
            rest = rest[:-1] if len(rest) > 2 and is_sentinel(rest[-1]) and abs(rest[-1]) > 9 else rest
            between = (ordered[count] + ordered[count - 1]) / 2
            # On a rating scale, one level that no column ever takes is gap enough.
            unused = set(distinct) <= ratings and gap >= 2 and (gap > 2 or between not in ratings)
            if unused or (gap >= np.ptp(rest) and abs(ordered[0]) >= 9):
                codes += ordered[:count].tolist()
                break
    return codes


def warn_about_codes(columns: dict[Hashable, Array], notes: list[str]) -> None:
    ends = {name: (np.fmin.reduce(values), np.fmax.reduce(values)) for name, values in columns.items()}
    if not (suspects := [name for name, pair in ends.items() if any(map(is_sentinel, pair))]):
        return
    levels = [np.unique(values[~np.isnan(values)]) for values in columns.values() if not (values[:50] % 1 > 0).any()]
    ratings = {level for found in levels if len(found) <= 14 for level in found.tolist()}
    found = {name: codes for name in suspects if (codes := _outlying_codes(columns[name], ratings))}
    if found:
        shown = ", ".join(dict.fromkeys(f"{code:g}" for each in found.values() for code in each))
        message = (
            f"{shown} lies far outside the other values of {quoted(found)}. "
            "If it is a code for missing, declare it with na."
        )
        notes.append(f"Check: {message}")
        warn(message, DataWarning)
