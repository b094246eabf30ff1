"""The networks of several groups of rows, side by side in one layout, with their differences marked."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Circle

from .._runtime.arrays import Array
from .._runtime.text import label_texts
from ..estimation.estimate import Estimate
from ..estimation.links import LinkMatrix
from ..estimation.naming import cluster_names, cluster_titles
from ..procedures.permutation import Family
from . import style
from .network import draw_network, full_strength, network_size

MARK = "#F0B400"
MARKED = Line2D([], [], color=MARK, lw=7, label="differs at 5%, adjusted")
MOST_ACROSS = 3
MAX_WRITTEN = 12  # marked links that carry their value


def _panels(axes: Any, names: pd.Index, width: float, height: float) -> list[Axes]:
    across = len(names) if len(names) <= MOST_ACROSS else 2 if len(names) == 4 else MOST_ACROSS
    down = -(-len(names) // across)
    panels = style.several_axes(axes, down, across, (width * across + 1.8, height * down), needed=len(names))
    for ax, name in zip(panels, label_texts(names), strict=True):
        ax.set_title(name, **style.PLAIN)
    return panels


def _legend(ax: Axes, handles: list[Line2D], title: str) -> None:
    legend = ax.legend(
        handles=handles, title=title, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=9
    )
    for text in legend.get_texts():
        text.set(**style.PLAIN)


def _draw_means(ax: Axes, shared: Estimate, family: Family, values: Array, differ: Array) -> None:
    K, between = shared.n_clusters, family.first != family.second
    angles = np.pi / 2 - 2 * np.pi * np.arange(K) / K + (K == 2) * np.pi / 2
    places, radius = np.column_stack([np.cos(angles), np.sin(angles)]) * (K > 1), min(0.2, 2.2 / K)
    ends = np.stack([places[family.first], places[family.second]], axis=1)
    share = np.abs(values) / np.abs(family.values[:, between]).max(initial=1e-9)
    ax.add_collection(LineCollection(list(ends[between & differ]), colors=MARK, linewidths=9, alpha=0.7, zorder=0))
    for i in np.flatnonzero(between):
        colour = style.POSITIVE if values[i] > 0 else style.NEGATIVE
        ax.plot(*ends[i].T, color=colour, lw=0.3 + 4.5 * share[i], alpha=0.15 + 0.85 * share[i], zorder=1)
        if K <= 3 or (differ[i] and np.count_nonzero(differ & between) <= MAX_WRITTEN):
            x, y = 0.58 * ends[i, 0] + 0.42 * ends[i, 1]
            ax.text(
                x,
                y,
                f"{values[i]:.2f}",
                ha="center",
                va="center",
                fontsize=8,
                bbox={"fc": "white", "ec": "none", "pad": 1},
            )
    within = {family.first[i]: i for i in np.flatnonzero(~between)}
    for k, (name, members) in enumerate(zip(cluster_names(shared), shared.matrix.members, strict=True)):
        colour, own = style.colour(shared.colours[members].max()), within.get(k)
        rim = {"ec": MARK, "lw": 4.0} if own is not None and differ[own] else {"ec": colour, "lw": 1.0}
        ax.add_patch(Circle(places[k], radius, fc=style.tint(colour, 0.4), zorder=2, **rim))
        text = "" if own is None else f"{values[own]:.2f}"
        ax.text(places[k, 0], places[k, 1], text, ha="center", va="center", fontsize=min(9, 45 * radius + 1), zorder=3)
        x, y = places[k] * (1 + radius + 0.22) + (K == 1) * np.array([0, 0.4])
        ax.text(x, y, name.replace(", ", "\n"), ha="center", va="center", fontsize=8, **style.PLAIN)
    ax.set(xlim=(-1.75, 1.75), ylim=(-1.6, 1.6), aspect="equal")
    ax.set_axis_off()


def group_clusters(shared: Estimate, names: pd.Index, family: Family, differ: Array | None, axes: Any) -> list[Axes]:
    """A node shows its members' mean correlation, and a line that between two clusters' members."""
    panels, marks = (
        _panels(axes, names, 4.6, 4.6),
        np.zeros(len(family.first), dtype=bool) if differ is None else differ,
    )
    for ax, values in zip(panels, family.values, strict=True):
        _draw_means(ax, shared, family, values, marks)
    handles = [
        Line2D([], [], color=style.POSITIVE, lw=3, label="positive"),
        Line2D([], [], color=style.NEGATIVE, lw=3, label="negative"),
    ]
    verdict = Line2D([], [], ls="", label="not tested" if differ is None else "no difference at 5%")
    _legend(panels[-1], [*handles, MARKED if marks.any() else verdict], "Mean correlation")
    return panels


def _mark(ax: Axes, shared: Estimate, places: Array, pairs: Array, clusters: list[tuple[int, int]]) -> None:
    """A band lies under each pair that differs, a disc under each such cluster, and a dashed band between two."""
    ax.add_collection(LineCollection(list(places[pairs]), colors=MARK, linewidths=7, alpha=0.6, zorder=0.5))
    members = shared.matrix.members
    centres = np.array([places[each].mean(axis=0) for each in members])
    for k, m in np.array(clusters, dtype=int).reshape(-1, 2) - 1:
        if k == m:
            radius = np.linalg.norm(places[members[k]] - centres[k], axis=1).max() + 0.5
            ax.add_patch(Circle(centres[k], radius, fc=MARK, ec="none", alpha=0.2, zorder=0, clip_on=False))
        else:
            ax.plot(*centres[[k, m]].T, color=MARK, lw=5, alpha=0.35, ls=(0, (1.5, 1)), zorder=0)


def group_networks(
    shared: Estimate,
    names: pd.Index,
    fits: Sequence[Estimate],
    places: Array,
    marks: tuple[Array, list[tuple[int, int]]] | None,
    axes: Any,
) -> list[Axes]:
    """``marks`` has the pairs of variables that differ, and the pairs of clusters by their numbers."""
    width, height = network_size(LinkMatrix.of(shared), places)
    networks = [LinkMatrix.of(fit) for fit in fits]
    panels, full = _panels(axes, names, 0.85 * width, 0.85 * height), max(map(full_strength, networks))
    titles = dict(enumerate(cluster_titles(shared)))
    extra = [Line2D([], [], ls="", label="differences not tested")] if marks is None else [MARKED]
    for ax, network in reversed(list(zip(panels, networks, strict=True))):
        legend = extra if ax is panels[-1] else None
        draw_network(ax, network, places, shared.colours, titles, shared.sample.orientation, full=full, legend=legend)
        if marks is not None:
            _mark(ax, shared, places, *marks)
    return panels
