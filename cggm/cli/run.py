"""One run of a command: what was read and fitted, for the screen, the files and the report."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..models.single import CGGM
from ..results.clusters import ClusterResults
from ..results.fit import FitResults
from ..tables.render import Summary


@dataclass
class Run:
    """``code`` holds the Python lines that repeat it. ``groups`` colours a fit in which little fused."""

    file: str
    notes: list[str]
    data: pd.DataFrame
    model: CGGM
    code: list[str]
    result: Any = None
    fit: FitResults | None = None
    groups: ClusterResults | None = None
    summaries: list[Summary] = field(default_factory=list)
