"""What robots emit, worked out once for the team, and the limits on sorting the rules."""

import random
import threading

import pytest

from lomp_planner.budget import Budget
from lomp_planner.engine.problem.rules import Reductions, sort_rules
from lomp_planner.engine.problem.signals import team_signals
from lomp_planner.errors import LimitReachedError
from lomp_planner.logic.splitting import split
from lomp_planner.logic.translation import Translator
from lomp_planner.mission.loader import mission_from_dict
from lomp_planner.mission.model import Mission

PLACES = ["a", "b", "r1.a", "c", "d"]
LINE = [{"between": PLACES[at : at + 2], "time": 1} for at in range(4)]


def random_mission(rng):
    def labels():
        return {v: rng.sample(["p", "q", "c"], rng.randint(1, 2)) for v in rng.sample(PLACES, 2)}

    team = ["r1", "r1.x", "r2", "r3"]
    work = {"at": rng.sample([*PLACES, "p"], 2), "time": 1, "robots": rng.sample(team, 2)}
    vertices = {v: {"labels": names} for v, names in (labels() | {"d": ["p"]}).items()}
    return mission_from_dict(
        {
            "map": {"vertices": vertices, "edges": LINE},
            "robots": {name: {"start": "a", "labels": rng.choice([{}, labels()])} for name in team},
            "actions": {"work": work},
            "optimize": {"each": rng.choice([True, "p"])},
        }
    )


def test_signals_are_what_each_arrival_emits_of_the_mentioned_names():
    rng = random.Random(0)
    for _ in range(200):
        mission = random_mission(rng)
        everything = [
            {
                at: mission.signals(robot, *at)
                for at in [(v, None) for v in PLACES] + [(a.vertex, a.name) for a in robot.actions]
            }
            for robot in mission.robots
        ]
        names = sorted({name for table in everything for found in table.values() for name in found})
        mentioned = frozenset(rng.sample(names, rng.randint(1, 8)))
        signals, emitters = team_signals(mission, mentioned, Budget())
        right = [{at: n & mentioned for at, n in t.items() if n & mentioned} for t in everything]
        assert [dict(emitted) for emitted in signals] == right
        assert emitters == {
            name: {at for at, table in enumerate(right) if any(name in n for n in table.values())}
            for name in mentioned
        }


def crowd(robots, sites, **keys):
    edges = [{"between": [f"v{at}", f"v{at + 1}"], "time": 1} for at in range(sites - 1)]
    team = {f"r{at}": {"start": f"v{at}", "labels": {f"v{at}": "goal"}} for at in range(robots)}
    return mission_from_dict({"map": {"edges": edges}, "robots": team, **keys})


def rules_of(mission, budget=None):
    return sort_rules(mission, Translator(budget or Budget()), Reductions())


def test_robots_that_emit_the_same_share_their_signals_and_emitters():
    rules = rules_of(crowd(20, 50, optimize={"each": True}))
    assert len(rules.signals[0]) == 50
    assert len({id(signals) for signals in rules.signals}) == 1
    assert len({id(robots) for robots in rules.emitters.values()}) == 1


def test_the_work_grows_with_robots_plus_sites(monkeypatch):
    mission = crowd(40, 100, optimize={"each": True}, each_robot="F G goal")
    calls, real = [], Mission.bare_signals
    monkeypatch.setattr(Mission, "bare_signals", lambda *args: calls.append(1) or real(*args))
    rules = rules_of(mission)
    assert len(calls) == 40 + 100
    assert "r7.goal" in rules.signals[7]["v7", None]
    assert rules.emitters["r7.goal"] == {7}


def test_a_limit_stops_splitting_and_signals():
    mission, cancel = crowd(2, 3, optimize="v0", each_robot="F G goal"), threading.Event()
    cancel.set()
    with pytest.raises(LimitReachedError):
        split(*mission.formulas(), budget=Budget(cancel=cancel))
    with pytest.raises(LimitReachedError):
        team_signals(mission, frozenset({"v0"}), Budget(cancel=cancel))
