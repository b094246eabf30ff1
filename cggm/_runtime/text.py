"""Keeps a user's text as text. Each format's escape is applied once, at output."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import datetime

LATEX = str.maketrans(
    {character: "\\" + character for character in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    # After a line break, LaTeX would read these as options of the break.
    | {"[": "{[}", "]": "{]}", "*": "{*}"}
)
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def _plain(label: object) -> str:
    """A date at midnight is written without its time."""
    return str(label).removesuffix(" 00:00:00") if isinstance(label, datetime) else str(label)


def label_text(label: object) -> str:
    """One line for any pandas label. Control characters are spelled out."""
    text = " / ".join(map(_plain, label)) if isinstance(label, tuple) else _plain(label)
    return re.sub(
        r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]", lambda match: ascii(match[0])[1:-1], text
    )


def label_texts(labels: Iterable[object]) -> list[str]:
    """Labels that would read the same, such as 1 and "1", are written as Python would."""
    labels = list(labels)
    texts = [label_text(label) for label in labels]
    return texts if len(set(texts)) == len(texts) else [repr(label) for label in labels]


def latex(text: str) -> str:
    return re.sub(r"-(?=-)|[!?`'](?=[`'])", r"\g<0>{}", text.translate(LATEX))


def spreadsheet(text: str) -> str:
    """A leading apostrophe stops a spreadsheet from running a cell as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) and not NUMBER.fullmatch(text) else text


def marked(names: Iterable[str], signs: Iterable[float]) -> list[str]:
    """A reversed variable's name is followed by (-)."""
    return [f"{name} (-)" if sign < 0 else name for name, sign in zip(names, signs, strict=True)]
