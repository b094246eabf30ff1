"""Numbers that stand for a missing value: declared in the file, given by the user, or only suspected."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from .._runtime.arrays import Array
from ..exceptions import listing, quoted
from .found import check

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
    r"|inapplic|\biap\b|no (answer|data|response|opinion)|skip|prefer not|not sure|unsure|unknown|unavail"
    r"|can[o'’]?t (say|choose)"
    r"|fehlend|keine angabe|wei(ß|ss) nicht|manquant|ne sait pas|no (sabe|contesta)",
    re.IGNORECASE,
)
DECLARATION = re.compile(
    r"missing|\bn/a\b|not avail|unavail|no data|fehlend|manquant|="
    r"|\b(cod(es?|ed)|means?|denot|indicat(es?|ed)\b|marked)",
    re.IGNORECASE,
)
RATING_WORDS = re.compile(
    r"agree|satisf|likely|accurate|important|\b(never|rarely|seldom|sometimes|often|always|very|somewhat|slightly|"
    r"not at all|a little|a lot|low|high|poor|fair|good|none|mild|severe|"
    r"yes|no|true|false|(in)?correct|right|wrong)\b|^\W*\d",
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


def labelled_as_missing(labels: dict[float, str], values: Array) -> list[float]:
    """The codes that lie off the scale of the real answers.

    A code at the end of the scale must be labelled as no answer in so many words. For one that a gap sets apart, a
    hint in its label will do, or a value such as -9 or 99.
    """
    plain = {code for code, label in labels.items() if says_no_answer(label)}
    # "Declined" is a refusal beside ratings, and an answer beside "Rose" or "Accepted".
    others = [label for code, label in labels.items() if code not in plain]
    if 2 * sum(bool(RATING_WORDS.search(label)) for label in others) < len(others) or "declin" in str(others).lower():
        plain -= {code for code in plain if re.search(r"declined\W*$", labels[code], re.IGNORECASE)}
    hinted = plain | {code for code, label in labels.items() if MISSING_WORDS.search(label)}
    suspects = hinted | {code for code in labels if is_sentinel(code) and (code < 0 or code > 9)}
    real = np.setdiff1d(np.r_[values[~np.isnan(values)], list(labels)], list(suspects))
    if not len(real):
        return sorted(plain)
    # A scale from -3 to 3 has negative codes too, but no gap.
    every = np.union1d(real, list(suspects))
    run = np.cumsum(np.r_[0, np.diff(every) > 1])
    on_scale = set(every[np.isin(run, run[np.isin(every, real)])])
    missing = []
    for code in sorted(suspects):
        inside = real.min() < code < real.max()
        if code in on_scale:
            is_missing = code in plain and not inside and len(real) > 1
        elif code in hinted:
            is_missing = code in plain or not inside
        else:
            is_missing = not inside and (code < 0 or code > 2 * real.max()) and not RATING_WORDS.search(labels[code])
        if is_missing:
            missing.append(code)
    return missing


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
        check(message, notes)
