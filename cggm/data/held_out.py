"""Rows that score an estimate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._runtime.arrays import Array
from .gaps import Patterns


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Complete rows come down to a matrix, and rows with gaps stay ``Patterns``. Both are in the user's orientation."""

    rows: Array | Patterns

    def loss(self, matrix: Array, logdet: float) -> float:
        """-logdet + tr(S matrix), or the same for the observed cells of each row."""
        if isinstance(self.rows, Patterns):
            return self.rows.loss(matrix, logdet)
        return float(np.vdot(self.rows, matrix)) - logdet
