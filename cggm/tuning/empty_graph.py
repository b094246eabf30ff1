"""The fit without links, for data that hold nothing."""

from __future__ import annotations

from dataclasses import replace

from ..clustering.build_problem import build_problem
from ..data.sample import Sample
from ..estimation.estimate import Estimate
from ..estimation.options import Options
from ..estimation.refitting import RefitOptions, refit
from ..estimation.weights import Weighting
from .grid import automatic_lambda_s

WEIGHTS = Weighting(3, 1.0, pilot="shrunk")  # the fast search's pilot; without clustering, k and phi have no effect


def emptying_penalty(sample: Sample) -> float:
    """A value of lambda_s just past the one at which the last link goes."""
    return 1.01 * float(automatic_lambda_s(sample, WEIGHTS)[-1])


def penalized(sample: Sample, options: Options) -> Estimate:
    problem = build_problem(sample, WEIGHTS, emptying_penalty(sample), options)
    return Estimate.penalized(problem, *problem.solve(0.0), 0.0)


def refitted(raw: Estimate) -> Estimate:
    """A penalised covariance matrix rests on the inverse of S, and needs this to get the sample's variances."""
    matrix, converged = refit(raw.sample, raw.matrix, RefitOptions())
    return replace(raw, matrix=matrix, converged=converged, refit_options=RefitOptions())
