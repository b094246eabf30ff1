"""The user's choices about the data, which hold for every fit, fold and draw of one model."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

from ..exceptions import quoted
from .inputs import arguments

CORRELATIONS = ["pearson", "spearman", "kendall", "polychoric"]


def _checked_lags(lags: Any) -> int | str | None:
    if isinstance(lags, str):
        if lags not in ("auto", "har"):
            raise ValueError(f"lags must be a number, 'auto' or 'har', not {lags!r}.")
        return str(lags)
    return None if lags is None else arguments.integer("lags", lags, 0) or None


@dataclass(frozen=True)
class Settings:
    """The arguments of ``CGGM`` that are not tables. ``standardize`` is also set by the options that imply it."""

    target: str = "precision"
    likelihood: str = "gaussian"
    standardize: bool = False
    missing: str = "raise"
    correlation: str = "pearson"
    weight_type: str = "auto"
    dependence: str = "auto"
    lags: int | str | None = None
    entity_effects: bool = False
    time_effects: bool = False
    volatility: str | None = None

    @classmethod
    def checked(cls, **choices: Any) -> Settings:
        if unknown := choices.keys() - {field.name for field in fields(cls)}:
            raise TypeError(f"The model takes no argument {quoted(sorted(unknown))}.")
        given = cls(**choices)
        correlation = arguments.choice("correlation", given.correlation, CORRELATIONS)
        volatility = None if given.volatility is None else arguments.choice("volatility", given.volatility, ["garch"])
        implied = correlation != "pearson" or volatility is not None
        settings = cls(
            target=arguments.choice("target", given.target, ["precision", "covariance"]),
            likelihood=arguments.choice("likelihood", given.likelihood, ["gaussian", "inverse"]),
            standardize=arguments.flag("standardize", given.standardize) or implied,
            missing=arguments.choice("missing", given.missing, ["raise", "drop", "em"]),
            correlation=correlation,
            weight_type=arguments.choice("weight_type", given.weight_type, ["auto", "counts", "survey"]),
            dependence=arguments.choice("dependence", given.dependence, ["auto", "none"]),
            lags=_checked_lags(given.lags),
            entity_effects=arguments.flag("entity_effects", given.entity_effects),
            time_effects=arguments.flag("time_effects", given.time_effects),
            volatility=volatility,
        )
        for name in ("lags", "entity_effects", "time_effects", "volatility"):
            if getattr(settings, name):
                settings.allow_residuals(name)
        return settings

    def allow_residuals(self, option: str) -> None:
        """Refuse an option that takes something out of ordinal answers."""
        if self.correlation == "polychoric":
            raise ValueError(
                f"{option} does not go with correlation='polychoric', since residuals are not ordinal answers. "
                "Use correlation='spearman'."
            )

    @property
    def ranked(self) -> bool:
        return self.correlation != "pearson"

    @property
    def in_time(self) -> bool:
        """Whether a row's result depends on the rows before it."""
        return self.lags is not None or self.volatility is not None
