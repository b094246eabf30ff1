"""The cluster graph."""

from __future__ import annotations

from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from matplotlib.transforms import Bbox

from .._runtime.arrays import Array
from .._runtime.text import marked
from ..estimation import scale_scores
from ..estimation.estimate import Estimate
from ..estimation.naming import central_members, given_names
from . import style
from .layout import Look, on_circle

MAX_CLUSTERS = 12  # that have room for a list of members


def _captions(fit: Estimate) -> list[str]:
    """A given name, or else as many members as there is room for."""
    names = marked(style.short_names(fit.sample.names), fit.sample.orientation)
    captions, lines = [], min(30 // fit.n_real, 8)
    numbered = fit.groups is not None and fit.groups.inferred_type == "integer" and fit.renamed is None
    for given, members, central in zip(given_names(fit), fit.matrix.members, central_members(fit), strict=True):
        parts = [names[j] for j in members]
        if len(members) > lines:
            parts = [*(names[j] for j in central[: lines - 1]), f"+ {len(members) - lines + 1} more"]
        captions.append(fill(given, style.MAX_LABEL) if given and not numbered else "\n".join(parts))
    return captions


def _draw_links(ax: Axes, fit: Estimate, places: Array, threshold: float) -> None:
    # Those of two single variables shrink as clusters grow, and say little.
    links = scale_scores.mean_correlations(fit.covariance)[fit.sample.target == "precision"]
    drawn = (fit.matrix.between != 0) & np.outer(fit.real, fit.real) & (np.abs(links) >= threshold)
    if not len(pairs := np.argwhere(np.triu(drawn, 1))):
        return
    values = links[*pairs.T]
    order = np.argsort(np.abs(values), kind="stable")
    pairs, values = pairs[order], values[order]
    strength = np.abs(values) / np.abs(values).max()
    looks = [
        style.link(value, 0.3 + 5 * share, 0.25 + 0.75 * share) for value, share in zip(values, strength, strict=True)
    ]
    style.draw_links(ax, places[pairs], looks)
    handles = [
        Line2D([], [], label=f"{name} (strongest {extreme:.2g})", **style.link(extreme, 3))
        for name, extreme, sign in [("positive", values.max(), 1), ("negative", values.min(), -1)]
        if extreme * sign > 0
    ]
    title = fit.sample.link_kind.replace("_", " ").capitalize() + " of cluster means"
    style.legend(ax, handles=handles, title=title, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, fontsize=9)


def _frame_texts(ax: Axes) -> None:
    """Widen the limits until they hold the captions, which keep their size as the graph shrinks."""
    for text in ax.texts:
        text.set_in_layout(False)
    for _ in range(3):
        style.settle(ax)
        box = Bbox.union([artist.get_window_extent() for artist in [*ax.texts, *ax.patches]]).padded(4)
        box = Bbox.union([box.transformed(ax.transData.inverted()), Bbox([[-1, -1], [1, 1]])])
        ax.set(xlim=box.intervalx.clip(-6, 6), ylim=box.intervaly.clip(-6, 6))


def cluster_graph(fit: Estimate, ax: Axes | None, look: Look) -> Axes:
    """The unrelated variables are no cluster, and have no node."""
    K, sizes, real = fit.n_real, fit.matrix.sizes[fit.real], np.flatnonzero(fit.real)
    ax = style.axes(ax, 7.5, 6)
    # Each node gets an arc as wide as itself, plus an equal gap.
    radii = np.sqrt(sizes / sizes.max()).clip(0.22)
    radii *= min(0.26, 0.55 * np.pi / radii.sum())
    arcs = 2 * radii + (2 * np.pi - 2 * radii.sum()) / K
    angles = np.pi - (np.cumsum(arcs) - arcs / 2 - arcs[0] / 2)
    outward = on_circle(angles)
    places = outward * (K > 1)
    ax.set(xlim=(-1.45, 1.45), ylim=(-1.45, 1.45), aspect="equal")
    ax.set_axis_off()
    _draw_links(ax, fit, places[np.cumsum(fit.real) - 1], look.threshold or 0.0)
    style.contain(ax)
    points = style.size_in_points(ax).min() / 2.9
    font = min(style.LARGEST_FONT, 0.75 * arcs.min() * points)
    captions = _captions(fit)
    for k, own in enumerate(real.tolist()):
        number = fit.numbers[own]
        colour = style.colour(number - 1, look.colors)
        ax.add_patch(Circle(places[k], radii[k], color=colour, zorder=2))
        cos, sin = outward[k]
        outside = places[k] + (radii[k] + 0.04) * outward[k]
        ink = "white" if sum(to_rgb(colour)) < 1.6 else "black"
        style.write(ax, places[k], str(number), 9, va="center_baseline", color=ink)
        ha = "center" if abs(cos) < 0.15 else "left" if cos > 0 else "right"
        va = "center" if abs(sin) < 0.35 else "bottom" if sin > 0 else "top"
        style.write(ax, outside, look.labels.get(own, captions[own]), font, ha, va)
    _frame_texts(ax)
    return style.contain(ax)
