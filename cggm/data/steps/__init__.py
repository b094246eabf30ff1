"""The steps between a table's rows and their moments. A new data option is a file here, and an entry in ``ORDER``."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from ..rows import Rows
from ..settings import Settings
from .base import Step

ORDER: list[type[Step]] = []


def planned(names: pd.Index, rows: Rows, settings: Settings) -> tuple[Step, ...]:
    """The steps that the settings ask for, not yet fitted."""
    steps = [kind.planned(names, rows, settings) for kind in ORDER]
    return tuple(step for step in steps if step is not None)


def fitted(steps: Sequence[Step], rows: Rows) -> tuple[tuple[Step, ...], Rows]:
    """Each step fitted on what the earlier ones leave, and the rows after the last."""
    done = []
    for step in steps:
        done.append(step.fitted(rows))
        rows = done[-1].apply(rows)
    return tuple(done), rows


def applied(steps: Sequence[Step], rows: Rows) -> Rows:
    for step in steps:
        rows = step.apply(rows)
    return rows
