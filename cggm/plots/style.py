"""What all pictures share: colours, axes, and labels that fit."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from os.path import commonprefix
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex, to_rgb
from matplotlib.transforms import Bbox

from .._runtime.arrays import Array
from .._runtime.text import label_texts, marked

# Colours from the schemes of Paul Tol and of Okabe and Ito, which colour-blind readers can tell apart.
# The second ten serve where there are more clusters than that.
PALETTE = ["#332288", "#DDAA33", "#117733", "#CC6677", "#88CCEE", "#882255", "#44AA99", "#999933", "#AA4499", "#D55E00"]
PALETTE += [
    "#0072B2",
    "#777777",
    "#EE99AA",
    "#66CC33",
    "#664411",
    "#BB99FF",
    "#EEDD00",
    "#004444",
    "#EE3377",
    "#000000",
]
POSITIVE, NEGATIVE, NEUTRAL = "#2166AC", "#B2182B", "#666666"
UNRELATED = "#BBBBBB"
LARGEST_FONT, SMALLEST_FONT = 9.0, 4.5
DASHED = (0, (2.2, 1.4))  # for negative links, which then differ in grey too
MAX_LABEL = 28
# A dollar sign in a name must not start a formula.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def colour(cluster: int, chosen: dict[int, Any] | None = None) -> str:
    """By the cluster's number from zero, so that it is the same in every picture of one partition; -1 for none."""
    if chosen and cluster in chosen:
        return to_hex(chosen[cluster])
    return UNRELATED if cluster < 0 else PALETTE[cluster % len(PALETTE)]


def tint(colour: str, share: float) -> tuple[float, ...]:
    """The colour mixed with white."""
    return tuple(1 - share * (1 - part) for part in to_rgb(colour))


def link(value: float, width: float, ink: float = 1.0) -> dict[str, Any]:
    """The properties of a line that shows a link. ``ink`` is its opacity."""
    hue, dashes = (POSITIVE, "-") if value > 0 else (NEGATIVE, DASHED)
    return {"color": (hue, ink), "ls": dashes, "lw": width}


def draw_links(ax: Axes, ends: Array, looks: list[dict[str, Any]]) -> None:
    """A line between each two ``ends``, with the properties that ``link`` gave."""
    ax.add_collection(LineCollection(list(ends), zorder=1, **{key: [each[key] for each in looks] for key in looks[0]}))


def write(ax: Axes, place: Any, text: str, size: float, ha: str = "center", va: str = "center", **more: Any) -> None:
    ax.text(place[0], place[1], text, fontsize=size, ha=ha, va=va, **PLAIN, **more)


def legend(ax: Axes, *entries: Any, **options: Any) -> None:
    for text in ax.legend(*entries, frameon=False, **options).get_texts():
        text.set(**PLAIN)


def size_in_points(ax: Axes) -> Array:
    """The width and the height of the axes."""
    return np.array(ax.get_window_extent().size) * 72 / ax.figure.dpi


def several_axes(
    given: Any, down: int, across: int, size: tuple[float, float], needed: int | None = None, **layout: Any
) -> list[Axes]:
    """The user's axes, or those of a new figure."""
    needed = needed or down * across
    if given is None:
        import matplotlib.pyplot as plt

        made = plt.subplots(down, across, figsize=size, layout="constrained", squeeze=False, **layout)[1].ravel()
        for spare in made[needed:]:
            spare.remove()
        return list(made[:needed])
    found = list(np.ravel(given))
    if len(found) < needed or not all(isinstance(ax, Axes) for ax in found):
        raise TypeError(f"axes must hold {needed} matplotlib Axes.")
    return found[:needed]


def axes(ax: Axes | None, width: float, height: float) -> Axes:
    if ax is None:
        return several_axes(None, 1, 1, (width, height))[0]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be a matplotlib Axes, not {type(ax).__name__}.")
    return ax


def inches_for(p: int) -> float:
    """The length of an axis that has room for p labels."""
    return float(np.clip(2 + 0.105 * p, 4.5, 16))


def _telling_part(name: str, others: list[str], limit: int) -> str:
    """Without the words that it starts with in common with another, and then without its middle."""
    shared = max((len(commonprefix([name, other])) for other in others if other != name), default=0)  # noqa: RUF071
    starts = [found.end() for found in re.finditer(r"[\W_]+", name[:shared])]
    if starts:
        name = "…" + name[next((start for start in starts if len(name) - start < limit), starts[-1]) :]
    return name if len(name) <= limit else f"{name[: limit // 2]}…{name[1 - limit // 2 :]}"


def short_names(labels: Iterable[object], limit: int = MAX_LABEL) -> list[str]:
    """Long names keep the part that tells them apart, unless two would then read the same."""
    names = label_texts(labels)
    short = [name if len(name) <= limit else _telling_part(name, names, limit) for name in names]
    return [name if short.count(cut) > 1 else cut for name, cut in zip(names, short, strict=True)]


def signed_names(signs: pd.Series) -> list[str]:
    return marked(short_names(signs.index), signs)


def label_ticks(axis: Axis, names: Sequence[str], share: float = 0.85, **style: Any) -> None:
    """Label positions 0, 1, ... at a size that fits, or every few of them where none does."""
    width, height = size_in_points(axis.axes)
    room = share * (width if axis is axis.axes.xaxis else height) / len(names)
    step = int(np.ceil(SMALLEST_FONT / room))
    axis.set_ticks(range(0, len(names), step), names[::step], fontsize=min(room * step, LARGEST_FONT), **PLAIN, **style)
    axis.set_tick_params(length=0)


def settle(ax: Axes) -> None:
    """Lay the figure out, so that sizes on the page are known."""
    if (figure := ax.get_figure(root=True)) is not None:
        figure.draw_without_rendering()


def contain(ax: Axes, *beside: Axes, fill: bool = False) -> Axes:
    """Shrink the axes until their labels and legend fit into their share of a figure that does not lay itself out.

    With ``fill`` they start from that whole share.
    """
    figure, place = ax.get_figure(root=True), ax.get_subplotspec()
    if figure is None or ax.figure is not figure or figure.get_layout_engine() is not None or place is None:
        return ax
    place = place.get_topmost_subplotspec()
    (down, across), rows, columns = place.get_gridspec().get_geometry(), place.rowspan, place.colspan
    room = np.array([[columns.start / across, 1 - rows.stop / down], [columns.stop / across, 1 - rows.start / down]])
    if fill:
        ax.set_position(Bbox(room))
    for _ in range(3):
        settle(ax)
        taken = Bbox.union([each.get_tightbbox() or each.bbox for each in (ax, *beside)]).padded(2)
        corners = taken.transformed(figure.transFigure.inverted()).get_points()
        inward = np.array([(room[0] - corners[0]).clip(0), (room[1] - corners[1]).clip(max=0)])
        box = ax.get_position(original=True).get_points() + inward
        if not inward.any() or (box[1] - box[0] < 0.25 * (room[1] - room[0])).any():
            break
        for each in (ax, *beside):
            shift = inward if each is ax else [inward[1, 0], 0]
            each.set_position(Bbox(each.get_position(original=True).get_points() + shift))
            each.set_in_layout(True)
    return ax


def annotate_apart(ax: Axes, points: Array, names: Sequence[str]) -> None:
    """Name each point on a side where there is room. A name with no room is left out."""
    settle(ax)
    taken: list[Bbox] = []
    frame = ax.get_window_extent()
    for point, name in zip(points, names, strict=True):
        for dx, dy, ha, va in [(4, 0, "left", "center"), (-4, 0, "right", "center"), (0, 4, "center", "bottom"),
                               (0, -4, "center", "top")]:  # fmt: skip
            text = ax.annotate(name, point, (dx, dy), textcoords="offset points", ha=ha, va=va, fontsize=8, **PLAIN)
            text.set_in_layout(False)
            box = text.get_window_extent().padded(1.5)
            if frame.contains(*box.p0) and frame.contains(*box.p1) and not box.count_overlaps(taken):
                taken.append(box)
                break
            text.remove()


def open_frame(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
