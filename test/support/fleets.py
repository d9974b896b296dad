"""A fleet of simulated robots in this process, with a planner that answers at once."""

import contextlib
import itertools
import math
import random
from collections import Counter

from lomp_planner import mission_from_dict
from lomp_planner.drivers.simulated import SimulatedRobots
from lomp_planner.fleet.errors import ConflictError
from lomp_planner.fleet.fleet import Fleet
from lomp_planner.fleet.planner import Planner
from lomp_planner.fleet.store import Store

TROUBLES = [
    *("cancel", "kill", "recover") * 2,
    "break down",
    "fall silent",
    "fail an action",
    "take out",
    "put back",
    "close",
    "pause",
]


def carry(source, target, **keys):
    return {"steps": [{"do": "pick", "at": source}, {"do": "drop", "at": target}], **keys}


class Shift:
    """Checks at each step that no two bodies touch, and notes the actions that robots really do."""

    def __init__(self, document, folder, delay=0.0, seed=0, effort=0.1, **options):
        self.mission = mission_from_dict(document) if isinstance(document, dict) else document
        self.folder, self.delay, self.seed, self.effort = folder, delay, seed, effort
        self.options, self.work, self.lanes = options, {}, set()
        self.start()

    def start(self):
        self.robots = SimulatedRobots(self.mission, self.delay, self.seed)
        self.store, self.planner = Store(self.folder), Planner(effort=self.effort)
        self.fleet = Fleet(self.mission, self.robots, self.planner, self.store, **self.options)
        self.commands, self.bodies = self.fleet.commands, self.robots.bodies

    def kill(self):
        """All that was not committed is lost."""
        self.planner.close()
        self.store.close()
        self.start()
        self.work = {key: each for key, each in self.work.items() if each[-1] <= self.now}

    @property
    def now(self):
        return self.fleet.site.now

    @property
    def status(self):
        self.fleet.commit()
        return self.fleet.status

    @property
    def alerts(self):
        return [alert.text for alert in self.status.alerts]

    @property
    def actions_done(self):
        return Counter((job, action) for job, action, _ in self.work.values())

    def robot(self, name):
        return next(robot for robot in self.status.robots if robot.name == name)

    def job(self, name):
        live = [job for job in self.status.jobs if job.name == name]
        return live[0] if live else self.store.job(name).record

    def history(self, *kinds):
        self.fleet.commit()
        return [event.text for event in self.store.events(0, None, kinds, 10**6)]

    def submit(self, name, job):
        future = self.commands.submit(name, job, "a test")
        self.until(future.done)
        self.fleet.commit()
        return future.result().record

    def run(self, seconds):
        end = self.now + seconds
        while self.now < end:
            self.step(end)

    def until(self, condition, seconds=3000):
        end = self.now + seconds
        while not condition():
            assert self.now < end, self.status
            self.step(end)

    def drain(self, seconds=3000):
        self.until(lambda: not self.fleet.site.jobs.open, seconds)

    def step(self, end):
        orders = {name: body.order for name, body in self.bodies.items() if body.is_busy}
        self.fleet.simulate(end)
        for name, order in orders.items():
            body = self.bodies[name]
            if not order.action:
                self.lanes.add((order.source, order.vertex))
            elif body.progress == 1 or body.order is None or body.order.sequence > order.sequence:
                self.work.setdefault((name, order.sequence), (order.job, order.action, self.now))
        if self.mission.avoid_collisions:
            self._check_apart()

    def _check_apart(self):
        team = self.mission.robots_by_name
        placed = [(name, body) for name, body in self.bodies.items() if body.position]
        for (a, one), (b, other) in itertools.combinations(placed, 2):
            levels = {body.order.level for body in (one, other) if body.order}
            room = math.dist(one.position, other.position) - team[a].radius - team[b].radius
            assert len(levels) > 1 or room > -1e-6, (self.now, a, b, one, other)
            assert not one.vertex or one.vertex != other.vertex, (self.now, a, b)


def troubled_day(shift, seed, jobs=30, pause=12, troubles=0.3):
    """Jobs arrive and are cancelled, robots fail, lanes close, and the process is killed.

    At the end all is put right, and the open jobs are done. Gives the names of those accepted.
    """
    chance, accepted, team = random.Random(seed), [], list(shift.bodies)
    for number in range(jobs):
        shift.run(chance.uniform(0, 2 * pause))
        places = [f"{side}{chance.randrange(1, 6)}" for side in "sn"]
        due = {"due": chance.randrange(30, 200)} if chance.random() < 0.4 else {}
        with contextlib.suppress(ConflictError):
            accepted.append(shift.submit(f"j{number}", carry(*places, **due)).name)
        shift.run(chance.uniform(0, pause / 2))
        with contextlib.suppress(ConflictError):
            if chance.random() < troubles:
                _trouble(shift, chance, chance.choice(team))
        shift.fleet.commit()
    shift.commands.resume("")
    for body in shift.bodies.values():
        body.fault, body.silent, body.failure = "", False, ""
    if closures := shift.status.closed:
        shift.commands.open([{"from": c.source, "to": c.target} for c in closures], "")
    for name in team:
        _put_back(shift, name)
    shift.drain(1500)
    return accepted


def _trouble(shift, chance, robot):
    commands, body = shift.commands, shift.bodies[robot]
    match chance.choice(TROUBLES):
        case "cancel" if jobs := shift.status.jobs:
            load = chance.choice([(None, False), (None, True), ({"do": "drop"}, False)])
            commands.cancel(chance.choice(jobs).name, "", *load)
        case "break down":
            body.fault = "its drive has failed"
        case "fall silent":
            body.silent = True
        case "fail an action":
            body.failure = "it has slipped"
        case "recover":
            for body in shift.bodies.values():
                body.fault, body.silent = "", False
        case "take out":
            commands.take_out(robot, "", gone=chance.random() < 0.5)
        case "put back":
            commands.put_back(robot, "", "")
        case "close":
            x, y = chance.randrange(5), chance.randrange(4)
            commands.close({"between": [f"x{x}y{y}", f"x{x + 1}y{y}"]}, "")
        case "pause":
            commands.pause("")
            shift.run(chance.uniform(0, 40))
            commands.resume("")
        case "kill":
            shift.kill()


def _put_back(shift, robot):
    if robot not in shift.fleet.site.team.decisions.gone:
        shift.commands.put_back(robot, "", "")
        return
    for vertex in (f"{side}{y}" for y in range(4) for side in "we"):
        with contextlib.suppress(ConflictError):
            shift.commands.put_back(robot, "", vertex)
            shift.until(lambda: shift.robot(robot).activity == "idle" or shift.bodies[robot].order)
            return
