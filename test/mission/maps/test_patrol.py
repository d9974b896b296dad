import pytest
from support.mistakes import changed, on_map, refusal, seconds

GRAPH = "2\n100\n80\n0.5\n-1\n2\n\n0\n4\n6\n2\n1 E 10\n1 N 14\n\n1\n8\n6\n1\n0 W 12\n"


def test_a_lane_is_as_long_as_its_cost_and_not_its_straight_line(tmp_path):
    robot = on_map(tmp_path, GRAPH, "0", robot="speed: 2").robots[0]
    assert robot.positions == {"0": (1, 5), "1": (3, 5)}
    times = [(edge.source, edge.seconds) for edge in robot.edges]
    assert times == [("0", 2.5), ("0", 3.5), ("1", 3)]


def test_words_may_be_laid_out_in_any_way(tmp_path):
    assert seconds(on_map(tmp_path, "\t".join(GRAPH.split()), "0"))["1", "0"] == 6


def test_what_follows_the_last_vertex_gets_a_warning(tmp_path):
    assert "site:20:1: the file has 2" in on_map(tmp_path, GRAPH + "2 0 0 0", "0").notes[0]


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("0 W 12\n", "0 W", "ends where a neighbour of vertex 1 should be"),
        ("0 W", "7 W", "no vertex '7'"),
        ("6\n2\n1 E", "6\n3\n1 E", "is 0's degree right?"),
        ("\n1\n8", "\n0\n8", "two vertices have the number 0"),
        ("0.5", "0,5", "decimal point"),
    ],
)
def test_a_fault_is_named(tmp_path, old, new, says):
    assert says in refusal(on_map, tmp_path, changed(old, new, GRAPH), "0")
