"""Refuses work that would not fit in memory, before it starts."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from ..exceptions import TooLargeError

MAX_VARIABLES = 20_000
WORK_MATRICES = 40  # p x p arrays that a solver and its caller hold
TYPICAL_POINTS = 200  # of an automatic path, before most clusters have merged
NEGLIGIBLE = 32 * 2**20  # asking the system costs more than a small fit
CGROUP_ROOT, OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# By controller, for versions 2 and 1: the file with the limit, and the key of the memory that cannot be given back.
CGROUP_FILES = {"": ("memory.max", "anon"), "memory": ("memory.limit_in_bytes", "total_rss")}


def _cgroup_room() -> Iterator[int]:
    """What is left in this process's own cgroup and in each one above it, where Slurm and systemd set their limits."""
    own = dict.fromkeys(CGROUP_FILES, "/")
    with suppress(OSError, ValueError):
        for _, controllers, path in (line.split(":", 2) for line in OWN_CGROUPS.read_text().splitlines()):
            own |= dict.fromkeys(controllers.split(","), path)
    for controller, (limit_file, key) in CGROUP_FILES.items():
        group = Path(own[controller].lstrip("/"))
        for folder in (CGROUP_ROOT / controller / part for part in (group, *group.parents)):
            with suppress(OSError, ValueError, KeyError):
                usage = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                yield int((folder / limit_file).read_text()) - int(usage[key])


def available() -> int:
    """Bytes still to be had from the machine, the process's cgroups and its own limit."""
    limits = [psutil.virtual_memory().available, *_cgroup_room()]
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
