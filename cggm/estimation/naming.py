"""Names for a fit's clusters and their members, which tables and pictures share."""

from __future__ import annotations

import numpy as np

from .._runtime.arrays import Array, to_correlation
from .._runtime.text import label_texts, marked
from .estimate import Estimate

MAX_TITLE = 20  # characters, beyond which one member stands for a cluster in place of two. A judgement.


def variable_names(fit: Estimate) -> list[str]:
    return marked(label_texts(fit.sample.names), fit.sample.orientation)


def member_names(fit: Estimate) -> list[list[str]]:
    names = variable_names(fit)
    return [[names[j] for j in members] for members in fit.matrix.members]


def central_members(fit: Estimate) -> list[Array]:
    """Each cluster's members, from the one that correlates most with the others."""
    R = to_correlation(fit.sample.S)
    ordered = []
    for members in fit.matrix.members:
        totals = R[np.ix_(members, members)].sum(axis=1).round(9)  # so that rounding error cannot break a tie
        ordered.append(members[np.argsort(-totals, kind="stable")])
    return ordered


def given_names(fit: Estimate) -> list[str] | None:
    """The user's names for the clusters, unless they are only their numbers."""
    if fit.groups is None:
        return None
    names = label_texts(fit.groups)
    return None if names == [str(k) for k in fit.numbers] else names


def cluster_names(fit: Estimate) -> list[str]:
    """Each cluster's given name, or else its most central members."""
    if given := given_names(fit):
        return given
    names = label_texts(fit.sample.names)
    found = []
    for members in central_members(fit):
        both = ", ".join(names[j] for j in members[:2])
        if len(members) > 1 and not fit.related[members].any():
            found.append("unrelated")
        else:
            found.append(both if len(both) <= MAX_TITLE else names[members[0]])
    return found


def cluster_titles(fit: Estimate) -> list[str]:
    """Each cluster's number with its name. Where most variables stand alone, such a one goes by its own name."""
    mostly_alone = fit.is_network and not given_names(fit)
    parts = zip(fit.numbers, cluster_names(fit), fit.matrix.sizes, strict=True)
    return [name if mostly_alone and size == 1 else f"{number} ({name})" for number, name, size in parts]
