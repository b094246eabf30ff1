"""The network of single variables."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.textpath import text_to_path
from scipy.spatial.distance import pdist

from .._runtime.arrays import Array
from ..estimation.links import LinkMatrix
from . import style
from .layout import Colouring, Look, on_circle

RADIUS = 0.36  # of a node that holds its name, as a share of the least distance between nodes
MOST_FITTED = 3  # links for each variable, beyond which a fit's weakest are left out. A judgement.
FITTED_INK = 0.12  # the opacity of the weakest link of a fit, which is mostly noise
TESTED_INK = 0.25  # and of the weakest significant one, which must be seen
MAX_NAME = 48  # characters
MAX_LEGEND = 20  # groups


def full_strength(network: LinkMatrix) -> float:
    """The link that is drawn widest. One extreme pair must not wash out the rest."""
    sizes = np.sort(np.abs(np.triu(network.weights, 1)).ravel())
    strong = sizes[sizes > 0][-max(len(network.names) // 3, 1) :]
    return float(min(strong[-1], 1.5 * strong[0])) if len(strong) else 0.0


def _draw_links(
    ax: Axes, network: LinkMatrix, places: Array, widest: float, full: float, threshold: float | None
) -> list[Line2D]:
    """Width and ink grow with strength, so weak links fade into the page. Returns the legend's samples."""
    links, faintest = network.weights, TESTED_INK if network.tested else FITTED_INK
    pairs = np.argwhere(np.triu(links, 1))
    pairs, count = pairs[np.argsort(np.abs(links[*pairs.T]), kind="stable")], len(pairs)
    if threshold is not None:
        pairs = pairs[np.abs(links[*pairs.T]) >= threshold]
    elif not network.tested:
        pairs = pairs[-MOST_FITTED * len(links) :]
    if not len(values := links[*pairs.T]):
        return []

    def look(value: float) -> dict[str, Any]:
        share = min(abs(value) / full, 1.0)
        return style.link(value, widest * (0.06 + 0.94 * share), faintest + (0.95 - faintest) * share**1.3)

    style.draw_links(ax, places[pairs], [look(value) for value in values])
    samples = [float(f"{share * full:.1g}") for share in (0.85, 0.3) if values.max() > 0]
    if values.min() < 0:
        samples.append(float(f"{max(values.min(), -0.85 * full):.1g}"))
    keys = [Line2D([], [], label=f"{value:g}".replace("-", "−"), **look(value)) for value in samples]
    return keys + [Line2D([], [], ls="", label=f"the {len(values):,} strongest\nof {count:,}")] * (len(values) < count)


def _points_per_unit(ax: Axes) -> float:
    style.settle(ax)
    return float(np.diff(ax.transData.transform([[0, 0], [1, 0]])[:, 0])[0] * 72 / ax.figure.dpi)


def _widths(names: list[str]) -> Array:
    """In units of the font's size."""
    font = FontProperties(size=10)
    return np.array([text_to_path.get_text_width_height_descent(name, font, False)[0] / 10 for name in names])


def _beside(ax: Axes, places: Array, names: list[str], radius: float, font: float) -> bool:
    """Put each name where it meets no node, name or edge of the picture. False if one has no such place."""
    scale = _points_per_unit(ax)
    centres, node = places * scale, radius * scale
    frame = np.array([ax.get_xlim(), ax.get_ylim()]).T * scale
    taken, halves = (
        np.column_stack([centres, np.full((len(names), 2), node)]),
        np.outer(_widths(names) * 0.53 * font + 1, [1, 0]) + np.array([0, 0.62 * font]),
    )
    turns = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    ways, spots = on_circle(turns), {}
    for j in np.argsort(np.linalg.norm(places - places.mean(axis=0), axis=1), kind="stable"):
        outward = ways[np.argsort(-ways @ (places[j] - places.mean(axis=0)), kind="stable")]
        square = outward / np.abs(outward).max(axis=1, keepdims=True)
        tries = np.vstack([centres[j] + square * (halves[j] + node + 0.5) + outward * font * far for far in range(7)])
        clear = (np.abs(tries[:, None] - taken[:, :2]) >= halves[j] + taken[:, 2:]).any(axis=2).all(axis=1)
        clear &= ((tries - halves[j] >= frame[0]) & (tries + halves[j] <= frame[1])).all(axis=1)
        if not clear.any():
            return False
        spots[j] = tries[clear.argmax()], clear.argmax() >= len(ways)
        taken = np.vstack([taken, np.r_[spots[j][0], halves[j]]])
    halo = [withStroke(linewidth=2, foreground="white")]
    for j, (spot, far) in sorted(spots.items()):
        style.write(ax, spot / scale, names[j], font, zorder=4, path_effects=halo)
        if far:
            end = np.clip(centres[j], spot - halves[j], spot + halves[j]) / scale
            ax.plot(*np.column_stack([places[j], end]), color=style.NEUTRAL, lw=0.5, ls=":", zorder=1.5)
    return True


def _frame(ax: Axes, places: Array, margin: Array) -> None:
    low, high = places.min(axis=0) - margin, places.max(axis=0) + margin
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))


def _name_nodes(ax: Axes, places: Array, names: list[str], spacing: float) -> float:
    """Short names go inside their nodes, and long ones beside smaller nodes. Returns the nodes' radius."""
    widths, scale = _widths(names), _points_per_unit(ax)
    radius = min(RADIUS * spacing, 17 / scale)
    fonts = np.minimum(1.8 * radius * scale / np.hypot(widths, 0.7), min(style.LARGEST_FONT + 1, radius * scale))
    if fonts.min() >= (5 if len(names) <= 150 else 2.5):
        for place, name, font in zip(places, names, np.minimum(fonts, np.median(fonts)), strict=True):
            style.write(ax, place, name, font, va="center_baseline", zorder=4)
        return radius
    width = np.ptp(places[:, 0]) + spacing
    for font in np.geomspace(style.LARGEST_FONT, 2.5, 12):
        side = min(0.75 * np.quantile(widths, 0.9) * font / (width * scale), 0.3)
        _frame(ax, places, np.array([width * side / (1 - 2 * side), 0]) + 0.8 * spacing)
        if _beside(ax, places, names, small := min(0.2 * spacing, 7 / scale), font):
            return small
    return small


def _spacing(places: Array) -> float:
    return max(float(pdist(places).min()), 0.02 * float(np.ptp(places, axis=0).max())) or 1.0


def network_size(network: LinkMatrix, places: Array) -> tuple[float, float]:
    """The inches that the nodes and their names need."""
    spacing, longest = _spacing(places), max(map(len, style.short_names(network.names, MAX_NAME)))
    extent = np.ptp(places, axis=0) + spacing
    width = float(np.clip(0.58 * extent[0] / spacing + 0.09 * max(longest - 6, 0), 6, 18))
    return width, float(np.clip(width * extent[1] / extent[0], 3.5, 18))


def _node_keys(colouring: Colouring, chosen: dict[int, Any]) -> list[Line2D]:
    node: dict[str, Any] = {"ls": "", "marker": "o", "markersize": 9}
    present = colouring.present
    keys = [
        Line2D(
            [],
            [],
            mfc=style.tint(style.colour(k, chosen), 0.45),
            mec=style.colour(k, chosen),
            label=colouring.titles.get(k, "unrelated"),
            **node,
        )
        for k in (present if len(present) <= MAX_LEGEND else [])
    ]
    if (colouring.signs < 0).any():
        keys.append(Line2D([], [], mfc="white", mec=style.NEUTRAL, mew=2, label="reversed (hollow)", **node))
    return keys


def _draw_legend(ax: Axes, nodes: list[Line2D], links: list[Line2D], *, below: bool) -> None:
    gap = [Line2D([], [], ls="", label=" ")] if nodes and links and not below else []
    if entries := nodes + gap + links:
        labels = [str(each.get_label()) for each in entries]
        place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
        if below:
            inches = ax.get_position(original=True).width * np.array(ax.figure.bbox.size)[0] / ax.figure.dpi
            across = max(int(inches / (0.45 + _widths([each.split("\n")[0] for each in labels]).max() / 9)), 1)
            place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": across, "columnspacing": 0.8}
        style.legend(ax, entries, labels, fontsize=8, **place)


def draw_network(
    ax: Axes, network: LinkMatrix, places: Array, colouring: Colouring, look: Look, *, full: float, legend: str | None
) -> None:
    """``full`` is the strength of the widest link. The ``legend``, if there is one, is "below" or "beside"."""
    groups, signs = colouring.groups, colouring.signs
    spacing = _spacing(places)
    ax.set_aspect("equal")
    ax.set_axis_off()
    _frame(ax, places, np.full(2, 0.6 * spacing))
    colours = [style.NEUTRAL] * len(network.names) if groups is None else [style.colour(k, look.colors) for k in groups]
    widest = float(np.clip(0.13 * spacing * _points_per_unit(ax), 1.5, 5))
    if samples := _draw_links(ax, network, places, widest, full, look.threshold):
        samples.insert(0, Line2D([], [], ls="", label=network.kind.replace("_", " ").capitalize()))
    style.contain(ax, fill=True)
    if legend is not None:
        _draw_legend(ax, _node_keys(colouring, look.colors), samples, below=legend == "below")
    style.contain(ax)
    names = [look.labels.get(j, name) for j, name in enumerate(style.short_names(network.names, MAX_NAME))]
    diameter = 2 * _name_nodes(ax, places, names, spacing)
    for text in ax.texts:
        text.set_in_layout(False)
    faces = [style.tint(colour, 0.45 * (sign > 0)) for colour, sign in zip(colours, signs, strict=True)]
    rims = np.where(signs < 0, 2.0, 0.9) * min(1, diameter * _points_per_unit(ax) / 16)
    nodes = EllipseCollection(
        diameter, diameter, 0, units="xy", offsets=places, offset_transform=ax.transData, zorder=2
    )
    nodes.set(facecolor=faces, edgecolor=colours, linewidth=rims)
    ax.add_collection(nodes)


def network_plot(network: LinkMatrix, places: Array, colouring: Colouring, ax: Axes | None, look: Look) -> Axes:
    """Links are drawn for the variables as given."""
    width, height = network_size(network, places)
    legend = "beside" if ax is None else "below"  # given axes have no room at their side
    ax = style.axes(ax, width + 1.5, height)
    draw_network(ax, network, places, colouring, look, full=full_strength(network), legend=legend)
    return style.contain(ax)
