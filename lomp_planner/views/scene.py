"""A mission and its plan as the plain data that the report's script draws.

Times are ticks since the plan took over, so that a float can hold their fractions. Lanes and stops
name a place by its index. To keep the page of a long plan or a large team small, each stop is the
index of one of ``steps``, a run of waits is one stop, and a set of ticks is its intervals.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from lomp_planner.mission.model import Condition, Deadline, Job, Mission, Objective, Robot
from lomp_planner.plans.jobs import Serving
from lomp_planner.plans.plan import Plan, Route
from lomp_planner.plans.runs import ACTION, JOB, TICK, VERTEX, WAITS
from lomp_planner.plans.ticks import Column, Ticks
from lomp_planner.plans.word import Gap, completions
from lomp_planner.views.backdrop import backdrop_data
from lomp_planner.views.colours import page_colour
from lomp_planner.views.figures import Figures, Reserve, Slack
from lomp_planner.views.floor_plan import FloorPlan
from lomp_planner.views.highlights import Highlights, JobSteps
from lomp_planner.views.orders import Order
from lomp_planner.views.text import in_minutes, one_line, printable

# Of the objectives, and of the deadlines. Each has a meter, which costs a little in every frame.
_MOST_CONDITIONS = 500
# The foremost of those that notice a stop.
_RULE, _DEADLINE, _OBJECTIVE = 1, 2, 3


def scene(mission: Mission, plan: Plan, found: Figures) -> dict[str, Any]:
    """Everything that the page shows. The mission has the plan's past."""
    return _Scene(mission, plan, found).to_dict()


class _Scene:
    def __init__(self, mission: Mission, plan: Plan, found: Figures) -> None:
        self._mission, self._plan = mission, plan
        self._figures = found
        self._floor = FloorPlan(mission)
        self._highlights = Highlights(mission)
        self._jobs = {job.name: index for index, job in enumerate(mission.jobs)}
        self._team = {robot.name: index for index, robot in enumerate(mission.robots)}
        self._notices: dict[tuple[str, str, str | None, str | None], int] = {}
        self._deeds: dict[tuple[int | str, ...], int] = defaultdict(
            itertools.count(1).__next__, {(0, ""): 0}
        )
        self._steps: dict[tuple[int, ...], int] = defaultdict(itertools.count().__next__)

    def to_dict(self) -> dict[str, Any]:
        mission, plan, found = self._mission, self._plan, self._figures
        held = [np.stack((gap.instants.begins, gap.instants.ends)) for gap in found.gaps]
        begins, ends = np.concatenate([np.empty((2, 0), np.int64), *held], axis=1)
        reserves = {reserve.robot: reserve for reserve in found.reserves}
        actions = {a.name: a.charges or 0 for robot in mission.robots for a in robot.actions}
        outputs = {output.job.name: output.by_robot.total() for output in found.outputs}
        places = self._places()
        sites = {number for number, place in enumerate(places) if "labels" in place}
        return {
            "clock": {"tick": plan.tick, "begins": found.begins, "inHours": found.clock.in_hours},
            "period": plan.period,
            "settled": self._time(found.run.settled),
            "end": self._time(found.end),
            "objectives": [
                self._condition(gap.objective, gap) | {"weight": gap.objective.weight}
                for gap in found.gaps[:_MOST_CONDITIONS]
            ],
            "pi": self._intervals(Ticks.union(begins, ends)),
            "deadlines": [
                self._condition(each.deadline, each)
                | {"every": each.deadline.every, "due": self._time(each.due), "slack": each.ticks}
                for each in found.slacks[:_MOST_CONDITIONS]
            ],
            "counts": {"objectives": len(found.gaps), "deadlines": len(found.slacks)},
            "jobs": [_job(job, outputs.get(job.name)) for job in mission.jobs],
            "orders": list(map(self._order, found.orders)),
            "charges": [(printable(name), ticks) for name, ticks in actions.items() if ticks],
            "floor": {
                "places": places,
                **self._floor.features(),
                "bottleneck": self._floor.numbers(
                    plan.bottleneck.vertices if plan.bottleneck else ()
                ),
                "laidOut": self._floor.laid_out,
                "backdrop": mission.backdrop and backdrop_data(mission.backdrop),
            },
            "robots": [
                {
                    "name": printable(robot.name),
                    "colour": page_colour(index),
                    "radius": robot.radius,
                }
                | self._route(robot, plan.robots[robot.name], sites)
                | self._battery(robot, reserves.get(robot.name))
                for index, robot in enumerate(mission.robots)
            ],
            "steps": list(self._steps),
            "deeds": list(self._deeds),
        }

    def _time(self, t: int | None) -> int | None:
        return None if t is None else t - self._figures.begins

    def _order(self, order: Order) -> dict[str, Any]:
        job = order.job
        times = {"release": job.release, "due": job.due, "done": order.done}
        facts: dict[str, Any] = {"job": self._jobs[job.name], "state": order.state}
        if order.robot is not None:
            facts["robot"] = self._team[order.robot]
            times |= {"begin": order.begun or self._figures.begins, "end": order.ended}
        if order.reason:
            facts["reason"] = in_minutes(one_line(order.reason))
        return facts | {name: self._time(t) for name, t in times.items() if t is not None}

    def _battery(self, robot: Robot, reserve: Reserve | None) -> dict[str, Any]:
        """It holds ``first`` at the arrival at tick ``since``, and ``lowest`` at tick ``when``.

        It is not used after tick ``until``, if there is one.
        """
        if not (robot.battery and reserve):
            return {}
        since = int(self._plan.robots[robot.name].runs.rows[0, TICK])
        battery = {
            "lasts": reserve.lasts,
            "idle": float(robot.battery.idle),
            "first": float(reserve.first),
            "since": self._time(since),
            "until": self._time(self._figures.rests[robot.name] if self._mission.ends else None),
            "lowest": reserve.share(reserve.lowest),
            "when": self._time(reserve.when),
        }
        return {"battery": battery}

    def _intervals(self, ticks: Ticks) -> list[int]:
        """By turns, how many ticks are not in the set and how many are."""
        edges = np.column_stack((ticks.begins, ticks.ends)).ravel()
        lengths: list[int] = np.diff(edges, prepend=self._figures.begins).tolist()
        return lengths

    def _condition(self, condition: Condition, waits: Gap | Slack) -> dict[str, Any]:
        """``causes`` has the robots that make it hold at each end of its longest ``gap``."""
        ends = waits.begin, waits.end
        causes = (self._figures.causes(condition, t) for t in ends)
        return {
            "text": one_line(condition.text),
            "instants": self._intervals(waits.instants),
            "gap": list(map(self._time, ends)),
            "causes": [[self._team[robot] for robot, _ in each] for each in causes],
            "places": self._floor.numbers([condition.site] if condition.site else ()),
        }

    def _places(self) -> list[dict[str, Any]]:
        """A site has ``labels``, and the ticks at which it is ``served``.

        If a condition names it, ``patience`` is the wait that uses up the cost or the deadline.
        """
        places, cost = self._floor.places(), self._plan.cost or 0
        for robot, vertex, action, done in self._highlights.sites():
            place = places[self._floor.number(robot, vertex)]
            labels = [*self._highlights.labels(robot, vertex), *filter(None, [action, done])]
            place["labels"] = sorted({*place.get("labels", ()), *map(printable, labels)})
            conditions = self._highlights.conditions(robot, vertex, action, done)
            limits = [cost / c.weight for c in conditions if isinstance(c, Objective)]
            if limits and not place.get("pi"):
                place |= {"pi": True, "patience": min(limits)}
            if not place.get("pi"):
                limits = [c.every for c in conditions if isinstance(c, Deadline)]
            if limits:
                place["patience"] = min(*limits, place.get("patience", limits[0]))
        run = self._figures.run
        for number, parts in self._services(places).items():
            rows = np.concatenate(parts)
            ticks = Ticks.union(run.begin[rows], run.last[rows] + 1)
            places[number]["served"] = self._intervals(ticks)
        return places

    def _services(self, places: list[dict[str, Any]]) -> dict[int, list[Column]]:
        """The rows that serve each site: for an objective if one names it, else for a deadline."""
        team = {robot.name: robot for robot in self._mission.robots}
        sites = {place["name"] for place in places if "labels" in place}
        served = defaultdict(list)
        for name, vertex, notice, rows in self._noticed(sites):
            place = places[number := self._floor.number(team[name], vertex)]
            needed = _OBJECTIVE if "pi" in place else _DEADLINE if "patience" in place else _RULE
            if notice == needed:
                served[number].append(rows)
        return served

    def _noticed(self, sites: set[str]) -> Iterator[tuple[str, str, int, Column]]:
        """A robot, a vertex, who notices, and rows. One that serves a job comes more than once."""
        team, run = {robot.name: robot for robot in self._mission.robots}, self._figures.run
        for (name, vertex, action), rows in run.visits(lambda vertex: printable(vertex) in sites):
            yield name, vertex, self._notice(team[name], vertex, action), rows
        steps = ((name, None, rows) for name, _, rows in run.servings())
        for name, done, rows in itertools.chain(steps, completions(self._mission, run)):
            for source in np.unique(run.source[rows]).tolist():
                here, vertex = rows[run.source[rows] == source], run.vertices[source]
                action = run.actions[run.action[here[0]]]
                notice = self._notice(team[name], vertex, action, done) if done else 0
                yield name, vertex, max(notice, _RULE), here

    def _notice(
        self, robot: Robot, vertex: str, action: str | None, done: str | None = None
    ) -> int:
        if not (action or done or self._highlights.may_matter(robot, vertex)):
            return 0
        if (key := (robot.name, vertex, action, done)) not in self._notices:
            if conditions := self._highlights.conditions(robot, vertex, action, done):
                is_goal = any(isinstance(condition, Objective) for condition in conditions)
                self._notices[key] = _OBJECTIVE if is_goal else _DEADLINE
            else:
                self._notices[key] = _RULE if self._highlights.is_site(robot, vertex, action) else 0
        return self._notices[key]

    def _route(self, robot: Robot, route: Route, sites: set[int]) -> dict[str, Any]:
        """Its stops, of which those from ``loop`` on repeat.

        A step has the ticks since the stop before, how far its place's index is from that one's,
        and the index of its deed. The route of a robot in mid-step begins with where it came from.
        """
        runs, begins = route.runs, self._figures.begins
        rows, numbers = runs.rows, [self._floor.number(robot, name) for name in runs.names]
        passing = [
            self._deed(robot, name) if number in sites else 0
            for name, number in zip(runs.names, numbers, strict=True)
        ]
        # For each row, its arrival and the last of its waits.
        places, deeds = (np.array(each)[rows[:, VERTEX]].repeat(2) for each in (numbers, passing))
        times = np.column_stack((rows[:, TICK], rows[:, TICK] + rows[:, WAITS])).ravel() - begins
        job_steps = JobSteps(self._mission, robot.name, route, self._figures.run.period)
        for row in (rows[:, ACTION] | rows[:, JOB]).nonzero()[0].tolist():
            vertex, t, action, _, job = rows[row].tolist()
            serving = job_steps.at(t) if job else None
            deeds[2 * row] = self._deed(robot, runs.names[vertex], runs.actions[action], serving)
        exists = np.column_stack((np.ones(len(rows), np.bool_), rows[:, WAITS] > 0)).ravel()
        stops = np.column_stack((times, places, deeds))[exists]
        approach = self._mission.past and self._mission.past.approaches[robot.name]
        if approach and approach.t > begins:
            source = approach.source if approach.source in robot.labels else approach.vertex
            origin = min(approach.departed - begins, 0), self._floor.number(robot, source), 0
            stops = np.vstack((origin, stops))
        stops[1:, :2] = np.diff(stops[:, :2], axis=0)
        return {
            "stops": list(map(self._steps.__getitem__, zip(*stops.T.tolist(), strict=True))),
            "loop": len(stops) - int(exists[2 * runs.loop :].sum()),
        }

    def _deed(
        self, robot: Robot, vertex: str, action: str | None = None, serving: Serving | None = None
    ) -> int:
        """A deed is who notices a stop and its action, and then any job and step that it serves."""
        done = serving.job.name if serving and serving.counts else None
        notice, work = self._notice(robot, vertex, action, done), printable(action or "")
        if not serving:
            return self._deeds[notice, work]
        return self._deeds[max(notice, _RULE), work, self._jobs[serving.job.name], serving.step]


def _job(job: Job, done: int | None) -> dict[str, Any]:
    """One that repeats is ``done`` so many times in a period."""
    steps = [printable(str(step)) for step in job.steps]
    return {"name": printable(job.name), "steps": steps, "counts": job.counts, "done": done}
