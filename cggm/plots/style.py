"""What all pictures share: colours, axes, and labels that fit."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_rgb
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
MAX_LABEL = 28
# A dollar sign in a name must not start a formula.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def colour(cluster: int) -> str:
    """By the cluster's number from zero, so that it is the same in every picture of one partition; -1 for none."""
    return UNRELATED if cluster < 0 else PALETTE[cluster % len(PALETTE)]


def tint(colour: str, share: float) -> tuple[float, ...]:
    """The colour mixed with white."""
    return tuple(1 - share * (1 - part) for part in to_rgb(colour))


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
        import matplotlib.pyplot as plt

        return plt.subplots(figsize=(width, height), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be a matplotlib Axes, not {type(ax).__name__}.")
    return ax


def inches_for(p: int) -> float:
    """The length of an axis that has room for p labels."""
    return float(np.clip(2 + 0.105 * p, 4.5, 16))


def short_names(labels: Iterable[object], limit: int = MAX_LABEL) -> list[str]:
    """Long names lose their middle, unless two would then read the same."""
    names, half = label_texts(labels), limit // 2
    short = [name if len(name) <= limit else f"{name[:half]}…{name[1 - half :]}" for name in names]
    return [name if short.count(cut) > 1 else cut for name, cut in zip(names, short, strict=True)]


def signed_names(signs: pd.Series) -> list[str]:
    return marked(short_names(signs.index), signs)


def label_ticks(axis: Axis, names: Sequence[str], share: float = 0.85, **style: Any) -> None:
    """Label positions 0, 1, ... at a size that fits, or every few of them where none does."""
    box = axis.axes.get_window_extent()
    length = (box.width if axis is axis.axes.xaxis else box.height) * 72 / axis.axes.figure.dpi
    room = share * length / len(names)
    step = int(np.ceil(SMALLEST_FONT / room))
    axis.set_ticks(range(0, len(names), step), names[::step], fontsize=min(room * step, LARGEST_FONT), **PLAIN, **style)
    axis.set_tick_params(length=0)


def settle(ax: Axes) -> None:
    """Lay the figure out, so that sizes on the page are known."""
    if (figure := ax.get_figure(root=True)) is not None:
        figure.draw_without_rendering()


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
