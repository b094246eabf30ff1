"""Names for a fit's clusters and their members, which tables and pictures share."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.arrays import Array, to_correlation
from .._runtime.text import label_text, label_texts, marked
from ..exceptions import quoted
from .estimate import Estimate

MAX_TITLE = 16  # characters, beyond which one member stands for a cluster in place of two. A judgement.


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


def name_of(renamed: pd.Index | None, number: int) -> str:
    """The name that the user gave to this number, or an empty one."""
    return "" if renamed is None or number > len(renamed) else str(renamed[number - 1])


def with_names(renamed: pd.Index | None, numbers: Collection[int], names: Any) -> pd.Index:
    """``renamed`` after ``rename_clusters(names)``, for clusters with these ``numbers``."""
    if not hasattr(names, "items"):
        raise TypeError(
            f"names must map clusters' numbers to names, as {{1: 'Banks'}} does, not be {type(names).__name__}."
        )
    found = [name_of(renamed, number) for number in range(1, max(numbers) + 1)]
    known = {name: number for number, name in enumerate(found, 1) if name} | {number: number for number in numbers}
    for key, name in names.items():
        if key not in known:
            raise ValueError(f"There is no cluster {key!r}. The clusters are {quoted(sorted(numbers))}.")
        found[known[key] - 1] = label_text(name)
    if "unrelated" in found:
        raise ValueError("The name 'unrelated' is kept for the variables that belong with nothing. Choose another.")
    shown = pd.Index([name or str(number) for number, name in enumerate(found, 1)])
    if shown.has_duplicates:
        raise ValueError(f"Two clusters would be named {shown[shown.duplicated()][0]!r}. Give each a name of its own.")
    return pd.Index(found, dtype=object)


def named_index(renamed: pd.Index | None, numbers: pd.Index) -> pd.Index:
    """With names in the place of the numbers that have one."""
    return numbers if renamed is None else numbers.map(lambda number: name_of(renamed, number) or number)


def given_names(fit: Estimate) -> list[str]:
    """The user's name for each cluster. It is empty where there is none, or only the cluster's number."""
    numbers = [str(k) for k in fit.numbers]
    first = numbers if fit.groups is None else label_texts(fit.groups)
    return [name_of(fit.renamed, k) or name * (first != numbers) for k, name in zip(fit.numbers, first, strict=True)]


def cluster_names(fit: Estimate) -> list[str]:
    """Each cluster's given name, or else its most central member and the count of the others."""
    names, found = label_texts(fit.sample.names), []
    for given, members, real in zip(given_names(fit), central_members(fit), fit.real, strict=True):
        count = 2 if len(members) == 2 and len(", ".join(names[j] for j in members[:2])) <= MAX_TITLE else 1
        default = ", ".join(names[j] for j in members[:count]) + f" +{len(members) - count}" * (len(members) > count)
        found.append(given or (default if real else "unrelated"))
    return found


def cluster_titles(fit: Estimate) -> list[str]:
    """Each cluster's number with its name. Where most variables stand alone, such a one goes by its own name."""
    mostly_alone = fit.is_network and not any(given_names(fit))
    parts = zip(fit.numbers, cluster_names(fit), fit.matrix.sizes, strict=True)
    return [name if mostly_alone and size == 1 else f"{number} ({name})" for number, name, size in parts]
