"""Who belongs where over time, and how the clusters correlate."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import MaxNLocator
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.ndimage import find_objects, label
from scipy.spatial.distance import pdist

from .._runtime.arrays import Array
from .._runtime.text import label_text
from ..estimation.naming import name_of
from . import style

MAX_NAMED = 12  # clusters whose colours no other gets
MAX_LINES = 9  # clusters whose correlations are drawn: those that take most room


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
    ax.set_xticks(ticks, [label_text(each) for each in labels[ticks]], **style.PLAIN)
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


def _largest_patch(cells: Array, edges: Array) -> tuple[float, float, float, int]:
    """About the largest rectangle of marked cells, variables by windows: its centre, its width and its height."""
    best, lengths = (0.0, 0.0, 0.0, 0), np.diff(edges)
    for window in np.unique(np.linspace(0, cells.shape[1] - 1, 40).astype(int)):
        for (rows,) in find_objects(label(cells[:, window])[0]):
            runs = label(cells[rows].all(axis=0))[0]
            own = np.flatnonzero(runs == runs[window])
            found = (
                (edges[own[0]] + edges[own[-1] + 1]) / 2,
                (rows.start + rows.stop - 1) / 2,
                lengths[own].sum(),
                rows.stop - rows.start,
            )
            best = max(best, found, key=lambda patch: patch[2] * patch[3])
    return best


def _draw_bands(ax: Axes, cells: Array, edges: Array, colours: dict[int, str], titles: dict[int, str]) -> None:
    """``cells`` is variables by windows. Lines part the bands, and each has its name where that fits."""
    lookup, y = np.ones((cells.max() + 1, 3)), np.arange(len(cells) + 1) - 0.5
    lookup[list(colours)] = [style.tint(colour, 0.38) for colour in colours.values()]
    ax.pcolormesh(edges, y, lookup[cells], rasterized=True)
    rows, windows = np.nonzero(np.diff(cells, axis=0))
    ax.hlines(y[rows + 1], edges[windows], edges[windows + 1], color=style.NEUTRAL, lw=0.4, rasterized=True)
    rows, windows = np.nonzero(np.diff(cells, axis=1))
    ax.vlines(edges[windows + 1], y[rows], y[rows + 1], color=style.NEUTRAL, lw=0.4, rasterized=True)
    ax.set(ylim=(y[-1], y[0]), xlim=(edges[0], edges[-1]))
    width, height = style.size_in_points(ax)
    for number, title in titles.items():
        x, centre, across, down = _largest_patch(cells == number, edges)
        font = min(style.LARGEST_FONT, 1.1 * down * height / len(cells))
        room = across / np.ptp(edges) * width / (0.62 * font)
        if font >= style.SMALLEST_FONT and room > len(str(number)):
            style.write(ax, (x, centre), title if room > len(title) else str(number), font, va="center_baseline")


def history(
    numbers: pd.DataFrame, correlations: pd.DataFrame, table: pd.DataFrame, renamed: pd.Index | None, axes: Any
) -> tuple[Axes, Axes]:
    """``numbers`` is windows by variables, with zero where a variable is not in the window."""
    values, height = numbers.to_numpy(), style.inches_for(numbers.shape[1]) - 1.5
    top, bottom = style.several_axes(axes, 2, 1, (9, height + 3), sharex=True, height_ratios=[height, 2.6])
    x, order, colours = _places(numbers.index, bottom), _order(values), _palette(values)
    names, titles = pd.Series(style.short_names(numbers.columns, 14), numbers.columns), {}
    for number in [number for number, colour in colours.items() if colour != style.UNRELATED]:
        longest = ", ".join(names[(numbers == number).sum().nlargest(2).index])
        titles[number] = f"{number} {name_of(renamed, number) or f'(with {longest})'}"
    # A window's clusters hold from its end until the next one's.
    edges = np.r_[x, x[-1] + (np.median(np.diff(x)) if len(x) > 1 else 1)]
    _draw_bands(top, values.T[order], edges, colours, titles)
    style.label_ticks(top.yaxis, style.short_names(numbers.columns[order]), 0.9)
    for rank, number in enumerate(list(titles)[:MAX_LINES]):
        line: dict[str, Any] = {
            "color": colours[number],
            "ls": ("-", "--", "-.")[rank % 3],
            "marker": "." if len(x) < 15 else "",
        }
        bottom.plot(x, correlations[number], lw=1.1, label=name_of(renamed, number) or str(number), **line)
    bottom.plot(x, table["between"], color="black", ls=":", lw=1.3, label="between clusters")
    bottom.set(xlabel="End of the window", ylabel="Mean correlation")
    style.open_frame(bottom)
    style.legend(bottom, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, fontsize=8)
    return style.contain(top), style.contain(bottom)
