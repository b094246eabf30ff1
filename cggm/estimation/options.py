"""The solver's options, and their defaults."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..data.inputs import arguments
from ..literals import Method

FIT_TOL = 1e-8  # the relative error of a single fit: about the root of double precision, as is conventional
PATH_TOL = 1e-5  # the relative error of a path's points. A judgement: a thousandth of the 1% between two points.
CYCLIC_TOL = 1e-8  # block descent stops at this decrease of the objective in a sweep, per variable. A judgement.
NEWTON_STEPS = 200  # the default limit. A judgement: a point of a path takes a few steps.
CYCLIC_SWEEPS = 5000  # the default limit. A judgement: block descent is slow just before a merge.
MAX_C_INT = 2**31 - 1  # the kernels count their steps in a C int


@dataclass(frozen=True)
class Options:
    """What the caller asked of the solver. None stands for the default."""

    method: Method = "newton"
    tol: float | None = None
    maxiter: int | None = None

    @classmethod
    def checked(cls, method: Any, tol: Any, maxiter: Any) -> Options:
        if tol is not None and arguments.number("tol", tol, positive=True) >= 1:
            raise ValueError(f"tol is a relative error and must be below 1, not {tol}.")
        return cls(
            arguments.choice("method", method, Method),
            None if tol is None else float(tol),
            None if maxiter is None else min(arguments.integer("maxiter", maxiter), MAX_C_INT),
        )
