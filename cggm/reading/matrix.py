"""Recognises a correlation or covariance table, as a program writes it or as an article prints it."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from .._runtime.arrays import Array
from ..exceptions import quoted
from .cells import Grid
from .found import Found
from .numbers import is_missing

MOMENTS = re.compile(
    r"m|means?|mw|s\.?\s?d\.?s?|st(andar)?d\.? ?(dev\w*\.?)?|n|obs\.?|(cronbach'?s )?(alpha|α)|ω|omega|reliability"
    r"|range|min\w*|max\w*|median|skew\w*|kurt\w*|cr|ave|variance",
    re.IGNORECASE,
)
VALUE = re.compile(r"([(\[])?\s*([-+−–]?)\s*(\d*[.,]?\d+(?:[eE][-+]?\d+)?)\s*[)\]]?\s*(?:[*†‡+]+|[a-c]|n\.?s\.?)?")
NUMBERING = re.compile(r"\(?\d+[.)]?\)?")
EXTRA_ROWS = 12  # titles, notes and moments around a matrix


def _value(cell: str) -> float:
    """NaN for an empty cell or a dash, and infinity for a word."""
    if found := VALUE.fullmatch(cell):
        return float(found[3].replace(",", ".")) * (-1 if found[2] not in ("", "+") else 1)
    return np.nan if is_missing(cell) or cell in ("x", "X", "---") else np.inf


def _squared(values: Array) -> Array | None:
    """An article may leave out the last column of a lower triangle, or the first of an upper one."""
    k, blank = len(values), np.full((len(values), 1), np.nan)
    if values.shape[1] == k - 1:
        return np.hstack([blank, values] if np.isfinite(values[0, 1:]).any() else [values, blank])
    return values if values.shape[1] == k else None


def _symmetric(values: Array, named_alike: bool) -> Array | None:
    lower, upper = (side[np.tril_indices(len(values), -1)] for side in (values, values.T))
    if np.isinf(values).any():
        return None
    if np.isfinite(lower).all() and np.isfinite(upper).all():
        if np.allclose(lower, upper, rtol=1e-6, atol=0):
            return values if named_alike or (len(values) > 2 and (np.diag(values) > 0).all()) else None
        if (
            named_alike
            and len(values) > 2
            and np.abs(np.r_[lower, upper]).max() <= 1
            and not (np.diag(values) < 1).any()
        ):
            raise ValueError("The table holds correlations, but its two triangles differ. Keep one of them.")
        return None
    for full, empty, side in [(lower, upper, values), (upper, lower, values.T)]:
        if named_alike and len(values) > 2 and np.isnan(empty).all() and 2 * np.isfinite(full).sum() > len(full):
            if not np.isfinite(full).all():
                raise ValueError("The table is a triangle of correlations, but some of them are missing. Fill them in.")
            return np.tril(side) + np.tril(side, -1).T
    return None


def _try(header: Array, body: Array, n_stubs: int, moments: bool) -> tuple[pd.DataFrame, list[str], bool] | None:
    """The matrix, the moments beside it, and whether its diagonal was in brackets."""
    stubs, heads = body[:, n_stubs - 1] if n_stubs else header, header[n_stubs:]
    names = np.array([re.sub(r"^\(?\d+[.)]\s*(?=\D)", "", stub) for stub in stubs], dtype=object)
    rows, columns = (
        np.array([not (moments and MOMENTS.fullmatch(text)) for text in texts]) for texts in (names, heads)
    )
    if len(rows) != len(body) or not 0 <= rows.sum() - columns.sum() <= 1 or rows.sum() < 2:
        return None
    cells, kept = body[rows][:, n_stubs:][:, columns], {*names[rows], *stubs[rows]}
    if (
        np.isinf([_value(cell) for cell in cells[-1]]).any()
        or (values := _squared(np.vectorize(_value, otypes=[float])(cells))) is None
    ):
        return None
    named_alike = all(head in kept or NUMBERING.fullmatch(head) for head in heads[columns])
    if (matrix := _symmetric(values, named_alike if n_stubs else len(values) > 3)) is None:
        return None
    labels = pd.Index([*map(str, names[rows])])
    bracketed = any(cell[:1] in ("(", "[") for cell in cells.ravel())
    return pd.DataFrame(matrix, labels, labels), [*names[~rows], *heads[~columns]], bracketed


def find_matrix(grid: Grid, found: Found) -> bool:
    """Put the matrix in ``found.frame``, if the cells hold one."""
    cells = grid.cells
    if not 2 < len(cells) <= cells.shape[1] + EXTRA_ROWS:
        return False
    several = np.count_nonzero(cells != "", axis=1) > 1
    for top in np.flatnonzero(several)[:3]:
        # The first row of a triangle may hold only its name.
        last = np.flatnonzero(several)[-1]
        bodies = [cells[top + 1 : end] for end in (last + 1, last + 2, last) if top + 2 < end <= len(cells)]
        tries = [
            (body, n, moments) for body in bodies for moments in (False, True) for n in (1, 2, 0) if n < cells.shape[1]
        ]
        if result := next(filter(None, (_try(cells[top], *each) for each in tries)), None):
            _keep(*result, found)
            return True
    return False


def _keep(frame: pd.DataFrame, moments: list[str], bracketed: bool, found: Found) -> None:
    values = frame.to_numpy(copy=True)
    diagonal, within_one = np.diag(values).copy(), (np.abs(values[~np.eye(len(values), dtype=bool)]) <= 1).all()
    if within_one and (bracketed or np.isnan(diagonal).any() or (moments and (diagonal <= 1).all())):
        np.fill_diagonal(values, 1.0)
        if (diagonal < 1).any():
            found.notes.append("The diagonal was taken for reliabilities, and set to 1.")
    if moments:
        found.notes.append(f"Left out beside the matrix: {quoted(moments)}.")
    found.frame, found.is_matrix = pd.DataFrame(values, frame.index, frame.columns), True
