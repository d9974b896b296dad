import json
import re

import pytest
from support.data import data_folder

import lomp_planner
from lomp_planner.cli.main import main

NOT_MAPS = {
    "office.building.yaml": "building_map_generator nav",
    "depot.pgm": "give the YAML file",
    "tb3_sandbox.pgm": "give the YAML file",
}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def status(path="mission.yaml"):
    return lomp_planner.plan(lomp_planner.load_mission(path)).to_dict()["status"]


def test_the_example_plans_with_no_warning_and_also_without_collisions(tmp_path):
    assert main(["init"]) == 0
    assert not lomp_planner.plan(lomp_planner.load_mission("mission.yaml")).warnings
    path = tmp_path / "mission.yaml"
    path.write_text(path.read_text().replace("avoid_collisions: false", "avoid_collisions: true"))
    assert status() == "optimal"


def test_what_the_comments_suggest_can_be_planned(tmp_path):
    assert main(["init"]) == 0
    text = (tmp_path / "mission.yaml").read_text()
    text = re.sub(r"# (acceleration|turn_rate|battery|charge|deadlines|allowance):", r"\1:", text)
    mission = lomp_planner.parse_mission(text.replace("optimize: delivery", ""))
    assert (mission.has_batteries, len(mission.deadlines), mission.allowance) == (True, 1, 0.2)
    assert (mission.robots[0].agility.acceleration, mission.robots[0].agility.turn_rate) == (1, 1.5)
    assert lomp_planner.plan(mission).status == "optimal"


@pytest.mark.slow
def test_every_published_map_plans_or_gets_its_message(capsys):
    paths = sorted((data_folder() / "maps").glob("*/*"))
    assert len(paths) > len(NOT_MAPS)
    for path in paths:
        code = main(["init", str(path), "--force"])
        if path.name in NOT_MAPS:
            assert code == 2
            assert NOT_MAPS[path.name] in capsys.readouterr().err
        else:
            assert (code, status()) == (0, "optimal"), path


@pytest.mark.parametrize(
    "edges",
    [
        [("a", "b"), ("b", "c"), ("c", "d"), ("d", "c"), ("d", "pit")],
        [("a", "b"), ("b", "c")],
        [("a", "a")],
        [("pick", "dock"), ("dock", "delivery"), ("delivery", "pick")],
        [("a: #b", "null"), ("null", '{"G"}'), ('{"G"}', "a: #b")],
    ],
    ids=["one way in and out", "no cycle", "one vertex", "our labels", "odd names"],
)
@pytest.mark.parametrize("time", [0.01, 5e6])
def test_an_awkward_map_plans(tmp_path, edges, time):
    block = {"edges": [{"from": a, "to": b, "time": time} for a, b in edges]}
    (tmp_path / "my site.json").write_text(json.dumps(block))
    (tmp_path / "missions").mkdir()
    assert main(["init", "my site.json", "-o", "missions/m.yaml"]) == 0
    assert status("missions/m.yaml") == "optimal"


def test_a_file_is_replaced_only_by_force_and_the_map_never(tmp_path, capsys):
    path = tmp_path / "mission.yaml"
    path.write_text("edges: [{between: [a, b], time: 1}]")
    assert main(["init"]) == 2
    assert "--force" in capsys.readouterr().err
    assert main(["init", "mission.yaml", "--force"]) == 2
    assert path.read_text().startswith("edges")
    assert main(["init", "--force"]) == 0
    assert "optimize" in path.read_text()


def test_a_mission_points_to_a_schema_beside_it_which_replaces_none(tmp_path):
    schema = tmp_path / "mission.schema.json"
    assert main(["init"]) == 0
    assert (tmp_path / "mission.yaml").read_text().splitlines()[0].endswith(f"={schema.name}")
    assert "robots" in json.loads(schema.read_text())["properties"]
    schema.write_text("{}")
    assert main(["init", "--force"]) == 0
    assert schema.read_text() == "{}"


def test_the_schema_on_standard_output(tmp_path, capsys):
    assert main(["init", "--schema", "-o", "-"]) == 0
    assert "robots" in json.loads(capsys.readouterr().out)["properties"]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("times", "tick"), [([0.125], 0.125), ([0.3], 0.3), ([0.13, 0.5], 0.05), ([2, 3], 1)]
)
def test_the_tick_rounds_no_edge_by_much(tmp_path, times, tick):
    edges = [{"between": [i, i + 1], "time": time} for i, time in enumerate(times)]
    (tmp_path / "site.json").write_text(json.dumps({"edges": edges}))
    assert main(["init", "site.json"]) == 0
    assert lomp_planner.load_mission("mission.yaml").tick == tick


GRID = "type octile\nheight 2\nwidth 3\nmap\n...\n.@.\n"
SCENARIO = "version 1\n0\tg.map\t3\t2\t0\t1\t2\t1\t4\n0\tg.map\t3\t2\t1\t0\t2\t0\t1.5\n"


def agents_of(folder, text, *options, name="s.scen"):
    (folder / "g.map").write_text(GRID)
    (folder / name).write_text(text)
    if main(["init", name, "--force", *options]):
        return None
    mission = lomp_planner.load_mission("mission.yaml")
    assert (mission.finish, mission.avoid_collisions) == ("total_time", True)
    assert [rule.text for rule in mission.rules] == ["F G goal"]
    return [(robot.start, *robot.own_labels) for robot in mission.robots]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        ("\t", " "),
        ("\t", ";"),
        ("\n", "\t\r\n\r\n"),
        ("version 1\n", ""),
        ("g.map", "maps\\\\dao/g.map"),
        ("g.map", '"g.map"'),
    ],
)
def test_a_scenario_gives_a_robot_and_a_goal_for_each_agent(tmp_path, old, new):
    agents = agents_of(tmp_path, SCENARIO.replace(old, new))
    assert agents == [("x0y1", "x2y1"), ("x1y0", "x2y0")]


def test_the_first_agents_on_a_map_that_is_named(tmp_path):
    text, options = SCENARIO.replace("g.map", "other.map"), ["--agents", "1", "--map", "g.map"]
    assert agents_of(tmp_path, text, *options, name="s.txt") == [("x0y1", "x2y1")]


@pytest.mark.parametrize(
    ("old", "new", "options", "says"),
    [
        ("", "", ["--agents", "3"], "s.scen: the scenario has 2 agents, not 3"),
        ("g.map", "h.map", [], "s.scen:2: its map 'h.map' is not beside it"),
        ("g.map", "h" * 300, [], "is not beside it"),
        ("\t1\t0\t2", "\t1\t1\t2", [], "s.scen:3: the start x1y1 is no free cell of g.map"),
        ("\t0\t1.5", "\t1\t1.5", [], "s.scen:3: the goal x2y1 is also that of line 2"),
        ("\t0\t1.5", "", [], "s.scen:3: expected 9 columns, and found 7"),
        ("\t0\t1.5", "\t-1\t1.5", [], "s.scen:3: expected a whole number"),
        ("", "", ["-o", "g.map"], "g.map"),
    ],
)
def test_a_wrong_scenario_is_refused_by_its_line(tmp_path, capsys, old, new, options, says):
    assert agents_of(tmp_path, SCENARIO.replace(old, new), *options) is None
    assert says in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["g.map", "s.scen"]
    assert (tmp_path / "g.map").read_text() == GRID
