"""Where one robot can go, whatever the others do."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Set

import networkx as nx

from lomp_planner.budget import Budget
from lomp_planner.logic.formula import Formula, Op, conjuncts
from lomp_planner.mission.model import Mission, Robot
from lomp_planner.plans.names import bare_names


class Terrain:
    """A robot's map without the ``barred`` vertices.

    From its start the robot can get to the ``reachable`` vertices, go on for ever from the
    ``viable`` ones among them, and come back to the ``recurrent`` ones among those.
    ``barriers`` are the barred vertices that it can get next to.
    """

    def __init__(self, robot: Robot, barred: Set[str], budget: Budget) -> None:
        self.robot = robot
        self._graph: nx.DiGraph[str] = nx.DiGraph()
        self._graph.add_node(robot.start)
        for edge in robot.edges:
            budget.check()
            if edge.source not in barred:
                self._graph.add_edge(edge.source, edge.target)
        working = {action.vertex for action in robot.actions} - barred
        self._graph.add_edges_from((vertex, vertex) for vertex in working)
        touched = {robot.start} | self.after([robot.start])
        self.barriers = touched & barred
        self.reachable = touched - barred
        components = nx.strongly_connected_components(self._graph)
        on_cycles = {vertex for part in components if len(part) > 1 for vertex in part}
        self.recurrent = self.reachable & on_cycles.union(nx.nodes_with_selfloops(self._graph))
        self.viable = self.reachable & _spread(self._graph.reverse(copy=False), self.recurrent)

    def after(self, vertices: Iterable[str]) -> set[str]:
        """Where the robot can arrive some time after it has been on one of ``vertices``."""
        return _spread(self._graph, {onward for v in vertices for onward in self._graph.succ[v]})

    def dead_ends(self, vertices: Set[str]) -> list[str]:
        """The vertices with no edge out, among reachable ``vertices`` and those after them."""
        return sorted(v for v in _spread(self._graph, vertices) if not self._graph.succ[v])


def _spread(graph: nx.DiGraph[str], sources: Set[str]) -> set[str]:
    return {vertex for layer in nx.bfs_layers(graph, list(sources)) for vertex in layer}


def sites(mission: Mission, robot: Robot, names: Set[str]) -> dict[str, set[str]]:
    """For each of ``names``, the vertices where ``robot`` makes it hold just by arriving."""
    bare = bare_names(robot, names)
    found: dict[str, set[str]] = {}
    for vertex, labels in robot.labels.items():
        if vertex in bare or vertex in mission.visits or not bare.isdisjoint(labels):
            for name in mission.signals(robot, vertex) & names:
                found.setdefault(name, set()).add(vertex)
    return found


def invariants(formulas: Iterable[Formula]) -> Iterator[Formula]:
    """Boolean formulas that must hold in every letter, from conjuncts ``G b`` and ``!F b``."""
    for formula in formulas:
        for part in conjuncts(formula):
            if part.op is Op.ALWAYS and part.operands[0].is_boolean:
                yield part.operands[0]
            elif part.op is Op.NOT and part.operands[0].op is Op.EVENTUALLY:
                negated = Formula(Op.NOT, part.operands[0].operands)
                if negated.is_boolean:
                    yield negated


def settle(formula: Formula, holding: Set[str], undecided: Set[str]) -> bool | None:
    """A Boolean formula's value, or None where it may depend on the ``undecided`` names."""
    if formula.op is Op.ATOM:
        return formula.name in holding or (None if formula.name in undecided else False)
    values = [settle(operand, holding, undecided) for operand in formula.operands]
    if formula.op in (Op.NOT, Op.IMPLIES) and values[0] is not None:
        values[0] = not values[0]
    if formula.op is Op.IFF:
        return None if None in values else values[0] == values[1]
    decisive = formula.op not in (Op.AND, Op.TRUE)
    return decisive if decisive in values else None if None in values else not decisive
