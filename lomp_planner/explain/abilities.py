"""What one robot cannot do, whatever the rules and the other robots: last, or do a job.

All of it follows from shortest paths. Each finding is a proof, and finding nothing proves nothing.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_matrix, vstack

from lomp_planner.budget import Budget
from lomp_planner.explain.wording import as_code, in_seconds, in_words
from lomp_planner.mission.model import Action, Battery, Job, Mission, Roadmap, Robot, first_level

# Distances, over all the tables of one map.
_MOST_KEPT = 4_000_000


@dataclass(frozen=True)
class Inability:
    """Why a job is not done again and again or, with ``never``, not even once."""

    text: str
    never: bool = False


@dataclass(frozen=True)
class FirstCharge:
    """A robot must begin one of some actions, at its ``earliest`` tick or later, and by ``due``."""

    robot: str
    earliest: Mapping[Action, int]
    due: int


class _Paths:
    """Shortest paths on a map, in ticks. ``waits`` are the vertices with a self-loop."""

    def __init__(self, roadmap: Roadmap) -> None:
        self.number = {vertex: number for number, vertex in enumerate(roadmap.labels)}
        self.waits = frozenset(e.source for e in roadmap.edges if e.source == e.target)
        slowest_first = sorted(roadmap.edges, key=lambda edge: -edge.ticks)
        lanes = {(self.number[e.source], self.number[e.target]): e.ticks for e in slowest_first}
        ends = np.array(list(lanes), np.int32).reshape(-1, 2).T
        size = len(self.number)
        self._lanes = csr_matrix((list(lanes.values()), tuple(ends)), (size, size), float)
        self.component = csgraph.connected_components(self._lanes, connection="strong")[1]
        self._found: dict[tuple[frozenset[str], bool], NDArray[np.float64]] = {}

    def ticks(self, vertices: Iterable[str], *, towards: bool = False) -> NDArray[np.float64]:
        """For each vertex, the time to it from the nearest of ``vertices``, or else ``towards``."""
        if not (key := (frozenset(vertices), towards))[0]:
            return np.full(len(self.number), np.inf)
        if key not in self._found:
            self._found[key] = csgraph.dijkstra(
                self._lanes.T if towards else self._lanes,
                indices=[self.number[vertex] for vertex in key[0]],
                min_only=True,
            )
        return self._found[key]

    def onward(self, departures: Mapping[str, float]) -> NDArray[np.float64]:
        """For each vertex, the earliest arrival from any of these, which are left at such times."""
        if len(departures) == 1:
            [(vertex, t)] = departures.items()
            if len(self._found) * len(self.number) > _MOST_KEPT:
                self._found.clear()
            return self.ticks([vertex]) + t
        size = len(self.number)
        # One more vertex has a lane to each. SciPy takes a lane of no time for none.
        first = np.zeros(size)
        first[[self.number[vertex] for vertex in departures]] = np.add([*departures.values()], 1)
        lanes = vstack([self._lanes, csr_matrix(first)], "csr")
        lanes.resize(size + 1, size + 1)
        found: NDArray[np.float64] = csgraph.dijkstra(lanes, indices=size)
        return found[:size] - 1


class Abilities:
    """Answers for the robots of one mission. Raises `LimitReachedError` past the ``budget``."""

    def __init__(self, mission: Mission, budget: Budget) -> None:
        self._mission = mission
        self.budget = budget
        self._paths: dict[tuple[Roadmap, bool], _Paths] = {}
        self._outsets: dict[tuple[str, ...], NDArray[np.float64]] = {}

    def stranded(self) -> Iterator[str]:
        """A sentence for each robot that must run out, or that cannot finish the job it holds."""
        for robot in self.budget.checking(self._mission.robots):
            if robot.battery and (sentence := self.runs_out(robot, robot.battery)):
                yield sentence
            if sentence := self.cannot_finish(robot):
                yield sentence

    def first_charge(self, robot: Robot) -> FirstCharge | None:
        """When and where a robot that is not `stranded` begins its first charge, if it must."""
        if not (battery := robot.battery):
            return None
        paths, past = self._on(robot), self._mission.past
        if not (use := battery.idle if paths.waits else 1):
            return None
        now = past.approaches[robot.name].t if past else 0
        way = paths.ticks([self._start(robot)])
        drives = {a: way[paths.number[a.vertex]] for a in robot.actions if a.charges}
        level = first_level(self._mission, robot)
        reached = {action: int(ticks) for action, ticks in drives.items() if float(ticks) <= level}
        nearest = min(reached.values())
        earliest = {action: now + ticks for action, ticks in reached.items()}
        return FirstCharge(robot.name, earliest, now + nearest + (level - nearest) // use)

    def of_team(self, job: Job, only: Robot | None = None) -> Inability | None:
        """A sentence, if no robot can keep doing ``job``, or if the one that is ``only`` cannot."""
        if job.repeat:
            return self._of_all(job, only, self._of_robot)
        past = self._mission.past
        if past and job.name in past.failed:
            return Inability(f"The job {job.name} has failed with its robot.", never=True)
        if past and job.name in past.done:
            return Inability(f"The job {job.name} was done at tick {past.done[job.name]}.", True)
        return Inability(f"The job {job.name} is done only once, unless it has `repeat: true`.")

    def why_never(self, job: Job) -> str | None:
        """A sentence, if no robot can do a one-off job that none holds."""
        inability = None if self._holder(job) else self._of_all(job, None, self._not_even_once)
        return inability.text if inability else None

    def can_rest(self, robot: Robot) -> bool:
        """Whether it can get to a vertex on which it may wait."""
        paths = self._on(robot)
        ticks = paths.ticks(paths.waits, towards=True)
        return float(ticks[paths.number[self._start(robot)]]) < math.inf

    def _of_all(
        self, job: Job, only: Robot | None, judge: Callable[[Robot, Job], Inability | None]
    ) -> Inability | None:
        robots_with: dict[Inability, list[str]] = {}
        for robot in self.budget.checking([only] if only else self._mission.robots):
            if job.allows(robot.name):
                if (inability := judge(robot, job)) is None:
                    return None
                robots_with.setdefault(inability, []).append(robot.name)
        if not robots_with:
            if only:
                return Inability(f"{only.name} is not among the `robots` of {job.name}.", True)
            text = f"No robot can do the job {job.name}: none of its `robots` is in the team."
            return Inability(text, True)
        causes = "; ".join(f"{in_words(names)} {why.text}" for why, names in robots_with.items())
        subject = f"{only.name} cannot" if only else "No robot can"
        # The step that a robot is on may serve a job, even on a vertex that is closed by now.
        never = all(why.never for why in robots_with) and not self._mission.past
        return Inability(f"{subject} do the job {job.name}: {causes}.", never)

    def earliest(self, job: Job, robot: Robot) -> float:
        """A tick before which the robot cannot have done the job. It may be infinite."""
        return self._walk(job, [robot], self._next_step(job, robot), job.counts + 1)

    def earliest_of_team(self, job: Job) -> float:
        """`earliest`, for whichever robot may do a one-off job."""
        if holder := self._holder(job):
            return max(self.earliest(job, holder), job.release)
        ticks = [math.inf]
        for team in self._teams_for(job):
            ticks += (self.earliest(job, robot) for robot in team if self._next_step(job, robot))
            ticks.append(self._walk(job, team, 0, job.counts + 1))
        return max(min(ticks), job.release)

    def least_duration(self, job: Job) -> float:
        """The fewest ticks from the beginning of a job's first step until it is done.

        An action that is under way may be that step, and then the answer is 0.
        """
        walks = (self._walk(job, team, 0, job.counts + 1, True) for team in self._teams_for(job))
        steps = self._mission.past.approaches.values() if self._mission.past else ()
        is_begun = any(step.action and step.action == job.steps[0].action for step in steps)
        return 0 if is_begun else min(walks, default=0)

    @cached_property
    def _kinds(self) -> list[list[Robot]]:
        """Robots that drive and work alike."""
        kinds: dict[object, list[Robot]] = {}
        for robot in self._mission.robots:
            key = robot.map, id(robot.actions), frozenset(robot.own_labels.items())
            kinds.setdefault(key, []).append(robot)
        return list(kinds.values())

    def _teams_for(self, job: Job) -> Iterator[list[Robot]]:
        return filter(None, ([r for r in kind if job.allows(r.name)] for kind in self._kinds))

    def _holder(self, job: Job) -> Robot | None:
        held = self._mission.past.held if self._mission.past else {}
        name = next((robot for robot, each in held.items() if each.job == job.name), "")
        return self._mission.robots_by_name.get(name)

    def _next_step(self, job: Job, robot: Robot) -> int:
        """How many steps the robot may have served once it has finished the one that it is on."""
        if not (past := self._mission.past):
            return 0
        held, action = past.held.get(robot.name), past.approaches[robot.name].action
        served = held.served if held and held.job == job.name and held.served <= job.counts else 0
        return served + (action is not None and action == job.steps[served].action)

    def _walk(
        self, job: Job, team: list[Robot], first: int, last: int, anywhere: bool = False
    ) -> float:
        """The earliest end of some steps for robots of one kind. They may begin ``anywhere``."""
        robot, past = team[0], self._mission.past
        paths, ends = self._on(robot), dict[str, float]()
        for each in team:
            now, start = past.approaches[each.name].t if past else 0, self._start(each)
            ends[start] = min(now, ends.get(start, now))
        for index in self.budget.checking(range(first, last)):
            step = job.steps[index]
            if index > first:
                ticks = paths.onward(ends)
            elif anywhere:
                ticks = np.zeros(len(paths.number))
            else:
                if (key := tuple(each.name for each in team)) not in self._outsets:
                    self._outsets[key] = paths.onward(ends)
                ticks = np.maximum(self._outsets[key], job.release)
            work = next((a.ticks for a in robot.actions if a.name == step.action), 0)
            times = ((v, ticks[paths.number[v]]) for v in self._mission.places_of(robot, step))
            if not (ends := {vertex: t + work for vertex, t in times if t < np.inf}):
                return math.inf
        return int(min(ends.values()))

    def _on(self, robot: Robot, *, all_open: bool = False) -> _Paths:
        if (key := (robot.map, all_open)) not in self._paths:
            opened = replace(robot.map, edges=robot.edges + robot.map.closed_edges)
            self._paths[key] = _Paths(opened if all_open else robot.map)
        return self._paths[key]

    def _is_shut_off(self, robot: Robot, places: Iterable[str]) -> bool:
        """Whether closures are what keeps the robot from places that it cannot get to."""
        paths = self._on(robot, all_open=True)
        ticks = paths.ticks([self._start(robot)])
        return any(ticks[paths.number[vertex]] < np.inf for vertex in places)

    def _start(self, robot: Robot) -> str:
        past = self._mission.past
        return past.approaches[robot.name].vertex if past else robot.start

    def runs_out(self, robot: Robot, battery: Battery) -> str | None:
        """Why a robot's battery cannot last to a charger or a rest, if it cannot.

        A robot lasts for ever just if it gets to a charger, or to a wait that costs nothing.
        """
        paths, start = self._on(robot), self._start(robot)
        if self._mission.ends and not self.can_rest(robot):
            return None
        free = self._free_waits(robot, battery)
        if not (havens := _chargers(robot) | free):
            closed = any(action.charges for action in robot.closed_actions)
            lack = "its chargers are closed" if closed else "it has no action with `charges`"
            drain = "waiting uses the battery too" if paths.waits else "it never stops"
            return f"{robot.name} has a battery and no charger: {lack}, and {drain}."
        level = first_level(self._mission, robot)
        needed = paths.ticks(havens, towards=True)[paths.number[start]]
        if float(needed) <= level:
            return None
        haven = "a charger or a place to wait" if free else "a charger"
        cause = f"no way leads to one from {start}"
        if np.isfinite(needed):
            cause = (
                f"it has {in_seconds(float(level), self._mission)} left on {start}, and the "
                f"nearest is {in_seconds(needed, self._mission)} away"
            )
        elif self._is_shut_off(robot, havens):
            cause = f"every way to one from {start} is closed"
        return f"The battery of {robot.name} cannot reach {haven}: {cause}."

    def cannot_finish(self, robot: Robot) -> str | None:
        """Why a robot has no way to the rest of the job that it holds, if it has none."""
        past = self._mission.past
        if not past or not (held := past.held.get(robot.name)):
            return None
        job = self._mission.jobs_by_name[held.job]
        action = past.approaches[robot.name].action
        is_under_way = action is not None and action == job.steps[held.served].action
        for index in range(held.served + is_under_way, len(job.steps)):
            if not self._in_reach(robot, job, index):
                why = self._out_of_reach(robot, job, index)
                return f"{robot.name} holds the job {job.name} and must finish it, but {why}."
        return None

    def _of_robot(self, robot: Robot, job: Job) -> Inability | None:
        places = []
        for index in self.budget.checking(range(len(job.steps))):
            places.append(self._in_reach(robot, job, index))
            if not places[-1]:
                return Inability(self._out_of_reach(robot, job, index), never=True)
        paths = self._on(robot)
        components = ({paths.component[paths.number[v]] for v in own} for own in places)
        if not set.intersection(*components):
            return Inability("cannot come back to all of its steps again and again")
        return self._too_far(robot, robot.battery, job, places) if robot.battery else None

    def _free_waits(self, robot: Robot, battery: Battery) -> frozenset[str]:
        """Where it can stay for ever with no charge."""
        return frozenset() if battery.idle and not self._mission.ends else self._on(robot).waits

    def _not_even_once(self, robot: Robot, job: Job) -> Inability | None:
        paths, first = self._on(robot), self._next_step(job, robot)
        home, is_near = paths.component[paths.number[self._start(robot)]], True
        for index in range(first, len(job.steps)):
            if not (places := self._in_reach(robot, job, index)):
                return Inability(self._out_of_reach(robot, job, index), never=True)
            if robot.battery and (lack := self._lack(robot, robot.battery, job, index, places)):
                return Inability(lack, never=True)
            is_near &= any(paths.component[paths.number[v]] == home for v in places)
        if is_near or self._walk(job, [robot], first, len(job.steps)) < math.inf:
            return None
        return Inability("cannot get from each of its steps to the next", never=True)

    def _lack(
        self, robot: Robot, battery: Battery, job: Job, index: int, places: Set[str]
    ) -> str | None:
        """A step needs the way from the start or a charger, its action, and the way to a haven."""
        paths, chargers = self._on(robot), frozenset(_chargers(robot))
        step, numbers = job.steps[index], [paths.number[vertex] for vertex in places]
        work = next((a for a in robot.actions if a.name == step.action), None)
        level = math.ceil(first_level(self._mission, robot))
        left = np.maximum(
            level - paths.ticks([self._start(robot)])[numbers],
            battery.lasts - paths.ticks(chargers)[numbers],
        )
        onward = paths.ticks(chargers | self._free_waits(robot, battery), towards=True)[numbers]
        if (left - onward).max() >= (work.ticks if work and not work.charges else 0):
            return None
        lasts = in_seconds(battery.lasts, self._mission)
        return f"cannot serve {_step(job, index)} and get away on a battery that lasts {lasts}"

    def _in_reach(self, robot: Robot, job: Job, index: int) -> set[str]:
        paths = self._on(robot)
        ticks = paths.ticks([self._start(robot)])
        places = self._mission.places_of(robot, job.steps[index])
        return {vertex for vertex in places if ticks[paths.number[vertex]] < np.inf}

    def _out_of_reach(self, robot: Robot, job: Job, index: int) -> str:
        step, named = job.steps[index], _step(job, index)
        if places := self._mission.places_of(robot, step):
            if self._is_shut_off(robot, places):
                return f"cannot get to {named}, as every way there is closed"
            return f"cannot get to {named}"
        if step.action is None:
            return f"cannot serve {named}, for lack of such a place"
        if any(action.name == step.action for action in robot.closed_actions):
            return f"cannot serve {named} on any vertex that is open"
        if offered := [action.vertex for action in robot.actions if action.name == step.action]:
            return f"cannot serve {named}, as {step.action} is done only at {in_words(offered)}"
        return f"cannot serve {named}, as only other robots do {step.action}"

    def _too_far(
        self, robot: Robot, battery: Battery, job: Job, places: list[set[str]]
    ) -> Inability | None:
        """A robot may charge between steps, but each step lies between two charges."""
        paths, chargers = self._on(robot), _chargers(robot)
        by_waiting = not any(step.action for step in job.steps)
        if by_waiting and not battery.idle and paths.waits.intersection(*places):
            return None
        if not chargers:
            return Inability("cannot keep it up with a battery and no charger")
        out, back = paths.ticks(chargers), paths.ticks(chargers, towards=True)
        for index, (step, own) in enumerate(zip(job.steps, places, strict=True)):
            work = (a.ticks for a in robot.actions if a.name == step.action and not a.charges)
            numbers = [paths.number[vertex] for vertex in own]
            needed = (out[numbers] + back[numbers]).min() + next(work, 0)
            if needed == np.inf:
                return Inability(f"cannot get from a charger to {_step(job, index)} and back")
            if needed > battery.lasts:
                return Inability(
                    f"cannot do it between two charges, as {_step(job, index)} takes "
                    f"{in_seconds(needed, self._mission)} from a charger and back, and the "
                    f"battery lasts {in_seconds(battery.lasts, self._mission)}"
                )
        return None


def _chargers(robot: Robot) -> Set[str]:
    return {action.vertex for action in robot.actions if action.charges}


def _step(job: Job, index: int) -> str:
    return f"step {index + 1} ({as_code(str(job.steps[index]))})"
