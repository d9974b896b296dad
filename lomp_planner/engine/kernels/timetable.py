"""Simulated annealing on a periodic timetable, first over travel times and then on the floor.

Each *stop* recurs every period, and a *leg* leads to it from another. The stops form tours, and one
that lasts k periods takes k robots. A move shifts stops in time, puts one on another place, or
swaps the ends of two legs, and those legs are then routed again. Conflicts get dearer where they
persist, as in negotiated routing (McMurchie and Ebeling 1995).
"""

from __future__ import annotations

import math
from typing import NamedTuple

from lomp_planner.engine.kernels.chance import draw
from lomp_planner.engine.kernels.conflicts import TARGET, TICKS, Footprints
from lomp_planner.engine.kernels.jit import FAR, Indices, Ints, helper, kernel, subroutine
from lomp_planner.engine.kernels.modulo_routing import (
    CONFLICT,
    ModuloTable,
    Search,
    Trip,
    book,
    find_way,
    price_of,
)

VERTEX, WORK, WAIT, HELD, WAY, FLEET, ALIKE, ALIKE_END, NODE_WIDTH = range(9)
NODE, TICK, DEMAND, PREVIOUS, SPAN, SIDE, LENGTH, _ROUTED, NEXT, _TOUCHED, _SEEN = range(11)
STOP_WIDTH = 11
FIRST, END, GAP = range(3)
FEWEST, MOST, USED, _SURCHARGE = range(4)
_COUNT, _MOVES, _SWEEPS, TALLY_WIDTH = range(4)

ROBOT = 2 * CONFLICT
"""The price of a robot, of which a part is for the time that it drives or works."""

# What a persisting fault adds to its price in one sweep, and the sweeps after which prices fade.
_DEARER, _FADING = CONFLICT // 4, 50
# A leg should have the time for so many lanes to spare.
_SPARE_LANES = 2
_LONGEST_CHAIN = 3


class Timetable(NamedTuple):
    """``nodes`` are things to do, ``direct`` the times between them, and ``stops`` the solution.

    A node is on a VERTEX, which has the steps WAIT and WORK, or -1, and is HELD for so many ticks
    up to the end of the work. A robot of its FLEET leaves it by a WAY, on which its distances are
    in the row ``rows[way, node]``. The nodes from ALIKE up to ALIKE_END may take its place.

    A stop is at a TICK of the period, SPAN ticks after the PREVIOUS. Its leg is the first LENGTH of
    ``paths[stop, SIDE]``, the last step first. The stops of a DEMAND are those from its FIRST up to
    its END, in order of time and at most GAP apart. Each of the ``fleets`` has USED robots, and
    should have from FEWEST to MOST. A tour that needs k robots gets ``rounded[k]``.

    The rest is working space. ``saved`` has the ``touched`` stops as they were before a move.
    """

    nodes: Ints
    direct: Ints
    rows: Ints
    stops: Ints
    paths: Indices
    demands: Ints
    fleets: Ints
    rounded: Ints
    saved: Ints
    touched: Ints
    faulty: Ints
    tally: Ints


@kernel
def lay(
    floor: Footprints, table: ModuloTable, search: Search, plan: Timetable, routed: bool
) -> bool:
    """Give every leg a way if it is to be ``routed``, and else only its place. Says if all have."""
    plan.tally[_COUNT] = 0
    for stop in range(len(plan.stops)):
        _touch(plan, stop)
    if not _fit_tours(plan, table.blocked.shape[1], not routed):
        return False
    _price_change(plan, search, table.blocked.shape[1], True)
    for stop in range(len(plan.stops)):
        plan.stops[stop, _TOUCHED] = 0
        _book_leg(floor, table, search.work, plan.paths[stop], plan.stops[stop], -1)
        if _route(floor, table, search, plan, stop, routed, FAR) == FAR:
            return False
    return True


@kernel
def anneal(
    floor: Footprints,
    table: ModuloTable,
    search: Search,
    plan: Timetable,
    routed: bool,
    temperature: float,
    until: int,
) -> int:
    """Sweep until the search's work is ``until``, or the timetable is ``routed`` without a fault.

    Gives the faults: legs with a conflict, and robots too many or too few.
    """
    while True:
        legs, robots = _find_faults(floor, table, search, plan)
        if search.work[0] >= until or (routed and not legs + robots):
            return legs + robots
        others = min(len(plan.stops), 2 + 8 * robots) if routed else 4 * len(plan.stops)
        for at in range(legs + others):
            focus = plan.faulty[at] if at < legs else draw(search.seed, len(plan.stops))
            allowed = -temperature * math.log((1 + draw(search.seed, 4096)) / 4096)
            _try_move(floor, table, search, plan, focus, routed, int(allowed))


@subroutine
def _find_faults(
    floor: Footprints, table: ModuloTable, search: Search, plan: Timetable
) -> tuple[int, int]:
    """List the legs that conflict, count the robots that are off, and make all that dearer."""
    legs = robots = 0
    for stop in range(len(plan.stops)):
        if _leg_price(floor, table, search.work, plan.paths[stop], plan.stops[stop], _DEARER):
            plan.faulty[legs], legs = stop, legs + 1
    for fleet in plan.fleets:
        off = max(fleet[USED] - fleet[MOST], fleet[FEWEST] - fleet[USED], 0)
        dearer = _DEARER // 8 if off else -_DEARER // 32
        fleet[_SURCHARGE] = min(max(fleet[_SURCHARGE] + dearer, CONFLICT), 4 * ROBOT)
        robots += off
    plan.tally[_SWEEPS] += 1
    if plan.tally[_SWEEPS] % _FADING == 0:
        for vertex in range(len(table.price)):
            table.price[vertex] = CONFLICT + (table.price[vertex] - CONFLICT) * 3 // 4
        search.work[0] += len(table.price)
    return legs, robots


@subroutine
def _try_move(
    floor: Footprints,
    table: ModuloTable,
    search: Search,
    plan: Timetable,
    focus: int,
    routed: bool,
    allowed: int,
) -> None:
    """Change something about the leg to a stop, and undo that if it costs over ``allowed``."""
    stops, period, seed = plan.stops, table.blocked.shape[1], search.seed
    plan.tally[_COUNT] = 0
    is_valid = _propose(plan, search, focus, period, routed)
    is_valid = is_valid and _fit_tours(plan, period, not routed or draw(seed, 3) == 0)
    touched = plan.touched[: plan.tally[_COUNT]]
    search.work[0] += 400 + 200 * len(touched)
    left = allowed - _price_change(plan, search, period, False) if is_valid else -FAR
    hoped = left
    for stop in touched[: len(touched) if is_valid and left < 0 else 0]:
        hoped += _leg_price(floor, table, search.work, plan.paths[stop], plan.saved[stop], 0)
    if hoped >= 0:
        for at in range(len(touched)):
            other = draw(seed, at + 1)
            touched[at], touched[other] = touched[other], touched[at]
        for stop in touched:
            left += _book_leg(floor, table, search.work, plan.paths[stop], plan.saved[stop], -1)
        hoped = left
        for stop in touched:
            hoped -= _place_price(floor, table, plan, stop)
        left = left if hoped >= 0 else -1
        for stop in touched:
            left -= _route(floor, table, search, plan, stop, routed, left) if left >= 0 else 0
        if left >= 0:
            _price_change(plan, search, period, True)
        for stop in touched:
            if left < 0 and stops[stop, _ROUTED]:
                _book_leg(floor, table, search.work, plan.paths[stop], stops[stop], -1)
            if left < 0:
                _book_leg(floor, table, search.work, plan.paths[stop], plan.saved[stop], 1)
    for stop in touched:
        for column in range(NEXT if left < 0 else 0):
            stops[stop, column] = plan.saved[stop, column]
        stops[stops[stop, PREVIOUS], NEXT], stops[stop, _TOUCHED] = stop, 0


@subroutine
def _propose(plan: Timetable, search: Search, focus: int, period: int, routed: bool) -> bool:
    """Change some stops by lot, and touch the legs that this changes. Says if the gaps hold."""
    stops, seed = plan.stops, search.seed
    odds = draw(seed, 100 if routed else 65)
    stop = stops[focus, PREVIOUS] if draw(seed, 2) else focus
    delay = (1 + draw(seed, 1 + (period >> draw(seed, 5)) // 2)) * (2 * draw(seed, 2) - 1)
    if odds < 20:
        _shift(plan, stop, delay, period)
        if _keeps_gaps(plan, stops[stop, DEMAND], period):
            return True
        _shift(plan, stop, -delay, period)
    if odds < 30:
        demand = max(stops[stop, DEMAND], stops[stops[stop, NEXT], DEMAND])
        sides = draw(seed, 4)
        for visit in range(plan.demands[demand, FIRST], plan.demands[demand, END]):
            _shift(plan, visit, delay, period)
            for side in range(2):
                other = stops[visit, NEXT if side else PREVIOUS]
                if sides >> side & 1 and stops[other, DEMAND] < 0:
                    _shift(plan, other, delay, period)
        return bool(demand >= 0)
    if odds < 55:
        _swap_ends(plan, search, stop if draw(seed, 4) else stops[focus, NEXT])
    elif odds < 65:
        return _relocate(plan, search, stop, period)
    else:
        _touch(plan, focus)
        stops[focus, SPAN] += period if odds < 70 else 0
        for _ in range(draw(seed, 3)):
            _touch(plan, _near(plan, search, stops[focus, NODE], len(stops) // 2))
    return True


@subroutine
def _shift(plan: Timetable, stop: int, delay: int, period: int) -> None:
    _touch(plan, stop)
    _touch(plan, plan.stops[stop, NEXT])
    plan.stops[stop, TICK] = (plan.stops[stop, TICK] + delay) % period


@helper
def _keeps_gaps(plan: Timetable, demand: int, period: int) -> bool:
    first, end, total = plan.demands[demand, FIRST], plan.demands[demand, END], 0
    for stop in range(first, end if demand >= 0 and end > first + 1 else first):
        before = stop - 1 if stop > first else end - 1
        gap = (plan.stops[stop, TICK] - plan.stops[before, TICK]) % period
        total += gap if gap <= plan.demands[demand, GAP] else FAR
    return total == period or demand < 0 or end == first + 1


@subroutine
def _near(plan: Timetable, search: Search, node: int, draws: int) -> int:
    """Of so many stops by lot, the one whose leg begins or ends nearest to a node."""
    best, least = 0, FAR
    for _ in range(1 + draws):
        stop = draw(search.seed, len(plan.stops))
        ends = plan.stops[stop, NODE], plan.stops[plan.stops[stop, PREVIOUS], NODE]
        time = min(plan.direct[node, ends[0]], plan.direct[node, ends[1]])
        best, least = (stop, time) if time < least else (best, least)
    search.work[0] += 20 * draws
    return best


@helper
def _swap_ends(plan: Timetable, search: Search, stop: int) -> None:
    """Let a stop's leg, and another for which that is little detour, take each other's ends."""
    stops, direct, best, least = plan.stops, plan.direct, stop, FAR
    before, draws = stops[stop, PREVIOUS], 1 + (len(stops) >> draw(search.seed, 4))
    for _ in range(draws):
        other = draw(search.seed, len(stops))
        source, target = stops[stops[other, PREVIOUS], NODE], stops[other, NODE]
        time = direct[stops[before, NODE], target] + direct[source, stops[stop, NODE]]
        if time - direct[source, target] < least and other != stop:
            best, least = other, time - direct[source, target]
    search.work[0] += 20 * draws
    _touch(plan, stop)
    _touch(plan, best)
    stops[stop, PREVIOUS], stops[best, PREVIOUS] = stops[best, PREVIOUS], before
    stops[stops[stop, PREVIOUS], NEXT], stops[before, NEXT] = stop, best


@subroutine
def _relocate(plan: Timetable, search: Search, stop: int, period: int) -> bool:
    """Put a stop on another node that is little detour. Says if all places have room in the end.

    On a full place it takes the tick of another stop, which moves on: an ejection chain.
    """
    stops, nodes, seed = plan.stops, plan.nodes, search.seed
    for _ in range(_LONGEST_CHAIN):
        own, least = stops[stop, NODE], FAR
        before, after = stops[stops[stop, PREVIOUS], NODE], stops[stops[stop, NEXT], NODE]
        count, is_free = nodes[own, ALIKE_END] - nodes[own, ALIKE], stops[stop, DEMAND] < 0
        _shift(plan, stop, draw(seed, period) * is_free, period)
        for _ in range(count):
            node = nodes[own, ALIKE] + draw(seed, count)
            time = plan.direct[before, node] + plan.direct[node, after]
            if time < least and node != own:
                stops[stop, NODE], least = node, time
        held, seen, ejected = 0, 0, stop
        for other in range(len(stops)):
            if nodes[stops[other, NODE], VERTEX] == nodes[stops[stop, NODE], VERTEX]:
                held, seen = held + nodes[stops[other, NODE], HELD], seen + (other != stop)
                ejected = other if other != stop and not draw(seed, seen) else ejected
        search.work[0] += 12 * count + 3 * len(stops)
        if held <= period:
            return True
        _shift(plan, stop, (stops[ejected, TICK] - stops[stop, TICK]) * is_free, period)
        stop = ejected
    return False


@subroutine
def _touch(plan: Timetable, stop: int) -> None:
    if not plan.stops[stop, _TOUCHED]:
        plan.stops[stop, _TOUCHED], plan.stops[stop, _ROUTED] = 1, 0
        for column in range(NEXT):
            plan.saved[stop, column] = plan.stops[stop, column]
        plan.touched[plan.tally[_COUNT]] = stop
        plan.tally[_COUNT] += 1


@subroutine
def _fit_tours(plan: Timetable, period: int, trim: bool) -> bool:
    """Give the touched legs spans that fit their ends, and their tours a number that is allowed.

    A leg keeps about the span that it had, unless its tour is to be trimmed to the least.
    """
    stops, plan.tally[_MOVES] = plan.stops, plan.tally[_MOVES] + 1
    for first in plan.touched[: plan.tally[_COUNT]]:
        stop, total = first, 0
        while stops[stop, _SEEN] != plan.tally[_MOVES]:
            before = stops[stop, PREVIOUS]
            span = plan.direct[stops[before, NODE], stops[stop, NODE]]
            span += (stops[stop, TICK] - stops[before, TICK] - span) % period
            if not trim and (not stops[stop, _TOUCHED] or before == plan.saved[stop, PREVIOUS]):
                span += max(0, stops[stop, SPAN] - span + period // 2) // period * period
            if span != stops[stop, SPAN]:
                _touch(plan, stop)
            stops[stop, SPAN], stops[stop, _SEEN] = span, plan.tally[_MOVES]
            stop, total = before, total + span
        if total // period >= len(plan.rounded):
            return False
        stops[first, SPAN] += plan.rounded[total // period] * period - total
    return True


@subroutine
def _price_change(plan: Timetable, search: Search, period: int, commit: bool) -> int:
    """What the touched legs cost more than before, but for conflicts. ``commit`` counts robots."""
    change, stops, spare = 0, plan.stops, _SPARE_LANES * search.lane
    for number in range(len(plan.fleets)):
        fleet, ticks = plan.fleets[number], 0
        for stop in plan.touched[: plan.tally[_COUNT]]:
            for sign in (1, -1) if plan.nodes[stops[stop, NODE], FLEET] == number else (0, 0):
                leg = stops[stop] if sign > 0 else plan.saved[stop]
                before = leg[PREVIOUS]
                source = plan.saved if sign < 0 and stops[before, _TOUCHED] else stops
                least = plan.direct[source[before, NODE], leg[NODE]]
                change += sign * (3 * leg[SPAN] + least + 2 * max(0, least + spare - leg[SPAN]))
                ticks += sign * leg[SPAN]
        for sign in (1, -1):
            used = fleet[USED] + (ticks // period if sign > 0 else 0)
            off = max(used - fleet[MOST], 2 * (fleet[FEWEST] - used), 0)
            change += sign * off * fleet[_SURCHARGE] * 4 * period // ROBOT
        fleet[USED] += ticks // period if commit else 0
    return change * ROBOT // (4 * period)


@subroutine
def _route(
    floor: Footprints,
    table: ModuloTable,
    search: Search,
    plan: Timetable,
    stop: int,
    routed: bool,
    budget: int,
) -> int:
    """Book a new way to a stop, or only its place. Gives the price, or FAR if it has none."""
    leg, node = plan.stops[stop], plan.nodes[plan.stops[stop, NODE]]
    leg[SIDE], leg[LENGTH] = 1 - leg[SIDE], int(node[WORK] >= 0)
    steps = plan.paths[stop, leg[SIDE]]
    steps[0], ticks = node[WORK], floor.steps[node[WORK], TICKS] if leg[LENGTH] else 0
    if routed:
        paid = _book_leg(floor, table, search.work, plan.paths[stop], plan.stops[stop], 1)
        source = plan.nodes[plan.stops[leg[PREVIOUS], NODE]]
        trip = Trip(
            source[WAY],
            plan.rows[source[WAY], leg[NODE]],
            source[VERTEX],
            node[VERTEX],
            plan.stops[leg[PREVIOUS], TICK],
            leg[SPAN] - ticks,
            node[WORK] < 0,
            budget - paid,
        )
        count = find_way(floor, table, search, trip, steps[leg[LENGTH] :])
        _book_leg(floor, table, search.work, plan.paths[stop], plan.stops[stop], -1)
        if count < 0:
            return FAR
    else:
        count = max(0, node[HELD] - ticks) if node[WAIT] >= 0 else 0
        steps[leg[LENGTH] : leg[LENGTH] + count] = node[WAIT]
    leg[LENGTH], leg[_ROUTED] = leg[LENGTH] + count, 1
    return _book_leg(floor, table, search.work, plan.paths[stop], plan.stops[stop], 1)


@helper
def _place_price(floor: Footprints, table: ModuloTable, plan: Timetable, stop: int) -> int:
    """The price of the conflicts that a stop has by whichever way it is reached."""
    node, tick, price = plan.nodes[plan.stops[stop, NODE]], plan.stops[stop, TICK], 0
    for step in (node[WORK], node[WAIT]):
        if step >= 0:
            tick -= floor.steps[step, TICKS]
            price += price_of(floor, table, step, tick, 0)
    return price


@subroutine
def _book_leg(
    floor: Footprints, table: ModuloTable, work: Ints, paths: Indices, stop: Ints, change: int
) -> int:
    """Add (1) or remove (-1) the leg to a stop, and give the price of its conflicts."""
    tick, total = stop[TICK], 0
    for step in paths[stop[SIDE], : stop[LENGTH]]:
        tick -= floor.steps[step, TICKS]
        total += price_of(floor, table, step, tick, int(change < 0))
        work[0] += book(floor, table, int(step), tick, change)
    return total


@subroutine
def _leg_price(
    floor: Footprints, table: ModuloTable, work: Ints, paths: Indices, stop: Ints, dearer: int
) -> int:
    """The price of a booked leg's conflicts, each of which gets ``dearer``."""
    tick, total = stop[TICK], 0
    for step in paths[stop[SIDE], : stop[LENGTH]]:
        tick -= floor.steps[step, TICKS]
        price = price_of(floor, table, step, tick, 1)
        table.price[floor.steps[step, TARGET]] += dearer if price else 0
        total += price
    work[0] += 30 * stop[LENGTH]
    return total
