"""Places for the nodes of a network: linked nodes close, each group together, and no two nodes on top of each other."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from .._runtime.arrays import Array, to_others

STARTS, STEPS = 6, 120
GOLDEN = np.pi * (3 - np.sqrt(5))  # the angle between a sunflower's seeds
ROUND_FROM, GAP = 12, 1.3  # the members beyond which a group is made round; the least distance between two groups
FARTHEST = 4.0  # a pair with no path between them counts as this many typical links apart


@dataclass(frozen=True)
class Look:
    """The user's choices for a graph: the weakest link, texts by each node's position, and colours by their number."""

    threshold: float | None = None
    labels: dict[int, str] = field(default_factory=dict)
    colors: dict[int, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Colouring:
    """Each variable's colour by its number, or -1 if it belongs with nothing; each colour's name; the signs to mark."""

    groups: Array | None
    titles: dict[int, str]
    signs: Array

    @property
    def present(self) -> list[int]:
        """The colours in use, with that of the unrelated variables last."""
        return [] if self.groups is None else sorted(set(self.groups.tolist()), key=lambda k: (k < 0, k))


def on_circle(angles: Array) -> Array:
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _targets(strength: Array, groups: Array | None) -> Array:
    """The distance that each pair would like: along the strongest links, and longer between groups."""
    typical = np.median(best[best > 0]) if (best := strength.max(axis=1)).any() else 1.0
    lengths = np.where(strength > 0, (typical / strength.clip(1e-3 * typical)) ** 0.6, 0).clip(max=3)
    paths = shortest_path(np.where(lengths > 0, lengths.clip(0.8), 0), directed=False)
    paths = np.where(np.isfinite(paths), paths, max(paths[np.isfinite(paths)].max(), FARTHEST))
    if groups is None:
        return paths
    sizes, same = np.bincount(groups), groups[:, None] == groups
    # A group gets a disc whose area follows its size, and other groups keep clear of it.
    radius = 0.62 * np.sqrt(sizes)[groups]
    inside = np.bincount(groups, (paths * same).sum(axis=1)) / (sizes * (sizes - 1)).clip(1)
    within = paths / inside.clip(1e-9)[groups, None] * np.maximum(radius, 1)[:, None]
    apart = paths / paths[~same].mean() if not same.all() else paths
    return np.where(same, within, (radius[:, None] + radius + 0.9) * (0.35 + 0.95 * apart))


def _relax(places: Array, targets: Array, weights: Array, inverse: Array) -> tuple[Array, float]:
    """Stress majorisation (Gansner, Koren and North 2004): every pair is a spring of its target length."""
    for _ in range(STEPS):
        pulls = weights * targets / (distances := cdist(places, places)).clip(1e-9)
        places = inverse @ (pulls.sum(axis=1)[:, None] * places - pulls @ places)
    return places, float((weights * (distances - targets) ** 2).sum())


def _separate(places: Array, room: Array) -> Array:
    """Push apart the pairs that are nearer than their ``room``."""
    for _ in range(300):
        distances = to_others(cdist(places, places))
        pushes = (room / distances.clip(1e-9) - 1).clip(0, 3)
        if pushes.max() < 0.01:
            break
        places = places + 0.3 * (pushes.sum(axis=1)[:, None] * places - pushes @ places)
    return places


def _as_disc(places: Array) -> Array:
    """The nodes of one group on a sunflower's spiral around their centre, each as near its own place as can be."""
    turns, centre = np.arange(len(places)), places.mean(axis=0)
    spiral = 0.66 * np.sqrt(turns + 0.5)[:, None] * on_circle(GOLDEN * turns)
    return centre + spiral[scipy.optimize.linear_sum_assignment(cdist(places - centre, spiral, "sqeuclidean"))[1]]


def _groups_apart(places: Array, groups: Array) -> Array:
    """Move whole groups until the discs that hold them do not meet. Large groups are first made round."""
    places, members = places.copy(), [groups == k for k in range(groups.max() + 1)]
    for own in members:
        places[own] = _as_disc(places[own]) if own.sum() > ROUND_FROM else _separate(places[own], np.ones(1))
    centres = np.array([places[own].mean(axis=0) for own in members])
    offsets = places - centres[groups]
    radii = np.array([np.linalg.norm(offsets[own], axis=1).max() for own in members])
    room = radii[:, None] + radii + GAP
    for _ in range(4):
        centres = _separate(0.85 * centres, room)
    # Pushing leaves a trace of overlap, which stretching the whole takes away.
    distances = to_others(cdist(centres, centres))
    return centres[groups] * max((room / distances.clip(1e-9)).max(), 1) + offsets


def force_layout(strength: Array, groups: Array | None, rng: np.random.Generator) -> Array:
    """p x 2, with the longer side first. Nodes are at least about one apart, and groups never overlap."""
    p = len(strength)
    targets = _targets(strength * (1 - np.eye(p)), groups)
    if groups is None:
        targets *= max(1, 0.62 * np.sqrt(p) / targets.mean())
    weights = (1 - np.eye(p)) / targets.clip(0.5) ** 2
    same = np.ones((p, p), dtype=bool) if groups is None else groups[:, None] == groups
    weights *= np.where(same, 1 if groups is None else 2 + p / same.sum(axis=1) / 2, 1)
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / p)
    owner = np.zeros(p, dtype=int) if groups is None else groups
    starts = (rng.normal(size=(p, 2)) + 4 * rng.normal(size=(p, 2))[owner] for _ in range(STARTS if p <= 200 else 2))
    places = min((_relax(start, targets, weights, inverse) for start in starts), key=lambda found: found[1])[0]
    places = _separate(places, np.where(same, 1.0, 1.5))
    if groups is not None:
        places = _groups_apart(places, groups)
    places -= places.mean(axis=0)
    return places @ np.linalg.svd(places, full_matrices=False)[2].T
