"""The rows that hold on any floor: the robots' time, the goals, and the team's rules."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator

import numpy as np

from lomp_planner.engine.bounds.flow.program import Extra, LinearProgram, LpRow, Need
from lomp_planner.engine.bounds.wording import name_of
from lomp_planner.engine.kernels.graphs import SLOT_MASK
from lomp_planner.engine.kernels.jit import Flags, Ints
from lomp_planner.engine.model.goals import Goal
from lomp_planner.engine.model.team import Member, Team
from lomp_planner.logic.automata import Automaton
from lomp_planner.plans.plan import Bottleneck

# Each node that a need counts is a row of the linear program, and HiGHS cannot be halted. Any row
# may be left out, so these only keep its calls short. What holds on many nodes is seldom scarce.
_MOST_TERMINALS = 800
_MOST_NODES_IN_A_RARE_VISIT = 24
_MOST_EXTRAS = 2000
# A rule has a move for each subset of its propositions.
_MOST_PROPOSITIONS = 6


class Needs:
    """Writes the rows of a team into a program, the most important first."""

    def __init__(self, team: Team, program: LinearProgram) -> None:
        self._team, self._program = team, program
        self._targets = team.cycles.arcs.target
        self._terminal = np.zeros(len(team.graph), np.bool_)

    def add_all(self, needs: list[tuple[Goal, Flags]]) -> None:
        """``needs`` are those of `goal_needs`."""
        fleets = list(_fleets(self._team))
        for members, nodes in fleets:
            self._add_time(members, nodes, len(fleets) == 1)
        for goal, nodes in needs:
            self._add_need(
                self._onto(nodes), Need(name_of(goal.condition), goal.weight, goal.every)
            )
        for members, nodes in fleets:
            for due in members[0].deadlines:
                need = Need(name_of(due.condition), every=due.every, times=len(members))
                self._add_need(self._onto(nodes & due.nodes), need)
        for rule in self._team.rules.team.values():
            self._add_rule(rule)
        for members, nodes in fleets:
            self._add_rare_visits(members[0], self._onto(nodes))

    def _add_time(self, members: list[Member], nodes: Flags, alone: bool) -> None:
        who = f"`{self._team.mission.robots[members[0].robot].name}`"
        if len(members) > 1:
            who = f"the {len(members)} robots" + ("" if alone else f" like {who}")
        arcs = self._onto(nodes)
        row = LpRow(arcs, self._team.cycles.ticks[arcs], len(members), why=Bottleneck(who))
        self._program.clocks.append(self._program.add(row))

    def _add_need(self, arcs: Ints, need: Need) -> None:
        if self._has_room(arcs):
            self._program.add(LpRow(arcs, -1, need=need))

    def _add_rare_visits(self, member: Member, arcs: Ints) -> None:
        table = self._team.cycles.arcs
        marks, wanted = table.labels[table.label[arcs], 2], member.own_marks & ~SLOT_MASK
        for mark in (1 << bit for bit in range(wanted.bit_length()) if wanted >> bit & 1):
            marked = arcs[marks & mark != 0]
            if len(np.unique(self._targets[marked])) <= _MOST_NODES_IN_A_RARE_VISIT:
                self._add_need(marked, Need(""))

    def _add_rule(self, rule: Automaton) -> None:
        """The automaton's moves flow, and read each proposition as often as it is emitted.

        Robots that arrive at one instant make one letter, which hides all but one of them.
        """
        team, program = self._team, self._program
        names = [name for name in rule.propositions if name in team.alphabet.bits]
        size = sum(map(len, rule.transitions)) << len(names)
        if len(names) > _MOST_PROPOSITIONS or len(program.extras) + size > _MOST_EXTRAS:
            return
        clock = program.add(LpRow(capacity=1))
        states = [program.add(LpRow()) for _ in rule.transitions]
        marks = [program.add(LpRow(need=Need(""))) for _ in range(rule.mark_count)]
        reading: dict[str, dict[int, int]] = {name: {} for name in names}
        for name in names:
            nodes = team.emitting([name])
            arcs, at_once = self._onto(nodes), len(team.rules.emitters[name])
            if team.mission.avoid_collisions:
                at_once = min(at_once, len(np.unique(team.vertex[nodes])))
            tied = len(rule.transitions) > 1
            reading[name][program.add(LpRow(arcs, 1, rule=tied))] = -at_once
            if self._has_room(arcs):
                reading[name][program.add(LpRow(arcs, -1, rule=tied))] = 1
        for state, present in itertools.product(
            range(len(states)), itertools.product((False, True), repeat=len(names))
        ):
            letter = list(itertools.compress(names, present))
            for move in (move for move in rule.step(state, letter) if move.recurrent):
                weights = Counter({clock: 1, states[state]: 1})
                weights[states[move.target]] -= 1
                weights.update({row: -1 for bit, row in enumerate(marks) if move.marks >> bit & 1})
                for name in letter:
                    weights.update(reading[name])
                program.extras.append(Extra(weights, clock))

    def _onto(self, nodes: Flags) -> Ints:
        return np.flatnonzero(nodes[self._targets])

    def _has_room(self, arcs: Ints) -> bool:
        """Whether the arcs' ends can be terminals too. If so, they now are."""
        terminal = self._terminal.copy()
        terminal[self._targets[arcs]] = True
        if terminal.sum() <= _MOST_TERMINALS:
            self._terminal = terminal
        return self._terminal is terminal


def _fleets(team: Team) -> Iterator[tuple[list[Member], Flags]]:
    """The robots of classes that share nodes, with those nodes. No two fleets share one."""
    fleet = np.full(len(team.graph), -1)
    for index, peers in enumerate(team.classes):
        fleet[np.isin(fleet, np.setdiff1d(fleet[peers.nodes], [-1]))] = index
        fleet[peers.nodes] = index
    members: dict[int, list[Member]] = {}
    for peers in team.classes:
        members.setdefault(fleet[peers.nodes[0]], []).extend(team.members[s] for s in peers.slots)
    return ((robots, fleet == index) for index, robots in members.items())
