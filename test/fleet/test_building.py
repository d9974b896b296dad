"""A fleet in a building: nobody passes a door or a lift's doors that do not stand open for it."""

import random

import pytest
from support.building import building
from support.fleets import Shift

from lomp_planner.drivers.facilities import SimulatedFacilities

GATES = {
    frozenset(("porch", "lab")): ("lab_door", ""),
    frozenset(("landing", "ward")): ("ward_door", ""),
    frozenset(("hall", "car1")): ("car", "L1"),
    frozenset(("landing", "car2")): ("car", "L2"),
}


class Watched(SimulatedFacilities):
    """``open`` has the level on which each door or lift stands open for each robot."""

    def __init__(self, mission):
        super().__init__(mission)
        self.open = {}

    def ask(self, passage, now):
        is_granted = super().ask(passage, now)
        self.open[passage.name, passage.robot] = passage.level if is_granted else None
        return is_granted

    def release(self, passage):
        super().release(passage)
        del self.open[passage.name, passage.robot]

    def flush(self, now):
        assert self.held <= self.open.keys()


class Building(Shift):
    def __init__(self, folder, **options):
        mission = building(folder)
        self.facilities = Watched(mission)
        super().__init__(mission, folder, facilities=self.facilities, **options)

    def step(self, end):
        super().step(end)
        for name, body in self.bodies.items():
            gate = body.order and GATES.get(frozenset((body.order.source, body.order.vertex)))
            if gate and body.is_busy:
                assert self.facilities.open.get((gate[0], name)) == gate[1], (self.now, body)


@pytest.mark.parametrize("seed", range(3))
def test_robots_wait_for_each_grant_and_release_all(tmp_path, seed):
    shift, chance = Building(tmp_path, delay=0.3, seed=seed), random.Random(seed)
    for number in range(6):
        steps = [chance.choice(["ward", "bay"]), chance.choice(["lab", "store"])]
        shift.submit(f"j{number}", {"steps": steps})
        shift.run(chance.uniform(0, 30))
        shift.commands.pause("")
        shift.run(chance.uniform(0, 3))
        shift.commands.resume("")
    shift.drain()
    shift.run(60)
    assert {shift.job(f"j{number}").state for number in range(6)} == {"done"}
    assert set(map(frozenset, shift.lanes)) >= GATES.keys()
    assert shift.facilities.held == set()


def test_a_restart_in_a_ride_asks_for_the_lift_again(tmp_path):
    shift = Building(tmp_path)
    shift.submit("up", {"steps": ["bay"], "robots": ["r1"]})
    shift.until(lambda: ("car1", "car2") in shift.lanes)
    shift.fleet.commit()
    shift.options["facilities"] = shift.facilities = Watched(shift.mission)
    shift.kill()
    shift.run(1)
    assert shift.facilities.held == {("car", "r1")}
    shift.drain()
    assert shift.facilities.held == set()


@pytest.mark.parametrize(
    ("jammed", "target", "words"), [("lab_door", "lab", "the door"), ("car", "bay", "the lift")]
)
def test_a_jam_holds_only_the_robot_that_needs_it(tmp_path, jammed, target, words):
    shift = Building(tmp_path)
    shift.facilities.jammed.add(jammed)
    if jammed == "car":  # The robot waits in the hall, so the other has to be past it.
        shift.submit("aside", {"steps": ["store"], "robots": ["r2"]})
        shift.drain()
    shift.submit("held", {"steps": [target], "robots": ["r1"]})
    shift.run(30)
    shift.submit("free", {"steps": ["store", "east", "store"], "robots": ["r2"]})
    for _ in range(10):
        shift.run(30)
        assert shift.robot("r1").reason == f"it waits for {words} {jammed}"
    assert (shift.job("free").state, shift.job("held").state) == ("done", "queued")
    assert f"r1 is kept waiting by {words} {jammed}" in shift.alerts
    shift.facilities.jammed.clear()
    shift.drain()
    assert (shift.job("held").state, shift.alerts) == ("done", [])
