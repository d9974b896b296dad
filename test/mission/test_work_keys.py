"""Actions, objectives, deadlines, zones, closures and radii, and the variants that follow them."""

import pytest
from support.written import mission

from lomp_planner.errors import InputError
from lomp_planner.mission.model import Closure
from lomp_planner.mission.variants import closing, opening, with_robot, without_robot
from lomp_planner.paper.scope import require_papers_model

PICK = {"pick": {"at": "shelf", "time": 2.5}}
SIZED = {"r1": {"start": "a", "radius": 0.3}, "r2": "b"}


def store(optimize="a", *rules, robots=None, **keys):
    team = robots or {"r1": {"start": "a", "wait": True}, "r2": "b"}
    labels = {"b": "shelf", "c": "shelf"}
    return mission("a-b b-c c>a", optimize, *rules, labels=labels, robots=team, **keys)


def texts(conditions):
    return [condition.text for condition in conditions]


def test_an_action_is_rounded_up_and_emits_its_names_only_at_its_end():
    team = store("r1.pick@c", actions={"pick": PICK["pick"] | {"robots": "r1"}})
    one, two = team.robots
    assert ([(a.vertex, a.ticks) for a in one.actions], two.actions) == ([("b", 3), ("c", 3)], ())
    ended = team.emits(one, "c", "pick") - team.emits(one, "c")
    assert ended == {"pick", "r1.pick", "pick@c", "r1.pick@c"}


def test_each_leaves_out_closed_vertices():
    goals = [{"each": "shelf", "weight": 2}, {"each": "pick"}, {"each": True}]
    team = store(goals, actions=PICK, closed=["c"])
    assert texts(team.objectives) == ["shelf at b", "pick@b", "b", "a"]
    assert [goal.weight for goal in team.objectives] == [2, 1, 1, 1]
    assert "c" not in {edge.target for edge in team.robots[0].edges}
    assert ("c", "a", 1) in team.robots[0].map.legs


def test_a_label_stands_for_its_vertices_unless_a_vertex_has_its_name():
    robots = {"r1": {"start": "a", "wait": "shelf"}}
    team = store(robots=robots, zones={"z": {"vertices": ["shelf", "a"]}})
    assert {e.source for e in team.robots[0].edges if e.source == e.target} == {"b", "c"}
    assert team.zones[0].vertices == {"a", "b", "c"}
    assert store(closed="shelf").closed_vertices == {"b", "c"}
    assert mission("a-b b-c", "a", labels={"b": "c"}, closed="c").closed_vertices == {"c"}


def test_a_place_can_be_closed_to_some_robots():
    closed = [{"at": "c", "robots": ["r1", "r3"]}, {"between": ["a", "b"], "robots": "r2"}]
    robots = dict.fromkeys(("r1", "r2", "r3"), "a")
    team = store([{"each": "pick"}, {"each": "shelf"}], robots=robots, actions=PICK, closed=closed)
    one, two, three = team.robots
    assert one.map is three.map
    assert [(e.source, e.target) for e in one.map.closed_edges] == [("b", "c")]
    assert [(e.source, e.target) for e in two.map.closed_edges] == [("a", "b"), ("b", "a")]
    assert [len(robot.actions) for robot in team.robots] == [1, 2, 1]
    assert len(team.objectives) == 4
    assert texts(without_robot(team, "r2").objectives) == ["pick@b", "shelf at b", "shelf at c"]
    assert with_robot(team, two, "b", "r4").robots[3].map.legs == two.map.legs
    freed = opening(team, Closure("c", robot="r1"))
    assert [len(robot.map.closed_edges) for robot in freed.robots] == [0, 2, 1]
    assert opening(closing(team, Closure("c")), Closure("c")).robots[0].map.legs == one.map.legs


def test_a_deadline_is_rounded_down_without_float_noise():
    [deadline] = store(tick=0.1, deadlines={"when": "c", "every": 0.7, "first": 0.39}).deadlines
    assert (deadline.every, deadline.first) == (7, 3)


def test_conditions_follow_closures_and_robots():
    battery = {"when": "a", "every": 9, "each_robot": True}
    team = store({"each": "pick"}, actions=PICK, deadlines=[battery])
    closed = closing(team, Closure("c"), Closure("b", "a"))
    assert texts(closed.objectives) == ["pick@b"]
    alone = without_robot(closed, "r1")
    assert texts(alone.deadlines) == ["r2.a"]
    back = with_robot(alone, team.robots[0], "b")
    assert ("a", "b", 1) not in back.robots[1].map.legs
    again = opening(back, *back.closures)
    assert (again.objectives, set(again.deadlines)) == (team.objectives, set(team.deadlines))
    assert again.robots[1].map.legs == team.robots[0].map.legs
    with pytest.raises(InputError, match="no lane leads"):
        closing(team, Closure("c", "a"))


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"actions": {"shelf": {"at": "a", "time": 1}}}, "also the name of a label"),
        ({"actions": {"pick": {"at": "shelv", "time": 1}}}, "did you mean 'shelf'"),
        ({"actions": {"pick": {"at": "a"}}}, "`time` is missing"),
        ({"actions": {"pick": {"at": "a", "time": 1, "robots": ["r3"]}}}, "no robot 'r3'"),
        ({"actions": PICK, "optimize": "pick@a"}, "not a vertex where pick is done"),
        ({"optimize": {"when": "a", "weight": 1.5}}, "whole number"),
        ({"optimize": {"when": "a", "each": "shelf"}}, "either `when`"),
        ({"optimize": {"each": "a"}}, "write `when: a`"),
        ({"optimize": {"each": "shelf"}, "closed": ["b", "c"]}, "nothing is left"),
        ({"deadlines": [{"when": "F a", "every": 5}]}, "temporal operator"),
        ({"deadlines": [{"when": "a", "every": 0.5}]}, "less than one tick"),
        ({"deadlines": [{"when": "r1.a", "every": 5, "each_robot": True}]}, "drop `each_robot`"),
        ({"zones": {"z": {"vertices": ["shelv"]}}}, "did you mean 'shelf'"),
        ({"closed": [{"between": ["a", "shelf"]}]}, "is a label"),
        ({"closed": [{"robots": ["r1"]}]}, "an entry has `at`"),
        ({"closed": [{"at": "a", "between": ["a", "b"]}]}, "an entry has `at`"),
        ({"closed": [{"at": []}]}, "name at least one"),
        ({"closed": [{"at": "a", "robots": ["r3"]}]}, "no robot 'r3'"),
        ({"closed": [{"at": "a", "robot": "r1"}]}, "did you mean 'robots'"),
        ({"zones": {"z": {"vertices": ["a"], "capacity": 0}}}, "whole number"),
        ({"closed": [{"from": "a", "to": "c"}]}, "no lane leads"),
        ({"robots": SIZED, "avoid_collisions": True}, "needs a `position`"),
    ],
)
def test_a_mistake_gets_its_cause(keys, says):
    with pytest.raises(InputError, match=says):
        store(**keys)


def test_a_radius_without_avoid_collisions_gets_a_note():
    assert "avoid_collisions" in store(robots=SIZED).notes[0]


def test_the_reference_engine_names_what_the_paper_lacks():
    team = store(["a", "b"], actions=PICK, closed=["c"], zones={"z": {"vertices": "a"}})
    with pytest.raises(InputError, match=r"`actions`, a list for `optimize`, `zones`.*`closed`"):
        require_papers_model(team)


def test_closing_the_only_place_of_an_objective_drops_it_until_that_is_opened():
    site = mission("a-b", {"each": "shelf"}, labels={"b": "shelf"}, robots={"p": "a", "q": "a"})
    shut = closing(site, Closure("b"))
    assert shut.objectives == without_robot(shut, "q").objectives == ()
    assert opening(shut, Closure("b")).objectives == site.objectives != ()
