"""Cutting stretches out of tours and routing them again, in a way that can be undone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lomp_planner.engine import parameters
from lomp_planner.engine.kernels import stretches as kernels
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.kernels.stretches import TARGET, StretchQuery, Trellis
from lomp_planner.engine.periodic.pattern import CyclicPattern, Walk

# Arcs. For a shorter stretch, finding what is near it costs more than it saves.
_WORTH_A_TUBE = 24
_NO_DEADLINES = np.zeros((0, 4), np.int64)


@dataclass(frozen=True)
class Cut:
    """``count`` arcs of a tour, from the one numbered ``first``."""

    tour: Walk
    first: int
    count: int

    def overlaps(self, other: Cut) -> bool:
        """Whether the two have an arc in common."""
        size = len(self.tour.arcs)
        return self.tour is other.tour and (
            (other.first - self.first) % size < self.count
            or (self.first - other.first) % size < other.count
        )


@dataclass(eq=False)
class Opening:
    """A stretch to be routed, from the end of ``before`` to the start of ``after``.

    It may last ``longest`` ticks. The stretch that it replaces lasted ``nominal`` and took
    ``marks``. It keeps ``near`` those nodes, if any are given.
    """

    before: Walk
    after: Walk
    nominal: int
    longest: int
    marks: int = -1
    near: Ints | None = None


class DestroyRepair:
    """One change to a pattern. ``robot_prices`` has, by group, the price of one more robot."""

    def __init__(self, pattern: CyclicPattern, robot_prices: Sequence[int]) -> None:
        self._pattern, self._robot_prices = pattern, robot_prices
        self._tours = list(pattern.tours)
        self._booked: list[tuple[Walk, int]] = []
        self.openings: list[Opening] = []

    def remove(self, tour: Walk) -> None:
        """Take a whole tour out."""
        self._pattern.tours.remove(tour)
        self._book(tour, -1)

    def begin_tour(self, group: int, node: int, tick: int, longest: int) -> None:
        """Open a new tour through a node."""
        anchor = self._pattern.walk(group, node, tick, np.zeros(0, np.int64))
        self.openings.append(Opening(anchor, anchor, 0, longest))

    def cut(self, cuts: Sequence[Cut], extra: int) -> None:
        """Open the tours at cuts that do not overlap. Each may grow by ``extra`` ticks."""
        for tour in dict.fromkeys(cut.tour for cut in cuts):
            self._pattern.tours.remove(tour)
            size = len(tour.arcs)
            own = sorted((cut.first % size, cut.count) for cut in cuts if cut.tour is tour)
            kept = [
                tour.part(first + count, (following - first - count) % size)
                for (first, count), (following, _) in zip(own, own[1:] + own[:1], strict=True)
            ]
            for index, (first, count) in enumerate(own):
                old = tour.part(first, count)
                self._book(old, -1)
                opening = Opening(
                    kept[index - 1], kept[index], old.length, old.length + extra, old.marks
                )
                if count > _WORTH_A_TUBE and self._pattern.model.chance.random() < 0.6:
                    opening.near = old.rows[:, TARGET]
                self.openings.append(opening)

    def cross(self) -> None:
        """Swap the ends of the first two openings, which joins two tours or splits one."""
        one, other = self.openings[:2]
        one.after, other.after = other.after, one.after
        both = one.nominal + other.nominal
        for opening in (one, other):
            least = self._pattern.model.distance_to(opening.after.start)[opening.before.end]
            opening.nominal, opening.near = min(int(least), both), None
            opening.longest = max(opening.longest, min(int(least), 2 * both) + self._pattern.period)

    def close(self) -> bool:
        """Route every opening, in a random order. False if one has no way."""
        pattern, openings = self._pattern, self.openings
        pattern.model.chance.shuffle(openings)
        for opening in openings:
            pattern.pin(opening.before, 1)
        while openings:
            stretch = self._route(openings[-1])
            if stretch is None:
                for opening in openings:
                    pattern.pin(opening.before, -1)
                return False
            done = openings.pop()
            pattern.pin(done.before, -1)
            self._book(stretch, 1)
            if done.before is done.after:
                pattern.tours.append(done.before.then(stretch))
                continue
            joined = done.before.then(stretch, done.after)
            for opening in openings:
                opening.before = joined if opening.before is done.after else opening.before
                opening.after = joined if opening.after is done.before else opening.after
        return True

    def undo(self) -> None:
        """Put the pattern back as it was."""
        for walk, change in self._booked:
            self._pattern.book(walk, -change)
        self._pattern.tours = self._tours

    def _book(self, walk: Walk, change: int) -> None:
        self._pattern.book(walk, change)
        self._booked.append((walk, change))

    def _route(self, opening: Opening) -> Walk | None:
        pattern, before, after = self._pattern, opening.before, opening.after
        model, worker = pattern.model, pattern.model.worker
        distance = model.distance_to(after.start)
        finish = self._finishing_prices(opening, int(distance[before.end]))
        if finish is None:
            return None
        if opening.near is not None and len(finish) > _WORTH_A_TUBE:
            distance = np.where(model.surroundings(opening.near), distance, FAR)
        pattern.read()
        sought = model.groups[before.group].marks & ~before.marks & ~after.marks
        stretch = StretchQuery(
            start=before.end,
            begin=before.finish,
            nominal=opening.nominal or len(finish),
            room=pattern.period if model.team.mission.avoid_collisions else FAR,
            sought=sought if before is after else sought & opening.marks,
            own_weight=pattern.own_weight,
            distance=distance,
            finish=finish,
            toll=model.tolls(),
            deadlines=self._deadlines(opening),
        )
        tables = model.digraph, model.steps, pattern.table, model.constraints, pattern.word
        times, way = np.empty((2, len(finish) + 1), np.int64)
        saved = np.empty((len(finish) + 1, pattern.word.letters.shape[1] + 2), np.int64)
        while True:
            space = Trellis(model.cells, model.cheapest, model.places, times, saved)
            count, work = kernels.find_stretch(*tables, stretch, space, way, worker.halt)
            worker.advance(300_000 + 14 * work + 3 * len(model.effort))
            if count != kernels.CELLS_FULL or len(model.cells) >= parameters.LNS_MOST_STATES:
                break
            model.cells = worker.memory.array((4 * len(model.cells), kernels.CELL_WIDTH), np.int64)
        if count < 0:
            return None
        return pattern.walk(before.group, before.end, before.finish, way[:count][::-1].copy())

    def _finishing_prices(self, opening: Opening, least: int) -> Ints | None:
        """The price of each duration. It must fit the period, and the group's robots."""
        pattern, before, after = self._pattern, opening.before, opening.after
        period, group = pattern.period, before.group
        others = [o for o in self.openings if o.before.group == group]
        taken = sum(o.before.length + o.nominal for o in others) - opening.nominal
        longest = min(opening.longest, pattern.spare(group) * period - taken)
        least = max(least, before is after and not before.length)
        durations = range(
            least + (after.begin - before.finish - least) % period, longest + 1, period
        )
        if not durations:
            return None
        finish = np.full(durations[-1] + 1, FAR, np.int64)
        for robots, ticks in enumerate(durations):
            finish[ticks] = robots * self._robot_prices[group]
            if before is after and len(durations) > 1:
                finish[ticks] += pattern.period_price((before.length + ticks) // period)
        return finish

    def _deadlines(self, opening: Opening) -> Ints:
        """Rows for `StretchQuery.deadlines`. What lies beyond another opening counts as in time."""
        pattern, before, after = self._pattern, opening.before, opening.after
        rows = []
        for index, deadline in enumerate(pattern.model.groups[before.group].deadlines):
            earlier, later = (pattern.keeping_times(walk, index) for walk in (before, after))
            since = before.length - (earlier[-1] if len(earlier) else 0)
            until = later[0] if len(later) else after.length
            never = before is after and not len(earlier)
            rows.append((max(1, deadline.every), -1 if never else since, until, before.length))
        return np.array(rows, np.int64) if rows else _NO_DEADLINES
