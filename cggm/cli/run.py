"""One run of a command: what was read and fitted, for the screen, the files and the report."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..results.clusters import ClusterResults
from ..results.differences import GroupTestResults
from ..results.fit import FitResults
from ..tables.render import Summary

UNSHOWN = {"n_jobs", "progress"}  # they change no result


def given(options: dict[str, Any], names: list[str]) -> dict[str, Any]:
    return {name: options[name] for name in names if name in options}


def call(function: str, first: list[str], keywords: dict[str, Any]) -> str:
    """A line of Python."""
    shown = [f"{name}={value!r}" for name, value in keywords.items() if name not in UNSHOWN]
    return f"{function}({', '.join(first + shown)})"


def flags(names: Any) -> str:
    return ", ".join(sorted("--" + name.replace("_", "-") for name in names))


@dataclass
class Run:
    """``options`` has the flags that were given, and ``code`` the Python lines that repeat the run.

    ``row_labels`` are as the file writes them. ``groups`` colours a fit in which little fused. ``forecasts`` has
    each group's, or a single one.
    """

    options: dict[str, Any]
    notes: list[str]
    data: pd.DataFrame
    row_labels: pd.Index
    code: list[str]
    model: Any = None
    result: Any = None
    fit: FitResults | None = None
    groups: ClusterResults | None = None
    test: GroupTestResults | None = None
    forecasts: list[pd.DataFrame] = field(default_factory=list)
    about_forecast: str | None = None
    summaries: list[Summary] = field(default_factory=list)

    def call_model(self, method: str, keywords: dict[str, Any], name: str = "result") -> None:
        """Call a method of the model, keep what it returns as ``name``, and note its line and its summary."""
        result = getattr(self.model, method)(**keywords)
        self.code += [f"{name} = {call(f'model.{method}', [], keywords)}", f"print({name}.summary())"]
        self.summaries.append(result.summary())
        setattr(self, name, result)
