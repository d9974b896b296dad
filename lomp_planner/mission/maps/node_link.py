"""Graphs of networkx, and as it saves them in JSON: node-link, adjacency and Cytoscape data."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from lomp_planner.mission.document import Node
from lomp_planner.mission.maps.attributes import ATTRIBUTES, add_node, first, read_lane
from lomp_planner.mission.maps.degrees import project
from lomp_planner.mission.maps.graph import Lane, MapGraph
from lomp_planner.spelling import quoted

#: Where there are several, the one that says most clearly that it is a time counts.
TIMES = ("time", "duration", "travel_time", "weight")

#: An edge's two ends, its attributes, and whether it is one way.
Link = tuple[Node, Node, Node, bool]


def with_plain_maps(document: object) -> object:
    """A mission's Python data, with node-link data for each ``map`` that is a networkx graph."""
    networkx = sys.modules.get("networkx")  # It is slow to import, and a graph's maker has it.
    if networkx is None or not isinstance(document, Mapping):
        return document

    def plain(owner: object) -> Any:
        if isinstance(owner, Mapping) and isinstance(graph := owner.get("map"), networkx.Graph):
            return {**owner, "map": _node_link_data(graph)}
        return owner

    if isinstance(team := document.get("robots"), Mapping):
        document = {**document, "robots": {name: plain(robot) for name, robot in team.items()}}
    return plain(document)


def _node_link_data(graph: Any) -> dict[str, object]:
    """Without the attributes that mean nothing here, since those may be objects of any kind."""

    def known(about: Mapping[str, object]) -> dict[str, object]:
        return {key: about[key] for key in (*ATTRIBUTES, *TIMES) if key in about}

    return {
        "directed": graph.is_directed(),
        "nodes": [{"id": node, **known(about)} for node, about in graph.nodes(data=True)],
        "edges": [{"source": u, "target": v, **known(about)} for u, v, about in graph.edges.data()],
    }


def is_networkx_json(keys: Mapping[str, Node]) -> bool:
    """Whether a document with these top-level keys is one of networkx's."""
    if "elements" in keys:
        return True
    if "nodes" not in keys or not isinstance(nodes := keys["nodes"].value, list):
        return False
    has_ids = any(isinstance(node.value, dict) and "id" in node.value for node in nodes[:1])
    return has_ids or bool(keys.keys() & {"links", "adjacency", "directed", "multigraph"})


def read_networkx_json(root: Node) -> MapGraph:
    """An edge goes both ways unless the graph is ``directed``."""
    directed = flag.flag() if (flag := root.get("directed")) else False
    body = root.get("elements") or root
    nodes = body.require("nodes").items()
    edges = listed.items() if (listed := first(body, ("edges", "links"))) else []
    if body is not root:
        nodes, edges = ([item.require("data") for item in part] for part in (nodes, edges))
    links = [(edge.require("source"), edge.require("target"), edge, directed) for edge in edges]
    if adjacency := root.get("adjacency"):
        if len(adjacency.items()) != len(nodes):
            raise adjacency.error(f"expected a list of neighbours for each of {len(nodes)} nodes")
        links += [
            (node.require("id"), edge.require("id"), edge, True)
            for node, neighbours in zip(nodes, adjacency.items(), strict=True)
            for edge in neighbours.items()
        ]
    return linked_graph("networkx graph", [(node.require("id"), node) for node in nodes], links)


def linked_graph(kind: str, nodes: Sequence[tuple[Node, Node]], links: Iterable[Link]) -> MapGraph:
    """The map of ``nodes``, each an id with its attributes, and ``links`` between them."""
    graph = MapGraph(kind)
    for identity, about in nodes:
        if (name := identity.joined_name()) in graph.labels:
            raise identity.error(f"two nodes have the id {quoted(name)}")
        add_node(graph, name, about)
    unmeasured: Lane | None = None
    for *ends, about, directed in links:
        source, target = (graph.vertex(end.joined_name(), end) for end in ends)
        lane = read_lane(source, target, about, TIMES)
        if not graph.can_time(lane):
            lane = replace(lane, seconds=1.0)
            unmeasured = unmeasured or lane
        graph.lanes.append(lane)
        if not directed and source != target:
            graph.lanes.append(replace(lane, source=target, target=source))
    if nodes:
        project(graph, nodes[0][0].place.file)
    if unmeasured:
        graph.notes.append(
            f"{unmeasured.origin.place}: an edge with no `weight`, `time` or `length`, and no "
            "positions to measure from, takes 1 s"
        )
    return graph
