"""Turns ratings that are written in words into numbers."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._runtime.arrays import Array
from ..exceptions import listing, quoted
from .codes import labelled_as_missing, says_no_answer
from .found import Guess
from .numbers import Typed, is_missing, is_number

Codes = Mapping[str, float]
MOST_ANSWERS = 16  # distinct cells in a column of ratings, with its headings
LEAST_SHARE = 0.7  # of a column's answers, which must be on the scale
NUMBERED = re.compile(r"\(?(-?\d\d?)\s*[-–=:.)(]\s*([^\W\d].*)|([^\W\d].*?)\s*\((-?\d\d?)\)")


def _two_sided(low: str, high: str) -> list[list[str]]:
    """The usual scales from one word to its opposite, with four to seven steps."""
    middle = f"neutral|undecided|neither|neither {high} nor {low}|neither {low} nor {high}|neither {high} or {low}"

    def graded(word: str, grades: str) -> str:
        return "|".join(f"{grade} {word}|{word} {grade}" for grade in grades.split(","))

    far, near = "strongly,very,extremely,completely,totally", "somewhat,slightly,a little,mildly,fairly"
    scales = []
    for inner in (["plain"], ["near"], ["plain", "near"]):
        left, right = (
            [graded(word, far), *(word if step == "plain" else graded(word, near) for step in inner)]
            for word in (low, high)
        )
        scales += [[*left, *right[::-1]], [*left, middle, *right[::-1]]]
    return scales


OPPOSITES = [("disagree", "agree"), ("dissatisfied", "satisfied"), ("unlikely", "likely"), ("inaccurate", "accurate")]
# From the lowest answer up. Each step is a pattern.
SCALES = [scale for pair in OPPOSITES for scale in _two_sided(*pair)] + [
    ["never", "rarely|seldom", "sometimes|occasionally", "often|frequently|usually", "always|very often"],
    ["never", "rarely|seldom", "sometimes|occasionally", "often|frequently", "very often", "always"],
    ["not at all", "several days", "more than half the days", "nearly every day"],
    ["not at all", "a little( bit)?|slightly", "moderately|somewhat", "quite a bit|very|a lot", "extremely|very much"],
    ["very poor|very bad", "poor|bad", "fair|average", "good", "very good"],
    ["poor", "fair", "good", "very good", "excellent"],
    ["none", "mild", "moderate", "severe", "very severe"],
]


def _plain(cell: str) -> str:
    return " ".join(cell.casefold().rstrip(".").split())


@dataclass(frozen=True, eq=False)
class _Column:
    """A column with few distinct cells. ``words`` counts those that are no numbers."""

    position: int
    words: Counter[str]
    n_numbers: int

    def covered_by(self, codes: Collection[str]) -> bool:
        """Whether all recurring answers are among these words. The few others are headings or slips."""
        if any(word not in codes for word in self.answers):
            return False
        on_scale = sum(count for word, count in self.words.items() if word in codes)
        others = sum(count for word, count in self.words.items() if word not in codes and not _is_blank(word))
        return on_scale > 1 and on_scale + self.n_numbers >= LEAST_SHARE * (on_scale + self.n_numbers + others)

    def keeps_apart(self, codes: Codes) -> bool:
        steps = {_plain(word): codes[word] for word in self.words if word in codes}
        return len(set(steps.values())) == len(steps)

    @property
    def answers(self) -> list[str]:
        """The words that recur, which a heading does not."""
        return [word for word, count in self.words.items() if count > 1 and not _is_blank(word)]


def _is_blank(word: str) -> bool:
    return is_missing(word) or says_no_answer(word)


def _words_of(columns: list[_Column]) -> set[str]:
    return {word for column in columns for word in column.words}


def _worded_columns(cells: Array, levels: Collection[str]) -> list[_Column]:
    """Beside words, a number that is among the ``levels`` is one of them."""
    columns = []
    for j in range(cells.shape[1] if len(cells) > 3 else 0):
        if len(set(cells[:200, j])) > MOST_ANSWERS or len(counts := Counter(cells[:, j])) > MOST_ANSWERS:
            continue
        words = Counter({cell: count for cell, count in counts.items() if cell and not is_number(cell)})
        if words.total() > 1:
            words |= Counter({cell: count for cell, count in counts.items() if cell in levels})
            columns.append(_Column(j, words, n_numbers=counts.total() - words.total() - counts[""]))
    return columns


def _codes(words: Collection[str], scale: Sequence[str]) -> dict[str, int]:
    return {word: i for word in words for i, step in enumerate(scale, 1) if re.fullmatch(step, _plain(word))}


def _numbered(column: _Column) -> dict[str, int]:
    """Answers such as "5 - Very much", which give their own numbers."""
    codes = {word: int(found[1] or found[4]) for word in column.words if (found := NUMBERED.fullmatch(word))}
    return codes if len(set(codes.values())) == len(codes) and column.covered_by(codes) else {}


def _without_refusals(codes: dict[str, int]) -> dict[str, float]:
    """Answers such as "7 - Refused" get NaN."""
    labels = {float(code): re.sub(r"^\W*\d+\W*", "", word) for word, code in codes.items()}
    refusals = labelled_as_missing(labels, np.zeros(0))
    return {word: np.nan if code in refusals else code for word, code in codes.items()}


def _known_scales(columns: list[_Column]) -> list[tuple[list[_Column], dict[str, int]]]:
    """The columns on each known scale. Of two scales that fit as many answers, the shorter is meant."""
    found, left = [], [column for column in columns if not column.n_numbers]
    while left:
        words = _words_of(left)
        fits = []
        for scale in SCALES:
            codes = _codes(words, scale)
            # Synonyms are two steps where one column has both.
            apart = all(column.keeps_apart(codes) for column in left)
            members = [column for column in left if apart and column.covered_by(codes)]
            n_answers = sum(column.words[word] for column in members for word in codes)
            fits.append((n_answers, -len(scale), members, codes))
        *_, members, codes = max(fits, key=lambda fit: fit[:2])
        if len(members) < 2:
            break
        found.append((members, codes))
        left = [column for column in left if column not in members]
    return found


def _recode(cells: Array, columns: list[_Column], codes: Codes, names: Sequence[str], notes: list[str]) -> None:
    """Put the codes in place of the words. The first row holds names, and stays."""
    words = _words_of(columns)
    used = {word: code for word, code in codes.items() if word in words and not np.isnan(code)}
    blank = {word for word in words - used.keys() if word in codes or says_no_answer(word)}
    cell_for = {word: Typed(code) for word, code in used.items()} | dict.fromkeys(blank, "NA")
    for column in columns:
        body = cells[1:, column.position]
        body[:] = np.fromiter((cell_for.get(cell, cell) for cell in body), dtype=object, count=len(body))
    key = listing((f"{code} = {word!r}" for word, code in sorted(used.items(), key=lambda item: item[1])), 12)
    note = f"Answers in words were read as {key} in {quoted([names[column.position] for column in columns], 40)}."
    if blank:
        note += f" Answers off the scale were read as missing: {quoted(sorted(blank))}."
    notes.append(Guess(note))


def _names(cells: Array, columns: list[_Column]) -> list[str]:
    """The last heading above each column's answers."""
    names = [""] * cells.shape[1]
    for column in columns:
        top = cells[:12, column.position]
        headings = [cell for cell in top if column.words[cell] == 1 and not NUMBERED.fullmatch(cell)]
        names[column.position] = next((cell for cell in headings if not any(_codes([cell], s) for s in SCALES)), top[0])
    return names


def _shared_words(columns: list[_Column], unread: list[_Column]) -> list[str]:
    """The answers of the ``unread`` columns that have some in common with two others, as the items of a scale do."""
    counts = Counter(word for column in columns if not column.n_numbers for word in column.answers)
    shared = {word for word, count in counts.items() if count >= 3}
    items = [column for column in unread if len(shared & set(column.answers)) > 1]
    uses = sum((column.words for column in items), Counter())
    return sorted(word for word, count in uses.items() if count > 1 and (word == "None" or not is_missing(word)))


def as_numbers(
    cells: Array, levels: Sequence[str] | None, spared: Collection[str], notes: list[str]
) -> tuple[Array, list[str]]:
    """The cells with numbers for ratings, and the shared words whose order is not known.

    ``levels`` are the user's words, from the lowest up. Columns headed by a name in ``spared`` stay as they are.
    """
    columns = [
        each for each in _worded_columns(cells, levels or []) if not set(cells[:12, each.position]) & set(spared)
    ]
    if not columns and not levels:
        return cells, []
    groups, names = list[tuple[list[_Column], Codes]](), _names(cells, columns)
    if levels:
        codes = _codes(_words_of(columns), [re.escape(_plain(level)) for level in levels])
        if not (on_levels := [column for column in columns if column.covered_by(codes)]):
            found = quoted(dict.fromkeys(word for column in columns for word in column.answers), 20) or "none"
            raise ValueError(f"No column has its answers among the levels {quoted(levels, 20)}. The words are {found}.")
        for column in on_levels:
            own = {str(codes[word]) for word in column.words if word in codes}
            if twice := own & set(cells[:, column.position]) - set(levels):
                raise ValueError(f"The answer {min(twice)} would share its code with a word. List it among the levels.")
        groups.append((on_levels, codes))
        columns = [column for column in columns if column not in on_levels]
    numbered = {column: codes for column in columns if (codes := _numbered(column))}
    # One column such as "1 - North", "2 - South" may hold groups. Bare numbers, or other items, show a scale.
    uses = Counter(word for codes in numbered.values() for word in codes)
    items = [column for column, codes in numbered.items() if column.n_numbers or max(map(uses.__getitem__, codes)) > 1]
    if items:
        groups.append(
            (items, {word: code for each in items for word, code in _without_refusals(numbered[each]).items()})
        )
    groups += _known_scales([column for column in columns if column not in items])
    recoded = cells.copy() if groups else cells
    for members, key in groups:
        _recode(recoded, members, key, names, notes)
    return recoded, _shared_words(
        columns, [each for each in columns if not any(each in members for members, _ in groups)]
    )


def advice(words: Sequence[str]) -> str:
    return (
        f"Several columns hold answers in words, whose order is not known: {quoted(words, 20)}. "
        "To use them, set the levels to these words, from the lowest up."
    )
