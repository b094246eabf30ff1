"""Long work: joblib tasks, BLAS threads, progress bars and stopping."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, for the controller to find)
from joblib import Parallel, delayed, effective_n_jobs
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")
Callback = Callable[[int], None]

THREADED_FROM = 400  # variables; below this, BLAS threads cost more than they give


class _SerialBlas:
    """Holds BLAS to one thread while any thread is inside. The setting is global, so entries are counted."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._controller = ThreadpoolController().select(user_api="blas")

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._limiter = self._controller.limit(limits=1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limiter.restore_original_limits()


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
def progress_bar(progress: bool | None, total: int, description: str) -> Iterator[Callable[[int], None]]:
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


def _run_one(task: Callable[[Item, Callback], Result], item: Item, stop: _Stop) -> Result:
    stop(0)
    with blas_threads():
        return task(item, stop)


def job_count(n_jobs: int | None, n_tasks: int) -> int:
    return min(effective_n_jobs(n_jobs), n_tasks)


def run_tasks(
    task: Callable[[Item, Callback], Result],
    items: Sequence[Item],
    n_jobs: int | None,
    progress: bool | None,
    description: str,
) -> list[Result]:
    """Map ``task`` over ``items``. Each call has one BLAS thread, so results do not depend on ``n_jobs``."""
    results: list[Result] = []
    with blas_threads(), progress_bar(progress, len(items), description) as report:
        stop = _Stop(lambda: report(len(results)))
        try:
            parallel = Parallel(n_jobs=n_jobs, prefer="threads", return_as="generator")
            for result in parallel(delayed(_run_one)(task, item, stop) for item in items):
                results.append(result)
                report(len(results))
        finally:
            stop.requested = True
    return results
