"""Files that networkx itself writes, and GraphML as other editors do."""

import json

import networkx as nx
import pytest
from support.mistakes import changed, on_map, refusal, seconds

WRITERS = {
    "edges": lambda graph: json.dumps(nx.node_link_data(graph, edges="edges")),
    "links": lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
    "adjacency": lambda graph: json.dumps(nx.adjacency_data(graph)),
    "cytoscape": lambda graph: json.dumps(nx.cytoscape_data(graph)),
    "graphml": lambda graph: "\n".join(nx.generate_graphml(graph)),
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
