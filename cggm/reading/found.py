"""What a reader finds in a file, before the variables are picked from it."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field

import pandas as pd

from ..exceptions import DataWarning, warn


class Guess(str):
    """A note about a guess that changed the table's values or its shape. It is shown before all others."""

    __slots__ = ()


def check(message: str, notes: list[str]) -> None:
    """Warn of something that the user should look at, and keep it among the notes."""
    notes.append(f"Check: {message}")
    warn(message, DataWarning)


@dataclass
class Found:
    """Each column of ``frame`` holds text or floats, and its index has the rows' numbers in the file."""

    frame: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: list[str] = field(default_factory=list)
    sep: str = ","
    is_matrix: bool = False
    labels: dict[Hashable, str] = field(default_factory=dict)  # question texts, units and variable labels
    transforms: dict[Hashable, str] = field(default_factory=dict)  # FRED's codes
    missing_codes: list[float] = field(default_factory=list)  # that the file declares for all columns
    value_labels: dict[Hashable, dict[float, str]] = field(default_factory=dict)
    unread_words: list[str] = field(default_factory=list)  # answers of several columns, in an unknown order
    categories: list[Hashable] = field(default_factory=list)  # columns whose numbers only stand for names

    def shown(self, name: Hashable) -> pd.Series:
        """A column as a person would see it: as text, with labels in place of codes."""
        column, labels = self.frame[name], self.value_labels.get(name, {})
        if column.dtype == object:
            return column
        return column.map(lambda code: labels.get(code, f"{code:.7g}" if code % 1 else f"{code:.15g}")).astype(object)
