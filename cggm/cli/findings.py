"""What a report opens with: one sentence, the main picture and the main table."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import isnan
from typing import Any

from .._runtime.text import label_text
from ..exceptions import counted
from ..results.clusters import ClusterResults, count_in_doubt
from ..results.differences import ALPHA, GroupTestResults
from ..results.fit import estimate_of
from ..results.grouped import GroupedClusterResults, GroupedResults
from ..results.links import LinkTestResults
from ..results.path import PathResults
from ..results.rolling import RollingResults, real_counts
from ..tables.links import error_rate
from .run import Run

MOST_DRAWN = 12  # clusters whose graph is easier to read than their heat map
Picture = tuple[str, Callable[[], Any]]


@dataclass(frozen=True)
class Finding:
    """The first of the ``pictures``, each a caption and a call, is the main one.

    The main table is the first whose title starts with one of ``table_titles``. A ``large`` picture takes the
    whole width of the page.
    """

    sentence: str
    pictures: list[Picture]
    table_titles: tuple[str, ...]
    subject: str = "Clusters of variables"
    large: bool = True


def _of_clusters(result: ClusterResults) -> Finding:
    fit = estimate_of(result)
    p, n_unrelated, n_clusters = fit.sample.p, int((~fit.related).sum()), fit.n_real
    if n_unrelated == p:
        sentence = f"No structure was detected among the {p} variables: chance would give such correlations."
    elif n_unrelated:
        sentence = f"Of the {p} variables, {p - n_unrelated} form {counted(n_clusters, 'cluster')}"
        sentence += f", which leaves {n_unrelated} unrelated."
    else:
        sentence = f"The {p} variables form {counted(n_clusters, 'cluster')}."
    if doubt := count_in_doubt(result):
        sentence = f"{sentence[:-1]}, though {doubt} would do nearly as well."
    pictures: list[Picture] = [
        ("The correlations in the data, ordered by cluster.", partial(result.plot_matrix, "sample_correlation")),
        ("The tree, in the colours of the clusters.", result.plot_dendrogram),
    ]
    if few := 1 < n_clusters <= MOST_DRAWN:
        pictures.insert(0, ("The clusters, and the links between their means.", result.plot_graph))
    return Finding(sentence, pictures, ("Clusters",), large=not few and p > 30)


def _fit_pictures(run: Run) -> list[Picture]:
    if run.fit is None:
        return []
    caption = "The network, in the colours of cggm cluster." if run.groups else "The clusters and their links."
    return [
        (caption, partial(run.fit.plot_graph, groups=run.groups)),
        ("The matrix, ordered by cluster.", partial(run.fit.plot_matrix, groups=run.groups)),
    ]


def _merges(path: PathResults, count: int | None) -> list[Picture]:
    if path[-1].n_clusters > 1:
        return []
    return [("The penalty at which clusters merge.", partial(path.plot_dendrogram, count))]


def _of_tuning(run: Run) -> Finding:
    fit, pictures = run.result.best, _fit_pictures(run)
    p = len(fit.clusters)
    sentence = f"The chosen network links {fit.n_links:,} of the {p * (p - 1) // 2:,} pairs of {p} variables"
    sentence += f", which form {counted(fit.n_clusters, 'cluster')}." if 2 * fit.n_clusters <= p else "."
    sentence += " They serve prediction; cggm links tests which are real."
    if run.groups:
        pictures.append(("The tree that gives those colours.", run.groups.plot_dendrogram))
    else:
        pictures += _merges(run.result.path, fit.n_clusters)
    pictures.append(("The scores of the candidates.", run.result.plot))
    return Finding(sentence, pictures, ("Links", "Clusters") if run.groups else ("Clusters", "Links"))


def _of_links(tested: LinkTestResults, groups: ClusterResults | None) -> Finding:
    p = len(tested.centrality())
    pairs, level = f"{counted(p * (p - 1) // 2, 'pair')} of {p} variables", error_rate(tested.alpha, tested.adjust)
    if tested.n_links:
        sentence = f"Of the {pairs}, {tested.n_links:,} {'is' if tested.n_links == 1 else 'are'} linked, {level}."
    else:
        sentence = f"No link was detected among the {pairs}, {level}."
    pictures: list[Picture] = [
        ("The significant links, in the colours of cggm cluster.", partial(tested.plot_graph, groups=groups)),
        ("The strongest links, with their intervals.", tested.plot),
    ]
    return Finding(sentence, pictures, ("Significant",), subject="Links between variables")


def _of_path(run: Run) -> Finding:
    path, count = run.result, None if run.fit is None else run.fit.n_clusters
    sentence = f"As the penalty grows, {path[0].n_clusters} clusters merge into {path[-1].n_clusters}."
    if run.fit is not None:
        sizes = sorted(run.fit.clusters.value_counts(), reverse=True)
        sentence = f"At {counted(len(sizes), 'cluster')}, the largest has {sizes[0]} of the {sum(sizes)} variables."
    sentence += " On real data, cggm cluster finds better groups than this path."
    tracks: Picture = ("Each variable's track as the penalty grows.", partial(path.plot, count))
    return Finding(sentence, [*_fit_pictures(run), *_merges(path, count), tracks], ("Clusters", "Hierarchy"))


def _of_windows(history: RollingResults) -> Finding:
    table, by_window = history.table, real_counts(history)
    fewest, most = min(by_window), max(by_window)
    counts = counted(most, "cluster") if fewest == most else f"{fewest} to {most} clusters"
    sentence = f"Over {counted(len(table), 'window')} the variables form {counts}"
    if (changed := table["n_changed"][table["pvalue"].notna()]).any():
        sentence += f", and most change in the window that ends at {label_text(changed.idxmax())}."
    else:
        sentence += ", and none changes its cluster."
    return Finding(
        sentence, [("Who belongs where over time, and the clusters' correlations.", history.plot)], ("Clusters",)
    )


def _verdict(test: GroupTestResults | None) -> str:
    if test is None:
        return "."
    values = f"their {test.of.replace('_', ' ')}s"
    if isnan(test.pvalue):
        return f", and are too short to tell whether {values} differ."
    if test.pvalue <= ALPHA:
        return f", and {values} differ (p = {test.pvalue:.3g})."
    return f", and {values} do not differ beyond chance (p = {test.pvalue:.2g})."


def _of_groups(run: Run) -> Finding:
    result, test = run.result, run.test
    sentence = f"The {len(result)} groups share {counted(estimate_of(result.shared).n_real, 'cluster')}{_verdict(test)}"
    what = "clusters and their means" if isinstance(result, GroupedClusterResults) else "network"
    picture: Picture = (f"Each group's {what}, and the differences that were tested.", partial(result.plot, test))
    return Finding(sentence, [picture], ("Mean ", "Links", "Partial"))


def finding(run: Run) -> Finding:
    if isinstance(run.result, ClusterResults):
        return _of_clusters(run.result)
    if isinstance(run.result, LinkTestResults):
        return _of_links(run.result, run.groups)
    if isinstance(run.result, RollingResults):
        return _of_windows(run.result)
    if isinstance(run.result, GroupedResults):
        return _of_groups(run)
    return _of_path(run) if isinstance(run.result, PathResults) else _of_tuning(run)
