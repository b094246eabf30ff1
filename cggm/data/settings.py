"""The user's choices about the data, which hold for every fit, fold and draw of one model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from . import arguments

CORRELATIONS = ["pearson", "spearman", "kendall", "polychoric"]


@dataclass(frozen=True)
class Settings:
    """The arguments of ``CGGM`` that are not tables. ``standardize`` is also set by the options that imply it."""

    target: str = "precision"
    likelihood: str = "gaussian"
    standardize: bool = False
    missing: str = "raise"
    correlation: str = "pearson"
    weight_type: str = "auto"

    @classmethod
    def checked(
        cls,
        *,
        target: Any = "precision",
        likelihood: Any = "gaussian",
        standardize: Any = False,
        missing: Any = "raise",
        correlation: Any = "pearson",
        weight_type: Any = "auto",
    ) -> Settings:
        correlation = arguments.choice("correlation", correlation, CORRELATIONS)
        return cls(
            target=arguments.choice("target", target, ["precision", "covariance"]),
            likelihood=arguments.choice("likelihood", likelihood, ["gaussian", "inverse"]),
            standardize=arguments.flag("standardize", standardize) or correlation != "pearson",
            missing=arguments.choice("missing", missing, ["raise", "drop", "em"]),
            correlation=correlation,
            weight_type=arguments.choice("weight_type", weight_type, ["auto", "counts", "survey"]),
        )

    @property
    def ranked(self) -> bool:
        return self.correlation != "pearson"
