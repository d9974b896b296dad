"""Missions and plans written out in a line or two."""

import json

from lomp_planner.mission.loader import mission_from_dict
from lomp_planner.plans.plan import Plan, Status
from support.hard_mission import hard_mission
from support.itineraries import route


def edges(text):
    """From text such as "a-b:2 b>c": both ways or one way, and the time if it is not 1."""
    found = []
    for word in text.split():
        ends, _, time = word.partition(":")
        source, _, target = ends.replace("-", ">").partition(">")
        way = {"between": [source, target]} if "-" in ends else {"from": source, "to": target}
        found.append(way | {"time": time or 1})
    return found


def mission(roads, optimize, *rules, labels=None, robots=None, **keys):
    """``robots`` maps names to starts or to whole entries. The default is r1 on a."""
    team = {
        name: {"start": about} if isinstance(about, str) else about
        for name, about in (robots or {"r1": "a"}).items()
    }
    vertices = {vertex: {"labels": names.split()} for vertex, names in (labels or {}).items()}
    document = {"map": {"edges": edges(roads), "vertices": vertices}, "robots": team}
    aim = {} if optimize is None else {"optimize": optimize}
    return mission_from_dict(document | {"formula": list(rules)} | aim | keys)


def claim(cost, period, **routes):
    """An optimal plan with routes such as "a@0 | b@2 c@3": the prefix, a bar, the suffix."""
    robots = {name: route(text) for name, text in routes.items()}
    return Plan(Status.OPTIMAL, 1.0, cost, cost, period, robots)


def unprovable():
    """The text of a patrol of 81 sites by seven robots, whose plans stay well above the bound."""
    sites = [{"each": True}, {"when": "dock", "weight": 5}, {"when": "left", "weight": 3}]
    patrol = {"each_robot": [], "optimize": sites, "avoid_collisions": False}
    return json.dumps(json.loads(hard_mission()) | patrol)
