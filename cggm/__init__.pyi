from . import simulate as simulate
from .exceptions import DataWarning as DataWarning
from .exceptions import GridWarning as GridWarning
from .exceptions import NoEstimateError as NoEstimateError
from .exceptions import TooLargeError as TooLargeError
from .models.grouped import GroupedCGGM as GroupedCGGM
from .models.rolling import RollingCGGM as RollingCGGM
from .models.single import CGGM as CGGM
from .models.single import clustering_weights as clustering_weights
from .models.single import sparsity_weights as sparsity_weights
from .reading import read_table as read_table
from .results.clusters import ClusterResults as ClusterResults
from .results.comparison import compare as compare
from .results.cv import CVResults as CVResults
from .results.differences import GroupTestResults as GroupTestResults
from .results.fit import FitResults as FitResults
from .results.grouped import GroupedClusterResults as GroupedClusterResults
from .results.grouped import GroupedCVResults as GroupedCVResults
from .results.ic import ICResults as ICResults
from .results.links import LinkTestResults as LinkTestResults
from .results.loading import load as load
from .results.path import PathResults as PathResults
from .results.penalized import PenalizedResults as PenalizedResults
from .results.rolling import RollingResults as RollingResults
from .results.stability import StabilityResults as StabilityResults
from .results.structure import StructureResults as StructureResults

__version__: str
