"""Tiny seeded sites whose robots must charge, with their exact costs."""

import contextlib
import copy
import functools
import math
import random
from dataclasses import replace

from lomp_planner import InputError, Plan, Status, mission_from_dict
from lomp_planner.engine.exact.search import search_exactly
from lomp_planner.engine.portfolio import INFEASIBLE
from lomp_planner.logic.formula import TRUE
from lomp_planner.mission.model import Objective
from lomp_planner.plans.history import continued
from support.searches import run

CARRY = ["G(pick -> X(!pick U drop))", "G(drop -> X(!drop U pick))"]


def charging_site(seed, patrol=False):
    """Two robots, or now and then one or three, on three or four vertices."""
    rng = random.Random(f"charging {seed}")
    places = [f"v{i}" for i in range(rng.randint(3, 4))]
    longest = rng.randint(1, 2)
    edges = [
        {"between": [place, rng.choice(places[:at])], "time": rng.randint(1, longest)}
        for at, place in enumerate(places[1:], 1)
    ]
    if rng.random() < 0.3:
        edges.append(dict(zip(("from", "to"), rng.sample(places, 2), strict=True), time=1))
    starts, wait = rng.sample(places, rng.choice([1, 2, 2, 2, 2, 2, 3])), rng.random() < 0.85
    robots = {f"r{at}": {"start": start, "wait": wait} for at, start in enumerate(starts)}
    if rng.random() < 0.3:
        robots["r0"]["map"] = {"edges": [edge | {"time": edge["time"] + 1} for edge in edges]}
    spell = rng.randint(6, 20) if patrol else rng.randint(2, 14)
    charge = {"at": rng.sample(places, rng.randint(1, 2)), "time": spell}
    document = {
        "map": {"edges": edges},
        "robots": robots,
        "actions": {"charge": charge},
        "deadlines": [],
        "avoid_collisions": rng.random() < 0.35,
    }
    every = rng.randint(spell + 2, 2 * spell + 10)
    if (need := rng.random()) < 0.4:
        document["deadlines"] += [{"when": "charge", "every": every, "each_robot": True}]
        document["deadlines"][0]["first"] = 2 * every
    elif need < 0.55:
        document["formula"] = [f"G F {name}.charge" for name in robots]
    else:
        charge["charges"] = rng.randint(3, every)
        if rng.random() < 0.25:
            top_up = {"at": rng.choice(places), "time": rng.randint(1, spell), "charges": 3}
            document["actions"]["top_up"] = top_up
        for robot in list(robots.values())[rng.random() < 0.2 :]:
            robot["battery"] = {"lasts": every, "idle": rng.choice([1, 1, 0.5, 0])}
    if patrol:
        sites = rng.sample(places, rng.randint(2, len(places)))
        document["optimize"] = [{"when": v, "weight": rng.choice([1, 1, 1, 2])} for v in sites]
    else:
        _add_work(rng, document, places)
    if rng.random() < 0.15:
        goals = (g if isinstance(g, dict) else {"when": g} for g in document.pop("optimize"))
        for goal in goals:
            goal.pop("weight", None)
            document["deadlines"] += [goal | {"every": rng.randint(3, spell + 6), "first": 30}]
    if rng.random() < (0.1 if wait else 0.6):
        document["tick"] = 0.5
    return document


def _add_work(rng, document, places):
    shelf, station, other = rng.sample(places, 3)
    stations = [station, other][: rng.randint(1, 2)]
    if timed := rng.random() < 0.7:
        document["actions"]["pick"] = {"at": shelf, "time": rng.randint(1, 2)}
        document["actions"]["drop"] = {"at": stations, "time": rng.randint(1, 2)}
    else:
        labels = {shelf: {"labels": ["pick"]}} | {v: {"labels": ["drop"]} for v in stations}
        for roadmap in (document["map"], document["robots"]["r0"].get("map", {})):
            roadmap["vertices"] = labels
    goals = ["drop", "drop", {"each": "drop"}, "drop | charge", "drop & !pick"]
    if rng.random() < 0.35:
        steps = [{"do": "pick"}, {"do": "drop"}] if timed else ["pick", "drop"]
        document["jobs"] = {"carry": {"steps": steps, "repeat": True}}
        goals = ["carry"]
    elif rng.random() < 0.9:
        document["each_robot"] = CARRY + ["G(pick -> !charge U drop)"] * (rng.random() < 0.3)
    document["optimize"] = [rng.choice(goals)]
    if rng.random() < 0.25:
        document["optimize"] += [
            {"when": rng.choice([*places, "drop"]), "weight": rng.randint(1, 3)}
        ]
    if rng.random() < 0.2:
        document["deadlines"] += [{"when": "pick", "every": rng.randint(3, 12), "first": 20}]


def exact(mission):
    """The exact search's cost, which is infinite without a plan and None if it is too slow."""
    if not mission.objectives:
        mission = replace(mission, objectives=(Objective(text="true", formula=TRUE),))
    found = run(mission, functools.partial(search_exactly, most_tries=300_000))
    if found.schedule and found.schedule.cost == found.lower_bound:
        return found.lower_bound, found.schedule
    return math.inf if found.lower_bound >= INFEASIBLE else None, None


def solved(seed, patrol):
    """A site with its cost, and now and then the same after a replan that slows the charge."""
    document = charging_site(seed, patrol)
    cost, found = exact(mission := mission_from_dict(document))
    yield mission, cost
    if found and seed % 3 == 0:
        old = Plan(Status.FEASIBLE, mission.tick, found.cost, 0, found.period, found.routes)
        changed = copy.deepcopy(document)
        changed["actions"]["charge"]["time"] += 1
        with contextlib.suppress(InputError):
            later = continued(mission, old, 1 + seed % 23, mission_from_dict(changed))
            yield later, exact(later)[0]


@functools.cache
def solved_sites(seeds, patrol=False):
    """Rows of a seed, a mission and its cost, for those that the exact search settles quickly."""
    return [(seed, m, cost) for seed in seeds for m, cost in solved(seed, patrol) if cost]
