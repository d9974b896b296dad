"""A building's levels: their order, and what joins them."""

from __future__ import annotations

import math
import re
from collections.abc import Collection

from lomp_planner.mission.document import Node
from lomp_planner.mission.maps.graph import MapGraph
from lomp_planner.spelling import listing, quoted, suggestion

_BELOW_GROUND = {"b", "bf", "basement", "cellar", "sub", "subbasement", "lg", "ug", "p"}
_ORDINALS = "first second third fourth fifth sixth seventh eighth ninth tenth"
_STOREYS = (
    dict.fromkeys(("g", "gf", "ground", "lobby", "eg"), 0.0)
    | dict.fromkeys(("roof", "rooftop", "r", "rf", "attic", "top"), 1e9)
    | {word: float(storey) for storey, word in enumerate(_ORDINALS.split(), 1)}
)


def given_order(node: Node, levels: Collection[str]) -> list[str]:
    """The levels as ``level_order`` lists them. It may name others, for other fleets' sake."""
    order = [item.name() for item in node.items("a list of levels, from the lowest up")]
    if len(set(order)) < len(order):
        raise node.error("a level is listed twice")
    for level in levels:
        if level not in order:
            strangers = [name for name in order if name not in levels]
            advice = (
                f"; for {quoted(strangers[0])}, {suggestion(strangers[0], levels)}"
                if strangers
                else ""
            )
            raise node.error(f"a lift stops at the level {quoted(level)}, which is missing{advice}")
    return order


def guessed_order(levels: Collection[str]) -> list[str]:
    """The levels from the lowest up, by their names. Those that tell nothing come last.

    >>> guessed_order(["L10", "roof", "B1", "L2", "B2", "ground"])
    ['B2', 'B1', 'ground', 'L2', 'L10', 'roof']
    """
    return sorted(levels, key=_storey)


def _storey(name: str) -> float:
    words = re.findall(r"[a-z]+", name.lower())
    numbers = re.findall(r"[0-9]{1,6}(?:\.[0-9]+)?", name)
    # In `L-1` the dash is a sign, and in `level-1` it joins two words.
    is_negative = re.search(r"(?:^[A-Za-z]?|[ _])-[0-9]", name) or "minus" in words
    if is_negative or not _BELOW_GROUND.isdisjoint(words):
        return -float(numbers[-1]) if numbers else -0.5
    half = 0.5 if {"m", "mezz", "mezzanine"} & set(words) else 0.0
    if numbers:
        return float(numbers[-1]) + half
    return next((_STOREYS[word] for word in words if word in _STOREYS), half or math.inf)


def settle_levels(graph: MapGraph) -> None:
    """Put added vertices on the level that they adjoin, and remark on levels that are cut off."""
    levels = list(dict.fromkeys(graph.levels.values()))
    if not levels or (len(levels) == 1 and len(graph.levels) == len(graph.labels)):
        return
    import networkx as nx

    def part(vertex: str) -> tuple[str, str]:
        return ("level", graph.levels[vertex]) if vertex in graph.levels else ("vertex", vertex)

    links = nx.Graph([(part(lane.source), part(lane.target)) for lane in graph.lanes])
    links.add_node(("level", levels[0]))
    joined = nx.node_connected_component(links, ("level", levels[0]))
    if apart := [name for name in levels if ("level", name) not in joined]:
        graph.cautions[
            f"no lift joins the level {quoted(levels[0])} to {listing(apart)}, so no robot can go "
            "from one to the other; if there is a way, add it under `edges`"
        ] = set()
    for annex in nx.connected_components(links.subgraph(n for n in links if n[0] == "vertex")):
        adjoining = [level for _, level in nx.node_boundary(links, annex)]
        if len(adjoining) == 1:
            graph.levels.update({vertex: adjoining[0] for _, vertex in sorted(annex)})
