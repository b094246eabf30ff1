from . import simulate as simulate
from .exceptions import DataWarning as DataWarning
from .exceptions import GridWarning as GridWarning
from .exceptions import NoEstimateError as NoEstimateError
from .exceptions import TooLargeError as TooLargeError
from .model import CGGM as CGGM
from .model import clustering_weights as clustering_weights
from .model import sparsity_weights as sparsity_weights
from .reading import read_table as read_table
from .results.clusters import ClusterResults as ClusterResults
from .results.comparison import compare as compare
from .results.cv import CVResults as CVResults
from .results.fit import FitResults as FitResults
from .results.ic import ICResults as ICResults
from .results.loading import load as load
from .results.path import PathResults as PathResults
from .results.penalized import PenalizedResults as PenalizedResults
from .results.stability import StabilityResults as StabilityResults
from .results.structure import StructureResults as StructureResults

__version__: str
