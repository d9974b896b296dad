"""Real Dask schedulers and workers, each a process of its own that listens on loopback alone."""

import json
import logging
import socket
import sys

import psutil
import pytest
from support.cli import (
    DEADLINE,
    children,
    eventually,
    has_ended,
    lomp,
    press_ctrl_c,
    read_until,
    running,
)
from support.cluster import loopback_cluster
from support.rings import endless, ring, save

pytest.importorskip("distributed")

from lomp_planner import cluster as cluster_module
from lomp_planner.cli.main import main


@pytest.fixture
def cluster(tmp_path_factory):
    with loopback_cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        yield cluster


@pytest.fixture
def deaf_address():
    """A port that is ours, and on which nothing listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{reserved.getsockname()[1]}"


@pytest.mark.slow
def test_a_worker_killed_in_mid_sweep_leaves_the_table_the_same(cluster, tmp_path):
    document = ring()
    files = [save(document["map"], tmp_path / "map.json")]
    files.append(save(document | {"map": {"file": "map.json"}}, tmp_path / "m.json"))
    expected = lomp("sweep", files[1], "--json").stdout
    with running("sweep", files[1], "--json", "--scheduler", cluster.address) as client:
        read_until(client.stderr, "waiting for a worker")
        for path in files:  # The workers never see the client's files.
            path.unlink()
        workers = [cluster.start_worker(), cluster.start_worker()]
        busy = eventually(lambda: [worker for worker in workers if planners(worker)])[0]
        busy.kill()
        assert client.poll() is None
        output, errors = client.communicate(timeout=DEADLINE)
    assert (client.returncode, output) == (0, expected)
    assert [row["cost"] for row in json.loads(output)] == [6, 3, 3, 2]
    assert "Traceback" not in errors
    alive = [process for process in cluster.processes if process is not busy]
    assert {each.laddr.ip for one in alive for each in one.net_connections()} == {"127.0.0.1"}


def planners(worker):
    """The processes in which a Dask worker is planning."""
    try:
        return [each for each in children(worker) if "sizing.worker" in " ".join(each.cmdline())]
    except psutil.NoSuchProcess:
        return []


@pytest.mark.slow
def test_ctrl_c_stops_the_search_on_the_cluster_too(cluster, tmp_path):
    mission, worker = save(endless(), tmp_path / "m.json"), cluster.start_worker()
    options = ["--robots=4", "--engine=reference", "--scheduler", cluster.address]
    with running("sweep", mission, *options) as client:
        searches = eventually(lambda: planners(worker))
        press_ctrl_c(client)
        _, errors = client.communicate(timeout=DEADLINE)
    assert client.returncode == 130
    assert "Traceback" not in errors
    eventually(lambda: all(map(has_ended, searches)), seconds=60)
    assert worker.poll() is None


@pytest.mark.slow
def test_a_scheduler_that_dies_costs_only_the_unfinished_rows(cluster, tmp_path):
    mission = save(endless(), tmp_path / "m.json")
    cluster.start_worker()
    options = ["--json", "--engine=reference", "--scheduler", cluster.address]
    with running("sweep", mission, *options) as client:
        read_until(client.stderr, "1 of 4 teams done")
        cluster.scheduler.kill()
        output, errors = client.communicate(timeout=DEADLINE)
    assert client.returncode == 1
    assert [row["status"] for row in json.loads(output)] == ["optimal"] + ["unknown"] * 3
    assert "cannot go on with this scheduler" in errors
    assert "Traceback" not in errors


@pytest.mark.slow
def test_a_cluster_with_no_workers_or_with_the_wrong_ones(cluster, tmp_path, monkeypatch, capsys):
    arguments = ["sweep", str(save(ring(), tmp_path / "m.json")), "--scheduler", cluster.address]
    monkeypatch.setattr(cluster_module, "WORKERLESS_SECONDS", 0.3)
    assert main(arguments) == 2
    assert "has had no workers" in capsys.readouterr().err
    cluster.start_worker(without_package=True)
    result = lomp(*arguments)
    assert (result.returncode, result.stdout) == (2, "")
    assert "Install this version of lomp_planner" in result.stderr


def test_an_unreachable_scheduler(deaf_address, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.3)
    assert main(["sweep", str(save(ring(), tmp_path / "m.json")), "--scheduler", deaf_address]) == 2
    assert f"{deaf_address}: cannot reach a Dask scheduler" in capsys.readouterr().err
    for name in ("distributed.comm", "distributed.client", "tornado.application"):
        assert not logging.getLogger(name).isEnabledFor(logging.ERROR), name


def test_dask_is_not_installed(deaf_address, tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(["sweep", str(save(ring(), tmp_path / "m.json")), "--scheduler", deaf_address]) == 2
    assert "pip install distributed" in capsys.readouterr().err
