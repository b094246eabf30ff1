"""Parallel jobs, progress, interrupts and memory limits."""

import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from distributed import Client, LocalCluster
from joblib import parallel_config
from support import QUICK_CV, chain, noise
from threadpoolctl import threadpool_info

import cggm
from cggm._runtime import memory
from cggm._runtime.parallel import run_tasks


def blas_thread_counts(*_):
    return {
        pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas" and "scipy" in pool["prefix"]
    }


def test_threads_give_identical_results(model, cv):
    assert model.fit_cv(n_jobs=2, **QUICK_CV).scores.equals(cv.scores)


def test_jobs_have_one_blas_thread_and_give_the_others_back():
    before = blas_thread_counts()
    assert run_tasks(blas_thread_counts, [1, 2, 3], 2, False, "") == [{1}] * 3
    assert blas_thread_counts() == before


def test_a_dask_cluster_gives_identical_results(model, cv, path):
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster) as client,
    ):
        with parallel_config(backend="dask"):
            remote, stable = model.fit_cv(**QUICK_CV), path.at(3).stability(6)
        assert any(client.run(lambda: "cggm._kernels.newton" in sys.modules).values())
    assert remote.scores.equals(cv.scores)
    assert stable.edge_frequency.equals(path.at(3).stability(6).edge_frequency)


def test_progress_is_quiet_in_a_pipe_unless_asked_for(model, capsys):
    model.fit_cv(lambda_s=0, **QUICK_CV)
    assert capsys.readouterr() == ("", "")
    model.fit_cv(lambda_s=0, progress=True, **QUICK_CV)
    assert "Cross-validation" in capsys.readouterr().err


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize(("call", "options"), [("fit_path", {"lambda_s": 0.01}), ("fit_cv", {"n_jobs": 2})])
def test_interrupt_stops_the_work_and_spares_the_model(call, options):
    model = cggm.CGGM(chain(200, 150))  # either call would run for minutes
    before, handler = model.fit(0, 5).precision, signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(1, signal.pthread_kill, [threading.main_thread().ident, signal.SIGINT])
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            getattr(model, call)(**options)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, handler)
    np.testing.assert_allclose(model.fit(0, 5).precision, before)


def test_too_many_variables_are_refused():
    with pytest.raises(cggm.TooLargeError, match="50,000 variables.*GB"):
        cggm.CGGM(np.zeros((3, 50_000)))


def test_all_pairs_and_many_paths_are_refused_by_their_memory(monkeypatch):
    model = cggm.CGGM(noise(600, 300))
    monkeypatch.setattr(memory, "available", lambda: 150 * 10**6)
    with pytest.raises(cggm.TooLargeError, match="44,850 weighted pairs needs about 0.25 GB.*smaller k"):
        model.fit(1, k=None)
    with pytest.raises(cggm.TooLargeError, match="smaller n_jobs"):
        model.fit_cv(n_jobs=2)


@pytest.mark.skipif(sys.platform != "linux" or "ASAN_OPTIONS" in os.environ, reason="needs a limit on address space")
def test_a_real_memory_cap_is_noticed():
    script = """
import resource, numpy, psutil, cggm
model = cggm.CGGM(numpy.random.default_rng(0).normal(size=(700, 600)))
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**9, resource.RLIM_INFINITY))
model.fit_path(k=None)
"""
    assert (
        "TooLargeError: Fitting 600"
        in subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    )
