"""The arguments of ``read_table``, checked."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..data import arguments


def _number(code: object) -> float | None:
    try:
        return float(str(code).replace("−", "-"))
    except ValueError:
        return None


@dataclass
class Request:
    columns: Any
    drop: Any
    index: str | None
    where: str | None
    field: str | None
    sheet: str | None
    returns: str | None
    header: int | None
    sep: str | None
    decimal: str | None
    encoding: str | None
    na: Any
    pivot: Any
    table: int | str | None
    transform: bool
    exog: Any
    obs_weights: str | None

    def __post_init__(self) -> None:
        for name, allowed in [("returns", ["log", "simple"]), ("decimal", [".", ","])]:
            if getattr(self, name) is not None:
                arguments.choice(name, getattr(self, name), allowed)
        self.sep = {"tab": "\t", r"\t": "\t"}.get(self.sep or "", self.sep)
        if self.sep is not None and len(self.sep) != 1:
            raise ValueError(f"sep must be one character, or 'tab', not {self.sep!r}.")
        if arguments.flag("transform", self.transform) and self.returns:
            raise ValueError("Both turn levels into changes, so use returns or transform, not the two.")
        given = (
            []
            if self.na is None or (isinstance(self.na, list | tuple) and not self.na)
            else arguments.several("na", self.na)
        )
        self.na = [part.strip() for code in given for part in str(code).split(",")]

    @property
    def missing_codes(self) -> list[float]:
        return [number for code in self.na if (number := _number(code)) is not None]

    @property
    def missing_words(self) -> list[str]:
        return [code for code in self.na if code and _number(code) is None]
