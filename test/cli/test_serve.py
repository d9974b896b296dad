"""``lomp serve`` as a process."""

import contextlib
import os
import signal
import socket
import subprocess
import sys

import pytest
from support.cli import DEADLINE, children, environment, has_ended, lomp, read_until, running
from support.data import PROJECT
from support.serving import CARRY, LATER, Client, until

pytestmark = pytest.mark.slow
HOSPITAL = PROJECT / "config" / "hospital.yaml"


@contextlib.contextmanager
def serving(*options, stop):
    """It must end cleanly at the signal ``stop``, although an event stream is open."""
    with running("serve", HOSPITAL, "--port", 0, *options) as process:
        api = Client(read_until(process.stdout, "Serving at").split()[-1])
        with contextlib.closing(api.connect()) as stream:
            stream.request("GET", "/api/events")
            response = stream.getresponse()
            yield api, process
            workers = children(process)
            os.killpg(process.pid, stop)
            assert response.read().startswith(b"retry")
        assert process.wait(DEADLINE) == 0
        until(lambda: all(map(has_ended, workers)))
        assert "Traceback" not in process.stderr.read()


def test_the_bundled_site_runs_takes_a_job_and_goes_on_after_a_stop(tmp_path):
    job = {"name": "swabs", "steps": [CARRY[0] | {"at": "stores"}, CARRY[1]], "due": LATER}
    with serving("--sim", 20, "--state", tmp_path, stop=signal.SIGINT) as (api, _):
        until(lambda: api.get("/api/fleet")["state"] == "running")
        assert len(api.get("/api/fleet")["takts"]) == 3
        due = api.post("/api/jobs", job)["due"]
    with serving("--state", tmp_path, stop=signal.SIGTERM) as (api, process):
        assert "simulated in real time" in process.stderr.readline()
        assert api.get("/api/jobs/swabs")["due"] == due


def test_a_port_in_use_is_bad_input_and_nothing_is_started(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = lomp("serve", HOSPITAL, "--port", port, "--state", tmp_path / "state")
    assert (result.returncode, result.stdout) == (2, "")
    assert f"cannot listen on port {port}" in result.stderr
    assert not (tmp_path / "state").exists()


def test_other_commands_do_not_import_the_web_server():
    script = (
        "import sys; from lomp_planner.cli.commands import build_parser; build_parser(); "
        "sys.exit(bool({'fastapi', 'uvicorn', 'pydantic'} & sys.modules.keys()))"
    )
    assert subprocess.run([sys.executable, "-c", script], env=environment()).returncode == 0
