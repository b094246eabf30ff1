"""Opens saved results."""

from __future__ import annotations

import os
from typing import Any

from .. import archive
from . import grouped_networks, rolling  # noqa: F401  (with what they import, these define every kind of result)
from .base import KINDS, Results


def save(result: Results, file: str | os.PathLike[str]) -> None:
    result.save(file)


def load(file: str | os.PathLike[str]) -> Any:
    """Open any result that ``save`` wrote.

    Examples
    --------
    >>> import cggm, pathlib, tempfile
    >>> fit = cggm.CGGM(cggm.simulate.design("chain").sample(seed=1)).fit(lambda_c=5)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(pathlib.Path(folder, "fit.cggm"))
    ...     cggm.load(pathlib.Path(folder, "fit.cggm")).precision.equals(fit.precision)
    True
    """
    return archive.read(file, KINDS)
