"""The neighbourhoods of the search on a pattern: where to cut it, for each kind of fault.

The odds of each kind of change are rough. What matters is that every kind has some.
"""

from __future__ import annotations

from enum import Enum, auto

import numpy as np

from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.kernels.tours import MATTERS, SOURCE, STAYS, TARGET
from lomp_planner.engine.searches.patterns.pattern import Pattern, Verdict, Walk
from lomp_planner.engine.searches.patterns.surgery import Cut, Surgery


class Tours(Enum):
    """The tours to build: any, or such as join only if need be, or the shortest of those."""

    ANY = auto()
    APART = auto()
    SHORTEST = auto()


class Changes:
    """Each method opens a `Surgery`."""

    def __init__(self, pattern: Pattern, tours: Tours) -> None:
        self._pattern, self._ground, self._chance = pattern, pattern.ground, pattern.ground.chance
        self._joins = self._chance.choice((0, 0.5, 0.9)) if tours is Tours.ANY else 0
        self._shortest = tours is Tours.SHORTEST
        self._most = [self._ground.most_tours(crew, pattern.period) for crew in self._ground.crews]

    def mend_concern(self, surgery: Surgery, verdict: Verdict) -> None:
        """Send a robot to a node that the concern hears: on a new tour, or from an old one."""
        pattern, ground, chance = self._pattern, self._ground, self._chance
        faulty = np.flatnonzero(verdict.faults)
        concern = int(faulty[0] if chance.random() < 0.3 else chance.choice(faulty))
        if self._shortest and len(undone := np.intersect1d(faulty, ground.errands)):
            concern = int(chance.choice(undone))
        servers = ground.servers(concern)
        if not servers:
            return
        crew, nodes = chance.choices(servers, [0.2 + pattern.spare(at) for at, _ in servers])[0]
        picks = [int(chance.choice(nodes)) for _ in range(chance.choice((1, 2, 4)))]
        trip, node = min((ground.tour_estimate(ground.crews[crew], n), n) for n in picks)
        tours, spare = [t for t in pattern.tours if t.crew == crew], pattern.spare(crew)
        if trip >= FAR:
            return
        detour = 0 if self._shortest else chance.random() ** 4 * 2
        longest = int(trip * (1 + detour)) + pattern.period - 1
        tick = self._wanted_tick(self._timed_by(concern, node, faulty))
        if tours and spare * pattern.period < trip and chance.random() < 0.6:
            self._free_a_robot(surgery, crew, node, tick, longest)
        elif tours and (
            spare * pattern.period < trip
            or chance.random() < self._joins
            or len(tours) >= self._most[crew]
        ):
            tour = chance.choices(tours, [1 + int(t.rows[:, STAYS].sum()) for t in tours])[0]
            near = ground.distance_to(node)[tour.rows[:, SOURCE]]
            if chance.random() < 0.7 and pattern.period > trip // 2:
                near = near + (tour.ticks + near - tick) % pattern.period
            at = min(chance.sample(range(len(near)), min(len(near), 6)), key=near.__getitem__)
            extra = longest if pattern.period < 2 * trip or chance.random() < 0.2 else 0
            surgery.cut([self.around(tour, at, len(tour.arcs) // 4)], extra)
        else:
            surgery.begin_tour(crew, node, self._pattern.in_phase(crew, node, tick), longest)

    def _free_a_robot(
        self, surgery: Surgery, crew: int, node: int, tick: int, longest: int
    ) -> None:
        """With no robot to spare: begin a tour again, or try to shorten one or two."""
        chance, tours = self._chance, [t for t in self._pattern.tours if t.crew == crew]
        tour = chance.choice(tours)
        if chance.random() < 0.3:
            surgery.remove(tour)
            surgery.begin_tour(
                crew, node, self._pattern.in_phase(crew, node, tick), max(longest, tour.length)
            )
        else:
            self._reshape(surgery, tour, 0)

    def _reshape(self, surgery: Surgery, tour: Walk, extra: int) -> None:
        """Route a long stretch again, or cross it with one that passes near."""
        chance = self._chance
        at = chance.randrange(len(tour.arcs))
        if chance.random() > 0.2 + self._joins / 2:
            surgery.cut([self.around(tour, at, len(tour.arcs) // 4)], extra)
            return
        other = chance.choice([t for t in self._pattern.tours if t.crew == tour.crew])
        near = self._ground.distance_to(int(tour.rows[at, SOURCE]))[other.rows[:, SOURCE]]
        if other is tour:
            near = near + np.where((np.arange(len(near)) - at + 8) % len(near) < 16, FAR, 0)
        one, crossing = self.around(tour, at), self.around(other, int(near.argmin()))
        surgery.cut([one] if one.overlaps(crossing) else [one, crossing], extra)
        if len(surgery.openings) == 2:
            surgery.cross()

    def mend_tour(self, surgery: Surgery, verdict: Verdict) -> None:
        """Make room on a tour for its robots' own duties."""
        pattern, chance = self._pattern, self._chance
        tour = chance.choice(list(verdict.unfit))
        detour = self._ground.tour_estimate(self._ground.crews[tour.crew], tour.start)
        self._reshape(surgery, tour, pattern.period + chance.choice((0, min(detour, FAR // 2))))

    def place_robot(self, surgery: Surgery, crew: int) -> None:
        """Give a robot that cannot park a tour of its own, or a place on another's."""
        pattern, ground, chance = self._pattern, self._ground, self._chance
        about, tours = ground.crews[crew], [t for t in pattern.tours if t.crew == crew]
        if tours and (chance.random() < 0.5 or len(tours) >= self._most[crew]):
            tour = chance.choice(tours)
            extra = pattern.period * chance.randint(1, min(4, pattern.spare(crew)))
            surgery.cut([self.around(tour, chance.randrange(len(tour.arcs)))], extra)
            return
        nodes: Ints = min(about.duties, key=len, default=about.kind.nodes)
        node = int(chance.choice(nodes))
        if (trip := ground.tour_estimate(about, node)) < FAR:
            tick = self._pattern.in_phase(crew, node, chance.randrange(pattern.period))
            surgery.begin_tour(
                crew, node, tick, trip + pattern.period * chance.choice((1, 1, 2)) - 1
            )

    def sidesteps(self, tour: Walk) -> list[Cut]:
        """The cuts in which a tour steps to a neighbour and back, with nothing heard there."""
        rows, size = tour.rows, len(tour.arcs)
        out = np.flatnonzero(rows[:, STAYS] == 0)
        back = np.roll(out, -1)
        idle = (rows[out, MATTERS] == 0) & (rows[out, SOURCE] == rows[back, TARGET])
        pairs = zip(out[idle].tolist(), back[idle].tolist(), strict=True)
        return [Cut(tour, first, (last - first) % size + 1) for first, last in pairs]

    def around(self, tour: Walk, at: int, least: int = 2) -> Cut:
        """A cut that has this arc in it. Short ones are the likeliest, as they cost least."""
        size = len(tour.arcs)
        least = max(2, least)
        count = min(
            size,
            int(least * (max(least, 1.5 * size) / least) ** (self._chance.random() ** 1.5)) + 1,
        )
        return Cut(tour, at - self._chance.randrange(count), count)

    def _timed_by(self, concern: int, node: int, faulty: Ints) -> int:
        """An errand may be done at any tick, so a goal that its node also meets sets the time."""
        if not self._shortest or concern not in self._ground.errands:
            return concern
        gaps = self._ground.gaps
        met = [c for c in faulty.tolist() if c < len(gaps) and gaps[c].goal and gaps[c].nodes[node]]
        return self._chance.choice(met) if met else concern

    def _wanted_tick(self, concern: int) -> int:
        """A tick at which an arrival would split one of the concern's long gaps well."""
        word, chance, period = self._pattern.word, self._chance, self._pattern.period
        if concern >= len(word.longest):
            return chance.randrange(period)
        self._pattern.read()
        around, longest = word.around[concern], int(word.longest[concern])
        begins = np.flatnonzero((around[:, 0] > 0) & (around[:, 2] > longest))
        if not len(begins):
            return chance.randrange(period)
        begin = int(chance.choice(begins))
        gap = int(around[begin, 2])
        missing = (gap - 1) // longest
        early = chance.choice((0, chance.randint(0, (missing + 1) * longest - gap)))
        return (begin + chance.randint(1, missing) * longest - early) % period
