"""``lomp serve``: a running fleet, with the operator's page and the API."""

from __future__ import annotations

import argparse
import contextlib
import signal
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from lomp_planner.cli import common
from lomp_planner.cli.console import note, say, warn
from lomp_planner.cli.interrupts import keep_result
from lomp_planner.errors import InputError, Place

if TYPE_CHECKING:
    from lomp_planner.drivers.protocol import Driver
    from lomp_planner.mission.model import Mission

HELP = "run a fleet, with a page for its operator and an HTTP API"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    common.add_mission_argument(parser)
    parser.add_argument(
        "--port",
        type=_port,
        default=8080,
        metavar="N",
        help="listen on port N, or with 0 on any that is free (default: 8080)",
    )
    parser.add_argument(
        "--host",
        default="127.0.0.1",
        metavar="H",
        help="listen on this address; any but loopback needs a token (default: 127.0.0.1)",
    )
    parser.add_argument(
        "--token-file",
        metavar="FILE",
        help="demand the token in FILE of every client (default: that in LOMP_TOKEN, if any)",
    )
    parser.add_argument(
        "--state",
        type=Path,
        metavar="DIR",
        help="keep jobs and history in DIR, and go on from what is there (default: keep nothing)",
    )
    robots = parser.add_mutually_exclusive_group()
    robots.add_argument(
        "--sim",
        type=common.positive_number,
        metavar="SPEED",
        help="drive simulated robots at SPEED times real time (default: 1)",
    )
    robots.add_argument(
        "--mqtt",
        metavar="URL",
        help="drive VDA 5050 vehicles through the broker at mqtt://HOST:PORT, or with TLS at "
        "mqtts://USER@HOST:PORT; the password is that in LOMP_MQTT_PASSWORD",
    )
    parser.add_argument(
        "--mqtt-ca",
        metavar="FILE",
        help="trust the certificate authorities in FILE (default: the system's)",
    )
    parser.add_argument(
        "--delay",
        type=common.non_negative_number,
        default=0.0,
        metavar="RHO",
        help="simulated lanes and actions take 1 to 1+RHO times their time (default: 0)",
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="picks the delays (default: 0)"
    )


def _port(text: str) -> int:
    if (port := common.whole_number(0)(text)) > 65535:
        raise argparse.ArgumentTypeError(f"must be at most 65535, not {text}")
    return port


def run(args: argparse.Namespace) -> int:
    """Serve until SIGINT or SIGTERM."""
    from lomp_planner.fleet.service import Service
    from lomp_planner.mission.loader import load_site
    from lomp_planner.web.server import WebServer, read_token

    token = read_token(args.token_file)
    mission = load_site(args.mission)
    for assumption in mission.notes:
        warn(assumption)
    service = Service(mission, _driver(mission, args), args.state, speed=args.sim or 1.0)
    server = WebServer(service, args.host, args.port, token)
    with _stop_signals() as received, service, server:
        if args.sim is None and args.mqtt is None:
            note("With neither --sim nor --mqtt, the robots are simulated in real time.")
        if args.state is None:
            note("Without --state, jobs and history are lost when the server stops.")
        say(f"Serving at {server.url}")
        while not received:
            service.check()
            time.sleep(0.1)
    return common.EXIT_OK


def _driver(mission: Mission, args: argparse.Namespace) -> Driver:
    if args.mqtt is None:
        if args.mqtt_ca:
            raise InputError("this needs --mqtt", Place(key="--mqtt-ca"))
        from lomp_planner.drivers.simulated import SimulatedRobots

        return SimulatedRobots(mission, delay=args.delay, seed=args.seed)
    if args.delay:
        raise InputError("this is for simulated robots; leave it out", Place(key="--delay"))
    from lomp_planner.drivers.vda5050.driver import VdaDriver
    from lomp_planner.drivers.vda5050.link import Broker, MqttLink

    if len(mission.robots) > 1 and not mission.avoid_collisions:
        warn("without `avoid_collisions: true`, nothing keeps the vehicles apart")
    if mission.doors or mission.lifts:
        warn("doors and lifts are only simulated, so the vehicles must open real ones themselves")
    return VdaDriver(mission, MqttLink(Broker.at(args.mqtt), args.mqtt_ca))


@contextlib.contextmanager
def _stop_signals() -> Iterator[list[int]]:
    """A list that SIGINT and SIGTERM are added to, in place of ending the process."""
    received: list[int] = []
    keep_result()
    handlers = {
        kind: signal.signal(kind, lambda number, _: received.append(number))
        for kind in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield received
    finally:
        for kind, handler in handlers.items():
            signal.signal(kind, handler)
