"""A seeded day at a small site: jobs arrive and are cancelled, robots fail, and lanes close."""

import random
from collections import Counter

from lomp_planner import mission_from_dict, verify
from lomp_planner.dispatching.dispatcher import Dispatcher
from lomp_planner.dispatching.records import JobState
from lomp_planner.errors import InputError
from lomp_planner.mission.model import Closure, Job, Step


def hall(robots=4, width=6, height=4, lane=2, **keys):
    """A grid of aisles, with a bay at each end of each aisle and of each cross aisle."""
    cells = {f"x{x}y{y}": (3 * x, 3 * y) for x in range(width) for y in range(height)}
    pairs = [(f"x{x}y{y}", f"x{x + 1}y{y}") for x in range(width - 1) for y in range(height)]
    pairs += [(f"x{x}y{y}", f"x{x}y{y + 1}") for x in range(width) for y in range(height - 1)]
    for x in range(width):
        cells |= {f"s{x}": (3 * x, -3), f"n{x}": (3 * x, 3 * height)}
        pairs += [(f"s{x}", f"x{x}y0"), (f"n{x}", f"x{x}y{height - 1}")]
    for y in range(height):
        cells |= {f"w{y}": (-3, 3 * y), f"e{y}": (3 * width, 3 * y)}
        pairs += [(f"w{y}", f"x0y{y}"), (f"e{y}", f"x{width - 1}y{y}")]
    starts = [f"{side}{y}" for y in range(height) for side in "we"]
    own = keys.pop("each", {})
    return {
        "map": {
            "vertices": {name: {"position": list(at)} for name, at in cells.items()},
            "edges": [{"between": list(pair), "time": lane} for pair in pairs],
        },
        "robots": {f"r{n}": {"start": starts[n], "wait": True, **own} for n in range(robots)},
        "actions": {
            "pick": {"at": [f"s{x}" for x in range(width)], "time": 6},
            "drop": {"at": [f"n{x}" for x in range(width)], "time": 4},
            **keys.pop("actions", {}),
        },
        "avoid_collisions": True,
        "finish": "service_time",
        **keys,
    }


def carry(name, source, target, **times):
    return Job(name, (Step((source,), "pick"), Step((target,), "drop")), 1, **times)


class Day:
    """Drives a dispatcher, verifies each plan that it holds, and logs what those plans did."""

    def __init__(self, document, effort=0.1, **options):
        self.told = []
        mission = mission_from_dict(document)
        self.dispatcher = Dispatcher(mission, tell=self.told.append, effort=effort, **options)
        self.accepted, self.ended, self.promises = {}, {}, {}
        self.servings = Counter()

    def until(self, tick):
        """The plan may change at any tick, so the team follows it up to each change."""
        dispatcher = self.dispatcher
        while (now := dispatcher.now) < tick:
            later = max(now + 1, min(tick, (dispatcher.next_change or tick + 1) - 1))
            self.note(dispatcher.advance(later))
            verify(dispatcher.mission, plan := dispatcher.plan)
            for route in plan.robots.values():
                rows = route.runs.prefix
                for _, t, _, job in route.runs.arrivals(rows[rows[:, -1] > 0]):
                    self.servings[job] += job is not None and now <= t < later

    def note(self, statuses):
        for status in statuses:
            assert status.name not in self.ended
            self.ended[status.name] = status

    def submit(self, job):
        answer = self.dispatcher.submit(job)
        if answer.state is not JobState.REFUSED:
            self.accepted[job.name] = job
            self.promises |= {job.name: job.due} if job.due is not None else {}
        return answer

    def cancel(self, name, **load):
        answer = self.dispatcher.cancel(name, **load)
        self.note([answer] * (answer.state is JobState.CANCELLED))
        return answer

    def drain(self):
        while self.dispatcher.next_change and not self.dispatcher.is_at_a_loss:
            self.until(self.dispatcher.next_change)


def play_day(document, seed, jobs=40, pause=12, troubles=0.06):
    chance, day = random.Random(seed), Day(document)
    dispatcher, failed = day.dispatcher, []
    for number in range(jobs):
        day.until(dispatcher.now + chance.randrange(2 * pause))
        now, places = dispatcher.now, [f"{side}{chance.randrange(1, 6)}" for side in "sn"]
        due = now + chance.randrange(30, 200) if chance.random() < 0.4 else None
        day.submit(carry(f"j{number}", *places, release=now, due=due))
        dispatcher.improve()
        if chance.random() < 0.2 and (jobs_open := dispatcher.open_jobs()):
            load = chance.choice([{}, {"unloaded": True}, {"put_away": [Step((), "drop")]}])
            try:
                day.cancel(chance.choice(jobs_open).name, **load)
            except InputError as error:
                assert "has a load" in error.cause or "too late" in error.cause
        if chance.random() < troubles and len(dispatcher.mission.robots) > 2:
            failed.append(chance.choice(dispatcher.mission.robots).name)
            day.note(dispatcher.fail(failed[-1]))
        if chance.random() < troubles / 2:
            x, y = chance.randrange(5), chance.randrange(4)
            day.note(dispatcher.close(Closure(f"x{x}y{y}", f"x{x + 1}y{y}")))
    for robot in failed:
        day.note(dispatcher.remove(robot))
    day.note(dispatcher.open(*dispatcher.mission.closures))
    day.drain()
    return day
