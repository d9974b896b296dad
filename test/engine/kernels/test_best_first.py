"""The estimate and the order of the search for work that ends, on a corridor of five vertices."""

import pytest
from support.searches import NO_REDUCTIONS, run

from lomp_planner import mission_from_dict
from lomp_planner.engine.model.ledger import build_ledger, sunk_cost
from lomp_planner.engine.model.motion import build_motion
from lomp_planner.engine.statespace.best_first import BestFirst

_EDGES = [{"between": [a, b], "time": 2} for a, b in ("ab", "bc", "cd", "de")]


def levels(jobs, **keys):
    """The first level and the one at which the work first ends. Robots start on a and e."""
    robots = {"r": {"start": "a", "wait": True}, "s": {"start": "e", "wait": True}}
    mission = mission_from_dict({"map": {"edges": _EDGES}, "robots": robots, "jobs": jobs} | keys)
    found = []

    def search(worker, team):
        motion, starts = build_motion(team, team.graph, [0, 1]), [m.start for m in team.members]
        ledger = build_ledger(worker, team)
        search = BestFirst(worker, motion, team.rulebook, team.own_marks, ledger, starts, None)
        while not search.has_ends:
            search.deepen(1, stops=True)
            found.append(sunk_cost(mission) + search.level)

    run(mission, search, NO_REDUCTIONS)
    return found[0], found[-1]


@pytest.mark.parametrize(
    ("jobs", "finish", "least"),
    [
        ({"x": {"steps": ["b", "c"]}, "y": {"steps": ["d", "a"]}}, "service_time", 4 + 8),
        ({"x": {"steps": ["b", "c"]}, "y": {"steps": ["d", "a"]}}, "makespan", 8),
        ({"x": {"steps": ["b", "c"]}, "y": {"steps": ["d", "a"]}}, "total_time", 12),
        ({"x": {"steps": ["c", "d"], "release": 9}, "y": {"steps": ["b"]}}, "service_time", 2 + 2),
        ({"x": {"steps": ["c", "d"], "release": 9}, "y": {"steps": ["b"]}}, "makespan", 11),
        (
            {
                "x": {"steps": ["b"], "robots": ["r"], "weight": 9},
                "y": {"steps": ["a", "a"], "robots": ["r"], "due": 1},
            },
            "service_time",
            1 + 9 * 3,
        ),
    ],
)
def test_the_estimate_is_the_optimum_of_robots_that_never_meet(jobs, finish, least):
    assert levels(jobs, finish=finish) == (least, least)


def test_the_level_rises_where_a_rule_is_in_the_way():
    jobs = {"x": {"steps": ["b"]}, "y": {"steps": ["d"]}}
    assert levels(jobs, formula="G !(b & d)") == (2 + 2, 2 + 3)
