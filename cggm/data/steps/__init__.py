"""The steps between a table's rows and their moments. A new data option is a file here, and an entry in ``ORDER``."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import pandas as pd

from ..columns import Columns
from ..covariance.moments import JointEstimate
from ..rows import Rows
from ..settings import Settings
from .base import Step
from .effects import Effects
from .lags import Lags
from .scores import NormalScores
from .volatility import Volatility

Kind = TypeVar("Kind", bound=Step)
ORDER: list[type[Step]] = [NormalScores, Lags, Effects, Volatility]


def planned(columns: Columns, rows: Rows, settings: Settings) -> tuple[Step, ...]:
    """The steps that the settings ask for, not yet fitted."""
    steps = [kind.planned(columns, rows, settings) for kind in ORDER]
    return tuple(step for step in steps if step is not None)


def fitted(steps: Sequence[Step], rows: Rows, names: pd.Index) -> tuple[tuple[Step, ...], Rows]:
    """Each step fitted on what the earlier ones leave, and the rows after the last."""
    done: list[Step] = []
    for step in steps:
        if isinstance(step, Lags):  # their past must be scored as the rows have been
            step = replace(step, scores=of_kind(done, NormalScores))
        done.append(step.fitted(rows, names))
        rows = done[-1].apply(rows)
    return tuple(done), rows


def joint_estimate(steps: Sequence[Step], left: Rows) -> JointEstimate | None:
    """Under fixed effects with missing values, that of the rows ``left`` by the fitted steps."""
    effects = of_kind(steps, Effects) or Effects(by_entity=False, by_time=False)
    return effects.joint_estimate(left, rescaled=of_kind(steps, Volatility) is not None)


def applied(steps: Sequence[Step], rows: Rows) -> Rows:
    for step in steps:
        rows = step.apply(rows)
    return rows


def of_kind(steps: Sequence[Step], kind: type[Kind]) -> Kind | None:
    return next((step for step in steps if isinstance(step, kind)), None)
