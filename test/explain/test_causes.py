"""An infeasible mission names what is to blame. The plain search answers the questions."""

import pytest
from support.plain_search import optimum
from support.written import claim, edges, mission

from lomp_planner.budget import Budget
from lomp_planner.explain.infeasible import explain_infeasible
from lomp_planner.explain.warnings import plan_warnings
from lomp_planner.mission.loader import mission_from_dict
from lomp_planner.plans.history import continued

pytestmark = pytest.mark.slow

LINE = "a-b:2 b-c:2"


def reason(team):
    assert optimum(team) is None
    return explain_infeasible(team, lambda variant, _: optimum(variant) is not None, Budget())[0]


def lane_over_a_vertex(**body):
    spots = {"a": [0, 0], "m": [2, 0.1], "b": [4, 0]}
    floor = {"vertices": {v: {"position": p} for v, p in spots.items()}, "edges": edges("a-b:4")}
    team = {"r1": {"start": "a", **body}, "r2": {"start": "m", "wait": True, **body}}
    document = {"map": floor, "robots": team, "optimize": "b", "avoid_collisions": True}
    return mission_from_dict(document)


@pytest.mark.parametrize(
    ("figures", "says"),
    [
        ({"every": 5}, "The least `every` that can be kept is 8 s."),
        ({"every": 9, "first": 1}, "The least `first` that can be kept is 4 s."),
        ({"every": 3, "first": 6}, "The least `every` that can be kept is 8 s."),
        ({"every": 3, "first": 2}, "both `every` and `first` that can be kept is 8 s."),
    ],
)
def test_a_deadline_is_named_with_the_least_figure(figures, says):
    deadlines = [{"when": "b", "every": 4}, {"when": "c", **figures}]
    found = reason(mission(LINE, "a", deadlines=deadlines))
    assert "The cause is the deadline for `c`" in found
    assert says in found


def test_only_the_closure_that_matters_is_named():
    found = reason(mission(f"{LINE} a-d a-e", {"each": "p"}, labels={"c": "p"}, closed=["d", "b"]))
    assert "`p at c` is out of reach" in found
    assert "The cause is the closure of the vertex b." in found


def test_a_zone_is_named():
    zones = {"door": {"vertices": ["b"]}}
    found = reason(mission(LINE, "a", robots={"r1": "a", "r2": "c"}, zones=zones))
    assert "The cause is the zone door" in found
    assert "zone door at tick 0" in reason(
        mission(LINE, "a", robots={"r1": "b", "r2": "b"}, zones=zones)
    )


def test_bodies_are_named_and_points_get_a_warning():
    assert "the bodies of r1 (`radius` 0.2 m) and r2" in reason(lane_over_a_vertex(radius=0.2))
    assert "overlap at time 0" in reason(lane_over_a_vertex(radius=1.5))
    plan = claim(8, 8, r1="a@0 b@4", r2=" ".join(f"m@{t}" for t in range(8)))
    warning = plan_warnings(lane_over_a_vertex(), plan)[0]
    assert warning.startswith("r1 from a to b and r2 on m are 0.1 m apart at tick 2")
    assert "`radius`" in warning


def test_passing_a_place_of_work_is_not_taken_for_the_work():
    team = mission(LINE, "c", "G !pick", "G F pick", actions={"pick": {"at": "b", "time": 1}})
    assert explain_infeasible(team, lambda v, _: optimum(v) is not None, Budget())[1] == (
        "G !pick",
        "G F pick",
    )


def test_the_obligation_from_the_past_is_named():
    old = mission(f"{LINE} b-d", "b", each_robot="G(c -> F a)")
    new = mission(f"{LINE} b-d", "b", each_robot="G(c -> F a)", closed=["a"])
    found = reason(continued(old, claim(4, 8, r1="a@0 b@2 c@4 b@6"), 5, new))
    assert "`G(c -> F a)` of r1 still asks since `r1.c` held before tick 5" in found
    assert "the closure of the vertex a" in found


def test_a_clock_that_a_closure_runs_out_gets_its_earliest_tick():
    roads, battery = f"{LINE} b-d:3 d-a:3", [{"when": "a", "every": 20, "first": 20}]
    old = mission(roads, "c", deadlines=battery)
    new = mission(roads, "c", deadlines=battery, closed=[{"between": ["a", "b"]}])
    plan = claim(8, 20, r1="a@0 b@2 c@4 b@6 c@8 b@10 c@12 b@14 c@16 b@18")
    found = reason(continued(old, plan, 17, new))
    assert "the deadline for `a` (every 20 s, next due at tick 20)" in found
    assert "`a` could next hold at tick 24, and no sooner." in found
