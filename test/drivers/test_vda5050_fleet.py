"""A team of vehicles under the fleet runtime, in simulated time, on a floor with curves."""

import itertools
import json
import math
import random
from collections import Counter

import pytest
from support.vehicles import Radio, Vehicle

from lomp_planner import mission_from_dict
from lomp_planner.drivers.vda5050.driver import VdaDriver
from lomp_planner.fleet.fleet import Fleet
from lomp_planner.fleet.planner import Planner
from lomp_planner.fleet.store import Store

pytestmark = pytest.mark.slow

RADIUS = 0.7
PLACES = {f"n{x}_{y}": (x, y) for x in (0, 4, 8, 12) for y in (0, 3, 6)}
STARTS = {"r1": "n0_0", "r2": "n12_0", "r3": "n0_6", "r4": "n12_6"}


def layout():
    """The lanes of the outer rows bend to within half a metre of those of the middle row."""
    edges = []
    for (u, (x, y)), (v, (to_x, to_y)) in itertools.permutations(PLACES.items(), 2):
        about = {"vehicleTypeId": "t"}
        if y == to_y != 3:
            points = [(x, y), ((x + to_x) / 2, 3.5 if y else 2.5), (to_x, y)]
            points = [{"x": x, "y": y} for x, y in points]
            about["trajectory"] = {"knotVector": [0, 0, 0.5, 1, 1], "controlPoints": points}
        if math.dist((x, y), (to_x, to_y)) <= 4:
            ends = {"startNodeId": u, "endNodeId": v}
            edges.append({"edgeId": f"{u}>{v}", **ends, "vehicleTypeEdgeProperties": [about]})
    kinds = {"vehicleTypeNodeProperties": [{"vehicleTypeId": "t"}]}
    nodes = [
        {"nodeId": v, "nodePosition": {"x": x, "y": y}} | kinds for v, (x, y) in PLACES.items()
    ]
    return {"layouts": [{"layoutId": "hall", "nodes": nodes, "edges": edges}]}


class Site:
    """Checks at each step that no two vehicles touch."""

    def __init__(self, folder, radio, **robot):
        (folder / "hall.lif").write_text(json.dumps(layout()))
        robot |= {"speed": 2, "radius": RADIUS, "wait": True}
        robots = {
            name: robot | {"start": start, "vda5050": {"manufacturer": "acme", "serial": name}}
            for name, start in STARTS.items()
        }
        actions = {name: {"at": list(PLACES), "time": 1} for name in ("pick", "drop")}
        actions["charge"] = {"at": list(STARTS.values()), "time": 10, "charges": 100}
        document = {"map": {"file": "hall.lif"}, "robots": robots, "actions": actions}
        document |= {"avoid_collisions": True, "finish": "service_time", "tick": 0.5}
        self.mission = mission_from_dict(document, folder=folder)
        self.folder, self.radio, self.jobs = folder, radio, {}
        self.vehicles = {
            name: Vehicle(radio, PLACES[start], name, by_the_book=number > 1, speed=1 + number)
            for number, (name, start) in enumerate(STARTS.items())
        }
        self.start()

    def start(self):
        self.store, self.planner = Store(self.folder / "state"), Planner(effort=0.1)
        self.fleet = Fleet(
            self.mission, VdaDriver(self.mission, self.radio), self.planner, self.store
        )

    def stop(self):
        self.planner.close()
        self.store.close()

    def order(self, source, target):
        name, steps = f"job{len(self.jobs)}", [("pick", source), ("drop", target)]
        self.jobs[name] = steps
        self.fleet.commands.submit(name, {"steps": [{"do": a, "at": v} for a, v in steps]}, "test")
        self.step()

    def step(self):
        self.radio.step()
        self.fleet.step(self.radio.now)
        self.fleet.commit()
        for one, other in itertools.combinations(self.vehicles.values(), 2):
            assert math.dist(one.position, other.position) >= 2 * RADIUS, self.fleet.status

    def until(self, condition, seconds=300):
        end = self.radio.now + seconds
        while not condition():
            assert self.radio.now < end, self.fleet.status
            self.step()

    def drain(self, meanwhile=lambda: None):
        """Each job is done, and each of its actions just once."""
        self.until(lambda: meanwhile() or not self.fleet.site.jobs.open)
        assert {self.store.job(name).record.state for name in self.jobs} <= {"done"}
        worked = [work for vehicle in self.vehicles.values() for work in vehicle.worked]
        worked = Counter(work for work in worked if work[0] != "startCharging")
        assert worked == Counter(step for steps in self.jobs.values() for step in steps)
        self.stop()


@pytest.mark.parametrize("seed", range(2))
def test_vehicles_on_curves_never_touch_through_a_bad_radio_and_our_restarts(seed, tmp_path):
    def mishap():
        site.radio.is_cut ^= chance.random() < (0.02 if site.radio.is_cut else 0.002)
        if chance.random() < 0.003:
            site.stop()
            site.start()

    chance = random.Random(seed)
    site = Site(tmp_path, Radio(seed, loss=0.1, repeats=0.1, delay=0.2))
    for _ in range(6):
        site.order(*chance.sample(list(PLACES), 2))
    site.drain(mishap)


def test_a_vehicle_on_a_curve_and_one_beside_it_take_turns(tmp_path):
    site = Site(tmp_path, Radio())
    site.vehicles["r2"].position = PLACES["n4_3"]
    site.vehicles["r1"].speed = 3.2  # So they would be abreast at the curve's tip.
    for name, vertex in (("r1", "n4_0"), ("r2", "n0_3")):
        site.fleet.commands.submit(f"{name}_job", {"steps": [vertex], "robots": [name]}, "test")
    site.drain()
    assert [site.vehicles[name].visited[0] for name in ("r1", "r2")] == ["n4_0", "n0_3"]


def test_a_vehicle_under_manual_control_is_taken_out_and_comes_back(tmp_path):
    site = Site(tmp_path, Radio())
    site.order("n4_3", "n8_6")
    site.until(lambda: any(one.is_driving for one in site.vehicles.values()))
    name, vehicle = next(entry for entry in site.vehicles.items() if entry[1].is_driving)
    vehicle.cancel()
    vehicle.report(operatingMode="MANUAL")
    site.until(lambda: name in site.fleet.site.run.roster.absentees, seconds=40)
    assert any("MANUAL" in alert.text for alert in site.fleet.status.alerts)
    vehicle.report(operatingMode="AUTOMATIC")
    site.until(lambda: name in site.fleet.site.run.executor.tracks, seconds=60)
    site.drain()


def test_a_vehicle_that_is_taken_off_the_floor_works_again_where_it_is_put(tmp_path):
    site = Site(tmp_path, Radio())
    site.order("n4_3", "n8_6")
    site.until(lambda: any(one.is_driving for one in site.vehicles.values()))
    name, vehicle = next(entry for entry in site.vehicles.items() if entry[1].is_driving)
    site.fleet.commands.take_out(name, "test", gone=True)
    site.until(lambda: not vehicle.nodes, seconds=1)
    vehicle.position = (30, 30)
    site.until(lambda: not site.fleet.site.jobs.open)
    taken = [one.position for one in site.vehicles.values()]
    vertex = next(v for v in ("n12_3", "n0_3") if PLACES[v] not in taken)
    vehicle.position, vehicle.visited = PLACES[vertex], []
    vehicle.report()
    site.step()
    site.fleet.commands.put_back(name, "test", "")
    site.fleet.commands.submit("look", {"steps": ["n8_0"], "robots": [name]}, "test")
    site.drain()
    assert "n8_0" in vehicle.visited


def test_a_vehicle_charges_when_its_battery_needs_it(tmp_path):
    site = Site(tmp_path, Radio(), battery={"lasts": 1000, "idle": 0})
    for vehicle in site.vehicles.values():
        vehicle.charge = 1.5
    site.order("n8_3", "n0_3")
    site.order("n4_3", "n12_3")
    site.drain()
    assert site.fleet.status.totals["charges"] >= 1
    assert "stopCharging" in site.radio.instant_actions()
