"""Long work: joblib tasks, BLAS threads, progress bars and stopping."""

from __future__ import annotations

import multiprocessing
import os
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, for the controller to find)
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import LokyBackend, ThreadingBackend, get_active_backend
from threadpoolctl import ThreadpoolController

from ..exceptions import warn
from . import memory

Item = TypeVar("Item")
Result = TypeVar("Result")
Callback = Callable[[int], None]
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

THREADED_FROM = 400  # variables; below this, BLAS threads cost more than they give
PROCESS_BYTES = 400 * 10**6  # to be free for each process that is started: twice what its libraries take


class _SerialBlas:
    """Holds BLAS to one thread inside.

    In some libraries the setting is global, so the first thread to enter keeps the original and the last to leave
    restores it. In OpenMP builds and MKL it belongs to each thread, so every thread that enters sets it too.
    """

    def __init__(self) -> None:
        self._lock, self._users, self._own = threading.Lock(), 0, threading.local()
        self._first: Any = None
        self._controller = ThreadpoolController().select(user_api="blas")

    def __enter__(self) -> None:
        self._own.depth = getattr(self._own, "depth", 0) + 1
        if self._own.depth == 1:
            with self._lock:
                self._own.limiter = self._controller.limit(limits=1)
                self._first = self._first if self._users else self._own.limiter
                self._users += 1

    def __exit__(self, *_: object) -> None:
        self._own.depth -= 1
        if self._own.depth == 0:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    self._first.restore_original_limits()
                elif self._own.limiter is not self._first:
                    self._own.limiter.restore_original_limits()


_serial_blas = _SerialBlas()


@contextmanager
def blas_threads(p: int = 0) -> Iterator[None]:
    """One BLAS thread, unless a single problem of p variables is large enough for more."""
    if p >= THREADED_FROM:
        yield
    else:
        with _serial_blas:
            yield


@contextmanager
def progress_bar(progress: bool | None, total: int | None, description: str) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the amount done. By default only a terminal or notebook shows a bar."""
    interactive = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (interactive if progress is None else progress):
        yield lambda done: None
        return
    if "ipywidgets" in sys.modules:
        from tqdm.auto import tqdm
    else:
        from tqdm import tqdm
    with tqdm(total=total, desc=description, delay=0 if progress else 1, leave=False, miniters=0, smoothing=0) as bar:
        lock = threading.Lock()

        def report(done: int) -> None:
            with lock:
                bar.update(done - bar.n)

        yield report


class _Stop:
    """A kernel callback that keeps the bar's clock running, and ends the work of other threads on request."""

    def __init__(self, tick: Callable[[], None] | None = None) -> None:
        self.requested, self.tick = False, tick

    def __call__(self, n_clusters: int) -> None:
        if self.requested:
            raise KeyboardInterrupt
        if self.tick is not None:
            self.tick()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """A copy in another process does nothing."""
        return _Stop, ()


@dataclass(frozen=True)
class _Refusal:
    error: ValueError


def _run_one(
    task: Callable[[Item, Callback], Result], stop: _Stop, caller: int, item: Item
) -> tuple[Result | _Refusal, list[Warning | str]]:
    """The result and, if this is not the ``caller``'s process, the warnings that it would otherwise never see.

    A refusal is then returned too, since joblib would raise that of whichever task fails soonest.
    """
    stop(0)
    with blas_threads():
        # Threads share one set of filters, so only a worker that has its process to itself may change them.
        if os.getpid() == caller or threading.current_thread() is not threading.main_thread():
            return task(item, stop), []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                result: Result | _Refusal = task(item, stop)
            except ValueError as error:
                result = _Refusal(error)
        return result, [each.message for each in caught]


@contextmanager
def _mapper(n_jobs: int | None, n_tasks: int | None, *, processes: bool) -> Iterator[Mapper]:
    """Threads or joblib's processes, unless ``parallel_config`` says otherwise. A daemon may start no processes."""
    hint = {} if processes and not multiprocessing.current_process().daemon else {"prefer": "threads"}
    n_jobs = get_active_backend()[1] if n_jobs is None else n_jobs  # preferring threads would lose this
    backend = get_active_backend(**hint)[0]
    if type(backend) is LokyBackend and (count := backend.effective_n_jobs(n_jobs)) > 1:
        n_jobs = max(min(count, n_tasks or count, memory.available() // PROCESS_BYTES), 1)
    if type(backend) is ThreadingBackend and (count := backend.effective_n_jobs(n_jobs)) > 1:
        # joblib looks for results every 10 ms, which is longer than a round of the search takes.
        with ThreadPoolExecutor(count) as executor:
            yield executor.map
    else:
        return_as = "generator" if backend.supports_return_generator else "list"
        # No array is passed as a memory map, which would be read-only.
        with Parallel(n_jobs=n_jobs, return_as=return_as, max_nbytes=None, **hint) as parallel:
            yield lambda work, items: parallel(map(delayed(work), items))


def job_count(n_jobs: int | None, n_tasks: int) -> int:
    """How many tasks run at once in this machine's memory. A Dask cluster's workers check their own."""
    if type(get_active_backend(prefer="threads")[0]).__name__.startswith("Dask"):
        return 1
    return min(effective_n_jobs(n_jobs), n_tasks)


@contextmanager
def _cancelling(results: Iterable[Result]) -> Iterator[Iterable[Result]]:
    """Ends the tasks that are left when their results are given up. If merely closed, joblib would warn of them."""
    try:
        yield results
    finally:
        if isinstance(results, Generator):
            with suppress(CancelledError):
                results.throw(CancelledError())


class Workers:
    """Maps tasks over items, under one progress bar. With one BLAS thread each, n_jobs changes no result."""

    def __init__(self, mapper: Mapper, report: Callable[[int], None], outer: Callback | None) -> None:
        self._mapper, self._report, self._outer, self._done = mapper, report, outer, 0
        self.stop = _Stop(self._tick)

    def _tick(self) -> None:
        self._report(self._done)
        if self._outer is not None:
            self._outer(0)

    def map(self, task: Callable[[Item, Callback], Result], items: Sequence[Item]) -> Iterator[Result]:
        with _cancelling(self._mapper(partial(_run_one, task, self.stop, os.getpid()), items)) as results:
            for result, caught in results:
                for message in caught:
                    warn(str(message), type(message) if isinstance(message, Warning) else UserWarning)
                if isinstance(result, _Refusal):
                    raise result.error
                self._done += 1
                self._report(self._done)
                yield result


@contextmanager
def workers(
    n_jobs: int | None,
    progress: bool | None,
    total: int | None,
    description: str,
    outer: Callback | None = None,
    *,
    processes: bool = False,
) -> Iterator[Workers]:
    """``outer`` is the callback of a task inside which this work runs.

    Threads serve tasks that stay in the kernels. One that builds a whole fit spends much of its time in Python, and
    needs ``processes``.
    """
    with (
        blas_threads(),
        progress_bar(progress, total, description) as report,
        _mapper(n_jobs, total, processes=processes) as mapper,
    ):
        pool = Workers(mapper, report, outer)
        try:
            yield pool
        finally:
            pool.stop.requested = True


def run_tasks(
    task: Callable[[Item, Callback], Result],
    items: Sequence[Item],
    n_jobs: int | None,
    progress: bool | None,
    description: str,
    *,
    processes: bool = False,
) -> list[Result]:
    with workers(n_jobs, progress, len(items), description, processes=processes) as pool:
        return list(pool.map(task, items))
