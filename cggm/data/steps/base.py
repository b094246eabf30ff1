"""What every step does."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from ..._runtime.arrays import Array
from ..columns import Columns
from ..rows import Rows
from ..settings import Settings


@dataclass(frozen=True, eq=False)
class Step:
    """A change to the rows that comes before their moments. It is fitted on some rows, and then applied to any.

    The defaults below are those of a step that does nothing, so a subclass overrides only what it needs.
    """

    @classmethod
    def planned(cls, columns: Columns, rows: Rows, settings: Settings) -> Step | None:
        """The step that the settings ask for, given the whole table; None if they do not."""
        raise NotImplementedError

    def admit(self, rows: Rows) -> tuple[Step, Rows]:
        """The step, and those of the rows for which it can have a result."""
        return self, rows

    def fitted(self, rows: Rows, names: pd.Index) -> Step:
        """The step with its parameters estimated from these rows."""
        return self

    def apply(self, rows: Rows) -> Rows:
        return rows

    def absorbed_dof(self) -> Array | float:
        """The degrees of freedom that fitting took from each column."""
        return 0.0

    def data_scales(self, later: Array) -> Array:
        """Each column's scale before the step, given what it is after it."""
        return later

    def notes(self, names: pd.Index) -> list[str]:
        """What a summary says about the step."""
        return []
