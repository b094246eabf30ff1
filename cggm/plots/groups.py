"""Several groups of rows side by side in one layout, and the differences that a test found between them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle

from .._runtime.arrays import Array
from .._runtime.text import label_texts
from ..estimation.estimate import Estimate
from ..estimation.links import LinkMatrix
from ..estimation.naming import cluster_names, cluster_titles
from ..procedures.permutation import Family
from . import style
from .layout import Colouring, Look, on_circle
from .matrices import draw_matrix, variable_order
from .network import draw_network, full_strength

MOST_ACROSS = 3
MAX_WRITTEN = 5  # clusters whose links all carry their value


def group_panels(axes: Any, names: pd.Index, p: int = 0) -> tuple[list[Axes], Axes | None]:
    """A panel for each group, with room for ``p`` variables; and one more, unless the given axes are too few."""
    count = len(names) + (axes is None or np.size(axes) > len(names))
    across, side = 2 if count == 4 else min(count, MOST_ACROSS), 1.15 * style.inches_for(p)
    down = -(-count // across)
    panels = style.several_axes(axes, down, across, (side * across + 1.5, side * down), needed=count)
    for ax, name in zip(panels, label_texts(names), strict=False):
        ax.set_title(name, **style.PLAIN)
    return panels[: len(names)], panels[-1] if count > len(names) else None


def _draw_means(ax: Axes, shared: Estimate, family: Family, values: Array) -> None:
    K, real = max(shared.n_real, 1), shared.real[family.first] & shared.real[family.second]
    between, node = real & (family.first != family.second), np.cumsum(shared.real) - 1
    angles = np.pi / 2 - 2 * np.pi * np.arange(K) / K + (K == 2) * np.pi / 2
    places, radius = on_circle(angles) * (K > 1), min(0.2, 2.2 / K)
    ends = np.stack([places[node[family.first]], places[node[family.second]]], axis=1)
    share = np.abs(values) / np.abs(family.values[:, between]).max(initial=1e-9)
    digits = family.digits
    for i in np.flatnonzero(between):
        ax.plot(*ends[i].T, zorder=1, **style.link(values[i], 0.3 + 4.5 * share[i], 0.15 + 0.85 * share[i]))
        if K <= MAX_WRITTEN:
            behind = {"fc": "white", "ec": "none", "pad": 1}
            style.write(ax, 0.62 * ends[i, 0] + 0.38 * ends[i, 1], f"{values[i]:z.{digits}f}", 8, bbox=behind)
    within = {family.first[i]: i for i in np.flatnonzero(real & ~between)}
    names = cluster_names(shared)
    for k, cluster in enumerate(np.flatnonzero(shared.real).tolist()):
        name, colour, own = names[cluster], style.colour(shared.numbers[cluster] - 1), within.get(cluster)
        ax.add_patch(Circle(places[k], radius, fc=style.tint(colour, 0.4), ec=colour, zorder=2))
        text = "" if own is None else f"{values[own]:z.{digits}f}"
        style.write(ax, places[k], text, min(9, 45 * radius + 1), zorder=3)
        outside = places[k] * (1 + radius + 0.22) + (K == 1) * np.array([0, 0.4])
        style.write(ax, outside, name.replace(", ", "\n"), 8)
    ax.set(xlim=(-1.75, 1.75), ylim=(-1.6, 1.6), aspect="equal")
    ax.set_axis_off()


def group_clusters(panels: list[Axes], shared: Estimate, family: Family, kind: str) -> None:
    """A node shows the mean among its members, and a line that between two clusters' members."""
    for ax, values in zip(panels, family.values, strict=True):
        _draw_means(ax, shared, family, values)
    handles = [
        Line2D([], [], label="positive", **style.link(1, 3)),
        Line2D([], [], label="negative", **style.link(-1, 3)),
    ]
    title = f"Mean {kind.replace('_', ' ')}"
    style.legend(panels[-1], handles=handles, title=title, loc="lower right", fontsize=8, title_fontsize=8)


def group_networks(panels: list[Axes], shared: Estimate, networks: Sequence[LinkMatrix], places: Array) -> None:
    colouring = Colouring(shared.colours, dict(enumerate(cluster_titles(shared))), shared.sample.orientation)
    full = max(map(full_strength, networks))
    for ax, network in reversed(list(zip(panels, networks, strict=True))):
        draw_network(ax, network, places, colouring, Look(), full=full, legend="beside" if ax is panels[-1] else None)


def _square(family: Family, figures: Array, size: int) -> Array:
    square = np.full((size, size), np.nan)
    square[family.first, family.second] = square[family.second, family.first] = figures
    return square


def group_differences(
    shared: Estimate, names: pd.Index, clusters: Family, pairs: Family, kind: str, alpha: float, ax: Axes | None
) -> Axes:
    """Both halves are for the variables times their signs, so that a block's pairs add up to it."""
    p, labels, signs = shared.sample.p, shared.matrix.labels, shared.sample.orientation
    order = variable_order(shared, shared.colours)
    place = order.argsort()
    below, blocks = place[:, None] > place, np.ix_(labels, labels)
    of_blocks = _square(clusters, clusters.differences, shared.n_clusters)[blocks]
    values = np.where(below, _square(pairs, pairs.differences, p) * np.outer(signs, signs), of_blocks)
    np.fill_diagonal(values, np.nan)
    limit, title = float(np.nanmax(np.abs(values))), f"Difference in {kind.replace('_', ' ')}"
    ax = draw_matrix(shared, values, shared.colours, signs, ax, title=title, palette="PuOr", limits=(-limit, limit))

    ends = np.column_stack([place[pairs.first], place[pairs.second]])
    marks = list(np.sort(ends[pairs.pvalues <= alpha], axis=1))
    for k, m in np.column_stack([clusters.first, clusters.second])[clusters.pvalues <= alpha]:
        cells = np.outer(labels[order] == k, labels[order] == m)
        marks.append(np.argwhere(np.tril(cells | cells.T, -1)).mean(axis=0))
    x, y = np.reshape(marks, (-1, 2)).T
    ax.scatter(x, y, np.clip(3000 / p, 25, 120), "black", marker="*", edgecolors="white", linewidths=0.6, zorder=3)
    verdict = f"★ differs at {alpha:.0%}, adjusted" if marks else f"None differs at {alpha:.0%}, adjusted"
    verdict = "Too few runs to test" if np.isnan(pairs.pvalues).all() else verdict
    texts = label_texts(names)
    contrast = f"{texts[1]} less {texts[0]}" if len(texts) == 2 else "The clearest difference, later group less earlier"
    ax.set_title(f"{contrast}\nPairs below, cluster means above. {verdict}", fontsize=9, **style.PLAIN)
    return style.contain(ax)
