"""The user's choices about the data, which hold for every fit, fold and draw of one model."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, cast, get_args

import numpy as np

from ..literals import Correlation, DependenceMode, LagRule, Likelihood, Missing, Target, VolatilityModel, WeightType
from .inputs import arguments


def _checked_lags(lags: Any) -> int | LagRule | None:
    if isinstance(lags, str):
        if lags not in get_args(LagRule):
            raise ValueError(f"lags must be a number, 'auto' or 'har', not {lags!r}.")
        return cast(LagRule, str(lags))
    return None if lags is None else arguments.integer("lags", lags, 0) or None


def _checked_seasonal(seasonal: Any) -> bool | int:
    return bool(seasonal) if isinstance(seasonal, bool | np.bool_) else arguments.integer("seasonal", seasonal, 2)


@dataclass(frozen=True)
class Settings:
    """The arguments of ``CGGM`` that are not tables. ``standardize`` is also set by the options that imply it."""

    target: Target = "precision"
    likelihood: Likelihood = "gaussian"
    standardize: bool = False
    missing: Missing = "raise"
    correlation: Correlation = "pearson"
    weight_type: WeightType = "auto"
    dependence: DependenceMode = "auto"
    lags: int | LagRule | None = None
    entity_effects: bool = False
    time_effects: bool = False
    volatility: VolatilityModel | None = None
    freq: str | None = None
    seasonal: bool | int = False

    @classmethod
    def among(cls, arguments: dict[str, Any]) -> Settings:
        """From all the arguments of a model's constructor."""
        return cls(**{field.name: arguments[field.name] for field in fields(cls)})

    def checked(self) -> Settings:
        """The same choices, each found valid, with what they imply."""
        correlation = arguments.choice("correlation", self.correlation, Correlation)
        volatility = (
            None if self.volatility is None else arguments.choice("volatility", self.volatility, VolatilityModel)
        )
        implied = correlation != "pearson" or volatility is not None
        settings = Settings(
            target=arguments.choice("target", self.target, Target),
            likelihood=arguments.choice("likelihood", self.likelihood, Likelihood),
            standardize=arguments.flag("standardize", self.standardize) or implied,
            missing=arguments.choice("missing", self.missing, Missing),
            correlation=correlation,
            weight_type=arguments.choice("weight_type", self.weight_type, WeightType),
            dependence=arguments.choice("dependence", self.dependence, DependenceMode),
            lags=_checked_lags(self.lags),
            entity_effects=arguments.flag("entity_effects", self.entity_effects),
            time_effects=arguments.flag("time_effects", self.time_effects),
            volatility=volatility,
            freq=None if self.freq is None else arguments.offset_name("freq", self.freq),
            seasonal=_checked_seasonal(self.seasonal),
        )
        for name in ("lags", "entity_effects", "time_effects", "volatility", "seasonal"):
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

    def advised(self, options: str) -> str:
        """Options that take something out of the rows, with what else they need."""
        return f"{options} with correlation='spearman'" if self.correlation == "polychoric" else options

    @property
    def ranked(self) -> bool:
        return self.correlation != "pearson"

    @property
    def has_effects(self) -> bool:
        return bool(self.entity_effects or self.time_effects or self.seasonal)

    @property
    def in_time(self) -> bool:
        """Whether a row's result depends on the rows before it."""
        return self.lags is not None or self.volatility is not None
