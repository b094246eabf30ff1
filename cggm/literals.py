"""The values that each option may take. The signatures, their checks and the command line all read them here."""

from typing import Literal

Target = Literal["precision", "covariance"]
Likelihood = Literal["gaussian", "inverse"]
Missing = Literal["raise", "drop", "em"]
Correlation = Literal["pearson", "spearman", "kendall", "polychoric"]
WeightType = Literal["auto", "counts", "survey"]
DependenceMode = Literal["auto", "none"]
LagRule = Literal["auto", "har"]
VolatilityModel = Literal["garch"]

PilotKind = Literal["inverse", "shrunk", "tree"]
DistanceScale = Literal["all", "edges"]
LassoWeights = Literal["adaptive", "unit"]
Method = Literal["newton", "cyclic"]

TuningSearch = Literal["fast", "grid"]
SelectionRule = Literal["stable", "one_se", "min"]
RefitMode = bool | Literal["best"]
Criterion = Literal["ebic", "bic", "aic"]
ClusteringSearch = Literal["careful", "plain"]

CovTypeName = Literal["nonrobust", "robust", "HAC", "cluster"]
CovType = Literal[CovTypeName, "hac", "sandwich", "HC0", "clustered"]  # with the spellings of other packages
Hold = Literal["n_clusters", "lambda_c"]
GraphLevel = Literal["clusters", "variables"]
MatrixKind = Literal["partial_correlation", "correlation", "precision", "covariance", "sample_correlation"]

Returns = Literal["log", "simple"]
Calendar = Literal["own", "common"]
DecimalMark = Literal[".", ","]
LinkKind = Literal["correlation", "partial_correlation"]
Adjustment = Literal["fdr", "holm", "none"]
