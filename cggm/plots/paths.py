"""The dendrogram and the clusterpath."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy.cluster.hierarchy import leaves_list

from .._runtime.arrays import Array, to_others
from ..estimation.blockmatrix import BlockMatrix
from ..estimation.clusterpath import Clusterpath
from . import style

GAPS = (0.03, 0.4)  # decades between two merges that are drawn to scale
N_TICKS = 6
FAR = 4  # times the spread of most variables, beyond which an axis of the tracks is compressed


def _penalty_axis(ax: Axes, heights: Array) -> Array:
    """Label the axis of lambda_c, and return where to draw each height.

    Heights that span more than a decade and a half go on a log scale, whose extreme gaps are evened out.
    """
    levels = np.unique(heights[heights > 0])
    if len(levels) < 2 or levels[-1] < 30 * levels[0]:
        ax.set_xlabel("lambda_c")
        return heights
    gaps = np.diff(np.log10(levels))
    drawn = np.cumsum(np.r_[0, gaps.clip(*GAPS)])
    drawn += 0.08 * drawn[-1]
    wanted = np.linspace(drawn[0], drawn[-1], N_TICKS)
    chosen = [0]
    for i in np.abs(drawn - wanted[:, None]).argmin(axis=1):
        if drawn[i] - drawn[chosen[-1]] > 0.13 * drawn[-1]:
            chosen.append(i)
    ax.set_xticks(drawn[chosen], [f"{value:.3g}" for value in levels[chosen]])
    ax.set_xlabel("lambda_c (log scale" + (")" if (gaps == gaps.clip(*GAPS)).all() else ", with the gaps evened out)"))
    return np.where(heights > 0, drawn[np.searchsorted(levels, heights)], 0)


def _colour(cluster: int) -> str:
    return style.NEUTRAL if cluster < 0 else style.colour(cluster)


def dendrogram(linkage: Array, signs: pd.Series, clusters: Array, ax: Axes | None, linear_axis: str = "") -> Axes:
    """``clusters`` has each variable's cluster, or -1 for no colour. Unless an axis is named, heights are lambda_c."""
    p, owner = len(signs), clusters.tolist()
    ax = style.axes(ax, 7, style.inches_for(p))
    ax.set_xlabel(linear_axis)
    heights = linkage[:, 2] if linear_axis else _penalty_axis(ax, linkage[:, 2])
    order = leaves_list(linkage)
    x, y = np.r_[np.zeros(p), heights], np.argsort(order).astype(float).tolist()
    sizes, segments, colours = np.r_[np.ones(p), linkage[:, 3]], [], []
    for node, pair in enumerate(linkage[:, :2].astype(int).tolist(), p):
        y.append(np.average([y[child] for child in pair], weights=sizes[pair]))
        owner.append(owner[pair[0]] if owner[pair[0]] == owner[pair[1]] else -1)
        segments += [[(x[child], y[child]), (x[node], y[child])] for child in pair]
        segments.append([(x[node], y[child]) for child in pair])
        colours += [_colour(owner[i]) for i in (*pair, node)]
    ax.add_collection(
        LineCollection(segments, colors=colours, linewidths=1.6 if p <= 40 else 0.9, capstyle="projecting")
    )
    ax.set(xlim=(0, 1.04 * x.max() or 1), ylim=(p - 0.4, -0.6))
    ax.spines[["top", "right", "left"]].set_visible(False)
    style.label_ticks(ax.yaxis, style.signed_names(signs.iloc[order]), 0.95)
    return style.contain(ax)


def _profiles(matrix: BlockMatrix, nearest: Array) -> Array:
    """Each variable's diagonal value and its row, whose own entry is filled so that merged variables coincide."""
    between, sizes = matrix.between, matrix.sizes
    # A variable on its own has no value within its cluster: use that towards its most similar neighbour.
    alone = np.flatnonzero(sizes[matrix.labels] == 1)
    own, other = matrix.labels[alone], matrix.labels[nearest[alone]]
    between[own, own] = between[own, other]
    return np.column_stack([matrix.diagonal[matrix.labels], between[np.ix_(matrix.labels, matrix.labels)]])


def clusterpath(path: Clusterpath, signs: pd.Series, owner: Array, ax: Axes | None) -> Axes:
    ax = style.axes(ax, *((7, 5.5) if len(signs) <= 40 else (10, 8)))
    nearest = to_others(path.problem.pilot.squared_distances).argmin(axis=1)
    start = _profiles(path.points.matrix(0), nearest)
    centre = np.median(start, axis=0)
    # A few variables that are far from all others would take both directions, so no row counts for more than most do.
    lengths = np.linalg.norm(start - centre, axis=1, keepdims=True).clip(1e-300)
    plane = np.linalg.svd((start - centre) * np.minimum(np.median(lengths) / lengths, 1), full_matrices=False)[2][:2].T
    tracks = np.stack([(_profiles(path.points.matrix(i), nearest) - centre) @ plane for i in range(len(path))], axis=1)
    colours = [_colour(cluster) for cluster in owner]
    ax.add_collection(LineCollection(list(tracks), colors=colours, linewidths=1.1, alpha=0.8))
    ax.scatter(tracks[:, 0, 0], tracks[:, 0, 1], c=colours, s=16, zorder=3, label="start")
    ax.scatter(tracks[:, -1, 0], tracks[:, -1, 1], c="black", marker="*", s=80, zorder=4, label="end")
    ax.set(xlabel="First principal component of the matrix's rows", ylabel="Second principal component")
    for axis, set_scale, spread in zip(
        (ax.xaxis, ax.yaxis), (ax.set_xscale, ax.set_yscale), np.abs(tracks[:, 0]).T, strict=True
    ):
        if spread.max() > FAR * (bulk := np.quantile(spread, 0.8)) > 0:
            set_scale("asinh", linear_width=bulk, base=0)  # ticks at round numbers, not at every power of ten
            axis.set_major_formatter("{x:g}")
            axis.set_label_text(f"{axis.get_label_text()} (compressed far from zero)")
    ax.margins(0.14)
    style.open_frame(ax)
    style.legend(ax, loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
    outer_first = np.argsort(-np.linalg.norm(tracks[:, 0], axis=1), kind="stable")[:150]
    style.annotate_apart(ax, tracks[outer_first, 0], style.signed_names(signs.iloc[outer_first]))
    return style.contain(ax)
