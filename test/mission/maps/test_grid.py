import pytest
from support.mistakes import changed, on_map, refusal, seconds

from lomp_planner.mission.loader import load_mission

GRID = "type octile\nheight 2\nwidth 4\nmap\n.G@.\nTSWO\n"


def test_ground_and_swamp_join_their_four_neighbours(tmp_path):
    mission = on_map(tmp_path, GRID, "x0y0", name="grid.yaml")
    assert mission.robots[0].positions == {
        "x0y0": (0, 0),
        "x1y0": (1, 0),
        "x1y1": (1, 1),
        "x3y0": (3, 0),
    }
    pairs = [("x0y0", "x1y0"), ("x1y0", "x1y1")]
    assert seconds(mission) == dict.fromkeys([*pairs, *((b, a) for a, b in pairs)], 1)


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("TSWO\n", "", "1 rows, but its height is given as 2"),
        ("TSWO", "TSW", "site:6: the row has 3 cells"),
        ("TSWO", "TS?O", "site:6:3: unknown terrain '?'"),
        ("map\n", "", "begins with the lines"),
        (".G@.\nTSWO", "@@@@\n@@@@", "no vertices"),
        pytest.param("TSWO", "." * 100_000, "limit of 100000", id="large"),
        (GRID, "version 1\n0 a.map 8 8 1 1 2 2 1.4", "not a map in a known format"),
    ],
)
def test_a_fault_is_named(tmp_path, old, new, says):
    assert says in refusal(on_map, tmp_path, changed(old, new, GRID), "x0y0")


@pytest.mark.parametrize(
    "text", ["height 1\nwidth 3\nmap\nE.T\n", "width 3\nheight 1\nmap\n.S@", "1,3\n1\n1\n50\ner@\n"]
)
def test_the_dialects_of_other_solvers(tmp_path, text):
    assert list(on_map(tmp_path, text, "x0y0").robots[0].labels) == ["x0y0", "x1y0"]


@pytest.mark.parametrize("wall", ["x2y0", "r1.x2y0"])
def test_a_wall_in_a_formula_is_no_slip(tmp_path, wall):
    on_map(tmp_path, GRID, "x0y0")
    assert "is blocked" in refusal(load_mission, tmp_path / "mission.yaml", formula=f"G !{wall}")
