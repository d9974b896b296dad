"""One running fleet for all tests of a process. Each leaves it running, with nothing closed."""

import contextlib

import pytest
from support.serving import WARD, Client, until

from lomp_planner.drivers.simulated import SimulatedRobots
from lomp_planner.fleet.service import Service
from lomp_planner.mission.loader import mission_from_dict
from lomp_planner.web.limits import Limits
from lomp_planner.web.server import WebServer


@pytest.fixture(scope="package")
def service(tmp_path_factory):
    mission = mission_from_dict(WARD)
    state = tmp_path_factory.mktemp("state")
    with Service(mission, SimulatedRobots(mission), state, speed=40) as running:
        until(lambda: running.status.state == "running")
        yield running


@pytest.fixture(scope="package")
def api(service):
    with WebServer(service, port=0) as server:
        yield Client(server.url)


@pytest.fixture
def serve(service):
    """Starts another server of the same fleet, with a token or other limits."""
    with contextlib.ExitStack() as stack:

        def start(token=None, **limits):
            server = WebServer(service, port=0, token=token, limits=Limits(**limits))
            return Client(stack.enter_context(server).url)

        yield start
