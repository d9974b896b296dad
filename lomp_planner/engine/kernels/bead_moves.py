"""Where to cut rings of beads, and how to pair the loose ends: the moves of `untangling`.

A *leg* runs from one needed arrival to the next. The odds of each kind of move are rough. What
matters is that every kind has some.
"""

from __future__ import annotations

import math

from lomp_planner.engine.kernels.beads import (
    ARC,
    CLASHES,
    CLASHING,
    COUNT,
    CREW,
    FEWEST,
    MISFITS,
    MOST,
    NEXT,
    NODE,
    PREVIOUS,
    TICK,
    TOUR,
    USED,
    WORK,
    Beads,
    count_all,
    set_arc,
    set_arrival,
    sound,
)
from lomp_planner.engine.kernels.bridges import FROM, LEAST, TO, VIA, Router, collide, soonest
from lomp_planner.engine.kernels.chance import draw
from lomp_planner.engine.kernels.cyclic_word import is_content
from lomp_planner.engine.kernels.jit import FAR, Ints, helper, subroutine
from lomp_planner.engine.kernels.tours import STEP, TARGET, TICKS

_SPARE, _MOVABLE, _FIXED = range(3)

MOST_CUTS = 12
# Beads to each side of a clash. A longer cut is a whole leg, as a rule.
_LONGEST_REACH = 60
# On a large map with many anchors, the choice of a leg ends after this much work.
_MOST_WORK_TO_CHOOSE = 20_000_000


@subroutine
def _need(beads: Beads, bead: int) -> int:
    """Whether the rules could spare a bead's arrival, or need it at some time, or need it now."""
    node, tick, word = beads.rows[bead, NODE], beads.rows[bead, TICK], beads.word
    sort, period, need = beads.network.sort[node], len(word.spoken), _FIXED
    sound(beads, node, tick, -1)
    if is_content(beads.concerns, word, sort):
        need = _MOVABLE if beads.network.keeps[node] else _SPARE
    for other in ((tick + beads.modulus) % period, (tick - beads.modulus) % period):
        if need == _FIXED and other != tick:
            sound(beads, node, other, 1)
            need = _MOVABLE if is_content(beads.concerns, word, sort) else _FIXED
            sound(beads, node, other, -1)
    sound(beads, node, tick, 1)
    beads.tally[WORK] += 40 * period
    return need


@subroutine
def _cut(beads: Beads, cut: Ints, bead: int, back: int, forth: int, with_via: bool) -> None:
    """Take out a bead's arc and some before and after it, but no arrival that is needed.

    One that is needed at no set time may become the cut's VIA.
    """
    rows = beads.rows
    cut[FROM], cut[TO], cut[VIA], cut[LEAST] = bead, rows[bead, NEXT], -1, 0
    set_arc(beads, bead, -1)
    rows[cut[TO], PREVIOUS] = -1
    for side in (FROM, TO):
        for _ in range(back if side == FROM else forth):
            end = cut[side]
            if rows[end, PREVIOUS if side == FROM else ARC] < 0:
                break
            need = _need(beads, end) if beads.anchors[rows[end, NODE]] else _SPARE
            if need == _FIXED or (need == _MOVABLE and (cut[VIA] >= 0 or not with_via)):
                break
            cut[side] = rows[end, PREVIOUS if side == FROM else NEXT]
            set_arc(beads, cut[FROM] if side == FROM else end, -1)
            rows[cut[TO], PREVIOUS] = rows[end, PREVIOUS] = -1
            if need == _MOVABLE:
                cut[VIA] = end
            else:
                set_arrival(beads, end, -1, 0)
            beads.tally[WORK] += 200


@helper
def _reach(seed: Ints, most: int) -> int:
    """A number of beads below ``most``, with each order of magnitude as likely as the next."""
    return int(math.exp(math.log(most) * draw(seed, 1024) / 1024))


@subroutine
def _pick(beads: Beads, seed: Ints, what: int, sort: int) -> int:
    """A random bead with an arc, or -1. Any will do, unless ``what`` is CLASHES, TOUR or NODE.

    Then it is one that clashes, is on a tour that makes the plan too long, or is of this sort.
    """
    rows, chosen, seen = beads.rows, -1, 0
    for bead in range(beads.tally[COUNT]):
        if rows[bead, ARC] < 0 or (what == CLASHES and not rows[bead, CLASHES]):
            continue
        if what == TOUR and not beads.round % max(1, rows[bead, TOUR]):
            continue
        if what != NODE or beads.network.sort[rows[bead, NODE]] == sort:
            seen += 1
            chosen = chosen if draw(seed, seen) else bead
    beads.tally[WORK] += 3 * beads.tally[COUNT]
    return chosen


@subroutine
def _neighbour(beads: Beads, seed: Ints, arc: int, tick: int) -> int:
    """A bead that clashes with this arc, or else one that passes near it, or -1."""
    rows, network, about = beads.rows, beads.network, beads.steps.about
    step, period, chosen, best = network.arcs[arc, STEP], len(beads.word.spoken), -1, 0
    for _ in range(draw(seed, 4)):
        node = network.arcs[arc, TARGET]
        arc = network.first[node] + draw(seed, network.first[node + 1] - network.first[node])
    vertex, zoned = about[network.arcs[arc, STEP], 1], len(beads.steps.capacity) > 0
    for bead in range(beads.tally[COUNT]):
        if rows[bead, ARC] >= 0:
            other = network.arcs[rows[bead, ARC], STEP]
            score = 2 * (about[other, 1] == vertex)
            if rows[bead, CLASHES]:
                later = rows[bead, TICK] - tick + (1 << 20) * period
                score += zoned + 4 * collide(beads.steps, step, other, later, period)
            score = score * 64 + draw(seed, 64) if score else 0
            if score > best:
                chosen, best = bead, score
    beads.tally[WORK] += 4 * beads.tally[COUNT]
    return chosen


@helper
def _swap(beads: Beads, cuts: Ints, one: int, other: int, column: int) -> None:
    if beads.rows[cuts[one, FROM], CREW] == beads.rows[cuts[other, FROM], CREW]:
        cuts[one, column], cuts[other, column] = cuts[other, column], cuts[one, column]


@subroutine
def _cut_near(beads: Beads, router: Router, cuts: Ints, bead: int) -> int:
    """Cut round a bead and round some of its neighbours. Returns the number of cuts."""
    seed, count = router.seed, 0
    arc, tick = beads.rows[bead, ARC], beads.rows[bead, TICK]
    while bead >= 0:
        most = 2 + _reach(seed, _LONGEST_REACH)
        _cut(beads, cuts[count], bead, draw(seed, most), draw(seed, most), draw(seed, 2) > 0)
        count += 1
        more = count < 4 and draw(seed, 5) < 3
        bead = _neighbour(beads, seed, arc, tick) if more else -1
    if count > 1 and draw(seed, 5) < 2:
        _swap(beads, cuts, 0, 1 + draw(seed, count - 1), TO)
    return count


@subroutine
def _next_leg(beads: Beads, router: Router, cut: Ints, closing: bool) -> int:
    """The end of a leg that would suit the cut better than its own start does, or -1.

    If it is ``closing``, the way from that start to the cut's end counts too.
    """
    rows, period, chosen, least = beads.rows, len(beads.word.spoken), -1, FAR
    until = beads.tally[WORK] + _MOST_WORK_TO_CHOOSE
    for end in range(beads.tally[COUNT]):
        if beads.tally[WORK] > until:
            break
        whole = rows[end, NODE] >= 0 and rows[end, PREVIOUS] >= 0
        if whole and beads.anchors[rows[end, NODE]] and rows[end, CREW] == rows[cut[TO], CREW]:
            start, loss = end, soonest(beads, router, cut[FROM], cut[VIA], end)
            while rows[start, PREVIOUS] >= 0:
                start = rows[start, PREVIOUS]
                loss -= beads.network.arcs[rows[start, ARC], TICKS]
                if beads.anchors[rows[start, NODE]]:
                    break
            loss += soonest(beads, router, start, -1, cut[TO]) if closing else 0
            loss += draw(router.seed, 3 * period // 2)
            chosen, least = (end, loss) if loss < least else (chosen, least)
    beads.tally[WORK] += 15 * beads.tally[COUNT]
    return chosen


@subroutine
def _cut_chain(beads: Beads, router: Router, cuts: Ints, bead: int, via: int) -> int:
    """Cut whole legs between needed arrivals, each to take over the next one's end.

    This is an ejection chain (Glover 1996). The first leg takes on ``via``, unless that is -1.
    """
    seed, count, links = router.seed, 1, draw(router.seed, 4)
    _cut(beads, cuts[0], bead, FAR, FAR, via < 0 and draw(seed, 4) > 0)
    cuts[0, VIA] = max(cuts[0, VIA], via)
    while count <= links:
        end = _next_leg(beads, router, cuts[count - 1], count == links)
        if end < 0:
            break
        _cut(beads, cuts[count], beads.rows[end, PREVIOUS], FAR, FAR, draw(seed, 4) > 0)
        _swap(beads, cuts, count - 1, count, TO)
        count += 1
    if count > 1 and not draw(seed, 4):
        _swap(beads, cuts, 0, 1 + draw(seed, count - 1), VIA)
    return count


@subroutine
def _hand_over(beads: Beads, router: Router, cuts: Ints, anchor: int) -> int:
    """Give an arrival that may come at any time to another leg, if it is one."""
    rows, crew = beads.rows, beads.rows[anchor, CREW]
    _cut(beads, cuts[0], anchor, FAR, FAR, True)
    via, bead = cuts[0, VIA], _pick(beads, router.seed, ARC, 0)
    if via < 0 or bead < 0 or rows[bead, CREW] != crew:
        return 1
    cuts[0, VIA] = -1
    return 1 + _cut_chain(beads, router, cuts[1:], bead, via)


@subroutine
def _shift(beads: Beads, router: Router, cuts: Ints, anchor: int) -> int:
    """Let all arrivals like the anchor's come at another time, or it alone if they are many."""
    rows, seed, period = beads.rows, router.seed, len(beads.word.spoken)
    sort, count, alike = beads.network.sort[rows[anchor, NODE]], 0, 0
    for bead in range(beads.tally[COUNT]):
        alike += rows[bead, NODE] >= 0 and beads.network.sort[rows[bead, NODE]] == sort
    for bead in range(beads.tally[COUNT]):
        like = rows[bead, NODE] >= 0 and beads.network.sort[rows[bead, NODE]] == sort
        if bead == anchor or (like and sort and 2 * alike <= len(cuts)):
            if rows[bead, ARC] >= 0:
                _cut(beads, cuts[count], bead, 0, FAR, False)
                count += 1
            if rows[bead, NODE] >= 0 and rows[bead, PREVIOUS] >= 0:
                _cut(beads, cuts[count], rows[bead, PREVIOUS], FAR, 0, False)
                count += 1
    delay = beads.modulus * _reach(seed, period) * (2 * draw(seed, 2) - 1)
    for index in range(count):
        bead = cuts[index, FROM]
        if beads.network.sort[rows[bead, NODE]] == sort and rows[bead, PREVIOUS] < 0:
            set_arrival(beads, bead, rows[bead, NODE], (rows[bead, TICK] + delay) % period)
    return count


@subroutine
def cut_at_random(beads: Beads, router: Router, cuts: Ints) -> int:
    """Make the cuts of a random move, and return their number."""
    seed, rows, period = router.seed, beads.rows, len(beads.word.spoken)
    what, odds = ARC, draw(seed, 100)
    if beads.tally[CLASHING] and draw(seed, 8):
        what = CLASHES
    elif beads.tally[MISFITS] and draw(seed, 4):
        what = TOUR
    sort = 1 + draw(seed, len(beads.concerns.letters) - 1)
    anchor = _pick(beads, seed, NODE, sort) if odds >= 85 else -1
    if anchor >= 0 and odds >= 98:
        return _shift(beads, router, cuts, anchor)
    if anchor >= 0 and _need(beads, anchor) == _MOVABLE:
        return _hand_over(beads, router, cuts, anchor)
    bead = _pick(beads, seed, what, 0)
    if odds < (15 if beads.tally[CLASHING] else 30):
        return _cut_chain(beads, router, cuts, bead, -1)
    crew = beads.crews[rows[bead, CREW]]
    before = crew[USED]
    count = _cut_near(beads, router, cuts, bead)
    if count == 1 and (what == TOUR or before < crew[FEWEST]):
        count_all(beads)
        cuts[0, LEAST] = before - crew[USED] + period * _reach(seed, 4)
    return count


@helper
def is_idle(beads: Beads, cut: Ints) -> bool:
    """Whether the cut is a whole tour, and one that nothing needs."""
    crew = beads.crews[beads.rows[cut[FROM], CREW]]
    whole = cut[FROM] == cut[TO] and cut[VIA] < 0 and crew[FEWEST] < crew[MOST]
    return bool(whole and _need(beads, cut[FROM]) == _SPARE)
