"""Files that networkx itself writes, and GraphML as other editors do."""

import json

import networkx as nx
import numpy as np
import pytest
from support.mistakes import changed, on_map, refusal, seconds

from lomp_planner import mission_from_dict

NETWORKX = tuple(map(int, nx.__version__.split(".")[:2]))


def node_link(graph, key):
    """Before networkx 3.4 the argument that names the list of edges was `link`."""
    return json.dumps(nx.node_link_data(graph, **{"edges" if NETWORKX >= (3, 4) else "link": key}))


def graphml(graph):
    if NETWORKX < (3, 2) and not hasattr(np, "float_"):
        pytest.skip("this networkx cannot write GraphML beside NumPy 2")
    return "\n".join(nx.generate_graphml(graph))


WRITERS = {
    "edges": lambda graph: node_link(graph, "edges"),
    "links": lambda graph: node_link(graph, "links"),
    "adjacency": lambda graph: json.dumps(nx.adjacency_data(graph)),
    "cytoscape": lambda graph: json.dumps(nx.cytoscape_data(graph)),
    "graphml": graphml,
}
GRAPHML = """\
<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="t" for="edge" attr.name="time"><default>7</default></key>
  <key id="p" for="node" attr.name="pos"/>
  <key id="l" for="node" attr.name="labels"/>
  <graph edgedefault="undirected">
    <node id="a"><data key="p">(1.5, 2)</data><data key="l">wet, cold</data></node>
    <node id="wing"><graph><node id="b"/></graph></node>
    <edge source="a" target="b" directed="true"><data key="t">2</data></edge>
    <edge source="a" target="wing"/>
  </graph>
</graphml>
"""


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("writer", WRITERS)
def test_times_lengths_positions_and_labels(tmp_path, writer, kind):
    graph = kind()
    graph.add_node("a", x=0, y=0, labels="home")
    graph.add_node(7, x=6, y=8)
    graph.add_edge("a", 7)
    graph.add_edge(7, "c", weight=3)
    graph.add_edge("c", "a", length=4)
    mission = on_map(tmp_path, WRITERS[writer](graph), "a", robot="speed: 2")
    times = {("a", "7"): 5, ("7", "c"): 3, ("c", "a"): 2}
    back = {} if graph.is_directed() else {(b, a): time for (a, b), time in times.items()}
    assert seconds(mission) == times | back
    assert (mission.robots[0].labels["a"], mission.notes) == ({"home"}, ())


def test_a_grid_has_pairs_for_names_and_no_weights(tmp_path):
    mission = on_map(tmp_path, WRITERS["links"](nx.grid_2d_graph(1, 2)), "0_0")
    assert seconds(mission) == {("0_0", "0_1"): 1, ("0_1", "0_0"): 1}
    assert "takes 1 s" in mission.notes[0]


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph])
def test_a_graph_object_is_a_map_and_is_left_unchanged(kind):
    graph = kind()
    graph.add_node((0, 1), pos=np.array([0.0, 0.0]), labels={"home"}, shape=object())
    graph.add_node(7, pos=(6, 8))
    graph.add_edge((0, 1), 7, geometry=object())
    graph.add_edge(7, "c", weight=np.int64(3))
    document = {"map": graph, "robots": {"r1": {"start": "0_1", "speed": 2}}, "optimize": "home"}
    times = {("0_1", "7"): 5, ("7", "c"): 3}
    back = {} if graph.is_directed() else {(b, a): time for (a, b), time in times.items()}
    assert seconds(mission_from_dict(document)) == times | back
    assert document["map"] is graph


def test_a_robot_may_have_a_graph_of_its_own_and_a_fault_in_it_is_named():
    robots = {"r1": {"start": 0, "map": (graph := nx.path_graph(2))}}
    document = {"robots": robots, "optimize": "1"}
    assert seconds(mission_from_dict(document)) == {("0", "1"): 1, ("1", "0"): 1}
    graph.edges[0, 1]["weight"] = float("nan")
    assert "robots.r1.map.edges[0].weight: expected a finite" in refusal(
        mission_from_dict, document
    )
    assert "no vertices" in refusal(mission_from_dict, document | {"map": nx.Graph()})


def test_graphml_with_defaults_mixed_edges_and_a_graph_within_a_node(tmp_path):
    mission = on_map(tmp_path, GRAPHML, "a")
    assert seconds(mission) == {("a", "b"): 2, ("a", "wing"): 7, ("wing", "a"): 7}
    assert mission.robots[0].positions == {"a": (1.5, 2)}
    assert mission.robots[0].labels["a"] == {"wet", "cold"}


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (changed('target="b"', 'target="B"', GRAPHML), "site:9: target: the map has no vertex 'B'"),
        (changed(">2<", ">fast<", GRAPHML), "site:9: time: expected a finite number"),
        (changed('id="b"', 'id="a"', GRAPHML), "two nodes have the id 'a'"),
        (changed("</graphml>", "", GRAPHML), "not valid XML"),
        (changed("<graphml", '<!DOCTYPE g [<!ENTITY e "x">]><graphml', GRAPHML), "entities"),
        ("<sdf/>", "<sdf> is not GraphML"),
        ('{"nodes": [{"id": "a"}], "links": [{"source": "a"}]}', "`target` is missing"),
        ("nodes: [a, b]\nedges: []", "they are called `vertices`"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_fault_is_named(tmp_path, text, says):
    assert says in refusal(on_map, tmp_path, text, "a")
