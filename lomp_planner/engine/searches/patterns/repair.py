"""Large neighbourhood search on a pattern (Shaw 1998): mend one fault at a time until none is left.

A change is kept unless it makes things worse. When no change helps, the faults that remain grow
dearer, as in negotiated routing (McMurchie and Ebeling 1995), so that others give way.
"""

from __future__ import annotations

import math

import numpy as np

from lomp_planner.engine.kernels.cyclic_word import UNIT
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.kernels.tours import MATTERS, SOURCE, STAYS, STEP, TARGET
from lomp_planner.engine.searches.patterns.parking import park_spare_robots
from lomp_planner.engine.searches.patterns.pattern import CONCERN_WEIGHT, Pattern, Verdict, Walk
from lomp_planner.engine.searches.patterns.surgery import Cut, Surgery

# Where robots are plenty, spare ones should mend clashes. Where few, none may go to waste.
_ROBOT_PRICES = UNIT // 8, UNIT // 2, 5 * UNIT // 4
# A robot that can neither park nor work is worse than the few clashes that placing it may cause.
_UNPLACED_PRICE = 4 * UNIT
# A step that keeps clashing grows dearer by this much each time, so sixteen times make a clash.
_HISTORY_STEP = UNIT // 16
# One change in twenty that adds a clash is kept, which gets the search off a plateau.
_TEMPERATURE = 0.35 * UNIT


class Repair:
    """The search on one pattern. Unless for the ``whole_team``, spare robots are left out.

    The odds of each kind of change are rough. What matters is that every kind has some.
    """

    def __init__(self, pattern: Pattern, whole_team: bool = True) -> None:
        self.pattern, self._ground, self._chance = pattern, pattern.ground, pattern.ground.chance
        self._parks = [len(crew.parking) > 0 or not whole_team for crew in self._ground.crews]
        self._whole_team = whole_team
        self._joins = self._chance.choice((0, 0, 0.5, 0.9))
        self._scarce_price = self._chance.choice(_ROBOT_PRICES)
        self._verdict = pattern.judge()
        self.fewest_faults = math.inf

    def run(self, patience: int, until: float) -> bool:
        """True once the pattern is clean and has every robot.

        Gives up when the runner's clock reads ``until``, or after ``patience`` changes without a
        new best, or fewer if much is wrong.
        """
        runner, best, stale = self._ground.runner, math.inf, 0
        while runner.clock < until:
            runner.synchronise()
            if self._verdict.is_clean and not self._unplaced():
                stranded = park_spare_robots(self.pattern) if self._whole_team else set()
                if not stranded:
                    return True
                self._parks = [parks and at not in stranded for at, parks in enumerate(self._parks)]
                self._verdict, best = self.pattern.judge(), math.inf
            self._change()
            verdict = self._verdict
            wrong = int(verdict.faults.sum()) + sum(verdict.unfit.values())
            faults = 8 * wrong / UNIT + verdict.clash_count / 2 + 4 * self._unplaced()
            best, stale = min(best, faults), 0 if faults < best else stale + 1
            self.fewest_faults = best
            if stale > patience * max(0.3, 8 / (3 + best)):
                break
            if stale % 4 == 3:
                self._raise_prices()
        return False

    def economise(self, changes: int) -> None:
        """Free what robots can be freed from a clean pattern, and keep it clean."""
        pattern, prices = self.pattern, [UNIT // 2] * len(self._parks)
        pattern.history[:] = 0
        for _ in range(changes):
            surgery, tour = Surgery(pattern, prices), self._chance.choice(pattern.tours)
            self._reshape(surgery, tour, 0)
            if not (surgery.close() and pattern.judge().is_clean):
                surgery.undo()

    def polish(self, changes: int) -> None:
        """Take needless driving out of a clean pattern, and keep it clean."""
        pattern, self._verdict = self.pattern, self.pattern.judge()
        pattern.history[:] = 0
        busy = [tour for tour in pattern.tours if len(set(tour.rows[:, TARGET].tolist())) > 1]
        for _ in range(changes if busy else 0):
            tour = self._chance.choices(pattern.tours, [len(t.arcs) for t in pattern.tours])[0]
            surgery = Surgery(pattern, [-CONCERN_WEIGHT * UNIT] * len(self._parks))
            surgery.cut([self._around(tour, self._chance.randrange(len(tour.arcs)), 8)], 0)
            verdict = pattern.judge() if surgery.close() else None
            whole = not any(map(pattern.spare, range(len(self._parks))))
            if verdict and verdict.is_clean and whole and verdict.driving <= self._verdict.driving:
                self._verdict = verdict
            else:
                surgery.undo()

    def _unplaced(self) -> int:
        return sum(self.pattern.spare(at) for at, parks in enumerate(self._parks) if not parks)

    def _change(self) -> None:
        pattern, verdict, chance = self.pattern, self._verdict, self._chance
        filling = not verdict.concerns
        prices = [self._robot_price(crew, filling) for crew in range(len(self._parks))]
        before, surgery = self._energy(verdict, prices), Surgery(pattern, prices)
        urges = {
            self._mend_concern: 2 * bool(verdict.concerns),
            self._mend_clash: 2 * bool(verdict.clash_count),
            self._mend_tour: bool(verdict.unfit),
            self._place_robot: filling and bool(self._unplaced()),
        }
        chance.choices(list(urges), list(urges.values()))[0](surgery)
        if surgery.close():
            verdict = pattern.judge()
            if self._energy(verdict, prices) <= before + _TEMPERATURE * chance.expovariate(1):
                self._verdict = verdict
                return
        surgery.undo()

    def _robot_price(self, crew: int, filling: bool) -> int:
        if filling and not self._parks[crew]:
            return -_UNPLACED_PRICE
        scarce = 6 * self.pattern.spare(crew) <= self._ground.crews[crew].robots
        return self._scarce_price if scarce else min(_ROBOT_PRICES)

    def _energy(self, verdict: Verdict, prices: list[int]) -> int:
        robots = sum(prices[t.crew] * t.length for t in self.pattern.tours) // self.pattern.period
        word = int(verdict.faults @ self.pattern.word.weights)
        own = CONCERN_WEIGHT * sum(verdict.unfit.values())
        return word + own + verdict.clash_count * UNIT // 2 + robots + verdict.driving

    def _raise_prices(self) -> None:
        pattern, verdict = self.pattern, self._verdict
        weights, faulty = pattern.word.weights, verdict.faults > 0
        weights[faulty] += np.clip(weights[faulty] // 4, 1, CONCERN_WEIGHT // 8)
        if verdict.clash_count:
            hit = verdict.clashes > 0
            ticks = np.concatenate([tour.ticks for tour in pattern.tours])[hit]
            steps = np.concatenate([tour.rows[:, STEP] for tour in pattern.tours])[hit]
            pattern.history[ticks, steps] = np.minimum(
                pattern.history[ticks, steps] + _HISTORY_STEP, 64 * UNIT
            )

    def _mend_concern(self, surgery: Surgery) -> None:
        """Send a robot to a node that the concern hears: on a new tour, or from an old one."""
        pattern, ground, chance = self.pattern, self._ground, self._chance
        faulty = np.flatnonzero(self._verdict.faults)
        concern = int(faulty[0] if chance.random() < 0.3 else chance.choice(faulty))
        servers = ground.servers(concern)
        if not servers:
            return
        crew, nodes = chance.choices(servers, [0.2 + pattern.spare(at) for at, _ in servers])[0]
        picks = [int(chance.choice(nodes)) for _ in range(chance.choice((1, 2, 4)))]
        trip, node = min((ground.tour_estimate(ground.crews[crew], n), n) for n in picks)
        tours, spare = [t for t in pattern.tours if t.crew == crew], pattern.spare(crew)
        if trip >= FAR:
            return
        longest = int(trip * (1 + chance.random() ** 4 * 2)) + pattern.period - 1
        tick = self._wanted_tick(concern)
        if tours and spare * pattern.period < trip and chance.random() < 0.6:
            self._free_a_robot(surgery, crew, node, tick, longest)
        elif tours and (spare * pattern.period < trip or chance.random() < self._joins):
            tour = chance.choices(tours, [1 + int(t.rows[:, STAYS].sum()) for t in tours])[0]
            near = ground.distance_to(node)[tour.rows[:, SOURCE]]
            if chance.random() < 0.7 and pattern.period > trip // 2:
                near = near + (tour.ticks + near - tick) % pattern.period
            at = min(chance.sample(range(len(near)), min(len(near), 6)), key=near.__getitem__)
            extra = longest if pattern.period < 2 * trip or chance.random() < 0.2 else 0
            surgery.cut([self._around(tour, at, len(tour.arcs) // 4)], extra)
        else:
            surgery.begin_tour(crew, node, self.pattern.in_phase(crew, node, tick), longest)

    def _free_a_robot(
        self, surgery: Surgery, crew: int, node: int, tick: int, longest: int
    ) -> None:
        """With no robot to spare: begin a tour again, or try to shorten one or two."""
        chance, tours = self._chance, [t for t in self.pattern.tours if t.crew == crew]
        tour = chance.choice(tours)
        if chance.random() < 0.3:
            surgery.remove(tour)
            surgery.begin_tour(
                crew, node, self.pattern.in_phase(crew, node, tick), max(longest, tour.length)
            )
        else:
            self._reshape(surgery, tour, 0)

    def _reshape(self, surgery: Surgery, tour: Walk, extra: int) -> None:
        """Route a long stretch again, or cross it with one that passes near."""
        chance = self._chance
        at = chance.randrange(len(tour.arcs))
        if chance.random() > 0.2 + self._joins / 2:
            surgery.cut([self._around(tour, at, len(tour.arcs) // 4)], extra)
            return
        other = chance.choice([t for t in self.pattern.tours if t.crew == tour.crew])
        near = self._ground.distance_to(int(tour.rows[at, SOURCE]))[other.rows[:, SOURCE]]
        if other is tour:
            near = near + np.where((np.arange(len(near)) - at + 8) % len(near) < 16, FAR, 0)
        self._cut_two(
            surgery, self._around(tour, at), self._around(other, int(near.argmin())), extra, 1
        )

    def _cut_two(self, surgery: Surgery, one: Cut, other: Cut, extra: int, crossing: float) -> None:
        surgery.cut([one] if one.overlaps(other) else [one, other], extra)
        alike = len(surgery.openings) == 2 and one.tour.crew == other.tour.crew
        if alike and self._chance.random() < crossing:
            surgery.cross()

    def _mend_clash(self, surgery: Surgery) -> None:
        """Route a stretch round a clash again, and often the one that it clashes with."""
        pattern, chance, steps = self.pattern, self._chance, self._ground.steps
        hit = np.flatnonzero(self._verdict.clashes)
        ends = np.cumsum([len(tour.arcs) for tour in pattern.tours])

        def around(index: int) -> Cut:
            at = int(ends.searchsorted(index, "right"))
            return self._around(pattern.tours[at], index - int(ends[at]))

        index, extra = int(chance.choice(hit)), self._extra()
        if chance.random() < 0.25 and len(pattern.tours) > 1:
            self._move_tour(surgery, around(index).tour, extra)
            return
        if chance.random() < 0.4:
            surgery.cut([around(index)], extra)
            return
        if chance.random() < 0.25:
            hit = np.arange(ends[-1])
        taken = np.concatenate([tour.rows[:, STEP] for tour in pattern.tours])
        rivals = steps.clashes[steps.first[taken[index]] : steps.first[taken[index] + 1], 0]
        others = hit[(taken[hit, None] == rivals).any(axis=1) & (hit != index)]
        other = int(chance.choice(others if len(others) else hit))
        self._cut_two(surgery, around(index), around(other), extra, 0.05 + self._joins / 4)

    def _move_tour(self, surgery: Surgery, tour: Walk, extra: int) -> None:
        """Let a whole tour run at another time, and perhaps find it a new way."""
        pattern, chance = self.pattern, self._chance
        delay = chance.randrange(pattern.period) if chance.random() < 0.5 else chance.randint(-2, 2)
        sites = np.flatnonzero(tour.rows[:, MATTERS])
        surgery.remove(tour)
        if len(sites) and chance.random() < 0.5:
            anchor = tour.part(int(chance.choice(sites)) + 1, 0)
            tick = pattern.in_phase(tour.crew, anchor.start, anchor.begin + delay)
            surgery.begin_tour(tour.crew, anchor.start, tick, tour.length + extra)
        else:
            tick = pattern.in_phase(tour.crew, tour.start, tour.begin + delay)
            surgery.add(pattern.walk(tour.crew, tour.start, tick, tour.arcs))

    def _mend_tour(self, surgery: Surgery) -> None:
        """Make room on a tour for its robots' own duties, or give it another length."""
        pattern, chance = self.pattern, self._chance
        tour = chance.choice(list(self._verdict.unfit))
        detour = self._ground.tour_estimate(self._ground.crews[tour.crew], tour.start)
        self._reshape(surgery, tour, pattern.period + chance.choice((0, min(detour, FAR // 2))))

    def _place_robot(self, surgery: Surgery) -> None:
        """Give a robot that cannot park a tour of its own, or a place on another's."""
        pattern, ground, chance = self.pattern, self._ground, self._chance
        crew = chance.choice([c for c, p in enumerate(self._parks) if not p and pattern.spare(c)])
        about, tours = ground.crews[crew], [t for t in pattern.tours if t.crew == crew]
        if tours and chance.random() < 0.5:
            tour = chance.choice(tours)
            extra = pattern.period * chance.randint(1, min(4, pattern.spare(crew)))
            surgery.cut([self._around(tour, chance.randrange(len(tour.arcs)))], extra)
            return
        nodes: Ints = min(about.duties, key=len, default=about.kind.nodes)
        node = int(chance.choice(nodes))
        if (trip := ground.tour_estimate(about, node)) < FAR:
            tick = self.pattern.in_phase(crew, node, chance.randrange(pattern.period))
            surgery.begin_tour(
                crew, node, tick, trip + pattern.period * chance.choice((1, 1, 2)) - 1
            )

    def _extra(self) -> int:
        """A stretch may take one more robot, which is worth it mostly where the period is short."""
        period = self.pattern.period
        if self._chance.random() > max(0.1, min(0.7, 12 / period)):
            return 0
        return period * self._chance.choice((1, 1, 1, 1 + 16 // period, 1 + 40 // period))

    def _around(self, tour: Walk, at: int, least: int = 2) -> Cut:
        """A cut that has this arc in it. Short ones are the likeliest, as they cost least."""
        size = len(tour.arcs)
        least = max(2, least)
        count = min(
            size,
            int(least * (max(least, 1.5 * size) / least) ** (self._chance.random() ** 1.5)) + 1,
        )
        return Cut(tour, at - self._chance.randrange(count), count)

    def _wanted_tick(self, concern: int) -> int:
        """A tick at which an arrival would split one of the concern's long gaps well."""
        word, chance, period = self.pattern.word, self._chance, self.pattern.period
        if concern >= len(word.longest):
            return chance.randrange(period)
        self.pattern.read()
        around, longest = word.around[concern], int(word.longest[concern])
        begins = np.flatnonzero((around[:, 0] > 0) & (around[:, 2] > longest))
        if not len(begins):
            return chance.randrange(period)
        begin = int(chance.choice(begins))
        gap = int(around[begin, 2])
        missing = (gap - 1) // longest
        early = chance.choice((0, chance.randint(0, (missing + 1) * longest - gap)))
        return (begin + chance.randint(1, missing) * longest - early) % period
