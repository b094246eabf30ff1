"""Heat maps of p x p matrices, ordered by cluster."""

from __future__ import annotations

from typing import Literal

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Patch, Rectangle
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import squareform

from .._runtime.arrays import Array, to_correlation
from .._runtime.text import marked
from ..data.inputs import arguments
from ..estimation.estimate import Estimate
from ..literals import MatrixKind
from . import style
from .layout import Colouring

MAX_SIGNED = 70  # variables whose cells have room for a minus sign


def variable_order(fit: Estimate, groups: Array | None) -> Array:
    """By group, with the unrelated variables last. Without groups, correlated variables stand together."""
    if groups is None:
        distances = squareform(1 - np.abs(to_correlation(fit.sample.S)), checks=False).clip(0)
        return leaves_list(linkage(np.sqrt(distances), "ward"))
    return np.lexsort([fit.matrix.labels, groups, groups < 0])


def _draw_groups(ax: Axes, groups: Array) -> None:
    """``groups`` is in the picture's order. Each gets a band on both axes and, unless it is the unrelated, a frame."""
    p, starts = len(groups), np.flatnonzero(np.diff(groups, prepend=-2))
    band = max(0.018 * p, 0.25)
    for k, start, size in zip(groups[starts], starts - 0.5, np.diff(starts, append=p), strict=True):
        ax.add_patch(Rectangle((-0.5 - 1.3 * band, start), band, size, facecolor=style.colour(k)))
        ax.add_patch(Rectangle((start, p - 0.5 + 0.3 * band), size, band, facecolor=style.colour(k)))
        if size > 1 and k >= 0:
            ax.add_patch(Rectangle((start, start), size, size, fill=False, edgecolor="black", lw=0.8, clip_on=False))
    ax.set(xlim=(-0.5 - 1.3 * band, p - 0.5), ylim=(p - 0.5 + 1.3 * band, -0.5))


def draw_matrix(
    fit: Estimate,
    values: Array,
    groups: Array | None,
    signs: Array,
    ax: Axes | None,
    *,
    title: str,
    palette: str,
    limits: tuple[float, float],
) -> Axes:
    p, order = fit.sample.p, variable_order(fit, groups)
    # A figure made here is nearly square anyway, and forcing it to be would push the names over its edge.
    aspect: Literal["auto", "equal"] = "auto" if ax is None else "equal"
    ax = style.axes(ax, style.inches_for(p) + 1.5, style.inches_for(p) + 0.5)
    colours = colormaps[palette].with_extremes(bad="#DDDDDD")
    values = values[np.ix_(order, order)]
    image = ax.imshow(values, cmap=colours, vmin=limits[0], vmax=limits[1], aspect=aspect, interpolation="nearest")
    extend = "both" if np.nanmax(np.abs(values)) > limits[1] else "neither"
    bar = ax.figure.colorbar(image, ax=ax, label=title, shrink=0.6, fraction=0.05, extend=extend)
    if limits[0] < 0 and p <= MAX_SIGNED:  # in grey, both ends of the scale are dark
        y, x = np.nonzero(values < 0.25 * limits[0])
        ax.plot(x, y, "_", color="black", markersize=min(110 / p, 5), mew=0.7)
    if groups is not None:
        _draw_groups(ax, groups[order])
    ax.spines[:].set_visible(False)
    names = marked(style.short_names(fit.sample.names[order]), signs[order])
    for _ in range(2):  # the names' size follows from the room that they leave
        style.label_ticks(ax.yaxis, names, 0.8)
        style.label_ticks(ax.xaxis, names, 0.8, rotation=90)
        style.contain(ax, bar.ax)
    return ax


def _name_groups(ax: Axes, colouring: Colouring) -> None:
    present = colouring.present
    if len(present) <= len(style.PALETTE):
        keys = [Patch(color=style.colour(k)) for k in present]
        names = [colouring.titles.get(k, "unrelated") for k in present]
        across = max(int(ax.get_window_extent().width / ax.figure.dpi / (0.6 + 0.07 * max(map(len, names)))), 1)
        style.legend(ax, keys, names, loc="lower left", bbox_to_anchor=(0, 1), ncols=across, fontsize=8)


def heat_map(fit: Estimate, matrix: str | None, colouring: Colouring, ax: Axes | None) -> Axes:
    """The values are for the variables times the signs of the ``colouring``."""
    signs = colouring.signs
    matrix = fit.sample.link_kind if matrix is None else arguments.choice("matrix", matrix, MatrixKind)
    given = fit.sample.oriented(to_correlation(fit.sample.S)) if matrix == "sample_correlation" else fit.full(matrix)
    values = given * np.outer(signs, signs)
    if matrix.endswith("correlation"):
        np.fill_diagonal(values, np.nan)
    # A few large entries must not wash out the rest, so they share the darkest colour. Blocks have no such entries.
    sizes = np.abs(values[np.triu(np.isfinite(values) & (values != 0), 1)])
    limit = (
        float(np.quantile(sizes, 0.96 if fit.is_network or matrix == "sample_correlation" else 1, method="higher"))
        if len(sizes)
        else 1.0
    )
    title = matrix.replace("_", " ").capitalize()
    ax = draw_matrix(fit, values, colouring.groups, signs, ax, title=title, palette="RdBu", limits=(-limit, limit))
    if colouring.titles:
        _name_groups(ax, colouring)
    return style.contain(ax)


def stability_map(fit: Estimate, shares: Array, ax: Axes | None) -> Axes:
    groups = None if 2 * fit.n_clusters > fit.sample.p else fit.colours
    title = "Share of draws in one cluster"
    return draw_matrix(fit, shares, groups, fit.sample.orientation, ax, title=title, palette="Purples", limits=(0, 1))
