"""The package's errors and warnings, and the phrasing that they share."""

from __future__ import annotations

import inspect
import os
import warnings
from collections.abc import Iterable
from typing import Any


class NoEstimateError(ValueError):
    """The objective has no minimiser for these data and settings."""


class TooLargeError(MemoryError, ValueError):
    """The problem needs more memory than is available."""


class DataWarning(UserWarning):
    """The data can be fitted, but probably need preparing first."""


class GridWarning(UserWarning):
    """Cross-validation chose the end of a given grid."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn from the first line outside the package."""
    package, frame, level = os.path.dirname(__file__) + os.sep, inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_unconverged(message: str) -> None:
    from statsmodels.tools.sm_exceptions import ConvergenceWarning

    warn(message, ConvergenceWarning)


def listing(items: Iterable[object], limit: int = 8) -> str:
    """The first few items, and how many more there are."""
    texts = [str(item) for item in items]
    return ", ".join(texts[:limit]) + (f" and {len(texts) - limit} more" if len(texts) > limit else "")


def quoted(labels: Iterable[object], limit: int = 8) -> str:
    return listing((repr(str(label)) if isinstance(label, str) else label for label in labels), limit)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def cell_counts(names: Any, faults: Any) -> str:
    """The columns in which a boolean matrix marks any cell, the worst first, each with its count."""
    counts = faults.sum(axis=0).tolist()
    worst_first = sorted((j for j, count in enumerate(counts) if count), key=lambda j: -counts[j])
    return listing(f"{quoted([names[j]])} ({counts[j]} of {len(faults)} rows)" for j in worst_first)
