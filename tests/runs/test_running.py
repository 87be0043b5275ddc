"""The same result on any cores and on a cluster, and no finished work lost."""

import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

import stochprof_cli as sp
from stochprof_cli.core.analyses.study import Replicates
from stochprof_cli.core.progress import silent
from stochprof_cli.runs import forked, local, store
from stochprof_cli.runs.running import Run
from tests.core import examples

STUDY = {
    "parameters": examples.SET_1,
    "samples": 20,
    "cells": [1, 2, 3],
    "replicates": 250,
    "effort": "quick",
}
FLAGS = "study --p 0.2,0.8 --mu 2,0 --sigma 0.2 --samples 20 --cells 1 --cells 2 --cells 3"
FLAGS += " --replicates 250 --effort quick"


@pytest.fixture(scope="module")
def expected():
    return sp.study(**STUDY, jobs=1).to_dict()


@pytest.fixture
def performed(monkeypatch):
    """The tasks that this process computes."""
    tasks, call = [], Replicates.__call__
    monkeypatch.setattr(Replicates, "__call__", lambda task: (tasks.append(task), call(task))[1])
    return tasks


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_the_number_of_jobs_changes_nothing(expected):
    assert sp.study(**STUDY, jobs=2).to_dict() == expected
    a, b = (sp.fit(examples.values(cells=2, seed=seed), 2) for seed in (1, 2))
    assert (
        sp.compare_groups(a, b, replicates=39, jobs=1).to_dict()
        == sp.compare_groups(a, b, replicates=39, jobs=2).to_dict()
    )
    values = examples.values(examples.THREE_GENES, 20, 1)
    assert (
        sp.screen(values, 1, effort="quick", jobs=1).to_dict()
        == sp.screen(values, 1, effort="quick", jobs=2).to_dict()
    )


def test_the_number_of_jobs_changes_no_bootstrap_and_no_ranking():
    genes, tied = examples.values(examples.THREE_GENES, 12, 2)[:, :2], examples.values(samples=40, cells=2)
    tied[:9] = 1.0
    found = [
        (
            sp.fit(genes, 2, intervals="bootstrap", level=0.9, effort="quick", jobs=jobs).to_dict(),
            sp.compare_models(tied, 2, populations=(1, 2), effort="quick", jobs=jobs).to_dict(),
        )
        for jobs in (1, 2)
    ]
    assert json.dumps(found[0]) == json.dumps(found[1])
    assert found[0][1]["without_ties"]


def test_workers_that_start_afresh_give_the_same(expected, monkeypatch):
    monkeypatch.setattr(local, "CAN_FORK", False)
    assert sp.study(**STUDY, jobs=2).to_dict() == expected
    with pytest.raises(sp.StochprofError, match="fewer `jobs`"):
        Run(jobs=2)([Fatal(), Fatal()], silent)


@pytest.mark.skipif(not forked.CAN_FORK, reason="steps run in turn here")
def test_forked_steps_report_progress_hand_on_errors_and_leave_no_workers():
    def step(progress):
        progress(0.5)
        return os.getpid()

    def failing(progress):
        raise sp.DataError("No good.")

    told, before = [], psutil.Process().children()
    assert len({*local.cores(2)([step, step], [1, 3], told.append), os.getpid()}) == 3
    assert (len(told), told[-1], told) == (4, 1.0, sorted(told))
    with pytest.raises(sp.DataError, match="No good"):
        local.cores(2)([failing, lambda progress: time.sleep(60)], [1, 1], silent)
    assert set(psutil.Process().children()) <= set(before)


@pytest.mark.parametrize("name", ["SIGKILL", "SIGTERM"])
def test_a_killed_command_loses_nothing_finished_and_leaves_no_workers(tmp_path, expected, performed, name):
    command = [sys.executable, "-m", "stochprof_cli", *FLAGS.split(), "--jobs", "2", "--work-dir", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        until(lambda: len(list(tmp_path.glob(f"*{store.SUFFIX}"))) >= 2)
        workers = psutil.Process(process.pid).children()
        process.send_signal(getattr(signal, name, signal.SIGTERM))
    until(lambda: not any(map(running, workers)))
    kept = len(list(tmp_path.glob(f"*{store.SUFFIX}")))
    assert sp.study(**STUDY, jobs=1, work_dir=tmp_path).to_dict() == expected
    assert 0 < len(performed) == 9 - kept


class Fatal:
    work = 1.0

    def __call__(self):
        os._exit(1)


def test_a_worker_that_dies_is_named():
    with pytest.raises(sp.StochprofError, match="fewer `jobs`"):
        Run(jobs=2)([Fatal(), Fatal()], lambda done: None)


def test_stale_or_damaged_work_is_never_reused(tmp_path, performed, monkeypatch):
    small = STUDY | {"cells": [1], "replicates": 3, "jobs": 1, "work_dir": tmp_path}
    first = sp.study(**small).to_dict()
    assert sp.study(**small).to_dict() == first
    assert len(performed) == 1
    next(tmp_path.iterdir()).write_bytes(b"PK cut short")
    assert sp.study(**small).to_dict() == first
    changes = [
        {"seed": 1},
        {"effort": "normal"},
        {"samples": 21},
        {"model": "rln-ln"},
        {"parameters": examples.SET_1 | {"sigma": 0.21}},
    ]
    for change in changes:
        sp.study(**small | change)
    monkeypatch.setattr(store, "code_version", lambda: "another")
    sp.study(**small)
    assert len(performed) == 3 + len(changes)
    store.forget_used()
    assert not list(tmp_path.iterdir())


def test_an_interrupted_save_leaves_no_partial_file(tmp_path, monkeypatch):
    def interrupted(file, **arrays):
        raise KeyboardInterrupt

    monkeypatch.setattr("numpy.savez", interrupted)
    with pytest.raises(KeyboardInterrupt):
        store.Store(tmp_path).save(tmp_path / "task", {})
    assert not list(tmp_path.iterdir())


def test_a_folder_that_cannot_be_used_is_named_before_the_work(tmp_path, performed):
    (tmp_path / "file").touch()
    with pytest.raises(sp.DataError, match="`work_dir`"):
        sp.study(**STUDY, work_dir=tmp_path / "file")
    assert not performed


def test_a_cluster_gives_the_same_result_although_a_worker_is_killed(expected):
    distributed = pytest.importorskip("distributed")
    settings = {
        "host": "127.0.0.1",
        "protocol": "tcp",
        "dashboard_address": "127.0.0.1:0",
        "silence_logs": 50,
    }
    with distributed.LocalCluster(n_workers=0, **settings) as cluster, distributed.Client(cluster) as client:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        killed_at = []

        def kill_one(done):
            if done > 0 and not killed_at:
                workers[0].kill()
                killed_at.append(done)

        try:
            client.wait_for_workers(2, timeout=60)
            result = sp.study(**STUDY, scheduler=cluster.scheduler_address, progress=kill_one)
            assert len(client.nthreads()) == 1
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert killed_at[0] < 0.5
    assert result.to_dict() == expected
