"""Builds the penalised problem of a sample. Every penalised fit starts here, since its pilot may be the tree."""

from __future__ import annotations

from .._runtime.cache import cached_while_alive
from .._runtime.parallel import blas_threads
from ..data.sample import Sample
from ..estimation.options import Options
from ..estimation.problem import Problem
from ..estimation.weights import Graph, Weighting
from .find import plain_tree
from .tree_weights import tree_graph


@cached_while_alive
def _reversed_by_tree(sample: Sample) -> Sample | None:
    """The sample with its tree's signs, or None if they reverse nothing."""
    aligned = sample.with_signs(plain_tree(sample).signs)
    return None if aligned is sample else aligned


@cached_while_alive
def _graph_of_tree(sample: Sample, k: int | None) -> Graph:
    return tree_graph(_reversed_by_tree(sample) or sample, plain_tree(sample), k)


def build_problem(sample: Sample, weighting: Weighting, lambda_s: float, options: Options) -> Problem:
    """With the tree as its pilot, the problem is that of the sample with the tree's signs."""
    if weighting.pilot != "tree":
        return Problem.build(sample, weighting, lambda_s, options)
    aligned = _reversed_by_tree(sample) or sample
    with blas_threads(sample.p):
        graph = weighting.given or _graph_of_tree(sample, weighting.k)
    return Problem(aligned, weighting, graph, lambda_s, options)
