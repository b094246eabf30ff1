"""Opens saved results."""

from __future__ import annotations

import os
from typing import Any

from .. import archive
from .base import Results
from .clusters import ClusterResults
from .cv import CVResults
from .differences import GroupTestResults
from .grouped import GroupedClusterResults
from .grouped_networks import GroupedCVResults, GroupedICResults, GroupedLinkResults
from .ic import ICResults
from .links import LinkTestResults
from .path import PathResults
from .penalized import PenalizedResults
from .rolling import RollingResults
from .stability import StabilityResults
from .structure import StructureResults

KINDS = {
    "penalized": PenalizedResults,
    "structure": StructureResults,
    "clusters": ClusterResults,
    "path": PathResults,
    "cv": CVResults,
    "ic": ICResults,
    "stability": StabilityResults,
    "rolling": RollingResults,
    "grouped_clusters": GroupedClusterResults,
    "grouped_cv": GroupedCVResults,
    "grouped_ic": GroupedICResults,
    "grouped_links": GroupedLinkResults,
    "group_test": GroupTestResults,
    "link_test": LinkTestResults,
}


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
