"""A robot type's map and automaton, contracted to the arrivals that matter.

A node is an arrival with the state that the automaton is in after it. Between two nodes a robot
keeps its state, and drives only through vertices that leave it as it is. The least times are then
closed over the nodes that change the state. So the time from one delivery to the next includes the
pick-up that the rules ask for in between, however those rules were worded.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels.conflicts import TARGET, TICKS
from lomp_planner.engine.kernels.jit import Ints
from lomp_planner.engine.kernels.sipp import UNREACHABLE
from lomp_planner.engine.problem.automata import RobotType, strong_components
from lomp_planner.engine.problem.distances import Distances, Way
from lomp_planner.engine.problem.graph import StepGraph
from lomp_planner.engine.problem.problem import Events, UnsupportedError
from lomp_planner.engine.problem.starts import approaches

Node = tuple[int, int, int]
"""A vertex, an action or 0, and a state."""


class WorkGraph:
    """The nodes of one robot type, and the least times between them.

    ``vertex``, ``action``, ``state``, ``event`` and ``marks`` are by node, as are the ``step`` of
    its action or its wait, and the action's ``duration``. A robot can wait for ever on the nodes
    that are ``restful``. ``changes`` says which may change the state, and ``ways`` is by state.
    ``direct`` has the times without a node in between, and ``travel`` the least of all. Each of the
    type's robots begins on one of its ``starts``, to which nothing leads.
    Between two pieces of work it is in a state that is ``free``.
    """

    vertex: Ints
    action: Ints
    state: Ints
    direct: Ints
    travel: Ints

    def __init__(self, graph: StepGraph, events: Events, kind: RobotType) -> None:
        self.kind, self._graph, self._events = kind, graph, events
        self.mobility = graph.mobilities[kind.mobility]
        own = np.flatnonzero(graph.action[self.mobility.steps]) + self.mobility.steps.start
        places = zip(graph.steps[own, TARGET].tolist(), graph.action[own].tolist(), strict=True)
        self._actions = dict(zip(places, own.tolist(), strict=True))
        self.stable = kind.stays(0)
        idle = {q: kind.marks[q, 0, q] for q in np.flatnonzero(self.stable).tolist()}
        self._idle_marks = defaultdict(int, idle)
        self._parts = kind.components
        self.free = self._free_states(idle)
        #: For each node, the states that lead to it, and the marks of each such move.
        self._entries: dict[Node, dict[int, int]] = defaultdict(dict)
        self._wanted = kind.chargers.union(*kind.events, *(events for events, _ in kind.deadlines))
        self._add_events()
        self.ways = [self._way(state) for state in range(len(kind.moves))]
        self.exits, self.actions_needed = cache(self._exits_towards), cache(self._actions_needed)

    @property
    def places(self) -> set[int]:
        """The vertices of the nodes that are known so far."""
        return {vertex for vertex, _, _ in self._entries}

    def arrival(self, node: int) -> tuple[str, str]:
        """The names of a node's vertex and action."""
        graph = self._graph
        return graph.names[self.vertex[node]], graph.action_names[self.action[node]] or ""

    def connect(self, distances: Distances, bays: Iterable[int]) -> None:
        """Add nodes for waiting in the bays and for the starts, and work out the times."""
        kind, graph, self._distances = self.kind, self._graph, distances
        if len(self._entries) > parameters.MOST_WORK_NODES:
            self._thin_out()
        for bay in bays:
            letter = kind.letter[self._events.at.get((bay, 0), 0)]
            for state in self.free:
                if self.mobility.waits[bay] >= 0 and (state, letter, state) in kind.marks:
                    self._entries[bay, 0, state][state] = kind.marks[state, letter, state]
        if len(self._entries) > parameters.MOST_WORK_NODES:
            raise UnsupportedError(f"there are over {parameters.MOST_WORK_NODES} things to do")
        nodes, firsts, self.starts = list(self._entries), approaches(graph.mission), []
        events = [self._events.at.get(node[:2], 0) for node in nodes]
        for robot, (event, states) in zip(kind.robots, kind.starts, strict=True):
            self.starts.append(list(range(len(nodes), len(nodes) + len(states))))
            nodes += [(graph.numbers[firsts[robot].vertex], 0, state) for state in states]
            events += [event] * len(states)
        self.vertex, self.action, self.state = np.array(nodes, np.int64).reshape(-1, 3).T
        self.event, waits = np.array(events, np.int64), self.mobility.waits[self.vertex]
        is_work = np.array([bool(action) for action, _ in self._events.meanings])[self.action]
        actions = np.array([self._actions.get(node[:2], 0) for node in nodes], np.int64)
        self.step = np.where(is_work, actions, waits)
        self.duration = np.where(is_work, graph.steps[self.step, TICKS], 0)
        self.marks = [self._marks_of(node) for node in self._entries]
        self.restful = np.zeros(len(nodes), np.bool_)
        self.restful[: len(self._entries)] = list(map(self._is_restful, self._entries))
        self._reached: list[list[int]] = [[] for _ in kind.moves]
        for number, sources in enumerate(self._entries.values()):
            for state in sources:
                self._reached[state].append(number)
        self.changes = np.zeros(len(nodes), np.bool_)
        self.changes[: len(self._entries)] = [set(s) != {n[2]} for n, s in self._entries.items()]
        self.direct = self._direct_times()
        self.travel = self._closure()

    def _closure(self) -> Ints:
        """By Floyd and Warshall's method. Nodes with few ways on come first, as they cost least."""
        travel, nodes = self.direct.copy(), np.flatnonzero(self.changes)
        times = travel[:, : len(self._entries)]
        for node in nodes[np.argsort((times[nodes] < UNREACHABLE).sum(axis=1), kind="stable")]:
            onward = np.flatnonzero(times[node] < UNREACHABLE)
            columns = onward if 4 * len(onward) < times.shape[1] else slice(None)
            through = times[:, node, None] + times[node, columns]
            times[:, columns] = np.minimum(times[:, columns], through, out=through)
        return travel

    def _actions_needed(self, node: int) -> list[tuple[frozenset[int], int]]:
        """The actions on the quickest way from a node back to it: their places, and their ticks.

        An action may be done on any place where it leads from the same state to the same state.
        """
        needed: list[tuple[frozenset[int], int]] = []
        here, onward = node, self.travel[:, node].copy()
        onward[node] = 0
        while self.travel[here, node] < UNREACHABLE and len(needed) < len(onward):
            ways = np.where(self.changes | (onward == 0), self.direct[here] + onward, UNREACHABLE)
            before, here = self.state[here], int(ways.argmin())
            if here == node:
                break
            same = (self.action == self.action[here]) & (self.state == self.state[here])
            places = frozenset(int(self.vertex[n]) for n in self._reached[before] if same[n])
            needed.append((places, int(self.duration[here])))
        return [(places, ticks) for places, ticks in needed if ticks]

    def _free_states(self, idle: dict[int, int]) -> list[int]:
        """The states in which a robot may charge or park, of those that have these idle marks.

        They owe the least among the states that the robot can go round. Where it always owes
        something, they come right after a visit, since work done early takes another robot's turn.
        """
        kind, free = self.kind, list[int]()
        visits = set(kind.letter[sorted(frozenset[int]().union(*kind.events))].tolist())
        entered = {to for state, letter, to in kind.marks if letter in visits and state != to}
        for part in set(self._parts.tolist()):
            own = {state: marks for state, marks in idle.items() if self._parts[state] == part}
            least = {q for q, m in own.items() if not any(m | o == o != m for o in own.values())}
            owes = kind.all_marks not in own.values()
            free += least & entered if owes and least & entered else least
        return sorted(free)

    def _add_events(self) -> None:
        """A node for each event that changes a state, that is wanted, or that gives a mark."""
        kind, wanted, by_letter = self.kind, self._wanted, defaultdict(list)
        for (state, letter, target), marks in kind.marks.items():
            by_letter[letter].append((state, target, marks))
        for event in sorted(wanted.union(np.flatnonzero(kind.letter).tolist())):
            at = self._events.vertex[event], self._events.action[event]
            moves = by_letter[kind.letter[event]]
            if at[1] and at not in self._actions:
                continue
            changes = [move for move in moves if move[0] != move[1]]
            loops = [
                (state, target, marks)
                for state, target, marks in moves
                if state == target and (event in wanted or marks & ~self._idle_marks[state])
            ]
            freely = [move for move in loops if move[0] in self.free]
            entered = {target for _, target, _ in changes}
            kept = changes + (freely if freely or changes else loops)
            for state, target, marks in kept + [move for move in loops if move[0] in entered]:
                self._entries[*at, target][state] = marks

    def _thin_out(self) -> None:
        """Of the nodes that only lead into a state, keep those that are nearest to its ways out."""
        optional, exits = defaultdict(list), defaultdict(set)
        for node, sources in self._entries.items():
            if self._events.at[node[:2]] not in self._wanted and node[2] not in sources:
                optional[node[2]].append(node)
            for state in sources.keys() - {node[2]}:
                exits[state].add(node[0])
        room = 4 * parameters.MOST_WORK_NODES // 5 // max(1, sum(len(exits[q]) for q in optional))
        for state, nodes in optional.items():
            vertices, kept = [vertex for vertex, _, _ in nodes], set[int]()
            for vertex in exits[state]:
                times = self._distances.to(self.ways[state], vertex)[vertices]
                kept.update(np.argsort(times, kind="stable")[: max(1, room)].tolist())
            for at in set(range(len(nodes))) - kept if kept else ():
                del self._entries[nodes[at]]

    def _marks_of(self, node: Node) -> int:
        """Those that a robot is sure to get there, when it comes again."""
        marks = self.kind.all_marks
        for state, gained in self._entries[node].items():
            marks &= gained if self._parts[state] == self._parts[node[2]] else marks
        return marks | self._idle_marks[node[2]]

    def may_idle(self, state: int) -> bool:
        """Whether a robot in this state owes nothing, and may wait where its rules hear nothing."""
        return bool(self.stable[state]) and self._idle_marks[state] == self.kind.all_marks

    def _is_restful(self, node: Node) -> bool:
        vertex, action, state = node
        letter = self.kind.letter[self._events.at.get((vertex, 0), 0)]
        marks = self.kind.marks.get((state, letter, state))
        can_wait = not action and self.mobility.waits[vertex] >= 0 and marks is not None
        return bool(can_wait and (marks or 0) | self._idle_marks[state] == self.kind.all_marks)

    def _way(self, state: int) -> Way:
        if not self.stable[state]:
            return Way(self.kind.mobility)
        stays = (self.kind.moves[state] == state).any(axis=1)[self.kind.letter]
        barred = (e for e in np.flatnonzero(~stays).tolist() if not self._events.action[e])
        return Way(self.kind.mobility, frozenset(self._events.vertex[event] for event in barred))

    def _direct_times(self) -> Ints:
        """In a state that is not stable, a robot can only wait."""
        times = np.full((len(self.vertex),) * 2, UNREACHABLE, np.int64)
        for state, way in enumerate(self.ways):
            sources = np.flatnonzero(self.state == state)
            if not len(sources):
                continue
            for node in self._reached[state]:
                vertex = int(self.vertex[node])
                there = self.vertex[sources] == vertex
                if not self.stable[state]:
                    waits = not self.duration[node] and self.mobility.waits[vertex] >= 0
                    times[sources[there & waits], node] = 1
                    continue
                drive = self._distances.to(way, vertex)[self.vertex[sources]].astype(np.int64)
                if not self.duration[node] and there.any():
                    drive[there] = self._distances.round_trip(way, vertex)
                elif self.duration[node] and vertex in way.barred:
                    drive[~there] = UNREACHABLE
                times[sources, node] = np.minimum(drive + self.duration[node], UNREACHABLE)
        return times

    def _exits_towards(self, goal: int) -> tuple[Ints, Ints]:
        """``exit_first`` and ``exits`` of `kernels.sipp.Agent`, for the least time to a node."""
        rest = self.duration + self.travel[:, goal]
        rest[goal] = self.duration[goal]
        first, exits = [0], list[tuple[int, int]]()
        for way, reached in zip(self.ways, self._reached, strict=True):
            useful = [
                n for n in reached if (n == goal or self.changes[n]) and rest[n] < UNREACHABLE
            ]
            kept: list[tuple[int, int]] = []
            for node in sorted(useful, key=lambda node: rest[node]):
                vertex = int(self.vertex[node])
                if all(
                    self._distances.table[row, vertex] + left > rest[node] for row, left in kept
                ):
                    kept.append((self._distances.row(way, vertex), int(rest[node])))
            exits += kept
            first.append(len(exits))
        return np.array(first), np.array(exits, np.int64).reshape(-1, 2)


def components(times: Ints) -> Sequence[Ints]:
    """The sets of nodes among which a robot can go round for ever."""
    links = times < UNREACHABLE
    parts = strong_components(links)
    found = (np.flatnonzero(parts == part) for part in dict.fromkeys(parts.tolist()))
    return [nodes for nodes in found if len(nodes) > 1 or links[nodes[0], nodes[0]]]
