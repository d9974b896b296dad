"""`lomp serve --mqtt` with mosquitto and the virtual vehicles of vda-5050-lib."""

import itertools
import json
import os
import re
import shlex
import shutil
import subprocess

import pytest
from support.cli import command
from support.data import PROJECT
from support.plant import PATH, Plant, is_listening, require
from support.vda_schemas import check_against_schemas

from lomp_planner.drivers.vda5050.link import Broker, MqttLink
from lomp_planner.errors import InputError

EXAMPLE = PROJECT / "config" / "vda5050"
RADIUS = 0.6
# Each vehicle's place and speed. The mission has them all at 4 m/s.
TEAM = {"a0": (0, 0, 2.5), "a1": (6, 0, 4), "a2": (0, 4, 5.5), "a3": (6, 4, 8)}
TRIPS = [((0, 2), (6, 2)), ((4, 4), (2, 0)), ((6, 2), (2, 4)), ((4, 0), (0, 2))] * 2


@pytest.fixture
def plant(tmp_path):
    require()
    with Plant(tmp_path) as plant:
        yield plant
        assert "Traceback" not in plant.log.read_text()


def node_id(place):
    return f"N.{place[0]}.{place[1]}"


def write_crowded_site(folder, team):
    """Twelve nodes, 2 m apart."""
    kind = [{"vehicleTypeId": "cart"}]
    places = list(itertools.product((0, 2, 4, 6), (0, 2, 4)))
    nodes = [
        {"nodeId": node_id((x, y)), "mapId": "hall", "nodePosition": {"x": x, "y": y}}
        | {"vehicleTypeNodeProperties": kind}
        for x, y in places
    ]
    edges = [
        {"edgeId": f"E{number}", "startNodeId": node_id(a), "endNodeId": node_id(b)}
        | {"vehicleTypeEdgeProperties": kind}
        for number, (a, b) in enumerate(itertools.permutations(places, 2))
        if abs(a[0] - b[0]) + abs(a[1] - b[1]) == 2
    ]
    stations = [{"stationId": "bay", "interactionNodeIds": [node["nodeId"] for node in nodes]}]
    layout = {"layoutId": "hall", "nodes": nodes, "edges": edges, "stations": stations}
    (folder / "hall.lif").write_text(json.dumps({"layouts": [layout]}))
    pallet = {"parameters": {"stationType": "floor", "loadType": "EPAL", "duration": 0.2}}
    vehicle = {"manufacturer": "acme", "actions": {"pick": pallet, "drop": pallet}}
    robot = {"speed": 4, "radius": RADIUS, "wait": True}
    mission = {
        "map": {"file": "hall.lif"},
        "tick": 0.25,
        "avoid_collisions": True,
        "finish": "service_time",
        "actions": {name: {"at": "bay", "time": 0.75} for name in ("pick", "drop", "weld")},
        "robots": {
            serial: robot | {"start": node_id(place), "vda5050": vehicle | {"serial": serial}}
            for serial, place in team.items()
        },
    }
    (folder / "mission.yaml").write_text(json.dumps(mission))
    return {(edge["edgeId"], edge["startNodeId"], edge["endNodeId"]) for edge in edges}


def states(plant):
    return {job["name"]: job["state"] for job in plant.ask("/api/jobs")["jobs"]}


def alerts(plant):
    fleet = plant.ask("/api/fleet")
    return json.dumps([fleet["alerts"], [robot["reason"] for robot in fleet["robots"]]])


@pytest.mark.slow
def test_vehicles_do_their_jobs_and_never_touch_whatever_breaks(plant):
    def driving():
        return [name for name, one in plant.tell("look")["vehicles"].items() if one["isDriving"]]

    def order(*numbers):
        for number in numbers:
            steps = [{"do": "pick", "at": node_id(TRIPS[number][0])}]
            steps += [{"do": "drop", "at": node_id(TRIPS[number][1])}]
            plant.ask("/api/jobs", {"name": f"job{number}", "steps": steps})

    def keep_busy():
        """However late this test runs, each fault finds a vehicle on its way."""
        if not (names := driving()) and set((known := states(plant)).values()) <= {"done"}:
            errand = [node_id((0, 2)), node_id((6, 2))]
            plant.ask("/api/jobs", {"name": f"errand{len(known)}", "steps": errand})
        return names

    def restart_one():
        for name in keep_busy():
            if plant.tell(f"restart {name}")["vehicles"][name]["restarts"]:
                return True
        return False

    edges = write_crowded_site(plant.folder, TEAM)
    plant.start_broker()
    listener = MqttLink(Broker.at(f"mqtt://127.0.0.1:{plant.broker_port}"))
    listener.start(["uagv/v2/acme/+/order", "uagv/v2/acme/+/instantActions"])
    plant.callback(listener.close)
    plant.start_vehicles(TEAM)
    plant.serve()
    order(0, 1, 2, 3)

    name = plant.until(keep_busy)[0]
    plant.tell(f"cut {name}")
    plant.until(lambda: "offline" in alerts(plant) and name not in driving())
    plant.tell(f"mend {name}")
    plant.until(lambda: "offline" not in alerts(plant))

    plant.until(keep_busy)
    plant.kill(plant.broker)
    plant.until(lambda: "broker" in alerts(plant) and not driving())
    plant.start_broker()

    order(4, 5)
    plant.until(restart_one)

    order(6, 7)
    plant.until(keep_busy)
    plant.kill(plant.server)
    plant.serve()

    plant.until(keep_busy)
    plant.ask("/api/pause", {})
    plant.until(lambda: all(one["isPaused"] for one in plant.tell("look")["vehicles"].values()))
    plant.ask("/api/resume", {})

    plant.until(lambda: set(states(plant).values()) <= {"done", "failed"})
    assert set(states(plant).values()) == {"done"}
    plant.ask("/api/jobs", {"name": "seam", "steps": [{"do": "weld"}]})
    plant.until(lambda: states(plant)["seam"] == "failed")
    assert "not supported" in plant.ask("/api/jobs/seam")["reason"]

    truth = plant.tell("look")
    assert truth["nearest"] >= 2 * RADIUS
    worked = [tuple(work) for one in truth["vehicles"].values() for work in one["worked"]]
    wanted = [work for start, end in TRIPS for work in (("pick", *start), ("drop", *end))]
    assert sorted(worked) == sorted(wanted)
    sent = [
        (message.topic.split("/")[-1], json.loads(message.payload)) for message in listener.take()
    ]
    driven = [edge for _, body in sent for edge in body.get("edges", ())]
    driven = {(edge["edgeId"], edge["startNodeId"], edge["endNodeId"]) for edge in driven}
    assert set() < {edge for edge in driven if edge[1] != edge[2]} <= edges
    for topic, body in sent if os.environ.get("LOMP_TEST_DATA") else ():
        check_against_schemas(topic, body)


@pytest.mark.slow
def test_the_manuals_commands_move_a_pallet(plant):
    require("curl")
    page = (PROJECT / "docs" / "vda5050.md").read_text(encoding="utf-8")
    page = page.replace("1883", str(plant.broker_port)).replace("8080", str(plant.port))
    services, requests = re.findall(r"```sh\n(.*?)```", page, re.DOTALL)
    broker, vehicles, server = services.splitlines()
    install, vehicles = vehicles.split(" && ")
    pins = json.loads((PROJECT / "requirements" / "npm" / "package.json").read_text())
    assert install == f"npm install vda-5050-lib@{pins['dependencies']['vda-5050-lib']}"
    shutil.copytree(EXAMPLE, plant.folder, dirs_exist_ok=True)
    plant.start(shlex.split(broker))
    plant.until(lambda: is_listening(plant.broker_port))
    plant.start(shlex.split(vehicles))
    plant.server = plant.start(command(*shlex.split(server.removeprefix("lomp"))))
    plant.until(lambda: is_listening(plant.port))
    assert plant.start(["sh", "-e", "-c", requests], {"no_proxy": "*"}).wait() == 0
    plant.until(lambda: states(plant)["pallet"] in ("done", "failed"))
    assert states(plant) == {"pallet": "done"}
    assert "warning" not in plant.log.read_text()


@pytest.mark.slow
def test_a_broker_may_demand_tls_and_a_password_which_stays_secret(plant):
    def run(line):
        options = {"cwd": plant.folder, "env": {"PATH": PATH}, "capture_output": True}
        subprocess.run(shlex.split(line), check=True, **options)

    def outage(url, authorities):
        link = MqttLink(Broker.at(url), authorities)
        first = link.outage
        link.start([])
        plant.until(lambda: link.outage != first)
        link.close()
        return link.outage

    require("openssl", "mosquitto_passwd")
    run(
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 "
        "-subj /CN=broker -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out ca.pem"
    )
    run("mosquitto_passwd -b -c passwords lomp hush/hush@1")
    plant.start_broker(
        "certfile ca.pem\nkeyfile key.pem\npassword_file passwords\nallow_anonymous true\n"
        f"listener {plant.spare_port} 127.0.0.1"
    )
    at, authorities = f"127.0.0.1:{plant.broker_port}", str(plant.folder / "ca.pem")
    assert "refuses the connection" in outage(f"mqtts://lomp:guess@{at}", authorities)
    assert re.search("cannot be reached: self.signed", outage(f"mqtts://{at}", None))

    write_crowded_site(plant.folder, {"a0": (0, 0)})
    plant.start_vehicles({"a0": (0, 0, 8)}, plant.spare_port)
    plant.serve("--mqtt", f"mqtts://lomp:hush%2Fhush%401@{at}", "--mqtt-ca", "ca.pem")
    plant.until(lambda: plant.ask("/api/fleet")["robots"][0]["battery"] == 1)
    plant.kill(plant.broker)
    plant.until(lambda: f"mqtts://{at}" in alerts(plant))
    seen = [plant.text(path).encode() for path in ("/", "/api/fleet", "/api/history", "/metrics")]
    seen += [
        path.read_bytes() for path in (plant.log, *plant.folder.glob("state/*")) if path.is_file()
    ]
    assert not any(b"hush" in text for text in seen)


def test_the_password_may_come_from_the_environment(monkeypatch):
    monkeypatch.setenv("LOMP_MQTT_PASSWORD", "hush")
    broker = Broker.at("mqtts://lomp@[::1]")
    assert (broker.user, broker.password, str(broker)) == ("lomp", "hush", "mqtts://[::1]:8883")
    assert "hush" not in repr(broker)
    with pytest.raises(InputError, match="a password needs a user"):
        Broker.at("mqtt://localhost")


@pytest.mark.parametrize(
    "url",
    [
        "http://me:hush@localhost:1",
        "me:hush@localhost",
        "mqtt://me:hush/1@localhost",
        "mqtt://me:12#hush@localhost",
        "mqtt://me:hush@",
        "mqtt://me:hush@local..host",
        "mqtt://me:hush@[::1",
    ],
)
def test_a_wrong_url_is_refused_without_its_password(url):
    with pytest.raises(InputError, match="must be like mqtt://HOST") as error:
        Broker.at(url)
    assert "hush" not in str(error.value)


@pytest.mark.parametrize(
    ("scheme", "name", "cause"),
    [
        ("mqtts", "mission.yaml", "mission.yaml: it holds no certificate"),
        ("mqtts", "ca.pem", "ca.pem: cannot be read"),
        ("mqtt", "ca.pem", "begins with mqtts://"),
    ],
)
def test_a_wrong_file_of_certificates_is_named(scheme, name, cause):
    with pytest.raises(InputError, match=cause):
        MqttLink(Broker.at(f"{scheme}://127.0.0.1:1"), str(EXAMPLE / name))
