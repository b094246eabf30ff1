"""What a call of ``fit_cv`` asks for, checked."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

from .._runtime.arrays import Array
from ..data.inputs import arguments
from ..data.sample import Sample
from ..estimation.options import Options
from ..estimation.weights import Pilot, Weighting
from ..literals import RefitMode, SelectionRule, TuningSearch


class Unset(Enum):
    """Stands for an argument that the caller did not name, where None has a meaning of its own."""

    AUTO = "auto"

    def __repr__(self) -> str:
        return "auto"


# The grid tries three counts of neighbours. The fast search takes the middle one, to save time.
DEFAULT_K = {"grid": (1, 3, 5), "fast": 3}


@dataclass(frozen=True, eq=False)
class CVRequest:
    """A grid of None is automatic."""

    search: TuningSearch
    weightings: list[Weighting]
    lambda_c: Array | None
    lambda_s: Array | None
    refit: RefitMode
    rule: SelectionRule
    options: Options

    @classmethod
    def automatic(cls, sample: Sample) -> CVRequest:
        """That of ``fit_cv()`` with no arguments."""
        return cls.checked(sample, {}, Options())

    @classmethod
    def checked(
        cls,
        sample: Sample,
        settings: dict[str, Any],
        options: Options,
        *,
        search: Any = None,
        pilot: Any = None,
        sparsity_weights: Any = "adaptive",
        connected: Any = True,
        scale: Any = "all",
    ) -> CVRequest:
        """``settings`` are the arguments that select the grid if the caller names any of them."""
        named = {name: value for name, value in settings.items() if value is not Unset.AUTO}
        if search is None:
            search = "grid" if named else "fast"
        search = arguments.choice("search", search, TuningSearch)
        if pilot is None:
            pilot = "shrunk" if search == "fast" else "inverse"
        base = Weighting.checked(sample.names, None, 0, named.get("weights"), sparsity_weights, connected, scale, pilot)
        lambda_c, lambda_s = (
            None if named.get(name) is None else arguments.grid(name, named[name]) for name in ("lambda_c", "lambda_s")
        )
        k = named.get("k", DEFAULT_K[search])
        weightings = _weightings(sample, base, k, named.get("phi"), automatic_grid=lambda_c is None)
        rule = arguments.choice("rule", named.get("rule", "stable"), SelectionRule)
        return cls(
            search, weightings, lambda_c, lambda_s, arguments.refit_mode(named.get("refit", "best")), rule, options
        )


def _weightings(sample: Sample, base: Weighting, k: Any, phi: Any, *, automatic_grid: bool) -> list[Weighting]:
    # Any k from p - 1 up takes all pairs, so the first of them stands for the rest.
    counts = [arguments.neighbour_count(count) for count in arguments.several("k", k)]
    distinct = {min(count or sample.p, sample.p - 1): count for count in reversed(counts)}
    graphs = [replace(base, k=distinct[key]) for key in sorted(distinct)]
    phis = arguments.grid("phi", 1.0 if phi is None else phi).tolist()
    if base.given:
        return [base]
    if base.pilot == "tree":
        return [replace(graph, phi=phis[0]) for graph in graphs]
    if phi is None and automatic_grid:
        return [graph.with_automatic_phi(Pilot.of(sample, base.pilot)) for graph in graphs]
    return [replace(graph, phi=value) for graph in graphs for value in phis]
