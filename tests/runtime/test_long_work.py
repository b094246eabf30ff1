"""Parallel jobs, progress, interrupts and memory limits."""

import gc
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from distributed import Client, LocalCluster
from joblib import parallel_config
from support import QUICK_CV, chain, noise
from threadpoolctl import threadpool_info, threadpool_limits

import cggm
from cggm._runtime import memory, parallel
from cggm._runtime.parallel import run_tasks


def blas_thread_counts(*_):
    return {
        pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas" and "scipy" in pool["prefix"]
    }


def test_threads_give_identical_results(model, cv):
    assert model.fit_cv(n_jobs=2, **QUICK_CV).scores.equals(cv.scores)


def test_jobs_have_one_blas_thread_and_give_the_others_back():
    with threadpool_limits(3):
        assert blas_thread_counts() == {3}
        assert run_tasks(blas_thread_counts, [1, 2, 3], 2, False, "") == [{1}] * 3
        assert blas_thread_counts() == {3}


def test_a_limit_that_belongs_to_each_thread_is_set_in_each(monkeypatch):
    """OpenMP builds and MKL behave as this stand-in does."""
    own = threading.local()

    def limit(limits):
        before, own.count = getattr(own, "count", 8), limits
        return SimpleNamespace(restore_original_limits=lambda: setattr(own, "count", before))

    monkeypatch.setattr(parallel._serial_blas, "_controller", SimpleNamespace(limit=limit))
    assert run_tasks(lambda *_: getattr(own, "count", 8), [1, 2, 3], 2, False, "") == [1] * 3
    assert own.count == 8


def test_joblibs_configuration_sets_the_number_of_workers():
    meeting = threading.Barrier(2, timeout=20)
    with parallel_config(n_jobs=2):
        assert sorted(run_tasks(lambda *_: meeting.wait(), [1, 2], None, False, "")) == [0, 1]


def process_id(*_):
    return os.getpid()


def runs_elsewhere(n_tasks=4, n_jobs=2):
    return os.getpid() not in run_tasks(process_id, range(n_tasks), n_jobs, False, "", processes=True)


def test_processes_start_only_for_several_jobs_and_tasks():
    assert [runs_elsewhere(), runs_elsewhere(n_tasks=1), runs_elsewhere(n_jobs=None)] == [True, False, False]
    assert run_tasks(process_id, [1, 2], 2, False, "") == [os.getpid()] * 2


@pytest.mark.parametrize("config", [{"backend": "threading"}, {"prefer": "threads"}, {"require": "sharedmem"}])
def test_joblibs_configuration_can_keep_the_work_in_threads(config):
    with parallel_config(**config):
        assert not runs_elsewhere()


@pytest.mark.parametrize(("megabytes", "expected"), [(0, False), (799, False), (800, True)])
def test_processes_start_only_if_there_is_memory_for_them(monkeypatch, megabytes, expected):
    monkeypatch.setattr(memory, "available", lambda: megabytes * 10**6)
    assert runs_elsewhere() == expected


def test_a_daemon_uses_threads(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    meeting = threading.Barrier(2, timeout=20)
    assert sorted(run_tasks(lambda *_: meeting.wait(), [1, 2], 2, False, "", processes=True)) == [0, 1]


@pytest.mark.parametrize("processes", [False, True])
def test_the_warnings_of_every_task_reach_the_caller(processes):
    def doubt(item, _):
        warnings.warn(f"About {item}.", cggm.DataWarning, stacklevel=1)

    with pytest.warns(cggm.DataWarning) as caught:
        assert run_tasks(doubt, [1, 2, 2], 2, False, "", processes=processes) == [None] * 3
    assert sorted(str(each.message) for each in caught) == ["About 1.", "About 2.", "About 2."]


def test_the_first_tasks_refusal_is_raised_though_a_later_one_fails_sooner(tmp_path):
    def refuse(item, _):
        (tmp_path / str(item)).touch()
        deadline = time.monotonic() + 20
        while item == 0 and not (tmp_path / "2").exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        raise cggm.NoEstimateError(f"Not for {item}.")

    with warnings.catch_warnings(record=True, action="always") as caught:
        with pytest.raises(cggm.NoEstimateError, match="Not for 0"):
            run_tasks(refuse, range(60), 2, False, "", processes=True)
        gc.collect()  # joblib would now warn of the results that were left
    assert not [each for each in caught if each.category is UserWarning]


def test_the_callers_own_process_keeps_its_filters_of_warnings():
    with warnings.catch_warnings(action="error"), pytest.raises(cggm.DataWarning) as caught:
        run_tasks(lambda *_: warnings.warn("Here.", cggm.DataWarning, stacklevel=1), [1], 1, False, "")
    assert caught.traceback[-1].name == "<lambda>"


def test_processes_give_the_same_windows_groups_and_draws(tmp_path):
    data = chain(9, 300)
    rolling, grouped = cggm.RollingCGGM(data, 150, 50), cggm.GroupedCGGM(data, np.arange(300) % 2)
    calls = [
        lambda n_jobs: rolling.fit_clusters(n_jobs=n_jobs).memberships,
        lambda n_jobs: rolling.fit_cv(retune=2, n_jobs=n_jobs).table,
        lambda n_jobs: cggm.CGGM(data).fit_clusters().stability(8, n_jobs=n_jobs).edge_frequency,
    ]
    for call in calls:
        assert call(2).equals(call(1))
    grouped.fit_cv(n_jobs=2).save(tmp_path / "groups.cggm")
    assert str(cggm.load(tmp_path / "groups.cggm").summary()) == str(grouped.fit_cv().summary())


@pytest.mark.parametrize("backend", ["threading", "multiprocessing", "loky"])
def test_every_backend_gives_the_same_search(model, backend):
    with parallel_config(backend=backend, n_jobs=2):
        scores = model.fit_cv(folds=3).scores
    assert scores.equals(model.fit_cv(folds=3).scores)


def test_a_dask_cluster_gives_identical_results(model, cv, path):
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster) as client,
    ):
        with parallel_config(backend="dask"):
            remote, stable = model.fit_cv(**QUICK_CV), path.at(3).stability(6)
            searched = model.fit_cv(folds=3)
            assert parallel.job_count(-1, 50) == 1  # the workers' memory is not the client's
        assert any(client.run(lambda: "cggm._kernels.solvers.newton" in sys.modules).values())
    assert remote.scores.equals(cv.scores)
    assert searched.scores.equals(model.fit_cv(folds=3).scores)
    assert stable.edge_frequency.equals(path.at(3).stability(6).edge_frequency)


def test_progress_is_quiet_in_a_pipe_unless_asked_for(model, capsys):
    model.fit_cv(lambda_s=0, **QUICK_CV)
    assert capsys.readouterr() == ("", "")
    model.fit_cv(lambda_s=0, progress=True, **QUICK_CV)
    assert "Cross-validation" in capsys.readouterr().err
    model.fit_cv(progress=True)
    assert "Cross-validation" in capsys.readouterr().err


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("call", "options"), [("fit_path", {"lambda_s": 0.01}), ("fit_cv", {"n_jobs": 2, "search": "grid"})]
)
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
        model.fit_cv(n_jobs=2, search="grid")


@pytest.mark.parametrize(
    ("line", "folder", "limit_file", "key"),
    [
        ("0::/job/step", "", "memory.max", "anon"),
        ("4:cpu,memory:/job/step", "memory", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_the_limit_of_a_job_scheduler_is_seen(tmp_path, monkeypatch, line, folder, limit_file, key):
    for group, limit in [("job", 5000), ("job/step", "max")]:
        (tmp_path / folder / group).mkdir(parents=True)
        (tmp_path / folder / group / limit_file).write_text(f"{limit}\n")
        (tmp_path / folder / group / "memory.stat").write_text(f"file 99\n{key} 1200\n")
    (tmp_path / "own").write_text(line + "\n")
    monkeypatch.setattr(memory, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(memory, "OWN_CGROUPS", tmp_path / "own")
    assert memory.available() == 3800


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
