"""The arguments of ``read_table``, checked."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..data.inputs import arguments
from ..literals import Calendar, DecimalMark, Returns


def _number(code: object) -> float | None:
    try:
        return float(str(code).replace("−", "-"))
    except ValueError:
        return None


def _listed(name: str, given: Any) -> list[Any]:
    empty = given is None or (isinstance(given, list | tuple) and not given)
    return [] if empty else list(arguments.several(name, given))


def _levels(given: Any) -> list[str]:
    words = [str(word).strip() for word in (given.split(",") if isinstance(given, str) else _listed("levels", given))]
    if len({word.casefold() for word in words}) < len(words) or len(words) == 1:
        raise ValueError(f"levels must be two or more different words, from the lowest up, not {words}.")
    return words


@dataclass
class ReadOptions:
    columns: Any = None
    drop: Any = None
    index: str | None = None
    where: str | None = None
    field: str | None = None
    sheet: str | None = None
    returns: str | None = None
    calendar: str = "own"
    header: int | None = None
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    na: Any = None
    pivot: Any = None
    table: int | str | None = None
    transform: bool = False
    exog: Any = None
    obs_weights: str | None = None
    entity: Any = None
    time: Any = None
    by: Any = None
    levels: Any = None
    transpose: bool | None = None
    parse_dates: bool = False

    def __post_init__(self) -> None:
        for name, allowed in [("returns", Returns), ("decimal", DecimalMark), ("calendar", Calendar)]:
            if getattr(self, name) is not None:
                arguments.choice(name, getattr(self, name), allowed)
        self.sep = {"tab": "\t", r"\t": "\t"}.get(self.sep or "", self.sep)
        if self.sep is not None and len(self.sep) != 1:
            raise ValueError(f"sep must be one character, or 'tab', not {self.sep!r}.")
        if arguments.flag("transform", self.transform) and self.returns:
            raise ValueError("Both turn levels into changes, so use returns or transform, not the two.")
        if self.calendar == "common" and not self.returns:
            raise ValueError("A common calendar is for returns between its dates, so use returns.")
        self.na = [part.strip() for code in _listed("na", self.na) for part in str(code).split(",")]
        self.levels = _levels(self.levels)
        arguments.flag("parse_dates", self.parse_dates)
        if self.transpose is not None:
            self.transpose = arguments.flag("transpose", self.transpose)

    @property
    def roles(self) -> list[str]:
        """The names of the columns that are to be no variables, and so keep their words."""
        where = [self.where.partition("=")[0]] if self.where else []
        given = [
            *_listed("exog", self.exog),
            *where,
            self.index,
            *_listed("entity", self.entity),
            *_listed("time", self.time),
            *_listed("by", self.by),
        ]
        return [part.strip() for names in given if names is not None for part in [str(names), *str(names).split(",")]]

    @property
    def missing_codes(self) -> list[float]:
        return [number for code in self.na if (number := _number(code)) is not None]

    @property
    def missing_words(self) -> list[str]:
        return [code for code in self.na if code and _number(code) is None]
