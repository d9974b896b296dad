"""What one robot's steps mean to its mission, and other ways for it to go."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator, Set

from lomp_planner.engine import parameters
from lomp_planner.engine.polish.incumbent import Incumbent
from lomp_planner.engine.polish.tracks import (
    WAIT,
    Step,
    Steps,
    Track,
    duration,
    merged,
    waiting,
    waits,
    without_job,
)
from lomp_planner.mission.model import Robot


class Ways:
    """A robot, as the moves of the local search see it."""

    def __init__(self, plan: Incumbent, robot: Robot) -> None:
        self._plan, self._robot = plan, robot
        self._signals: dict[tuple[str, str | None, str | None], frozenset[str]] = {}

    def signals(
        self, vertex: str, action: str | None = None, job: str | None = None
    ) -> frozenset[str]:
        """The mentioned propositions of an arrival. Each step of a job has the job's name."""
        if (vertex, action, job) not in self._signals:
            emitted = self._plan.mission.signals(self._robot, vertex, action or None, job)
            self._signals[vertex, action, job] = emitted & self._plan.mentioned
            self._plan.spend(parameters.POLISH_VERTEX)
        return self._signals[vertex, action, job]

    def can_wait(self, vertex: str) -> bool:
        """Whether the robot may wait on a vertex."""
        return (vertex, vertex, 1) in self._robot.map.legs

    def is_work(self, step: Step) -> bool:
        """Whether a step serves an objective."""
        return not self._plan.optimised.isdisjoint(self.signals(step.vertex, step.action, step.job))

    def is_side_action(self, step: Step) -> bool:
        """Whether a step's action or job serves the objectives no better than waiting would."""
        return bool(step.action or step.job) and self._plan.optimised.isdisjoint(
            self._own_signals(step)
        )

    def is_anchor(self, step: Step) -> bool:
        """Whether a step may matter for more than where it takes the robot."""
        if step.action == WAIT:
            return self.is_work(step)
        return bool(step.action or step.job or self.signals(step.vertex))

    def due_every(self, step: Step) -> int:
        """The shortest ``every`` of the deadlines that a step serves, or 0 if it serves none."""
        everies = self._plan.everies
        return min((everies[p] for p in self._own_signals(step) if p in everies), default=0)

    def anchored(self, track: Track) -> Track:
        """The track with a cycle that begins after a step of work, or else its longest wait.

        If the cycle has jobs, it begins after one of them.
        """
        ends = [step for step in track.cycle if step.job and not step.to_go] or track.cycle
        anchor = next(filter(self.is_work, ends), None) or max(ends, key=lambda s: waiting([s]))
        return track.rotated(track.cycle.index(anchor) + 1)

    def without_waits(self, steps: Steps, ticks: int) -> Steps:
        """The steps with up to ``ticks`` less waiting: first the forbidden, then the longest."""
        result = list(steps)
        idle = [
            (self.can_wait(s.vertex), -s.ticks, i) for i, s in enumerate(steps) if s.action == WAIT
        ]
        for *_, index in sorted(idle):
            cut = min(ticks, steps[index].ticks)
            result[index], ticks = (
                steps[index]._replace(ticks=steps[index].ticks - cut),
                ticks - cut,
            )
        return merged(step for step in result if step.ticks or step.action != WAIT)

    def is_drivable(self, steps: Steps) -> bool:
        """Whether the steps wait only where the robot may."""
        return all(self.can_wait(step.vertex) for step in steps if step.action == WAIT)

    def shortcuts(self, source: str, steps: Steps) -> Iterator[Steps]:
        """Ways with the same ends and duration as ``steps``, with more waiting and no action.

        They wait near the end or near the start. Where the robot can wait nowhere on the way,
        they wait all the same, and are of use only if that time is cut from the plan.
        """
        busy = [step for step in steps if step.action != WAIT]
        if not busy or (len(busy) == 1 and busy[0].vertex != source):
            return
        allowed = self.signals(source).union(*(self.signals(step.vertex) for step in busy))
        way = self._nearest(source, steps[-1].vertex.__eq__, duration(busy), allowed)
        if way is not None:
            places = [source, *(step.vertex for step in way)]
            spots = [index for index, vertex in enumerate(places) if self.can_wait(vertex)] or [0]
            spots = [index for index in spots if not self.signals(places[index])] or spots
            for at in dict.fromkeys([spots[-1], spots[0]]):
                yield way[:at] + waits(places[at], duration(steps) - duration(way)) + way[at:]

    def stroll(self, source: str, steps: Steps) -> Steps:
        """Lanes with the same ends and duration as ``steps`` and no new signals, or none."""
        lanes, ticks = self._plan.lanes(self._robot.map), duration(steps)
        allowed = self.signals(source).union(*(self.signals(step.vertex) for step in steps))
        near = {step.vertex for step in steps}
        for _ in range(parameters.POLISH_STROLL_LANES):
            near |= {edge.target for vertex in near for edge in lanes[vertex]}
        near = {vertex for vertex in near if self.signals(vertex) <= allowed}
        if not self._plan.spend(parameters.POLISH_STEP * ticks * len(near)):
            return ()
        ways: list[dict[str, Steps]] = [{source: ()}, *({} for _ in range(ticks))]
        for now, reached in enumerate(ways):
            for vertex, way in reached.items():
                for edge in lanes[vertex]:
                    if edge.target in near and now + edge.ticks <= ticks:
                        step = without_job(Step(edge.target, edge.ticks), vertex)
                        ways[now + edge.ticks].setdefault(edge.target, (*way, step))
        return merged(ways[ticks].get(steps[-1].vertex, ()))

    def parked(self, track: Track, taken: Set[str], loosely: bool) -> Track:
        """The track that ends on the nearest free vertex with just the signals of its cycle.

        Or ``loosely``, on one with any signals that share a rule with those.
        """
        wanted = frozenset[str]().union(*(self.signals(step.vertex) for step in track.cycle))
        rules = self._plan.names_by_rule if loosely else []
        allowed = wanted.union(*(names for names in rules if not wanted.isdisjoint(names)))
        prefix = list(track.prefix)
        while (
            prefix[1:]
            and not (prefix[-1].action or prefix[-1].job)
            and self.signals(prefix[-1].vertex) <= allowed
        ):
            prefix.pop()

        def will_do(vertex: str) -> bool:
            fits = self.signals(vertex) == wanted or (loosely and bool(self.signals(vertex)))
            return fits and vertex not in taken and self.can_wait(vertex)

        limit = duration(track.prefix[len(prefix) :] + track.cycle) + 1
        way = self._nearest(prefix[-1].vertex, will_do, limit, allowed)
        if way is None:
            return track
        prefix += way
        return Track(tuple(prefix), waits(prefix[-1].vertex, duration(track.cycle)))

    def _own_signals(self, step: Step) -> frozenset[str]:
        """The signals of a step, without those of its place if it has an action or a job."""
        signals = self.signals(step.vertex, step.action, step.job)
        return signals - self.signals(step.vertex) if step.action or step.job else signals

    def _nearest(
        self, source: str, is_goal: Callable[[str], bool], limit: int, allowed: Set[str]
    ) -> Steps | None:
        """The quickest way to a goal in under ``limit`` ticks, with only ``allowed`` signals."""
        lanes = self._plan.lanes(self._robot.map)
        heap, best = [(0, source)], {source: (0, source)}
        while heap and heap[0][0] < limit and self._plan.spend(parameters.POLISH_VERTEX):
            time, vertex = heapq.heappop(heap)
            if time > best[vertex][0] or (time and not self.signals(vertex) <= allowed):
                continue
            if is_goal(vertex):
                way = []
                while vertex != source:
                    time, before = best[vertex]
                    way.append(Step(vertex, time - best[before][0]))
                    vertex = before
                return tuple(way[::-1])
            for edge in lanes[vertex]:
                if time + edge.ticks < best.get(edge.target, (limit,))[0]:
                    best[edge.target] = time + edge.ticks, vertex
                    heapq.heappush(heap, (time + edge.ticks, edge.target))
        return None
