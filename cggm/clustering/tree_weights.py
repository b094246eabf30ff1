"""The weights under which a clusterpath follows a tree."""

from __future__ import annotations

import numpy as np

from .._runtime.arrays import Array, to_correlation, to_others
from ..data.sample import Sample
from ..estimation.weights import Graph, Pilot
from .tree import Tree

# These three are judgements. They space the merges along the path.
DECAY = 4.0  # the merge that leaves K clusters is planned for a penalty in proportion to K ** -DECAY
PAUSE = 5.0  # a further factor on the penalty after each of the three recommended cuts
MIN_FORCE = 0.1  # of the median force, so that a merge of two nearly equal sides still gets a weight


def _forces(working: Array, linkage: Array) -> Array:
    """About the total weight, times gamma, that holds each merge together: the gap between its two sides' gradients."""
    p = len(working)
    traces = np.diag(working).copy()
    sums = working - np.diag(traces)
    sizes = np.ones(p)
    slot, forces = list(range(p)), []
    for first, second in linkage[:, :2].astype(int).tolist():
        a, b = slot[first], slot[second]
        gaps = np.zeros(p)
        for side, sign in [(a, 1), (b, -1)]:
            counts = sizes[side] * (sizes - (np.arange(p) == side))
            gaps += sign * np.where(counts > 0, sums[side] / counts.clip(1), sums[a, b] / (sizes[a] * sizes[b]))
        square = 4 * sizes @ gaps**2 + (traces[a] / sizes[a] - traces[b] / sizes[b]) ** 2
        forces.append(sizes[a] * sizes[b] / (sizes[a] + sizes[b]) * np.sqrt(square))
        sums[a] += sums[b]
        sums[:, a] += sums[:, b]
        traces[a] += traces[b]
        sizes[a] += sizes[b]
        sizes[b] = 0
        slot.append(a)
    return np.maximum(forces, MIN_FORCE * np.median(forces) + 1e-6 * np.mean(np.diag(working)))


def _edges(distances: Array, linkage: Array, k: int | None) -> tuple[Array, Array, Array]:
    """The two ends of each edge, and the merge that joins them.

    Each variable is linked to its k nearest and, when it is on the smaller side of a merge, to the nearest across.
    """
    p = len(distances)
    distances = to_others(distances)
    linked = distances <= np.sort(distances, axis=1)[:, [min(k or p, p - 1) - 1]]
    members = [[j] for j in range(p)]
    step_of = np.zeros((p, p), dtype=int)
    for step, nodes in enumerate(linkage[:, :2].astype(int).tolist()):
        sides = [members[node] for node in nodes]
        for one, other in (sides, sides[::-1]):
            step_of[np.ix_(one, other)] = step
            if len(one) <= len(other):
                nearest = distances[np.ix_(one, other)].argmin(axis=1)
                linked[one, np.array(other)[nearest]] = True
        members.append(sides[0] + sides[1])
    head, tail = np.nonzero(np.triu(linked | linked.T, 1))
    return head, tail, step_of[head, tail]


def tree_graph(sample: Sample, tree: Tree, k: int | None) -> Graph:
    """Each merge gets a total weight that makes it happen in its turn, spread over the nearest pairs that it joins."""
    distances = 1 - to_correlation(sample.S) if tree.source == "ward" else Pilot.of(sample, "shrunk").squared_distances
    head, tail, steps = _edges(distances, tree.linkage, k)
    counts = np.arange(sample.p - 1, 0, -1)
    n_pauses = (counts[:, None] < tree.levels.index[:3].to_numpy()).sum(axis=1)
    planned_penalties = counts**-DECAY * PAUSE**n_pauses
    weights = (_forces(sample.working, tree.linkage) / planned_penalties / np.bincount(steps))[steps]
    return Graph(head, tail, weights / weights.max())
