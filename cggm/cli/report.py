"""report.html: one page that needs no other file."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from .._runtime.text import label_texts, marked
from .._runtime.version import __version__
from ..exceptions import counted
from ..results.clusters import ClusterResults
from ..results.fit import estimate_of
from ..results.path import PathResults
from ..tables.clusters import members_with_figures
from ..tables.render import Cell, Table
from .run import Run

STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: white; max-width: 58rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: break-word }
h2 { margin-top: 2.5rem }
section { overflow-x: auto }
table { border-collapse: collapse; width: 100%; margin: 1.5rem 0; font-variant-numeric: tabular-nums;
        border-top: 2px solid #222; border-bottom: 1px solid #222 }
caption { font-weight: 600; text-align: left; padding-bottom: .3rem }
th { border-bottom: 1px solid #222 }
th, td { padding: .15rem .7rem; vertical-align: top }
ol, figcaption, footer { color: #555; font-size: .9rem }
figure { margin: 2rem 0 }
img { max-width: 100% }
pre { background: #f4f4f4; padding: 1rem; overflow-x: auto }
"""


def _plots(run: Run) -> Iterator[tuple[str, Callable[[], Any]]]:
    result, fit = run.result, run.fit
    if isinstance(result, ClusterResults):
        if 1 < result.n_clusters <= 12:
            yield "The clusters, and the links between their means.", result.plot_graph
        yield "The tree, in the colours of the clusters.", result.plot_dendrogram
        yield "The correlations in the data, ordered by cluster.", partial(result.plot_matrix, "sample_correlation")
        return
    if fit is not None:
        caption = "The network, in the colours of cggm cluster." if run.groups else "The clusters and their links."
        yield caption, partial(fit.plot_graph, groups=run.groups)
        yield "The matrix, ordered by cluster.", fit.plot_matrix
    path, count = result if isinstance(result, PathResults) else None, None if fit is None else fit.n_clusters
    if run.groups:
        yield "The tree that gives those colours.", run.groups.plot_dendrogram
    elif (walked := result.path if path is None else path)[-1].n_clusters == 1:
        yield "The penalty at which clusters merge.", partial(walked.plot_dendrogram, count)
    if path is None:
        yield "The scores of the candidates.", result.plot
    else:
        yield "Each variable's track as the penalty grows.", partial(path.plot, count)


def _levels(result: ClusterResults) -> Iterator[str]:
    yield "<h2>Three readings</h2>\n<p>Real groups nest, so a coarser and a finer level can be right as well.</p>"
    for count, reading in result.levels["reading"].iloc[:3].items():
        title = f"{reading.capitalize() or 'Next best'}: {counted(count, 'cluster')}"
        yield f"<section>{members_with_figures(estimate_of(result.at(count)), title).html()}</section>"


def _variables(run: Run) -> Iterator[str]:
    """Each name beside the label that the file gives it."""
    names, labels = run.model.sample_covariance.columns, run.data.attrs["labels"]
    if not labels:
        return
    rows: list[list[Cell]] = [
        [text, labels.get(name, "")] for name, text in zip(names, label_texts(names), strict=True)
    ]
    if (fit := run.groups or run.fit) is not None:
        texts, order = marked(label_texts(names), fit.signs), fit.clusters.to_numpy().argsort(kind="stable")
        rows = [[str(fit.clusters.iloc[j]), texts[j], rows[j][1]] for j in order]
    headers = ["cluster", "variable", "label"][-len(rows[0]) :]
    table = Table("Names and labels", headers, rows, "l" * len(headers))
    yield f"<h2>Variables</h2>\n<section>{table.html()}</section>"


def _pictures(run: Run) -> str:
    if find_spec("matplotlib") is None:
        return "<p>Pictures need matplotlib. Run <code>pip install matplotlib</code>, and then this command again.</p>"
    import matplotlib

    matplotlib.use("agg")
    import matplotlib.pyplot as plt

    figures = []
    # SVG text is drawn by the browser, which has fonts for every script.
    with warnings.catch_warnings(), matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "cggm"}):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        for caption, plot in _plots(run):
            figure, image = plot().figure, io.BytesIO()
            figure.savefig(image, format="svg", bbox_inches="tight", metadata={"Date": None})
            plt.close(figure)
            source = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
            figures.append(f'<figure><img src="{source}" alt="{caption}"><figcaption>{caption}</figcaption></figure>')
    return "\n".join(figures)


def report(run: Run) -> str:
    title, pictures = escape(f"Clusters of variables in {Path(run.file).name}"), _pictures(run)
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>\n<style>{STYLE}</style>\n<h1>{title}</h1>",
        "<h2>What was read</h2>\n<ul>",
        *(f"<li>{escape(note)}</li>" for note in run.notes),
        "</ul>\n<h2>Summary</h2>",
        *(f"<section>{summary.as_html()}</section>" for summary in run.summaries),
        *(_levels(run.result) if isinstance(run.result, ClusterResults) else []),
        *_variables(run),
        f"<h2>Pictures</h2>\n{pictures}",
        "<h2>The same in Python</h2>\n<pre>" + escape("\n".join(run.code), quote=False) + "</pre>",
        f"<footer>Made by cggm {__version__}. Model: Touw, Alfons, Groenen and Wilms, arXiv:2407.00644.</footer>",
        "</html>\n",
    ]
    return "\n".join(parts)
