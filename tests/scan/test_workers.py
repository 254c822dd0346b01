"""Sweeps on real processes, some of which are killed."""

import socket
import subprocess
import sys

import numpy as np
import psutil
import pytest
from pytest import approx

import pde_sim
from pde_sim.results.sweep import SweepResult
from pde_sim.scan import cluster as sweep_cluster
from pde_sim.scan import local as sweep_local
from pde_sim.scan.journal import Journal
from pde_sim.scan.worker import Worker

GROWTH = np.linspace(1, 4, 1200)


def sweep_and_kill(monkeypatch, tmp_path, victim, **options):
    """Sweep, and kill a worker as soon as the first point is in."""
    add, killed = Journal.add, []

    def add_and_kill(journal, point, row):
        add(journal, point, row)
        if not killed:
            killed.append(victim())
            killed[0].kill()

    monkeypatch.setattr(Journal, "add", add_and_kill)
    monkeypatch.setattr(SweepResult, "_figures", lambda _: {})
    result = pde_sim.sweep(
        "fisher-kpp", vary={"r": GROWTH}, theory_only=True, out=tmp_path, **options
    )
    assert killed
    assert [row.theory.speed for row in result.rows] == approx(2 * np.sqrt(GROWTH))
    assert len((tmp_path / "points.jsonl").read_text().splitlines()) == len(GROWTH) + 1


def test_a_killed_local_worker_loses_no_point(monkeypatch, tmp_path):
    started = []
    monkeypatch.setattr(sweep_local, "Worker", lambda: started.append(Worker()) or started[-1])
    sweep_and_kill(monkeypatch, tmp_path, lambda: started[0].process, workers=1)
    assert len(started) == 2
    assert all(worker.process.poll() is not None for worker in started)


def test_a_point_that_kills_every_worker_is_reported(monkeypatch):
    def doomed():
        worker = Worker()
        worker.process.kill()
        return worker

    monkeypatch.setattr(sweep_local, "Worker", doomed)
    result = pde_sim.sweep("fisher-kpp", vary={"r": [1, 2]}, theory_only=True, workers=2)
    assert all("3 times, the worker process ended" in row.failure for row in result.rows)


def test_a_script_needs_no_guard_and_theory_needs_no_solver(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import sys, pde_sim\n"
        "for workers in (None, 2):\n"
        "    result = pde_sim.sweep('svir', vary={'D_I': [4]}, theory_only=True, workers=workers)\n"
        "    print(round(result.rows[0].theory.speed, 9))\n"
        "print({'numba', 'pde', 'matplotlib', 'distributed'} & set(sys.modules))\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["2.8", "2.8", "set()"]


def test_a_killed_dask_worker_loses_no_point(monkeypatch, tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path_factory.mktemp("dask"),
    ) as cluster:
        workers = [psutil.Process(nanny.pid) for nanny in cluster.workers.values()]
        for process in (psutil.Process(), *workers):
            listening = (c for c in process.net_connections() if c.status == psutil.CONN_LISTEN)
            assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}
        out, address = tmp_path_factory.mktemp("out"), cluster.scheduler_address
        sweep_and_kill(monkeypatch, out, lambda: workers[0], scheduler=address)


def test_a_scheduler_that_does_not_answer(cli, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(sweep_cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        done = cli("sweep", "svir", "--vary", "beta=1,2", "--theory-only", "--scheduler", address)
    assert done.status == 2 and "no Dask scheduler answers" in done.err
