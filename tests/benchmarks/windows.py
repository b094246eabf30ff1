"""How steady rolling clusters are, how soon they follow a change, and what rolling tuning saves."""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
import shipped
from measure import heading, row, timed
from sklearn.metrics import adjusted_rand_score

import cggm

sys.path.insert(0, str(Path(__file__).parent.parent))
from series import factors


def daily_changes(returns):
    table = cggm.RollingCGGM(returns.tail(700), window=200, standardize=True).fit_clusters().table
    return (table["n_changed"] / table["n_variables"]).iloc[1:].mean()


def agreement_of_steps(returns):
    fine, coarse = (cggm.RollingCGGM(returns, 500, step, standardize=True).fit_clusters() for step in (21, 126))
    return np.mean([adjusted_rand_score(fine.memberships.loc[end], own) for end, own in coarse.memberships.iterrows()])


def rows_to_follow_a_swap(seed):
    """Two of 18 variables swap clusters at row 300."""
    rows, _ = factors(np.random.default_rng(seed), 600, (6, 6, 6), loadings=0.7)
    rows[300:, [0, 6]] = rows[300:, [6, 0]]
    labels = cggm.RollingCGGM(rows, window=200, step=5).fit_clusters().memberships
    followed = (labels[0] == labels[7]) & (labels[6] == labels[1])
    return followed.idxmax() + 1 - 300 if followed.any() else np.inf


def reports_a_false_break(seed):
    """600 independent rows of 16 variables, from a market and weak factors that leave the partition in doubt."""
    loadings = np.random.default_rng(0).normal(size=(4, 16)) * np.c_[[0.1, 0.25, 0.25, 0.25]] + np.c_[[0.6, 0, 0, 0]]
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(600, 4)) @ loadings + 0.7 * rng.normal(size=(600, 16))
    return cggm.RollingCGGM(rows, 200, 100, standardize=True).fit_clusters().table["n_changed"].any()


def tuning(returns, window=480, step=40):
    ends = range(window, len(returns) - step + 1, step)
    model = cggm.RollingCGGM(returns.iloc[: ends[-1]], window, step, standardize=True)
    together, history = timed(model.fit_cv)
    apart, fits = timed(
        lambda: [cggm.CGGM(returns.iloc[end - window : end], standardize=True).fit_cv().best for end in ends]
    )
    rolled = [fit for _, fit in history.items()]
    losses = [
        np.mean([fit.score(returns.iloc[end : end + step]) for fit, end in zip(each, ends, strict=True)])
        for each in (rolled, fits)
    ]
    return together / apart, *losses


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("returns", nargs="?", default=shipped.folder() / "returns.csv.gz", help="daily, with dates")
    returns = cggm.read_table(parser.parse_args().returns, parse_dates=True)
    warnings.simplefilter("ignore", cggm.DataWarning)
    heading("Rolling windows", "Measure", "Result")
    row("Labels that change in a daily step of a 200-day window, over the last 500", f"{daily_changes(returns):.1%}")
    row("Adjusted Rand index of the same 500-day windows at steps of 21 and 126", f"{agreement_of_steps(returns):.2f}")
    delays = [rows_to_follow_a_swap(seed) for seed in range(10)]
    row("Rows until a simulated swap is followed, with a window of 200, in 10 draws", f"{min(delays)} to {max(delays)}")
    false_breaks = sum(map(reports_a_false_break, range(60)))
    row("Histories from one fixed matrix that report a break, of 60", false_breaks)
    share, rolled, separate = tuning(returns)
    row("Time of `fit_cv` at a step of a twelfth of 480 days, over that of separate fits", f"{share:.2f}")
    row("Its loss on the next 40 days, and theirs", f"{rolled:.2f}, {separate:.2f}")
