"""Who belongs where over time, and how the clusters correlate."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import MaxNLocator
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import pdist

from .._runtime.arrays import Array
from .._runtime.text import label_text
from . import style

MAX_NAMED = 12  # clusters in the legend


def _order(numbers: Array) -> Array:
    """Variables that mostly share a cluster stand together."""
    distances = pdist(numbers[:: len(numbers) // 300 + 1].T, "hamming")
    return leaves_list(linkage(distances, "average", optimal_ordering=numbers.shape[1] <= 200))


def _places(labels: pd.Index, ax: Axes) -> Array:
    """Where each window's end stands on the axis of time, which this labels."""
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if isinstance(labels, pd.DatetimeIndex):
        ax.xaxis.set_major_locator(locator := AutoDateLocator(maxticks=14))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        return np.asarray(date2num(labels.tz_localize(None)))
    ticks = np.unique(np.clip(MaxNLocator(6, integer=True).tick_values(0, len(labels) - 1), 0, len(labels) - 1)).astype(
        int
    )
    ax.set_xticks(ticks, [label_text(label) for label in labels[ticks]], **style.PLAIN)
    return np.arange(len(labels), dtype=float)


def _palette(numbers: Array) -> dict[int, str]:
    """The clusters that take most room come first. Each gets a colour that no cluster alive at the same time has."""
    distinct, counts = np.unique(numbers[numbers > 0], return_counts=True)
    busy, colours = np.zeros((len(style.PALETTE), len(numbers)), dtype=bool), {}
    for i, number in enumerate(distinct[np.argsort(-counts, kind="stable")].tolist()):
        sizes = (numbers == number).sum(axis=1)
        alive = np.convolve(sizes > 0, [1, 1, 1])[1:-1] > 0
        slot = i if i < len(busy) else MAX_NAMED + int((busy[MAX_NAMED:] & alive).sum(axis=1).argmin())
        busy[slot] |= alive
        colours[number] = style.PALETTE[slot] if sizes.max() > 1 else style.UNRELATED
    return colours


def history(numbers: pd.DataFrame, correlations: pd.DataFrame, table: pd.DataFrame, axes: Any) -> tuple[Axes, Axes]:
    """``numbers`` is windows by variables, with zero where a variable is not in the window."""
    values, height = numbers.to_numpy(), style.inches_for(numbers.shape[1]) - 1.5
    top, bottom = style.several_axes(axes, 2, 1, (11, height + 3), sharex=True, height_ratios=[height, 2.6])
    x, order, colours = _places(numbers.index, bottom), _order(values), _palette(values)
    lookup = np.ones((values.max() + 1, 3))
    lookup[list(colours)] = [to_rgb(colour) for colour in colours.values()]
    # A window's clusters hold from its end until the next one's.
    edges = np.r_[x, x[-1] + (np.median(np.diff(x)) if len(x) > 1 else 1)]
    top.pcolormesh(edges, np.arange(len(order) + 1) - 0.5, lookup[values.T[order]], rasterized=True)
    top.set(ylim=(len(order) - 0.5, -0.5), xlim=(edges[0], edges[-1]))
    style.label_ticks(top.yaxis, style.short_names(numbers.columns[order]), 0.9)
    names = pd.Series(style.short_names(numbers.columns, 14), numbers.columns)
    drawn = [number for number, colour in colours.items() if colour != style.UNRELATED]
    for rank, number in enumerate(drawn):
        longest = ", ".join(names[(numbers == number).sum().nlargest(2).index])
        label = f"{number} ({longest})" if rank < MAX_NAMED else None
        bottom.plot(
            x, correlations[number], color=colours[number], lw=1.3, marker="." if len(x) < 15 else "", label=label
        )
    bottom.plot(x, table["between"], color="black", ls=":", lw=1.3, label="between clusters")
    bottom.set(xlabel="End of the window", ylabel="Mean correlation of members")
    style.open_frame(bottom)
    legend = top.legend(
        *bottom.get_legend_handles_labels(), loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9
    )
    for text in legend.get_texts():
        text.set(**style.PLAIN)
    return top, bottom
