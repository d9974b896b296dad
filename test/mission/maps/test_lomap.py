import pytest
import yaml
from support.data import data_folder
from support.mistakes import changed, on_map, refusal, seconds

from lomp_planner.mission.loader import mission_from_dict

YAML = """\
!Ts
directed: false
init: [1]
graph:
  nodes:
    1: {prop: !!set {home: null}, location: !!python/tuple [0.5, 2]}
  edges:
  - [1, b, {weight: 2, control: f}]
"""
TEXT = """\
name tiny robot
init {'a':1}
;
a {'prop': set(['home', 'dry'])}
b {'prop': set()}
;
# the only road
a b {'weight':2, 'control':'f'}
"""


def robot_on(path):
    document = {"robots": {"r1": {"map": {"file": path}}}, "optimize": True}
    return mission_from_dict(document).robots[0]


def test_an_undirected_system_with_a_location(tmp_path):
    mission = on_map(tmp_path, YAML, "b", robot="speed: 9")
    assert seconds(mission) == {("1", "b"): 2, ("b", "1"): 2}
    assert mission.robots[0].positions == {"1": (0.5, 2)}
    assert robot_on(tmp_path / "site").start == "1"


def test_the_text_form_with_sets_as_python_2_wrote_them(tmp_path):
    mission = on_map(tmp_path, TEXT, "a")
    assert seconds(mission) == {("a", "b"): 2}
    assert mission.robots[0].labels == {"a": {"home", "dry"}, "b": set()}


@pytest.mark.parametrize("name", ["robot_1", "robot_2"])
def test_both_published_forms_agree(name):
    old, new = (robot_on(data_folder() / f"maps/lomap/{name}.{end}") for end in ("txt", "yaml"))
    assert (old.start, old.labels, set(old.edges)) == (new.start, new.labels, set(new.edges))


def test_code_in_the_text_form_is_never_run(tmp_path):
    text = changed("'f'", f"open({str(tmp_path / 'ran')!r}, 'w')", TEXT)
    assert "site:8: expected plain data" in refusal(on_map, tmp_path, text, "a")
    assert not (tmp_path / "ran").exists()


def test_several_initial_states_leave_the_start_to_the_mission(tmp_path):
    (tmp_path / "site").write_text(changed("[1]", "[1, b]", YAML))
    assert "no single start" in refusal(robot_on, tmp_path / "site")


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (changed("weight: 2, ", "", YAML), "`weight` is missing"),
        (changed("[1]", "[c]", YAML), "no vertex 'c'"),
        (changed("!Ts", "!Markov", YAML), "!Markov is not a map"),
        (changed("'control':'f'", "'prob':0.5", TEXT), "probability"),
        (changed(";\n#", "#", TEXT), "site:7: expected a vertex"),
        (changed("'f'", "-" * 5000 + "1", TEXT), "expected plain data"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_fault_is_named(tmp_path, text, says):
    assert says in refusal(on_map, tmp_path, text, "b")


@pytest.mark.parametrize(
    "edge", ["[1, b, {duration: 2}]", "[1, b, 0, {weight: 2}]", "!!python/tuple [1, b, {time: 2}]"]
)
def test_other_ways_to_write_an_edge_and_a_position(tmp_path, edge):
    text = changed("[1, b, {weight: 2, control: f}]", edge, changed("location", "position", YAML))
    mission = on_map(tmp_path, text, "b")
    assert (seconds(mission)["b", "1"], mission.robots[0].positions) == (2, {"1": (0.5, 2)})


@pytest.mark.parametrize("listed", [False, True])
def test_nodes_that_are_tuples_as_pyyaml_dumps_them(tmp_path, listed):
    one, other = (0, 1), (2, "n")
    nodes = {one: {"prop": {"home"}}, other: {}}
    body = {"nodes": list(nodes.items()) if listed else nodes}
    body["edges"] = [(one, other, {"weight": 3})]
    (tmp_path / "site").write_text("!Ts\n" + yaml.dump({"init": {one: 1}, "graph": body}))
    robot = robot_on(tmp_path / "site")
    assert (robot.start, robot.labels) == ("0_1", {"0_1": {"home"}, "2_n": set()})
    assert [(edge.target, edge.ticks) for edge in robot.edges] == [("2_n", 3)]
