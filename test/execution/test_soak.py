"""Hours of simulated time, in which robots are late, fail and return, and lanes close and open."""

import contextlib
import itertools
import math
from dataclasses import dataclass, field

import pytest
from support.workday import TOLERANCE, Workday

from lomp_planner.errors import InputError
from lomp_planner.mission import variants
from lomp_planner.mission.loader import mission_from_dict
from lomp_planner.mission.model import Closure

CELLS = {f"v{x}{y}": [x, y] for x in range(4) for y in range(3)}
LANES = [(a, b) for a, b in itertools.combinations(CELLS, 2) if math.dist(CELLS[a], CELLS[b]) == 1]
DOOR = "v21"
DEPOT = mission_from_dict(
    {
        "tick": 2,
        "map": {
            "vertices": {name: {"position": place} for name, place in CELLS.items()},
            "edges": [{"between": list(lane)} for lane in LANES],
        },
        "robots": {
            name: {"start": start, "speed": 0.5, "wait": True, "radius": 0.3}
            for name, start in {"a": "v01", "b": "v10", "c": "v31"}.items()
        },
        "actions": {
            "pick": {"at": ["v00", "v02"], "time": 2},
            "drop": {"at": ["v30", "v32"], "time": 2},
        },
        "zones": {"door": {"vertices": [DOOR]}},
        "each_robot": ["G(pick -> X(!pick U drop))", "G(drop -> X(!drop U pick))", "G F drop"],
        "formula": ["G !(pick & drop)", "G(pick@v00 -> X(!pick@v00 U drop))"],
        "optimize": "drop",
        "avoid_collisions": True,
    }
)
LONGEST_SILENT_STAND = 10


@dataclass
class Judge:
    """Follows the rules of DEPOT letter by letter. A robot's own begin anew when it is put back."""

    day: Workday
    read: int = 0
    explained_at: float = 0.0
    last_work: dict = field(default_factory=dict)
    is_drop_owed: bool = False
    drops: int = 0
    outs: int = 0
    out: tuple = ()

    def look(self):
        day, status = self.day, self.day.status
        events, self.read = day.events[self.read :], len(day.events)
        for _, letter in itertools.groupby(events, key=lambda event: event.time):
            self._read([visit for event in letter for visit in event.visits if visit.action])
        for robot in status.out:
            self.last_work.pop(robot, None)
        self.outs, self.out = self.outs + len({*status.out} - {*self.out}), status.out
        assert day.room > -1e-6
        distances = [math.dist(cart.position, CELLS[DOOR]) for cart in day.carts.values()]
        assert sum(distance < 1 - TOLERANCE - 1e-6 for distance in distances) <= 1
        if events or not status.message.startswith("running"):
            self.explained_at = day.now
        assert day.now - self.explained_at < LONGEST_SILENT_STAND, status

    def _read(self, works):
        done = {work.action for work in works}
        assert done != {"pick", "drop"}
        self.is_drop_owed &= "drop" not in done
        for work in works:
            assert self.last_work.get(work.robot) != work.action
            self.last_work[work.robot] = work.action
            self.drops += work.action == "drop"
            if (work.action, work.vertex) == ("pick", "v00"):
                assert not self.is_drop_owed
                self.is_drop_owed = True


def disturb(day):
    rng, cart = day.rng, day.rng.choice(list(day.carts.values()))
    day.thinking = rng.choice([0.5, 3, 15])
    match rng.randrange(5):
        case 0 | 1:
            cart.held_until = day.now + rng.uniform(5, 200)
        case 2:
            cart.silent_until = day.now + rng.uniform(3, 100)
        case 3:
            source, target = rng.choice(LANES)
            closures = [Closure(target, source), Closure(source, target)] * rng.randrange(2)
            with contextlib.suppress(InputError):
                day.ask(lead=2.0)
                day.wanted = variants.with_closures(DEPOT, closures)
        case 4:
            day.supervisor.pause()
            day.run_for(1)
            day.supervisor.resume()


def soak(folder, pace, seed, hours):
    settings = {"pace": pace, "take_out_after": 10.0, "action_reporting": frozenset("ab")}
    day = Workday(folder, DEPOT, seed=seed, slowdowns=(1, 1, 1.5, 3), step=0.5, **settings)
    judge = Judge(day)
    for _ in range(round(hours * 3600 / day.seconds)):
        day.step()
        judge.look()
        if day.rng.random() < day.seconds / 150:
            disturb(day)
        if day.rng.random() < day.seconds / (20 if day.status.handover else 600):
            day.restart()
    drops = judge.drops
    for _ in range(round(600 / day.seconds)):
        day.step()
        judge.look()
    assert (day.status.state, day.status.out) == ("running", ())
    assert judge.drops > drops
    return day, judge


@pytest.mark.slow
@pytest.mark.parametrize("pace", ["feedback", "loose"])
def test_the_rules_hold_no_bodies_touch_and_every_stand_has_its_reason(tmp_path, pace):
    day, judge = soak(tmp_path, pace, seed=1, hours=0.5)
    assert judge.outs >= 3
    assert len(day.plans) >= 6
    assert judge.drops >= 50
