"""A real scheduler and two worker processes, on loopback."""

import socket
import subprocess
import sys
import threading
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client, LocalCluster

import twostars as ts
from twostars.estimation.posterior import as_posterior
from twostars.runtime import cluster

pytestmark = pytest.mark.slow

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def start(tmp_path):
    """Start a Dask process. A `bare` one cannot import twostars."""
    with ExitStack() as stack:

        def process(*arguments, bare=False):
            hide = "import sys; sys.modules['twostars'] = None; " * bare
            script = f"{hide}from dask.__main__ import main; main()"
            command = [sys.executable, "-c", script, *arguments, *LOOPBACK]
            started = subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=tmp_path)
            stack.enter_context(started)
            stack.callback(started.kill)
            return started

        yield process


@pytest.fixture
def dask_cluster(start):
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    start("scheduler", "--port", str(port))
    options = "--nthreads", "1", "--no-nanny", "--name"
    workers = {name: start("worker", address, *options, name) for name in ("first", "second")}
    with Client(address, timeout=120, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        yield address, client, workers


@pytest.fixture
def scheduler():
    """A scheduler in this process, with no workers yet."""
    where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with LocalCluster(n_workers=0, processes=False, scheduler_port=0, **where) as local:
        yield local


@pytest.mark.usefixtures("no_figures")
def test_a_worker_dies_midway_and_the_numbers_are_the_local_ones(
    dask_cluster, twostars, write_study, tmp_path, numbers
):
    address, client, workers = dask_cluster
    # Twelve starts find both US peaks, which brings in the jumps and each peak's searches.
    text = """
        sampler = { starts = 12 }
        target = { replications = 12, quarters = 500, sampling = "importance" }
        bayesian = { draws = 60, quarters = 2000 }
    """
    study = write_study(tmp_path, text)
    twostars("run", study, "--out", "local")  # first, so that the workers find its compiled code
    finished, busy_when_killed = threading.Event(), []

    def tasks_of_first(dask_scheduler):
        (first,) = (w for w in dask_scheduler.workers.values() if w.name == "first")
        return len(first.processing)

    def kill_first_during_the_grid():
        while not finished.wait(0.02):
            in_grid = (tmp_path / "spread" / "tables" / "pi_star.csv").exists()
            if in_grid and (busy := client.run_on_scheduler(tasks_of_first)):
                workers["first"].kill()
                return busy_when_killed.append(busy)
        return None

    killer = threading.Thread(target=kill_first_during_the_grid)
    killer.start()
    try:
        code, said = twostars("run", study, "--out", "spread", "--scheduler", address)
    finally:
        finished.set()
        killer.join()
    assert code == 0, said
    assert busy_when_killed
    ran = client.run_on_scheduler(lambda dask_scheduler: set(dask_scheduler.task_prefixes))
    assert {"run_segment", "run_jumping_segment", "run_batch"} <= {name.strip("_") for name in ran}

    assert numbers(tmp_path / "spread") == numbers(tmp_path / "local")
    draws = [as_posterior(ts.load_fit(tmp_path / name)).draws for name in ("spread", "local")]
    pd.testing.assert_frame_equal(*draws, check_exact=True)


@pytest.mark.usefixtures("no_figures")
def test_a_users_model_gives_the_local_numbers(dask_cluster, twostars, tmp_path, numbers):
    text = """
        extends = "nk"
        sampler = { chains = 2, draws = 40, warmup = 40, starts = 1 }
        target = { replications = 12 }
        bayesian = { draws = 20, quarters = 500 }
        curve = { points = 2, replications = 2, quarters = 200 }
        report = { extras = [] }
    """
    (tmp_path / "own.toml").write_text(text)
    address, client, _ = dask_cluster
    for where in (["--out", "local"], ["--out", "spread", "--scheduler", address]):
        code, said = twostars("run", "own.toml", *where)
        assert code == 0, said
    ran = client.run_on_scheduler(lambda dask_scheduler: set(dask_scheduler.task_prefixes))
    assert {"run_segment", "run_batch"} <= ran
    assert numbers(tmp_path / "spread") == numbers(tmp_path / "local")


@pytest.mark.usefixtures("no_figures")
def test_the_risk_gives_the_local_numbers(dask_cluster, twostars, tmp_path, numbers):
    text = f"""
        extends = '{Path(__file__).parents[1] / "toys" / "small.toml"}'
        welfare = {{ method = "risk", solving_quarters = 5000 }}
        target = {{ replications = 8, quarters = 500 }}
    """
    (tmp_path / "own.toml").write_text(text)
    address, client, _ = dask_cluster
    # The cluster goes first, since this process keeps the equilibria that it has found.
    for where in (["--out", "spread", "--scheduler", address], ["--out", "local"]):
        code, said = twostars("target", "own.toml", "--table", *where)
        assert code == 0, said
    ran = client.run_on_scheduler(lambda dask_scheduler: set(dask_scheduler.task_prefixes))
    assert ran > {"run_batch"}
    assert numbers(tmp_path / "spread") == numbers(tmp_path / "local")


def test_no_scheduler_at_the_address(twostars, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 1)
    code, said = twostars("run", "--scheduler", f"tcp://127.0.0.1:{free_port()}")
    assert (code, "No Dask scheduler answers" in said) == (1, True)


def test_without_the_extra(twostars, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    code, said = twostars("run", "--scheduler", "tcp://127.0.0.1:1")
    assert (code, "cluster extra" in said) == (1, True)


def test_a_worker_with_other_code_refuses():
    with pytest.raises(ts.TwostarsError, match="Install the same versions"):
        cluster._Call(abs, "another build")(1)


def test_a_scheduler_without_twostars_is_named(start, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 120)
    start("scheduler", "--port", str(port := free_port()), bare=True)
    refused = pytest.raises(ts.TwostarsError, match=r"scheduler at .* cannot import twostars")
    with refused, cluster.connect(f"tcp://127.0.0.1:{port}", print):
        pass


def test_a_worker_without_twostars_is_named_though_it_joins_late(scheduler, start):
    def join(waiting):
        start("worker", scheduler.scheduler_address, "--no-nanny", bare=True)

    refused = pytest.raises(ts.TwostarsError, match=r"worker at .* cannot import twostars")
    with cluster.connect(scheduler.scheduler_address, join) as workers, refused:
        workers.map(abs, [-1])


def test_a_tasks_own_error_is_not_blamed_on_the_scheduler(scheduler):
    def fail(error):
        raise error

    scheduler.scale(1)
    with cluster.connect(scheduler.scheduler_address, print) as workers:
        assert workers.map(abs, [-1, -2]) == [1, 2]
        for error in (OSError("disk full"), TimeoutError("slow disk")):
            with pytest.raises(ts.TwostarsError, match=f"A task failed.*{error}"):
                workers.map(fail, [error])
        with pytest.raises(ZeroDivisionError):
            workers.map(fail, [ZeroDivisionError()])
