"""Simulated series and panels, for the tests and the benchmarks."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

N, P = 300, 30


def autoregression(shocks, coefficients):
    """Each column filtered with its own coefficient, at unit variance."""
    coefficients = np.broadcast_to(coefficients, shocks.shape[1])
    return np.column_stack(
        [lfilter([np.sqrt(1 - a * a)], [1, -a], x) for a, x in zip(coefficients, shocks.T, strict=True)]
    )


def factors(rng, n, sizes, loadings=0.6, between=0.2):
    """Unit-variance items on correlated factors, and each one's cluster from 1."""
    owner = np.repeat(np.arange(len(sizes)), sizes)
    common = np.sqrt(1 - between) * rng.normal(size=(n, len(sizes))) + np.sqrt(between) * rng.normal(size=(n, 1))
    return loadings * common[:, owner] + np.sqrt(1 - np.square(loadings)) * rng.normal(size=(n, len(owner))), owner + 1


def panel_of(values):
    """From entities by periods by variables."""
    n_entities, n_periods, p = values.shape
    index = pd.MultiIndex.from_product([range(n_entities), range(2000, 2000 + n_periods)], names=["firm", "year"])
    return pd.DataFrame(values.reshape(-1, p), index).add_prefix("x")


def garch(shocks, alpha=0.08, beta=0.9):
    """Returns with unit long-run variance, and their conditional standard deviations."""
    deviations, variance = np.empty(shocks.shape), np.ones(shocks.shape[1])
    for t, shock in enumerate(shocks):
        deviations[t] = np.sqrt(variance)
        variance = 1 - alpha - beta + (alpha * shock**2 + beta) * variance
    return shocks * deviations, deviations


def dated(values, freq="B"):
    return pd.DataFrame(values, pd.date_range("2010-01-01", periods=len(values), freq=freq, name="date")).add_prefix(
        "x"
    )


def _persistent(coefficients):
    return lambda rng: autoregression(rng.normal(size=(N + 100, P)), coefficients)[100:]


def _overlapping(rng):
    return pd.DataFrame(rng.normal(size=(N + 11, P))).rolling(12).sum()[11:]


def _shared_volatility(rng):
    return rng.normal(size=(N, P)) * np.exp(0.5 * autoregression(rng.normal(size=(N + 100, 1)), 0.95)[100:])


def _persistent_panel(rng):
    return panel_of(autoregression(rng.normal(size=(30 * 40, P)), 0.8).reshape(30, 40, P)[:, 30:])


UNRELATED = {
    "independent Gaussian": lambda rng: rng.normal(size=(N, P)),
    "AR(0.5)": _persistent(0.5),
    "AR(0.8)": _persistent(0.8),
    "AR(0.9)": _persistent(0.9),
    "AR from 0 to 0.9": _persistent(np.linspace(0, 0.9, P)),
    "overlapping sums of 12": _overlapping,
    "30 entities with their own levels": lambda rng: panel_of(
        rng.normal(size=(30, 10, P)) + rng.normal(size=(30, 1, P))
    ),
    "30 entities of AR(0.8)": _persistent_panel,
    "t(4)": lambda rng: rng.normal(size=(N, P)) / np.sqrt(rng.chisquare(4, (N, 1)) / 4),
    "shared volatility": _shared_volatility,
}
