import json
import os
import pickle
import unicodedata

import pytest
import yaml
from support.mistakes import GOOD, changed, content, refusal

from lomp_planner.logic.formula import atom
from lomp_planner.mission.loader import load_mission, mission_from_dict, parse_mission

ROBOT = "r1: {start: dock}"
FORMULA = "formula: G(gather -> F upload)"


def ticks(text):
    return [edge.ticks for edge in parse_mission(text).robots[0].edges]


@pytest.mark.parametrize(
    ("tick", "time", "expected"),
    [(0.1, 0.3, 3), (0.1, 1.1, 11), (0.01, 0.07, 7), (1, 2.001, 3), (1, 0, 1), (1, "1e1", 10)],
)
def test_ticks_round_up_free_of_float_noise(tick, time, expected):
    assert ticks(f"tick: {tick}\n" + changed("time: 3", f"time: {time}")) == [expected] * 2


def test_speed_counts_only_where_an_edge_has_no_time():
    slow = changed("start: dock", "start: dock, speed: 0.5")
    assert ticks(slow) == [3, 3]
    assert ticks(changed(", time: 3", "", slow)) == [10, 10]


def test_parallel_edges_stay_apart_only_where_their_ticks_differ():
    more = "    - {from: dock, to: bay, time: 2.5}\n    - {from: dock, to: bay, time: 4}\nrobots:"
    assert ticks(changed("robots:", more)) == [3, 3, 4]


@pytest.mark.parametrize(
    ("wait", "where"),
    [("true", ["dock", "bay"]), ("no", []), ("[bay]", ["bay"]), ("bay", ["bay"]), ("[]", [])],
)
def test_waiting_is_a_one_tick_self_loop(wait, where):
    (robot,) = parse_mission(changed("start: dock", f"start: dock, wait: {wait}")).robots
    assert [e.source for e in robot.edges if e.source == e.target and e.ticks == 1] == where


@pytest.mark.parametrize("name", ["no", "on", "010", "1e3", "3_4", "1.50", "null", "2024-01-02"])
def test_names_stay_as_typed(name):
    mission = parse_mission(
        GOOD.replace("dock", name).replace("optimize: gather", f"optimize: {name}")
    )
    assert mission.robots[0].start == name
    assert mission.optimize.formula == atom(name)


def test_like_robots_share_their_edges_but_not_their_own_labels():
    team = f"{ROBOT}\n  r2: {{start: bay, labels: {{bay: scan}}}}\n  r3: {{start: bay, wait: true}}"
    one, two, three = parse_mission(changed(ROBOT, team)).robots
    assert one.edges is two.edges is not three.edges
    assert (one.labels["bay"], two.labels["bay"]) == ({"gather"}, {"gather", "scan"})


def test_robots_with_equal_maps_of_their_own_share_their_edges():
    robot = {"start": 1, "map": {"edges": [{"between": (1, 2), "time": 2}]}}
    one, two = mission_from_dict({"robots": {"a": robot, "b": robot}, "optimize": 2}).robots
    assert one.edges is two.edges


def test_a_mission_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(parse_mission(GOOD))) == parse_mission(GOOD)


def test_text_json_and_python_data_agree():
    data = yaml.safe_load(GOOD)
    expected = content(parse_mission(GOOD))
    assert content(mission_from_dict(data)) == expected
    assert content(parse_mission(json.dumps(data, indent="\t"))) == expected


def test_given_formulas_replace_the_files_even_where_those_are_wrong():
    text = changed("optimize: gather", "", changed("F upload", "F oops"))
    mission = parse_mission(text, formula="GF dock", optimize="bay")
    assert ([rule.text for rule in mission.rules], mission.optimize.text) == (["GF dock"], "bay")
    assert refusal(parse_mission, GOOD, formula="F oops").startswith("the formula given for <text>")


def test_a_message_names_the_file_line_column_and_key():
    message = refusal(parse_mission, changed("time: 3", "time: -3"), source="m.yaml")
    assert message.startswith("m.yaml:6:36: map.edges[0].time: ")
    message = refusal(mission_from_dict, yaml.safe_load(changed("time: 3", "time: .nan")))
    assert message.startswith("<dict>: map.edges[0].time: ")


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("optimize", "optimise", "did you mean 'optimize'"),
        ("optimize: gather", "optimize:", "the formula is empty"),
        ("optimize: gather", "optimize: []", "the list is empty"),
        ("optimize: gather", "optimize: GF gather", "temporal operator"),
        (FORMULA, "each_robot: GF r1.gather", "'r1.gather' names a robot"),
        (FORMULA, "formula: {r1: GF gather}", "a formula or a list"),
        (FORMULA, "formula:\n  GF gather\n  GF upload", "operator such as"),
        (FORMULA, "formula:\n  - GF gather\n  -", "formula[1]: the formula is empty"),
        (FORMULA, f"  {FORMULA}", "check the indentation"),
        (FORMULA, "avoid_collisions: maybe", "true or false"),
        (FORMULA, "tick: 0", "above 0"),
        (FORMULA, "tick: 0,5", "comma"),
        (FORMULA, "tick: 1.000,5", "comma"),
        (FORMULA, "tick: 1e-9", "limit of 1000000 ticks"),
        (FORMULA, "speed: 2", "under a robot's name"),
        ("  edges:", "edges:", "belongs under `map`"),
        ("  edges:", "  cell: 1\n  edges:", "an occupancy map"),
        ("    - {between", "    {between", "a dash before each edge"),
        ("{between: [dock, bay], time: 3}", "[dock, bay, 3]", "an edge such as"),
        ("time: 3", "time: 2,5", "decimal comma"),
        ("[3, 4]", "[3, 4, 0]", "no height"),
        ("G(gather -> F upload)", "\n  - G F gather\n  - & G F upload", "cannot begin with &"),
        ("time: 3", "time: 3 s", "without a unit"),
        ("time: 3", "time: .inf", "finite"),
        ("time: 3", "time: 1e999", "limit"),
        ("time: 3", "time: 1_0", "'1_0'"),
        ("time: 3", "time: 1:30", "'1:30'"),
        ("time: 3", "weight: 3", "has a `time`"),
        ("time: 3", "from: dock", "either `between`"),
        ("[dock, bay], time: 3", "[dock, hall]", "'hall' has no `position`"),
        ("[dock, bay]", "[dock, bay, dock]", "found 3"),
        ("[dock, bay]", "[dock, '']", "cannot be empty"),
        ("[3, 4]", "[3,5, 4]", "decimal comma"),
        ("[3, 4]", "(3, 4)", "unknown key '4)'"),
        ("[gather]", "'gather, scan'", "in brackets"),
        ("[gather]", '["a\\e[2J"]', "control character"),
        ("[gather]", f"[{'a' * 201}]", "limit of 200"),
        ("start: dock", "start:dock", "a space after the colon"),
        ("start: dock", "start: upload", "'upload' is a label, of 'dock'"),
        ("start: dock", "speed: 1", "`start` is missing"),
        ("start: dock", "start: dock, wait: [dokc]", "did you mean 'dock'"),
        ("start: dock", "start: dock, labels: [scan]", "labels by vertex"),
        ("start: dock", "start: dock, map: site.yaml", "{file: site.yaml}"),
        ("start: dock", "start: dock, map: {}", "no vertices"),
        ("start: dock", "start: dock, formula: F bay", "top level"),
        (ROBOT, "start: dock", "where a robot's name should"),
        (ROBOT, "- {name: r1, start: dock}", "a name for each robot"),
        (GOOD, "robots: {r1: {start: a}}", "no `map`"),
        (GOOD, "- a\n- b", "expected a mission"),
        (GOOD, "levels: {}", "a map, not a mission"),
        (GOOD, '{"format": 1, "status": "optimal"}', "a plan, not a mission"),
    ],
)
def test_a_mistake_gets_its_cause(old, new, says):
    assert says in refusal(parse_mission, changed(old, new))


@pytest.mark.parametrize("slip", ["dokc", "DOCK", "dock.", "' dock'", "ｄｏｃｋ", "doock", "döck"])
def test_a_slip_that_makes_a_new_vertex_is_reported(slip):
    (note,) = parse_mission(changed("[dock, bay]", f"[{slip}, bay]")).notes
    assert note.startswith("<text>:6:7: map.edges[0]: ")
    assert note.endswith("did you mean 'dock'?")


def test_numbered_vertices_are_no_slips():
    pairs = [("dock", "dock2"), ("bay", "x1y2"), ("bay", "x2y1"), ("x2y1", "12"), ("12", "21")]
    more = "".join(f"    - {{between: [{a}, {b}], time: 1}}\n" for a, b in pairs)
    assert not parse_mission(changed("robots:", f"{more}robots:")).notes


def test_a_guessed_code_page_is_reported(tmp_path):
    (tmp_path / "mission").write_text(GOOD.replace("dock", "küche"), encoding="cp1252")
    mission = load_mission(tmp_path / "mission")
    assert mission.robots[0].start == "küche"
    assert "Windows-1252" in mission.notes[0]


def test_wait_no_is_refused_where_no_is_a_vertex():
    text = changed("start: dock", "start: dock, wait: bay").replace("bay", "no")
    assert "[no] for the vertex" in refusal(parse_mission, text)


@pytest.mark.parametrize("value", [object(), b"dock", 10**5000], ids=["object", "bytes", "huge"])
def test_python_data_of_another_kind_is_refused(value):
    assert refusal(mission_from_dict, {"robots": {"r1": {"start": value}}}).startswith("<dict>")


def test_python_data_that_holds_itself_is_refused():
    data = {}
    data["map"] = data
    assert "nesting" in refusal(mission_from_dict, data)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "site").mkdir()
    for path in (tmp_path / "site" / "map.yaml", tmp_path / "secret.yaml"):
        path.write_text("edges: [{between: [a, b], time: 1}]")
    return tmp_path / "site"


def with_file(name, keys=""):
    return f"map: {{file: '{name}', {keys}}}\nrobots: {{r1: {{start: a}}}}\noptimize: b"


def test_a_map_file_is_found_beside_the_mission_and_extended(folder):
    path = folder / "mission.yaml"
    path.write_text(
        with_file("map.yaml", "vertices: {b: {labels: p}}, edges: [{from: b, to: c, time: 2}]")
    )
    (robot,) = load_mission(path, allowed_dirs=[folder]).robots
    assert robot.labels == {"a": set(), "b": {"p"}, "c": set()}


def test_a_label_on_a_vertex_that_the_file_lacks_is_refused(folder):
    text = with_file("map.yaml", "vertices: {B: {labels: [p]}}")
    assert "no vertex 'B'" in refusal(parse_mission, text, folder=folder)


def test_a_path_typed_on_windows_finds_a_file_saved_on_macos(folder):
    (folder / "map.yaml").rename(folder / unicodedata.normalize("NFD", "küche.yaml"))
    assert parse_mission(with_file("site\\küche.yaml"), folder=folder.parent).robots[0].edges


def test_a_missing_file_gets_the_nearest_name(folder):
    assert "did you mean 'map.yaml'" in refusal(parse_mission, with_file("map.yml"), folder=folder)


def test_a_pipe_is_no_map_file(folder):
    os.mkfifo(folder / "pipe")
    assert "not a regular file" in refusal(parse_mission, with_file("pipe"), folder=folder)
    assert "not a regular file" in refusal(load_mission, folder / "pipe", allowed_dirs=[folder])


def test_map_files_in_a_circle_are_refused(folder):
    (folder / "map.yaml").write_text("file: map.yaml")
    assert "in a circle" in refusal(parse_mission, with_file("map.yaml"), folder=folder)


@pytest.mark.parametrize("name", ["../secret.yaml", "../absent.yaml", "link", "chain", "picture"])
def test_no_file_outside_the_allowed_folders_is_read(folder, name):
    (folder / "link").symlink_to("../secret.yaml")
    (folder / "chain").write_text("file: ../secret.yaml")
    (folder / "picture").write_text("image: ../secret.yaml")
    text = with_file(name, "cell: 1" if name == "picture" else "")
    message = refusal(parse_mission, text, folder=folder, allowed_dirs=[folder])
    assert "outside the allowed folders" in message


def test_the_mission_itself_must_be_in_an_allowed_folder(folder):
    assert "outside" in refusal(load_mission, folder.parent / "secret.yaml", allowed_dirs=[folder])
    assert "outside" in refusal(load_mission, folder / "map.yaml", allowed_dirs=[])
