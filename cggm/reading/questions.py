"""Joins a header of two rows in which a question stands once, above the first of its items."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .cells import Grid, counts
from .columns import PRICE_FIELDS
from .found import Found

SEARCHED_ROWS = 6
NO_NAME = ["", "Response", "Open-Ended Response"]  # what survey tools write under a question that has no items


def with_one_header(grid: Grid, field: str | None, found: Found) -> Grid:
    """The grid itself, unless it has such a header. The questions become the items' labels."""
    cells = grid.cells
    top = next((i for i in range(2, min(len(cells), SEARCHED_ROWS)) if counts(cells[i])[0] > 1), 1) - 2
    if top < 0 or grid.rows[top + 1] - grid.rows[top] > 1 or counts(cells[top : top + 2].ravel())[0]:
        return grid
    upper, lower = cells[top], np.where(np.isin(cells[top + 1], NO_NAME), "", cells[top + 1])
    questions = pd.Series(upper, dtype=object).mask(upper == "").ffill().to_numpy(dtype=object, na_value="")
    names = np.where(lower == "", upper, lower)
    spans = (upper == "") & (lower != "") & (questions != "")
    repeated = pd.Index(names).duplicated(keep=False)
    if not spans.any() or (names[1:] == "").any() or not ((lower[1:] == "").any() or repeated.any()):
        return grid
    cells = cells.copy()
    if repeated.any() and (field or set(upper) & set(PRICE_FIELDS)):
        cells[top] = questions
        return Grid(cells, grid.rows, grid.columns)
    cells[top + 1] = names = np.where(repeated, questions + ": " + names, names)
    found.labels |= {name: question for name, question in zip(names, questions, strict=True) if question != name}
    found.notes.append(f"Rows {grid.rows[top]} and {grid.rows[top + 1]} were read as questions and their items.")
    return Grid(cells, grid.rows, grid.columns).part(np.arange(len(cells)) != top)
