"""Brings the cells of an unusual export into the usual form: one header, one column of dates, and numbers."""

from __future__ import annotations

from . import ratings
from .blocks import joined_on_dates
from .cells import Grid
from .found import Found
from .questions import with_one_header
from .request import ReadOptions


def regular(grid: Grid, request: ReadOptions, found: Found) -> Grid:
    """The grid itself, if it has that form."""
    cells, found.unread_words = ratings.as_numbers(grid.cells, request.levels, request.roles, found.notes)
    if cells is not grid.cells:
        grid = Grid(cells, grid.rows, grid.columns)
    if (joined := joined_on_dates(grid, found.notes)) is not grid or request.header is not None:
        return joined
    return with_one_header(grid, request.field, found)
