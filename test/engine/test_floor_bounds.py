"""The bounds that see the floor, each alone: on floors worked out by hand, and on random ones."""

import functools
import itertools

import numpy as np
import pytest
from support.random_missions import random_change, timed_mission
from support.searches import ALL_REDUCTIONS, optimum, run
from support.tight_floors import CARRY, tight_floor

from lomp_planner import Plan, Status, mission_from_dict
from lomp_planner.budget import Budget
from lomp_planner.engine.bounds.detours import prove_by_detours
from lomp_planner.engine.bounds.flow.bound import prove_by_flow
from lomp_planner.engine.bounds.flow.columns import ColumnGeneration
from lomp_planner.engine.bounds.headways import BoundModel
from lomp_planner.engine.bounds.matching import prove_by_matching
from lomp_planner.engine.bounds.stations import prove_by_headways
from lomp_planner.engine.exact.abstraction import (
    abstract_team,
    prove_by_abstraction,
    search_abstraction,
)
from lomp_planner.engine.exact.search import search_exactly
from lomp_planner.engine.portfolio import INFEASIBLE
from lomp_planner.engine.search import solve
from lomp_planner.plans.history import continued


def by_abstraction(model, vertices=(0, 1, 2)):
    """On any subgraph, station or not. One search at most doubles the bound."""
    team, known = abstract_team(model, np.array(vertices), lambda _: None), 0
    while 2 * known < (known := model.worker.synchronise().bound):
        search_abstraction(model.worker, team, None, lambda _: None)


BOUNDS = {
    "headways": prove_by_headways,
    "detours": prove_by_detours,
    "rates": prove_by_flow,
    "abstraction": by_abstraction,
}


def bound(mission, method):
    """The bound in the mission's ticks, or None for no plan, and what it says of the cause."""
    outcome = run(mission, lambda worker, team: method(BoundModel(worker, team)))
    return outcome.lower_bound if outcome.lower_bound < INFEASIBLE else None, outcome.bottleneck


def floor(lanes, labels, robots, **keys):
    """Lanes are "a-b:2" both ways or "a>b:2" one way. Robots start on the first vertices."""
    edges, places = [], {}
    for lane in lanes.split():
        ends, _, time = lane.partition(":")
        one, other = ends.replace(">", "-").split("-")
        edge = {"from": one, "to": other} if ">" in ends else {"between": [one, other]}
        edges.append(edge | {"time": int(time or 1)})
        places |= dict.fromkeys((one, other))
    return {
        "map": {"vertices": {v: {"labels": [p]} for v, p in labels.items()}, "edges": edges},
        "robots": {f"r{i}": {"start": v, "wait": True} for i, v in enumerate([*places][:robots])},
        "each_robot": CARRY,
        "optimize": "drop",
        "avoid_collisions": True,
    } | keys


RING = "a>b b>c c>d d>e e>f f>g g>h h>a"
WORK = {"pick": {"at": "shelf", "time": 1}, "drop": {"at": "station", "time": 4}}


def test_a_dead_end_passes_one_robot_in_the_time_in_and_out():
    document = floor(f"{RING} a-x:2 x-y:3", {"y": "drop", "e": "pick"}, 4, tick=0.5)
    cost, why = bound(mission_from_dict(document), BOUNDS["headways"])
    assert cost == 2 * 10 + 1
    assert why.text.startswith("the dead end at `y` passes one robot in 10.5 s, so more robots")
    assert why.vertices == ("y",)


def test_a_station_takes_its_action_and_a_tick_to_change_over():
    document = floor(RING, {"a": "station", "e": "shelf"}, 6, actions=WORK)
    assert bound(mission_from_dict(document), BOUNDS["headways"])[0] == 5


def test_a_deadline_shorter_than_the_headway_is_infeasible():
    document = floor(f"{RING} a-y:3", {"y": "drop", "e": "pick"}, 4)
    document["deadlines"] = [{"when": "drop", "every": 6, "first": 50}]
    cost, why = bound(mission_from_dict(document), BOUNDS["headways"])
    assert cost is None
    assert why.text.endswith("passes one robot in 7 s, but `drop` is due every 6 s")


def test_a_dead_end_far_from_the_goal_limits_it_too():
    document = floor(f"{RING} e-y:4", {"a": "drop", "y": "pick"}, 4)
    cost, why = bound(mission_from_dict(document), BOUNDS["rates"])
    assert cost == 9
    assert why.text.startswith("the dead end at `y` passes one robot in 9 s, which limits `drop`")


def test_a_zone_limits_the_rate_without_collisions():
    zones = {"lift": {"vertices": ["c", "d"]}}
    document = floor(RING, {"a": "drop", "f": "pick"}, 8, zones=zones, avoid_collisions=False)
    cost, why = bound(mission_from_dict(document), BOUNDS["rates"])
    assert (cost, why.vertices) == (3, ("c", "d"))
    assert "the zone `lift` holds one robot at a time" in why.text


def test_a_door_that_is_the_only_way_in_loses_time_to_change_direction():
    room = "a-s s>t t>u u>v v>s"
    document = floor(f"{RING} {room}", {"u": "drop", "e": "pick"}, 8)
    document["robots"] |= {name: {"start": name, "wait": True} for name in "st"}
    cost, why = bound(mission_from_dict(document), BOUNDS["rates"])
    assert cost == 3
    assert "is the only way in and out" in why.text


def test_a_station_in_an_aisle_is_passed_in_one_direction():
    aisle = "w-x x-s s-y y-e"
    loops = "w>p p>q q>w e>u u>v v>e w-e:20"
    document = floor(f"{aisle} {loops}", {"s": "drop", "p": "pick", "u": "pick"}, 7)
    cost, why = bound(mission_from_dict(document), BOUNDS["rates"])
    assert cost == 3  # One way round is 27 s. A robot that turns back bars its side for 5 s.
    assert why.vertices == ("s",)


def test_a_rule_of_turns_makes_the_far_shelf_count():
    lanes, labels = "a>b b>a a>c:9 c>d:8 d>a", {"a": "drop", "b": "pick", "c": "pick"}
    document = floor(lanes, labels, 2)
    assert bound(mission_from_dict(document), BOUNDS["rates"])[0] == 2
    document["formula"] = ["G(b -> X(!b U c))"]
    cost, why = bound(mission_from_dict(document), BOUNDS["rates"])
    assert cost == (2 + 18) // 2 // 2
    assert "under the team's rules" in why.text


def test_a_battery_takes_its_share_of_the_robots_time():
    document = floor("a>b:2 b>a:2 a-c:5", {"a": "station", "b": "shelf", "c": "dock"}, 2)
    document["avoid_collisions"] = False
    document["actions"] = WORK | {"charge": {"at": "dock", "time": 10}}
    assert bound(mission_from_dict(document), BOUNDS["rates"])[0] == 5
    document["deadlines"] = [{"when": "charge", "every": 40, "each_robot": True}]
    assert bound(mission_from_dict(document), BOUNDS["rates"])[0] == 6
    cost, why = bound(mission_from_dict(document), BOUNDS["detours"])
    assert cost == 10  # Two drops between charges: a lap of 9 s, and one of 29 s by the dock.
    assert "`r0.charge` is due every 40 s" in why.text


def charging(robots, lap, trip, every):
    document = floor(f"a>b b>a:{lap - 1} a>c c>a:{trip - 1}", {"a": "drop", "c": "dock"}, 1)
    document["robots"] = {f"r{i}": {"start": "c", "wait": ["b", "c"]} for i in range(robots)}
    deadline = {"when": "dock", "every": every, "each_robot": True}
    keys = {"each_robot": [], "avoid_collisions": False, "deadlines": [deadline]}
    return mission_from_dict(document | keys)


def test_shares_that_add_up_exactly_must_also_interleave():
    """Three robots could each serve a third of the ticks, but not both the odd and the even."""
    mission = charging(3, lap=2, trip=4, every=6)
    assert bound(mission, BOUNDS["detours"])[0] == 2 == optimum(mission)


@pytest.mark.slow
@pytest.mark.parametrize("robots", [2, 3])
def test_batteries_never_bound_above_the_optimum_where_shares_are_tight(robots):
    for lap, trip, laps in itertools.product((2, 3, 4), (4, 5, 6, 8), (0, 1, 2)):
        mission = charging(robots, lap, trip, every=trip + laps * lap)
        assert bound(mission, BOUNDS["detours"])[0] <= optimum(mission, ALL_REDUCTIONS)


def test_a_rare_errand_tips_rates_that_fit_exactly():
    document = floor(f"{RING} c-x", {"a": "drop", "e": "pick"}, 4)
    assert bound(mission_from_dict(document), BOUNDS["rates"])[0] == 2
    assert bound(mission_from_dict(document | {"formula": "G F x"}), BOUNDS["rates"])[0] == 3


def test_an_errand_leaves_the_goal_to_the_others():
    document = floor(f"{RING} c-x:20", {"a": "drop", "e": "pick"}, 3, formula="G F x")
    cost, why = bound(mission_from_dict(document), BOUNDS["detours"])
    assert (cost, why.vertices) == (4, ("x",))
    assert "which takes it from `drop` for 48 s" in why.text


@pytest.mark.slow
def test_rates_that_cannot_fit_make_a_large_mission_infeasible():
    ring = " ".join(f"v{at}-v{(at + 1) % 40}:3" for at in range(40))
    document = floor(f"{ring} v0-gate gate-mill", {"v9": "pick", "v20": "drop"}, 6)
    document["formula"] = ["G(gate -> X(!gate U mill))", "G(drop -> X(!drop U gate))"]
    document["each_robot"] = [*CARRY, "G(mill -> X(!mill U pick))"]
    outcome = solve(mission_from_dict(document), Budget())
    assert outcome.lower_bound == INFEASIBLE
    assert "the rates cannot fit" in outcome.bottleneck.text


def parked(lanes, ends, **keys):
    """Each robot must end on one of some vertices, for ever."""
    rules = [f"F G ({' | '.join(f'r{at}.{v}' for v in end)})" for at, end in enumerate(ends)]
    return floor(lanes, {}, len(ends), each_robot=[], formula=rules, optimize=True) | keys


LINE = "a-b b-c c-d d-e e-f f-g"


@pytest.mark.parametrize(
    ("document", "words", "places"),
    [
        (parked(LINE, "ggg"), "3 robots (`r0`, `r1` and `r2`) must stay on `g` for ever", "g"),
        (parked(LINE, ["a", "fg", "fg", "g"]), "3 robots (`r1`, `r2` and `r3`)", "fg"),
        (
            parked(LINE, "efg", zones={"bay": {"vertices": list("efg"), "capacity": 2}}),
            "room for only 2 within the zone `bay`",
            "efg",
        ),
        (
            parked(LINE, "ggg", zones={"bay": {"vertices": ["g"]}}, avoid_collisions=False),
            "room for only 1 within the zone `bay`",
            "g",
        ),
    ],
)
def test_more_robots_than_fit_cannot_end_on_some_places(document, words, places):
    cost, why = bound(mission_from_dict(document), prove_by_matching)
    assert (cost, why.vertices) == (None, tuple(places))
    assert words in why.text


def test_bodies_that_would_touch_cannot_both_stay():
    document = parked(LINE, "afg")
    document["map"]["vertices"] = {v: {"position": [at, 0]} for at, v in enumerate("abcdefg")}
    for robot in document["robots"].values():
        robot["radius"] = 0.6
    cost, why = bound(mission_from_dict(document), prove_by_matching)
    assert (cost, why.vertices) == (None, ("f", "g"))


@pytest.mark.parametrize(
    "document",
    [
        parked(LINE, "efg"),
        parked(LINE, "ggg", avoid_collisions=False),
        floor("a>x b>x:2 c>x:3 d>x:4 x>y:2 y>z:2 z>x:2", {}, 0, each_robot=[], optimize=True)
        | {"robots": {v: {"start": v} for v in "abcd"}},
    ],
)
def test_robots_that_fit_are_not_refused(document):
    mission = mission_from_dict(document)
    assert bound(mission, prove_by_matching)[0] == 1 <= optimum(mission, ALL_REDUCTIONS)


@pytest.mark.slow
def test_a_rare_detour_upsets_the_order_at_a_junction():
    def by_subgraphs(model):
        prove_by_headways(model)
        prove_by_abstraction(model)

    lanes = "w-x w-s w-t j-d:4 j-p:2 j-w:2 x-y:3 y-q"
    labels = {"d": "drop", "p": "pick", "q": "pick"}
    plain = mission_from_dict(floor(lanes, labels, 3) | {"closed": ["q"]})
    assert bound(plain, by_subgraphs)[0] == 9
    mission = mission_from_dict(floor(lanes, labels, 3, formula="G F q"))
    assert bound(mission, BOUNDS["rates"])[0] == 9
    cost, why = bound(mission, by_subgraphs)
    assert 9 < cost <= optimum(mission, ALL_REDUCTIONS)
    assert why.text.startswith("robots get in each other's way at `d`")
    assert "j" in why.vertices


@functools.cache
def solved_missions():
    """Pairs of a mission and its optimum: tight floors, every key, and plans from a past."""
    documents = [
        tight_floor(seed, robots=(2, 2 + (seed % 4 == 0)), vertices=(5, 6)) for seed in range(60)
    ]
    pairs = [(m, optimum(m, ALL_REDUCTIONS)) for m in map(mission_from_dict, documents)]
    for seed in range(50):
        document = timed_mission(seed)
        mission = mission_from_dict(document)
        found = run(mission, search_exactly).schedule
        pairs.append((mission, found and found.cost))
        if found and seed % 2:
            old = Plan(Status.FEASIBLE, mission.tick, found.cost, 0, found.period, found.routes)
            tick, changed = random_change(seed, document)
            later = continued(mission, old, tick, mission_from_dict(changed))
            pairs.append((later, optimum(later, ALL_REDUCTIONS)))
    return [(mission, best) for mission, best in pairs if best]


@pytest.mark.slow
@pytest.mark.parametrize("name", BOUNDS)
def test_a_bound_never_passes_the_optimum_and_often_meets_it(name):
    met = 0
    for index, (mission, best) in enumerate(solved_missions()):
        cost = bound(mission, BOUNDS[name])[0]
        assert cost is not None, index
        assert cost <= best, index
        met += cost == best > 1
    assert met >= 3


@pytest.mark.slow
def test_the_matching_refuses_no_mission_that_has_a_plan():
    assert all(bound(mission, prove_by_matching)[0] for mission, _ in solved_missions())


@pytest.mark.slow
def test_wrong_prices_prove_nothing_wrong(monkeypatch):
    rng, solve_it = np.random.default_rng(0), ColumnGeneration.certify

    def certify(market, prices, cost):
        return solve_it(market, (prices * rng.uniform(0.7, 1, len(prices))).astype(int), cost)

    monkeypatch.setattr(ColumnGeneration, "certify", certify)
    bounds = [(bound(m, BOUNDS["rates"])[0], best) for m, best in solved_missions()[:25]]
    assert all(cost <= best for cost, best in bounds)
    assert any(cost > 1 for cost, _ in bounds)
