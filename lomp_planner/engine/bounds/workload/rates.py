"""The least cost at which the work fits the robots, the places and the chargers in the long run."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.bounds.flow.bound import blame
from lomp_planner.engine.bounds.flow.columns import TOLERANCE, Certificate, ColumnGeneration
from lomp_planner.engine.bounds.flow.program import LinearProgram, LpRow
from lomp_planner.engine.bounds.stations import NO_MORE_ROBOTS
from lomp_planner.engine.bounds.wording import counted, some_of
from lomp_planner.engine.bounds.workload.charging import shared_chargers
from lomp_planner.engine.bounds.workload.network import Workload
from lomp_planner.plans.plan import Bottleneck


def work_program(
    load: Workload, robots: Sequence[int | Fraction], needs: Sequence[int]
) -> LinearProgram:
    """A row for each of these needs, and then for each type's time, with so many robots."""
    program, network = LinearProgram(), load.network
    for need in needs:
        arcs = np.flatnonzero(load.serving(need)[network.target])
        program.add(LpRow(arcs, -1, need=load.needs[need]))
    for kind, count in enumerate(robots):
        arcs = np.flatnonzero(network.robot_type[network.source] == kind)
        program.clocks.append(program.add(LpRow(arcs, network.ticks[arcs], count)))
    return program


def prove_by_rates(load: Workload) -> None:
    """Raise the bound until a circulation meets every need."""
    program = work_program(load, [len(kind.robots) for kind in load.types], range(len(load.needs)))
    fleets = {clock: kind for kind, clock in enumerate(program.clocks)}
    for clock, kind in zip(program.clocks, load.types, strict=True):
        if kind.charging.working < 1:
            capacity = len(kind.robots) * kind.charging.working
            fleets[program.add(LpRow(program.rows[clock].arcs, kind.work, capacity))] = fleets[
                clock
            ]
    if load.mission.avoid_collisions:
        _add_stations(load, program)
        _add_chargers(load, program)
    is_small = len(load.network.ticks) <= parameters.WORKLOAD_MOST_ARCS
    master = ColumnGeneration(load.network.graph, program, every_arc=is_small)
    for _ in range(parameters.FLOW_ROUNDS):
        if not (solution := master.solve(cost := load.bound)) or solution.share >= 1 - TOLERANCE:
            return
        if not is_small and master.add_paths(solution):
            continue
        proof = next((c for c in master.certificates(solution, cost) if c.refutes(cost)), None)
        if proof is None:
            return
        load.worker.prove(least := proof.least_cost(), _why(load, proof, fleets, least))


def _add_stations(load: Workload, program: LinearProgram) -> None:
    holding = np.concatenate([kind.holding for kind in load.types])
    vertex = load.network.vertex[load.network.target]
    for place in np.unique(vertex[holding > 0]).tolist():
        arcs, name = np.flatnonzero((vertex == place) & (holding > 0)), load.graph.names[place]
        why = Bottleneck(f"the station at `{name}` serves one robot at a time", (name,))
        program.add(LpRow(arcs, holding[arcs], 1, why=why))


def _add_chargers(load: Workload, program: LinearProgram) -> None:
    """The rows count ticks of work of the robots that need the most charge for it, rounded down."""
    for chargers in shared_chargers(load.charging):
        if not (unit := max(user.per_work for user in chargers.users)):
            continue
        shares = [k.charging.per_work / unit * (k.charging in chargers.users) for k in load.types]
        weights = np.concatenate(
            [k.work * math.floor(s * 2**20) >> 20 for k, s in zip(load.types, shares, strict=True)]
        )
        thrift = min(user.docked + user.per_work * user.working for user in chargers.users)
        robots = counted(math.ceil(len(chargers.places) / thrift), "robot")
        why = chargers.keep(f"no more than {robots} at work all the time")
        arcs = np.flatnonzero(weights)
        program.add(LpRow(arcs, weights[arcs], chargers.spare / unit, why=why))


def _why(load: Workload, proof: Certificate, fleets: dict[int, int], least: int) -> Bottleneck:
    """``fleets`` has the type of each row that counts the robots' time."""
    needs, scarce = blame(proof, least)
    wanted = some_of(needs) if needs else "the rules"
    kinds = [load.types[kind] for kind in sorted({fleets[at] for at in scarce if at in fleets})]
    places = [why for at in scarce if (why := proof.rows[at].why)]
    if kinds:
        text = f"the trips for {wanted} take all the time of {load.who(kinds)}"
        if (charging := min((k.charging for k in kinds), key=lambda c: c.working)).working < 1:
            text += f", but for the {float(1 - charging.working):.0%} that {charging.name} takes"
        if places:
            text += f", and {places[0].text}"
        text += load.advice(kinds)
    elif places:
        text = f"{places[0].text}, which limits {wanted}, {NO_MORE_ROBOTS}"
    else:
        text = f"no robot's rules let it serve {wanted} again and again"
    return Bottleneck(text, tuple(dict.fromkeys(v for why in places for v in why.vertices)))
