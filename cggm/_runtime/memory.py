"""Refuses work that would not fit in memory, before it starts."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

import psutil

from ..exceptions import TooLargeError

MAX_VARIABLES = 20_000
WORK_MATRICES = 40  # p x p arrays that a solver and its caller hold
TYPICAL_POINTS = 200  # of an automatic path, before most clusters have merged
NEGLIGIBLE = 32 * 2**20  # asking the system costs more than a small fit
CGROUPS = [
    ("memory.max", "memory.stat", "anon"),
    ("memory/memory.limit_in_bytes", "memory/memory.stat", "total_rss"),
]


def available() -> int:
    """Bytes still to be had from the machine, the container and the process's own limit."""
    limits = [psutil.virtual_memory().available]
    for limit_file, usage_file, key in CGROUPS:
        with suppress(OSError, ValueError, KeyError):
            usage = dict(line.split() for line in Path("/sys/fs/cgroup", usage_file).read_text().splitlines())
            limits.append(int(Path("/sys/fs/cgroup", limit_file).read_text()) - int(usage[key]))
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        if (cap := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            limits.append(cap - process.memory_info().vms)
    return max(min(limits), 0)


def solver_bytes(p: int, n_edges: int, n_points: int = 0) -> int:
    """Work matrices, two vectors for each edge, and a triangle for each path point."""
    return 8 * (WORK_MATRICES * p * p + 2 * n_edges * (p + 12) + n_points * p * (p + 4) // 2)


def require(needed: int, work: str, advice: str) -> None:
    if needed > NEGLIGIBLE and needed > (free := available()):
        raise TooLargeError(
            f"{work} needs about {needed / 1e9:,.2f} GB of memory, and {free / 1e9:,.2f} GB is available. {advice}"
        )


def require_variables(p: int) -> None:
    needed = solver_bytes(p, p)
    require(needed, f"A model of {p:,} variables", "Use fewer columns, and check that the variables are the columns.")
    if p > MAX_VARIABLES:
        raise TooLargeError(f"{p:,} variables would need {needed / 1e9:,.0f} GB; the limit is {MAX_VARIABLES:,}.")


def require_solver(p: int, n_edges: int, n_points: int = 0, jobs: int = 1) -> None:
    remedies = ["fewer columns"]
    if n_edges > 10 * p:
        remedies.insert(0, "a smaller k or sparser weights")
    if n_points:
        remedies.insert(0, "a short lambda_c grid")
    if jobs > 1:
        remedies.insert(0, "a smaller n_jobs")
    work = f"Fitting {p:,} variables with {n_edges:,} weighted pairs" + (f" in {jobs} jobs" if jobs > 1 else "")
    require(jobs * solver_bytes(p, n_edges, n_points), work, f"Use {', or '.join(remedies)}.")
