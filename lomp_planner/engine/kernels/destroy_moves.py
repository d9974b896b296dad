"""Where to cut rings of links, and how to pair the loose ends: `conflict_annealing`'s moves.

A *leg* runs from one needed arrival to the next. The odds of each kind of move are rough. What
matters is that every kind has some.
"""

from __future__ import annotations

import math

from lomp_planner.engine.kernels.chance import draw
from lomp_planner.engine.kernels.cyclic_word import is_content
from lomp_planner.engine.kernels.jit import FAR, Ints, helper, subroutine
from lomp_planner.engine.kernels.linked_tours import (
    ARC,
    CONFLICTING,
    CONFLICTS,
    COUNT,
    FEWEST,
    GROUP,
    MISFITS,
    MOST,
    NEXT,
    NODE,
    PREVIOUS,
    TICK,
    TOUR,
    USED,
    WORK,
    LinkedTours,
    count_all,
    set_arc,
    set_arrival,
    sound,
)
from lomp_planner.engine.kernels.reconnection import FROM, LEAST, TO, VIA, Router, collide, soonest
from lomp_planner.engine.kernels.stretches import STEP, TARGET, TICKS

_SPARE, _MOVABLE, _FIXED = range(3)

MOST_CUTS = 12
# LinkedTours to each side of a conflict. A longer cut is a whole leg, as a rule.
_LONGEST_REACH = 60
# On a large map with many anchors, the choice of a leg ends after this much work.
_MOST_WORK_TO_CHOOSE = 20_000_000


@subroutine
def _need(tours: LinkedTours, link: int) -> int:
    """Whether the rules could spare a link's arrival, or need it at some time, or need it now."""
    node, tick, word = tours.rows[link, NODE], tours.rows[link, TICK], tours.word
    sort, period, need = tours.digraph.sort[node], len(word.spoken), _FIXED
    sound(tours, node, tick, -1)
    if is_content(tours.constraints, word, sort):
        need = _MOVABLE if tours.digraph.keeps[node] else _SPARE
    for other in ((tick + tours.modulus) % period, (tick - tours.modulus) % period):
        if need == _FIXED and other != tick:
            sound(tours, node, other, 1)
            need = _MOVABLE if is_content(tours.constraints, word, sort) else _FIXED
            sound(tours, node, other, -1)
    sound(tours, node, tick, 1)
    tours.tally[WORK] += 40 * period
    return need


@subroutine
def _cut(tours: LinkedTours, cut: Ints, link: int, back: int, forth: int, with_via: bool) -> None:
    """Take out a link's arc and some before and after it, but no arrival that is needed.

    One that is needed at no set time may become the cut's VIA.
    """
    rows = tours.rows
    cut[FROM], cut[TO], cut[VIA], cut[LEAST] = link, rows[link, NEXT], -1, 0
    set_arc(tours, link, -1)
    rows[cut[TO], PREVIOUS] = -1
    for side in (FROM, TO):
        for _ in range(back if side == FROM else forth):
            end = cut[side]
            if rows[end, PREVIOUS if side == FROM else ARC] < 0:
                break
            need = _need(tours, end) if tours.anchors[rows[end, NODE]] else _SPARE
            if need == _FIXED or (need == _MOVABLE and (cut[VIA] >= 0 or not with_via)):
                break
            cut[side] = rows[end, PREVIOUS if side == FROM else NEXT]
            set_arc(tours, cut[FROM] if side == FROM else end, -1)
            rows[cut[TO], PREVIOUS] = rows[end, PREVIOUS] = -1
            if need == _MOVABLE:
                cut[VIA] = end
            else:
                set_arrival(tours, end, -1, 0)
            tours.tally[WORK] += 200


@helper
def _reach(seed: Ints, most: int) -> int:
    """A number of links below ``most``, with each order of magnitude as likely as the next."""
    return int(math.exp(math.log(most) * draw(seed, 1024) / 1024))


@subroutine
def _pick(tours: LinkedTours, seed: Ints, what: int, sort: int) -> int:
    """A random link with an arc, or -1. Any will do, unless ``what`` is CONFLICTS, TOUR or NODE.

    Then it is one that conflicts, is on a tour that makes the plan too long, or is of this sort.
    """
    rows, chosen, seen = tours.rows, -1, 0
    for link in range(tours.tally[COUNT]):
        if rows[link, ARC] < 0 or (what == CONFLICTS and not rows[link, CONFLICTS]):
            continue
        if what == TOUR and not tours.round % max(1, rows[link, TOUR]):
            continue
        if what != NODE or tours.digraph.sort[rows[link, NODE]] == sort:
            seen += 1
            chosen = chosen if draw(seed, seen) else link
    tours.tally[WORK] += 3 * tours.tally[COUNT]
    return chosen


@subroutine
def _neighbour(tours: LinkedTours, seed: Ints, arc: int, tick: int) -> int:
    """A link that conflicts with this arc, or else one that passes near it, or -1."""
    rows, digraph, about = tours.rows, tours.digraph, tours.steps.about
    step, period, chosen, best = digraph.arcs[arc, STEP], len(tours.word.spoken), -1, 0
    for _ in range(draw(seed, 4)):
        node = digraph.arcs[arc, TARGET]
        arc = digraph.first[node] + draw(seed, digraph.first[node + 1] - digraph.first[node])
    vertex, zoned = about[digraph.arcs[arc, STEP], 1], len(tours.steps.capacity) > 0
    for link in range(tours.tally[COUNT]):
        if rows[link, ARC] >= 0:
            other = digraph.arcs[rows[link, ARC], STEP]
            score = 2 * (about[other, 1] == vertex)
            if rows[link, CONFLICTS]:
                later = rows[link, TICK] - tick + (1 << 20) * period
                score += zoned + 4 * collide(tours.steps, step, other, later, period)
            score = score * 64 + draw(seed, 64) if score else 0
            if score > best:
                chosen, best = link, score
    tours.tally[WORK] += 4 * tours.tally[COUNT]
    return chosen


@helper
def _swap(tours: LinkedTours, cuts: Ints, one: int, other: int, column: int) -> None:
    if tours.rows[cuts[one, FROM], GROUP] == tours.rows[cuts[other, FROM], GROUP]:
        cuts[one, column], cuts[other, column] = cuts[other, column], cuts[one, column]


@subroutine
def _cut_near(tours: LinkedTours, router: Router, cuts: Ints, link: int) -> int:
    """Cut round a link and round some of its neighbours. Returns the number of cuts."""
    seed, count = router.seed, 0
    arc, tick = tours.rows[link, ARC], tours.rows[link, TICK]
    while link >= 0:
        most = 2 + _reach(seed, _LONGEST_REACH)
        _cut(tours, cuts[count], link, draw(seed, most), draw(seed, most), draw(seed, 2) > 0)
        count += 1
        more = count < 4 and draw(seed, 5) < 3
        link = _neighbour(tours, seed, arc, tick) if more else -1
    if count > 1 and draw(seed, 5) < 2:
        _swap(tours, cuts, 0, 1 + draw(seed, count - 1), TO)
    return count


@subroutine
def _next_leg(tours: LinkedTours, router: Router, cut: Ints, closing: bool) -> int:
    """The end of a leg that would suit the cut better than its own start does, or -1.

    If it is ``closing``, the way from that start to the cut's end counts too.
    """
    rows, period, chosen, least = tours.rows, len(tours.word.spoken), -1, FAR
    until = tours.tally[WORK] + _MOST_WORK_TO_CHOOSE
    for end in range(tours.tally[COUNT]):
        if tours.tally[WORK] > until:
            break
        whole = rows[end, NODE] >= 0 and rows[end, PREVIOUS] >= 0
        if whole and tours.anchors[rows[end, NODE]] and rows[end, GROUP] == rows[cut[TO], GROUP]:
            start, loss = end, soonest(tours, router, cut[FROM], cut[VIA], end)
            while rows[start, PREVIOUS] >= 0:
                start = rows[start, PREVIOUS]
                loss -= tours.digraph.arcs[rows[start, ARC], TICKS]
                if tours.anchors[rows[start, NODE]]:
                    break
            loss += soonest(tours, router, start, -1, cut[TO]) if closing else 0
            loss += draw(router.seed, 3 * period // 2)
            chosen, least = (end, loss) if loss < least else (chosen, least)
    tours.tally[WORK] += 15 * tours.tally[COUNT]
    return chosen


@subroutine
def _cut_chain(tours: LinkedTours, router: Router, cuts: Ints, link: int, via: int) -> int:
    """Cut whole legs between needed arrivals, each to take over the next one's end.

    This is an ejection chain (Glover 1996). The first leg takes on ``via``, unless that is -1.
    """
    seed, count, length = router.seed, 1, draw(router.seed, 4)
    _cut(tours, cuts[0], link, FAR, FAR, via < 0 and draw(seed, 4) > 0)
    cuts[0, VIA] = max(cuts[0, VIA], via)
    while count <= length:
        end = _next_leg(tours, router, cuts[count - 1], count == length)
        if end < 0:
            break
        _cut(tours, cuts[count], tours.rows[end, PREVIOUS], FAR, FAR, draw(seed, 4) > 0)
        _swap(tours, cuts, count - 1, count, TO)
        count += 1
    if count > 1 and not draw(seed, 4):
        _swap(tours, cuts, 0, 1 + draw(seed, count - 1), VIA)
    return count


@subroutine
def _hand_over(tours: LinkedTours, router: Router, cuts: Ints, anchor: int) -> int:
    """Give an arrival that may come at any time to another leg, if it is one."""
    rows, group = tours.rows, tours.rows[anchor, GROUP]
    _cut(tours, cuts[0], anchor, FAR, FAR, True)
    via, link = cuts[0, VIA], _pick(tours, router.seed, ARC, 0)
    if via < 0 or link < 0 or rows[link, GROUP] != group:
        return 1
    cuts[0, VIA] = -1
    return 1 + _cut_chain(tours, router, cuts[1:], link, via)


@subroutine
def _shift(tours: LinkedTours, router: Router, cuts: Ints, anchor: int) -> int:
    """Let all arrivals like the anchor's come at another time, or it alone if they are many."""
    rows, seed, period = tours.rows, router.seed, len(tours.word.spoken)
    sort, count, alike = tours.digraph.sort[rows[anchor, NODE]], 0, 0
    for link in range(tours.tally[COUNT]):
        alike += rows[link, NODE] >= 0 and tours.digraph.sort[rows[link, NODE]] == sort
    for link in range(tours.tally[COUNT]):
        like = rows[link, NODE] >= 0 and tours.digraph.sort[rows[link, NODE]] == sort
        if link == anchor or (like and sort and 2 * alike <= len(cuts)):
            if rows[link, ARC] >= 0:
                _cut(tours, cuts[count], link, 0, FAR, False)
                count += 1
            if rows[link, NODE] >= 0 and rows[link, PREVIOUS] >= 0:
                _cut(tours, cuts[count], rows[link, PREVIOUS], FAR, 0, False)
                count += 1
    delay = tours.modulus * _reach(seed, period) * (2 * draw(seed, 2) - 1)
    for index in range(count):
        link = cuts[index, FROM]
        if tours.digraph.sort[rows[link, NODE]] == sort and rows[link, PREVIOUS] < 0:
            set_arrival(tours, link, rows[link, NODE], (rows[link, TICK] + delay) % period)
    return count


@subroutine
def cut_at_random(tours: LinkedTours, router: Router, cuts: Ints) -> int:
    """Make the cuts of a random move, and return their number."""
    seed, rows, period = router.seed, tours.rows, len(tours.word.spoken)
    what, odds = ARC, draw(seed, 100)
    if tours.tally[CONFLICTING] and draw(seed, 8):
        what = CONFLICTS
    elif tours.tally[MISFITS] and draw(seed, 4):
        what = TOUR
    sort = 1 + draw(seed, len(tours.constraints.letters) - 1)
    anchor = _pick(tours, seed, NODE, sort) if odds >= 85 else -1
    if anchor >= 0 and odds >= 98:
        return _shift(tours, router, cuts, anchor)
    if anchor >= 0 and _need(tours, anchor) == _MOVABLE:
        return _hand_over(tours, router, cuts, anchor)
    link = _pick(tours, seed, what, 0)
    if odds < (15 if tours.tally[CONFLICTING] else 30):
        return _cut_chain(tours, router, cuts, link, -1)
    group = tours.groups[rows[link, GROUP]]
    before = group[USED]
    count = _cut_near(tours, router, cuts, link)
    if count == 1 and (what == TOUR or before < group[FEWEST]):
        count_all(tours)
        cuts[0, LEAST] = before - group[USED] + period * _reach(seed, 4)
    return count


@helper
def is_idle(tours: LinkedTours, cut: Ints) -> bool:
    """Whether the cut is a whole tour, and one that nothing needs."""
    group = tours.groups[tours.rows[cut[FROM], GROUP]]
    whole = cut[FROM] == cut[TO] and cut[VIA] < 0 and group[FEWEST] < group[MOST]
    return bool(whole and _need(tours, cut[FROM]) == _SPARE)
