"""Clusterpath Gaussian Graphical Modeling: precision and covariance matrices whose variables form clusters.

The method is due to Touw, Alfons, Groenen and Wilms (arXiv:2407.00644). Start with :class:`CGGM`.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import simulate as simulate
    from .comparison import compare as compare
    from .cv_results import CVResults as CVResults
    from .exceptions import DataWarning as DataWarning
    from .exceptions import GridWarning as GridWarning
    from .exceptions import NoEstimateError as NoEstimateError
    from .exceptions import TooLargeError as TooLargeError
    from .model import CGGM as CGGM
    from .model import clustering_weights as clustering_weights
    from .model import sparsity_weights as sparsity_weights
    from .path import PathResults as PathResults
    from .penalized import PenalizedResults as PenalizedResults
    from .reading import read_table as read_table
    from .results import FitResults as FitResults
    from .stability import StabilityResults as StabilityResults
    from .storage import load as load
    from .structure import StructureResults as StructureResults

__version__ = "0.2.0"

if find_spec("cggm._kernels.newton") is None:
    raise ImportError(
        f"cggm was imported from the source folder {__path__[0]}, whose kernels are not compiled. "
        "Start Python in another folder to use the installed package, or run `pip install -e .` in the checkout."
    )

# Names load on first use, so that `cggm --help` does not wait for pandas.
_HOMES = {
    "CGGM": "model",
    "CVResults": "cv_results",
    "DataWarning": "exceptions",
    "FitResults": "results",
    "GridWarning": "exceptions",
    "NoEstimateError": "exceptions",
    "PathResults": "path",
    "PenalizedResults": "penalized",
    "StabilityResults": "stability",
    "StructureResults": "structure",
    "TooLargeError": "exceptions",
    "clustering_weights": "model",
    "compare": "comparison",
    "load": "storage",
    "read_table": "reading",
    "simulate": "simulate",
    "sparsity_weights": "model",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cggm' has no attribute {name!r}")
    module = import_module(f"cggm.{_HOMES[name]}")
    return module if name == _HOMES[name] else getattr(module, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
