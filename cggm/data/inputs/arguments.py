"""Checks of scalar arguments and grids."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any, get_args

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from ..._runtime.arrays import Array
from ...literals import RefitMode


def choice(name: str, value: Any, options: Any) -> Any:
    """The value, if it is among the ``options``: a ``Literal`` type, or a sequence."""
    allowed = get_args(options) or options
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be {' or '.join(map(repr, allowed))}, not {value!r}.")
    return str(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def number(name: str, value: Any, positive: bool = False) -> float:
    if not isinstance(value, Real) or isinstance(value, bool):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    result = float(value)
    if not np.isfinite(result) or result < 0 or (positive and result == 0):
        raise ValueError(f"{name} must be finite and {'positive' if positive else 'at least 0'}, not {value}.")
    return result


def integer(name: str, value: Any, minimum: int = 1) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool):
        raise TypeError(f"{name} must be an integer, not {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}.")
    return int(value)


def offset_name(name: str, given: Any) -> str:
    """pandas' name for a length of time: an offset, a timedelta, or the alias of periods ("Q") or of dates ("QE")."""
    if type(given) is pd.DateOffset:
        units = {unit: given.n * count for unit, count in given.kwds.items()}
        months = 12 * units.pop("years", 0) + units.pop("months", 0)
        given = str(given) if months and units else f"{months}ME" if months else pd.Timedelta(**units)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas 2 deprecates one spelling where the other is meant
        for spelling in (given, re.sub(r"^(\d*B?[MQYA])\b", r"\1E", str(given)).replace("AE", "YE")):
            try:
                if (offset := to_offset(spelling)).n > 0:
                    return str(offset.freqstr)
            except (ValueError, TypeError):
                continue
    raise ValueError(f"{name} must be a length of time as pandas spells it, such as 'Q', 'ME' or '30D', not {given!r}.")


def significance_level(alpha: Any) -> float:
    if number("alpha", alpha, positive=True) >= 1:
        raise ValueError(f"alpha must lie between 0 and 1, not {alpha}.")
    return float(alpha)


def neighbour_count(k: Any) -> int | None:
    return None if k is None else integer("k", k)


def cluster_count(value: Any, p: int) -> int | None:
    if value is not None and integer("n_clusters", value) > p:
        raise ValueError(f"n_clusters must be at most the {p} variables, not {value}.")
    return None if value is None else int(value)


def several(name: str, value: Any) -> list[Any]:
    """A scalar or a sequence, as a list."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    values = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not values:
        raise ValueError(f"{name} must hold at least one value.")
    return values


def grid(name: str, value: Any) -> Array:
    """Penalties in increasing order, each once."""
    return np.unique([number(name, item) for item in several(name, value)])


def jobs(n_jobs: Any) -> int | None:
    if n_jobs is not None and integer("n_jobs", n_jobs, -(2**31)) == 0:
        raise ValueError("n_jobs must be a count of workers, or -1 for all cores, not 0.")
    return None if n_jobs is None else int(n_jobs)


def progress(value: Any) -> bool | None:
    return None if value is None else flag("progress", value)


def generator(seed: Any) -> np.random.Generator:
    if seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return np.random.default_rng(seed)
    return np.random.default_rng(integer("seed", seed, 0))


def refit_mode(refit: Any) -> RefitMode:
    if isinstance(refit, bool | np.bool_):
        return bool(refit)
    if not isinstance(refit, str) or refit != "best":
        raise ValueError(f"refit must be 'best', True or False, not {refit!r}.")
    return "best"


def fixed_seed(seed: Any) -> int:
    """One number that stands for any seed, so that tasks get the same draws in whatever order they run."""
    return integer("seed", seed, 0) if isinstance(seed, Integral) else int(generator(seed).integers(2**62))
