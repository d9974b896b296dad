"""The service, on one node that must outlive every request of this module."""

import shutil

import pytest
from support.data import PROJECT
from support.ros import LATCHED, WARM_UP, ros_graph

# isort: split
from geometry_msgs.msg import Point
from lomp_planner.msg import (
    Action,
    Closure,
    Deadline,
    Edge,
    Objective,
    TeamPlan,
    TransitionSystem,
    Vertex,
    Zone,
)
from lomp_planner.srv import ChangeFloor, PlanTeam

from lomp_planner.mission.loader import load_mission
from lomp_planner.plans.verifier import verify
from lomp_planner.ros.plan_messages import plan_from_message

EXAMPLE = PROJECT / "config" / "paper_example.yaml"
LINE = "edges: [{between: [a, b], time: 3}]"
SECRET = "edges: [{between: [a, top_secret], time: 3}]"


def on_map(block, robot="r1"):
    return f"{{map: {{{block}}}, robots: {{{robot}: {{start: a}}}}, optimize: a}}"


def shuttle(name="r1", **fields):
    edges = [Edge(source="a", target="b", time=3.0, both_ways=True)]
    return TransitionSystem(**{"name": name, "start": "a", "edges": edges, **fields})


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("planner")
    files = {
        "allowed/line.yaml": LINE,
        "allowed/escape.yaml": on_map("file: ../private/map.yaml"),
        "allowed/image.yaml": "{image: ../private/map.pgm, resolution: 1, origin: [0, 0, 0], "
        "negate: 0, occupied_thresh: 0.65, free_thresh: 0.25}",
        "second/shuttle.yaml": on_map(LINE),
        "allowed-too/mission.yaml": on_map(SECRET),
        "private/map.yaml": SECRET,
        "private/map.pgm": "P2 2 1 255 255 255\n",
        "private/mission.yaml": on_map(SECRET),
        "private/default.yaml": on_map("file: ../allowed/line.yaml"),
    }
    for name, text in files.items():
        (root / name).parent.mkdir(exist_ok=True)
        (root / name).write_text(text)
    shutil.copy(EXAMPLE, root / "allowed")
    (root / "allowed/link.yaml").symlink_to(root / "private/mission.yaml")
    (root / "allowed/door").symlink_to(root / "private")
    return root


@pytest.fixture(scope="module")
def graph(root):
    with ros_graph(root) as ros:
        folders = [root / "allowed", root / "second"]
        node = ros.start(
            "planner_node", mission=root / "private/default.yaml", mission_dirs=folders
        )
        ros.client(PlanTeam, "plan_team", WARM_UP)
        yield ros
        assert node.stop() == 0
        assert "Traceback" not in node.output


@pytest.fixture(scope="module")
def ask(graph):
    client = graph.client(PlanTeam, "plan_team")
    return lambda **fields: graph.result(client.call_async(PlanTeam.Request(**fields)))


def test_a_file_gets_a_plan_that_the_verifier_accepts(ask, root):
    response = ask(mission_file=str(root / "allowed/paper_example.yaml"))
    assert (response.status, response.plan.cost, response.plan.lower_bound) == ("optimal", 2, 2)
    assert verify(load_mission(EXAMPLE), plan_from_message(response.plan)) == 2
    assert "longest gap is 2 s" in response.message
    assert response.planning_seconds > 0


def test_a_relative_name_is_looked_for_in_every_folder(ask):
    assert ask(mission_file="shuttle.yaml").plan.cost == 6


def test_an_empty_request_plans_the_nodes_own_mission_wherever_that_lies(ask):
    assert ask().plan.cost == 6


def test_text_may_name_a_map_in_the_first_folder(ask):
    assert ask(mission_yaml=on_map("file: line.yaml")).plan.cost == 6


def test_formula_and_optimize_replace_the_missions(ask):
    assert ask(mission_file="paper_example.yaml", optimize="p1").plan.cost == 4
    response = ask(mission_file="paper_example.yaml", formula="G !pi")
    assert (response.status, response.plan.robots) == ("infeasible", [])
    assert response.conflict == ["G !pi"]


def test_typed_systems_with_distances_waiting_and_rules(ask):
    vertices = [
        Vertex(name="a", has_position=True, labels=["upload"]),
        Vertex(name="no", has_position=True, position=Point(x=3.0, y=4.0), labels=["gather"]),
    ]
    edges = [Edge(source="a", target="no"), Edge(source="no", target="a", time=1.0)]
    robot = shuttle(vertices=vertices, edges=edges, speed=2.0, wait=["no"])
    request = {"robots": [robot], "optimize": "gather", "tick": 0.5}
    assert ask(**request).plan.cost == 1
    assert ask(**request, each_robot=["G(gather -> X(!gather U upload))"]).plan.cost == 5 + 2


def test_typed_systems_may_avoid_collisions(ask):
    request = {"robots": [shuttle(), shuttle("r2", start="b")], "optimize": "a"}
    assert ask(**request).plan.cost == 3
    assert ask(**request, avoid_collisions=True).status == "infeasible"


def test_typed_actions_objectives_deadlines_and_closures(ask):
    request = {"robots": [shuttle()], "actions": [Action(name="pick", at=["b"], time=2.0)]}
    response = ask(**request, objectives=[Objective(when="pick"), Objective(when="a", weight=3)])
    assert response.plan.cost == 3 * 8
    assert [(each.text, each.weight) for each in response.plan.objectives] == [
        ("pick", 1),
        ("a", 3),
    ]
    assert "pick" in [stop.action for stop in response.plan.robots[0].suffix]
    assert ask(**request, objectives=[Objective(each="pick")]).plan.cost == 2
    assert ask(**request, objectives=[Objective(each_vertex=True)]).plan.cost == 6
    request["optimize"] = "pick"
    assert ask(**request, deadlines=[Deadline(when="a", every=9.0)]).plan.cost == 8
    assert (
        ask(**request, deadlines=[Deadline(when="b", every=9.0, first=2.0)]).status == "infeasible"
    )
    assert ask(**request, closed=[Closure(source="a", target="b")]).status == "infeasible"


def test_typed_zones_and_bodies(ask):
    def pair(radius):
        return [
            shuttle(
                name,
                start=f"{name}a",
                radius=radius,
                edges=[Edge(source=f"{name}a", target=f"{name}a", time=1.0)],
                vertices=[Vertex(name=f"{name}a", has_position=True, position=Point(x=x))],
            )
            for name, x in (("p", 0.0), ("q", 1.0))
        ]

    request = {"optimize": "pa", "avoid_collisions": True}
    assert ask(**request, robots=pair(0.4)).plan.robots[0].radius == 0.4
    assert ask(**request, robots=pair(0.6)).status == "infeasible"
    for capacity, status in ((1, "infeasible"), (2, "optimal")):
        zones = [Zone(name="lift", vertices=["pa", "qa"], capacity=capacity)]
        assert ask(**request, robots=pair(0.0), zones=zones).status == status


def test_the_answer_names_a_rule_that_minds_empty_letters(ask):
    response = ask(mission_file="paper_example.yaml", formula="G F (p1 & X !pi)")
    assert "X" in response.plan.keeps_every_order
    assert response.plan.keeps_every_order in response.message


def test_best_effort_stretches_the_deadlines(ask):
    request = {"robots": [shuttle()], "deadlines": [Deadline(when="a", every=4.0)]}
    refused = ask(**request)
    assert (refused.status, "`best_effort`" in refused.message) == ("infeasible", True)
    relaxed = ask(**request, best_effort=True)
    assert (relaxed.status, plan_from_message(relaxed.plan).stretch) == (TeamPlan.RELAXED, 1.5)
    assert "factor of 1.5" in relaxed.message


def test_a_change_without_an_executor_is_refused(graph, ask):
    assert ask(go_on=True).status == "refused"
    response = graph.call(ChangeFloor, "close", vertex="a")
    assert (response.success, "no executor" in response.message) == (False, True)


def test_requests_sent_together_each_get_their_own_answer(graph):
    client = graph.client(PlanTeam, "plan_team")
    texts = [on_map(f"edges: [{{between: [a, b], time: {n}}}]") for n in range(1, 7)]
    futures = [client.call_async(PlanTeam.Request(mission_yaml=text)) for text in texts]
    assert [graph.result(future).plan.cost for future in futures] == [2, 4, 6, 8, 10, 12]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"mission_file": "missing.yaml"}, "missing.yaml: cannot read"),
        ({"mission_file": "x" * 5000}, "cannot read"),
        ({"mission_file": "."}, "not a regular file"),
        ({"mission_yaml": "robots: [\n"}, "mission_yaml:"),
        ({"mission_yaml": '"\\0\\ud800": 1'}, "mission_yaml:1"),
        ({"mission_file": "shuttle.yaml", "mission_yaml": "x"}, "only one"),
        ({"formula": "G F ("}, "formula"),
        ({"optimize": "nowhere"}, "nowhere"),
        ({"time_limit": -1.0}, "time_limit"),
        ({"time_limit": float("nan")}, "time_limit"),
        ({"gap": -0.1}, "gap"),
        ({"lead": float("nan"), "go_on": True}, "lead"),
        ({"lead": 1.0}, "only with `go_on`"),
        ({"avoid_collisions": True}, "only with `robots`"),
        ({"closed": [Closure(vertex="a")]}, "only with `robots`"),
        ({"robots": [shuttle()], "optimize": "a", "objectives": [Objective(when="a")]}, "only one"),
        ({"robots": [shuttle()], "objectives": [Objective()]}, "either `when`"),
        ({"robots": [shuttle()], "optimize": "a", "closed": [Closure()]}, "give one of"),
        ({"robots": [shuttle(radius=-1.0)], "optimize": "a"}, "radius"),
        ({"robots": [shuttle()]}, "optimize"),
        ({"robots": [shuttle(), shuttle()], "optimize": "a"}, "twice"),
        ({"robots": [shuttle(vertices=[Vertex(name="a")] * 2)], "optimize": "a"}, "twice"),
        ({"robots": [shuttle(start="z")], "optimize": "a"}, "start"),
        ({"robots": [shuttle(speed=float("nan"))], "optimize": "a"}, "speed"),
        ({"robots": [shuttle()], "optimize": "a", "tick": -1.0}, "tick"),
        ({"robots": [shuttle(edges=[Edge(source="a", target="b")])], "optimize": "a"}, "position"),
        ({"mission_yaml": on_map(LINE, robot="robot-1"), "execute": True}, "robot-1"),
    ],
)
def test_a_bad_request_gets_its_cause(ask, fields, cause):
    response = ask(**fields)
    assert (response.status, response.plan.robots) == ("invalid", [])
    assert cause in response.message


@pytest.mark.parametrize(
    "fields",
    [
        {"mission_file": "ROOT/private/mission.yaml"},
        {"mission_file": "ROOT/private/missing.yaml"},
        {"mission_file": "ROOT/allowed-too/mission.yaml"},
        {"mission_file": "../private/mission.yaml"},
        {"mission_file": "link.yaml"},
        {"mission_file": "door/mission.yaml"},
        {"mission_file": "escape.yaml"},
        {"mission_yaml": on_map("file: ROOT/private/map.yaml")},
        {"mission_yaml": on_map("file: ../private/map.yaml")},
        {"mission_yaml": on_map("file: door/map.yaml")},
        {"mission_yaml": on_map("file: image.yaml, cell: 1")},
    ],
)
def test_no_file_outside_mission_dirs_is_read(ask, root, fields):
    response = ask(**{key: text.replace("ROOT", str(root)) for key, text in fields.items()})
    assert response.status == "invalid"
    assert "outside the allowed folders" in response.message
    assert "top_secret" not in response.message


def test_only_a_plan_that_is_to_be_executed_replaces_the_running_one(graph, ask):
    first = ask(execute=True)
    plans = graph.listen(TeamPlan, "team_plan", LATCHED)
    graph.wait_until(lambda: plans, "the latched plan")
    assert ask(mission_file="shuttle.yaml").status == "optimal"
    assert ask(formula="G F (", execute=True).status == "invalid"
    assert ask(formula="G !a", execute=True).status == "infeasible"
    last = ask(mission_file="paper_example.yaml", execute=True)
    graph.wait_until(lambda: plans[-1].id == last.plan.id, "the second plan")
    assert plans == [first.plan, last.plan]


def test_by_default_the_bundled_missions_may_be_named_and_nothing_else(ros, root):
    ros.start("planner_node")
    ros.client(PlanTeam, "plan_team", WARM_UP)
    assert ros.call(PlanTeam, "plan_team", mission_file="paper_example.yaml").plan.cost == 2
    refused = ros.call(PlanTeam, "plan_team", mission_file=str(root / "second/shuttle.yaml"))
    assert "outside the allowed folders" in refused.message
    assert "no `mission` parameter" in ros.call(PlanTeam, "plan_team").message


def test_autostart_publishes_the_missions_plan_while_simulated_time_stands_still(ros):
    ros.start("planner_node", mission=EXAMPLE, autostart=True, use_sim_time=True, frame_id="hall")
    plans = ros.listen(TeamPlan, "team_plan", LATCHED)
    ros.wait_until(lambda: plans, "the plan", WARM_UP)
    assert (plans[0].cost, plans[0].header.frame_id) == (2, "hall")


@pytest.mark.parametrize(
    "parameter", [{"mission_dirs": ["no/such/folder"]}, {"time_limit": -2}, {"max_parallel": "two"}]
)
def test_a_bad_parameter_ends_the_node_with_its_name(ros, parameter):
    node = ros.start("planner_node", **parameter)
    assert node.wait() == 2
    assert next(iter(parameter)) in node.output
    assert "Traceback" not in node.output


def test_without_numba_the_node_says_so_and_offers_nothing(ros, tmp_path):
    (tmp_path / "numba.py").write_text("raise ModuleNotFoundError('no numba', name='numba')")
    ros.environment["PYTHONPATH"] = f"{tmp_path}:{ros.environment['PYTHONPATH']}"
    node = ros.start("planner_node")
    assert node.wait(WARM_UP) == 2
    assert "docs/install.md" in node.output
