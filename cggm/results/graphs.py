"""A fit as a graph: for drawing, and for networkx."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import plots
from .._runtime.arrays import Array
from .._runtime.text import label_text, label_texts
from ..data.inputs import alignment, arguments
from ..data.inputs.frames import as_floats, as_frame
from ..estimation import scale_scores
from ..estimation.estimate import Estimate
from ..estimation.links import LinkMatrix
from ..estimation.naming import cluster_names, name_of
from ..exceptions import quoted
from ..literals import GraphLevel
from ..plots.layout import Colouring, Look, force_layout

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _by_position(name: str, given: Any, positions: dict[Any, int]) -> dict[int, Any]:
    """From a dict or a Series by the keys of ``positions``, or from a sequence with a value for each."""
    if hasattr(given, "items"):
        if unknown := [key for key, _ in given.items() if key not in positions]:
            raise ValueError(f"{name} has {quoted(unknown)}, but the picture has {quoted(positions)}.")
        return {positions[key]: value for key, value in given.items()}
    distinct = sorted(set(positions.values()))
    if isinstance(given, str) or len(given) != len(distinct):
        raise ValueError(f"{name} must be a dict, or have a value for each of the {len(distinct)}.")
    return dict(zip(distinct, given, strict=True))


def _look(nodes: dict[Any, int], titles: dict[int, str], threshold: Any, labels: Any, colors: Any) -> Look:
    """The user's choices for a graph. ``nodes`` has positions by name, and ``titles`` names each colour from zero."""
    labels = dict.fromkeys(nodes, "") if labels is False else {} if labels is None or labels is True else labels
    texts = _by_position("labels", labels, nodes)
    groups = {k + 1: k for k in titles} | {title: k for k, title in titles.items()}
    if colors is not None and not titles:
        raise ValueError("colors are for clusters or groups, and this network has none. Pass groups.")
    return Look(
        None if threshold is None else arguments.number("threshold", threshold),
        {j: label_text(text) for j, text in texts.items()},
        _by_position("colors", {} if colors is None else colors, groups),
    )


def draw_clusters(fit: Estimate, ax: Axes | None, **choices: Any) -> Axes:
    """A cluster is known by its number and by its name. The ``choices`` are for ``_look``."""
    names, real, numbers = cluster_names(fit), np.flatnonzero(fit.real).tolist(), fit.numbers.tolist()
    nodes = {key: k for k in real for key in (names[k], numbers[k])}
    return plots.cluster_graph(fit, ax, _look(nodes, {numbers[k] - 1: names[k] for k in real}, **choices))


def draw_variables(
    network: LinkMatrix,
    colouring: Colouring,
    ax: Axes | None,
    layout: Any,
    seed: Any,
    **choices: Any,
) -> Axes:
    """The ``choices`` are for ``_look``."""
    look = _look({name: j for j, name in enumerate(network.names)}, colouring.titles, **choices)
    return plots.network_plot(network, node_places(network, colouring.groups, layout, seed), colouring, ax, look)


def node_places(network: LinkMatrix, groups: Array | None, layout: Any, seed: Any) -> Array:
    """The user's layout, aligned, or a new one."""
    if layout is None:
        labels = None if groups is None else np.unique(groups, return_inverse=True)[1]
        return force_layout(np.abs(network.weights), labels, arguments.generator(seed))
    if isinstance(layout, dict):
        layout = pd.DataFrame(list(layout.values()), pd.Index(list(layout)))
    table = as_frame("layout", layout)
    if isinstance(layout, pd.DataFrame):
        table = table.iloc[alignment.positions("layout", table.index, network.names)]
    if table.shape != (len(network.names), 2) or not np.isfinite(values := as_floats("layout", table)).all():
        raise ValueError(f"layout must have a finite x and y for each of the {len(network.names)} variables.")
    return values


def node_keys(names: pd.Index) -> list[Any]:
    """Labels stay as they are if GraphML can write them, and would still tell them apart."""
    labels, texts = names.tolist(), label_texts(names)
    plain = all(isinstance(label, str | int) and str(label) == text for label, text in zip(labels, texts, strict=True))
    return labels if plain else texts


def _cluster_parts(fit: Estimate) -> tuple[list[Any], list[dict[str, Any]], Array, dict[str, Array]]:
    names, signs = np.array(label_texts(fit.sample.names)), fit.sample.orientation.astype(int)
    within, nodes = np.diag(fit.block_partial_correlation), []
    for k, members in enumerate(fit.matrix.members):
        node = {
            "size": len(members),
            "members": ", ".join(names[members]),
            "signs": ", ".join(map(str, signs[members])),
        }
        node |= {"within": float(within[k])} if len(members) > 1 else {}
        name = name_of(fit.renamed, fit.numbers[k]) or ("" if fit.groups is None else label_texts(fit.groups)[k])
        nodes.append(node | ({"name": name} if name else {}))
    values = {"partial_correlation": fit.block_partial_correlation, "correlation": fit.covariance.correlations()}
    values |= dict(
        zip(
            ["means_correlation", "means_partial_correlation"],
            scale_scores.mean_correlations(fit.covariance),
            strict=True,
        )
    )
    return fit.numbers.tolist(), nodes, fit.matrix.between, values


def _variable_parts(fit: Estimate) -> tuple[list[Any], list[dict[str, Any]], Array, dict[str, Array]]:
    pairs = zip(fit.numbers[fit.matrix.labels].tolist(), fit.sample.orientation.tolist(), strict=True)
    nodes = [{"cluster": label, "sign": int(sign)} for label, sign in pairs]
    values = {name: fit.full(name) for name in ("partial_correlation", "correlation")}
    return node_keys(fit.sample.names), nodes, fit.matrix.full(), values


def empty_graph(**about: str) -> Any:
    try:
        import networkx
    except ImportError:
        raise ImportError("to_networkx needs networkx. Install it with `pip install networkx`.") from None
    return networkx.Graph(**about)


def as_networkx(fit: Estimate, level: str) -> Any:
    parts = _cluster_parts if arguments.choice("level", level, GraphLevel) == "clusters" else _variable_parts
    (keys, nodes, matrix, values), graph = parts(fit), empty_graph(target=fit.sample.target, level=level)
    strength = values[fit.sample.link_kind]
    graph.add_nodes_from(zip(keys, nodes, strict=True))
    for j, m in np.argwhere(np.triu(matrix, 1)):
        about = {name: float(each[j, m]) for name, each in values.items()}
        graph.add_edge(keys[j], keys[m], weight=abs(float(strength[j, m])), **about)
    return graph
