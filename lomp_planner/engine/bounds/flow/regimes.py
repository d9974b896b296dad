"""The orders in which a site's ways in and out can be used for ever, with no gap too long.

A robot that leaves by some step bars a step in for the next few visits. An automaton counts those
visits down, and each of its strongly connected components is a *regime*: eastwards along an aisle,
say, or westwards. A run ends in one, so its rates may not be a mix of two.
"""

from __future__ import annotations

from dataclasses import dataclass

import networkx as nx

from lomp_planner.engine.bounds.flow.capacities import add_visits
from lomp_planner.engine.bounds.flow.program import Extra, LinearProgram, LpRow
from lomp_planner.engine.bounds.stations import Station, least_cost
from lomp_planner.engine.kernels.jit import FAR

# Each state is two rows of a linear program, and each regime is a program.
_MOST_STATES = 200
_MOST_REGIMES = 6
_WORK_PER_MOVE = 10_000

_State = tuple[int, ...]
"""For each step in, the number of visits for which it is still barred."""


@dataclass(frozen=True)
class Regime:
    """A visit in a state comes by one of its ``ins``, and one of its ``outs`` leads to the next."""

    station: Station
    ins: dict[_State, list[int]]
    outs: dict[_State, dict[int, _State]]

    def add_to(self, program: LinearProgram) -> None:
        """Make the site's steps a flow through the regime, with each half of a visit an extra."""
        visits, firsts, lasts = add_visits(self.station, program)
        clock = program.add(LpRow(capacity=2))
        before, during = ({state: program.add(LpRow()) for state in self.ins} for _ in range(2))
        for state, steps in self.ins.items():
            moves = [
                {visits: 1, lasts[step]: -1, before[state]: 1, during[state]: -1} for step in steps
            ]
            for step, later in self.outs[state].items():
                moves.append({firsts[step]: -1, during[state]: 1, before[later]: -1})
            program.extras += [Extra(weights | {clock: 1}, clock) for weights in moves]


@dataclass(frozen=True)
class Regimes:
    """Every plan that costs less than ``valid_below`` ends in one of ``each``."""

    each: tuple[Regime, ...]
    valid_below: int


def find_regimes(station: Station, cost: int) -> Regimes | None:
    """The regimes of a site with goals. None if nothing is barred, or there are too many."""
    gap = max(min(goal.longest_gap(cost) for goal in station.goals), 1)
    spans = {pair: min(ticks, station.lap) for pair, ticks in station.headways.items()}
    barred = {pair: (ticks - 1) // gap for pair, ticks in spans.items()}
    if not any(barred.values()):
        return None
    outs, ins = (sorted(set(steps)) for steps in zip(*barred, strict=True))
    moves: dict[_State, dict[int, _State]] = {}
    pending = [(0,) * len(ins)]
    while pending:
        state = pending.pop()
        if state in moves or 0 not in state:
            continue
        if len(moves) == _MOST_STATES:
            return None
        moves[state] = {
            out: tuple(max(n - 1, barred[out, step]) for n, step in zip(state, ins, strict=True))
            for out in outs
        }
        pending += moves[state].values()
        station.model.worker.advance(_WORK_PER_MOVE * len(outs))
    graph = nx.DiGraph([(state, later) for state in moves for later in moves[state].values()])
    each = [
        Regime(
            station,
            {state: [step for n, step in zip(state, ins, strict=True) if not n] for state in part},
            {
                state: {o: later for o, later in moves[state].items() if later in part}
                for state in part
            },
        )
        for part in sorted(map(sorted, nx.strongly_connected_components(graph)))
        if len(part) > 1 or graph.has_edge(part[0], part[0])
    ]
    wider = min(-(-spans[pair] // count) for pair, count in barred.items() if count)
    valid_below = min(max(least_cost(goal, wider) for goal in station.goals), FAR)
    return Regimes(tuple(each), valid_below) if len(each) <= _MOST_REGIMES else None
