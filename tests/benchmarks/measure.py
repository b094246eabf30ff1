"""Timing, memory and Markdown tables, for the benchmarks. Importing it holds BLAS to one thread."""

import resource
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from scipy.linalg import lapack
from threadpoolctl import threadpool_limits

threadpool_limits(1)


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(title, *columns):
    print(f"\n## {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def timed(work, clock=time.process_time, budget=2.0):
    """The least time of as many runs as fit in the budget, and the result."""
    times = []
    while sum(times) < budget:
        result = None
        start = clock()
        result = work()
        times.append(clock() - start)
    return min(times), result


def inversion_seconds(S):
    return timed(lambda: lapack.dpotri(lapack.dpotrf(S)[0]))[0]


def allocated_megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def peak_megabytes():
    """Of the whole process."""
    status = Path("/proc/self/status")
    if status.exists():  # getrusage would count the parent's memory too
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def in_own_process(work, *arguments):
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()
