"""A fleet of simulated robots in this process, under the eyes of a referee."""

import contextlib
import random
from collections import Counter

from lomp_planner import mission_from_dict
from lomp_planner.fleet.errors import ConflictError
from lomp_planner.fleet.fleet import Fleet
from lomp_planner.fleet.planner import Planner
from lomp_planner.fleet.store import Store
from support.referee import Deed, WatchedRobots

TROUBLES = [
    *("cancel", "kill", "recover") * 2,
    "break down",
    "fall silent",
    "fail an action",
    "take out",
    "put back",
    "move by hand",
    "close",
    "open",
    "pause",
]
REAL_STEP_SECONDS = 0.5


def carry(source, target, **keys):
    return {"steps": [{"do": "pick", "at": source}, {"do": "drop", "at": target}], **keys}


class SlowPlanner(Planner):
    """By the ``clock``, a new plan takes so many ``seconds``, and other replies a fifth of that."""

    def __init__(self, clock, seconds, effort):
        super().__init__(effort=effort)
        self.clock, self.seconds, self.ready_at = clock, seconds, 0

    def send(self, request):
        super().send(request)
        is_quick = type(request).__name__ not in ("Start", "ChangeFloor")
        self.ready_at = self.clock() + self.seconds / (5 if is_quick else 1)

    def receive(self):
        return super().receive() if self.clock() >= self.ready_at else None


class Disguised:
    """Simulated robots that the fleet takes for real, so that no clock waits for the planner."""

    def __init__(self, robots):
        self._robots = robots

    def __getattr__(self, name):
        return getattr(self._robots, name)


class Shift:
    """``deeds`` are what the robots really do. A new plan takes ``thinking`` seconds."""

    def __init__(self, document, folder, delay=0.0, seed=0, effort=0.1, thinking=0, **options):
        self.mission = mission_from_dict(document) if isinstance(document, dict) else document
        self.folder, self.delay, self.seed, self.effort = folder, delay, seed, effort
        self.thinking, self.options, self.deeds = thinking, options, []
        self.start()

    def start(self):
        self.robots = WatchedRobots(self.mission, self.delay, self.seed, self.deeds, self._closures)
        self.store = Store(self.folder)
        self.planner = SlowPlanner(lambda: self.now, self.thinking, self.effort)
        driver = Disguised(self.robots) if self.thinking else self.robots
        self.fleet = Fleet(self.mission, driver, self.planner, self.store, **self.options)
        self.commands, self.bodies = self.fleet.commands, self.robots.bodies

    def kill(self):
        """All that was not committed is lost."""
        self.planner.close()
        self.store.close()
        self.start()
        self.deeds[:] = [deed for deed in self.deeds if deed.time <= self.now]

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
        return Counter((deed.job, deed.action) for deed in self.deeds if deed.action)

    @property
    def lanes(self):
        """Those on which a robot has set out."""
        lanes = {(b.order.source, b.order.vertex) for b in self.bodies.values() if b.is_busy}
        return lanes | {(deed.source, deed.vertex) for deed in self.deeds}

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
        if self.thinking:
            self.fleet.step(min(end, self.now + REAL_STEP_SECONDS))
        else:
            self.fleet.simulate(end)

    def _closures(self):
        return self.fleet.site.mission.closures


def troubled_day(shift, seed, jobs=30, pause=12, troubles=0.3):
    """Jobs arrive and are cancelled, robots fail, lanes close, and the process is killed.

    At the end all is put right, and the open jobs are done. Gives the names of those accepted.
    """
    chance, accepted = random.Random(seed), []
    for number in range(jobs):
        shift.run(chance.uniform(0, 2 * pause))
        with contextlib.suppress(ConflictError):
            accepted.append(shift.submit(f"j{number}", _job(shift, chance, pause)).name)
        shift.run(chance.uniform(0, pause / 2))
        while chance.random() < troubles:
            with contextlib.suppress(ConflictError):
                _trouble(shift, chance, chance.choice([*shift.bodies]))
            shift.fleet.commit()
            shift.run(chance.choice([0, 0.01, 1, 4]))
    _recover(shift)
    _open_all(shift)
    for robot in shift.bodies:
        _put_back(shift, robot)
    shift.drain(120 * pause)
    return accepted


def _job(shift, chance, pause):
    """It carries a load. Some also go by a place, have a due time, or count before their end."""
    robot = shift.mission.robots[0]
    picks, drops = ([a.vertex for a in robot.actions if a.name == n] for n in ("pick", "drop"))
    job = carry(chance.choice(picks), chance.choice(drops))
    if chance.random() < 0.3:
        job["steps"].insert(chance.randrange(3), chance.choice(picks + drops))
    if chance.random() < 0.2 and job["steps"][-1] in picks + drops:
        job["steps"][1]["counts"] = True
    if chance.random() < 0.4:
        job["due"] = chance.randrange(3 * pause, 16 * pause)
    return job


def _trouble(shift, chance, robot):
    commands, body = shift.commands, shift.bodies[robot]
    lane = chance.choice([e for e in shift.mission.robots[0].edges if e.source != e.target])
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
            _recover(shift)
        case "take out":
            commands.take_out(robot, "", gone=(gone := chance.random() < 0.5))
            shift.deeds += [Deed(shift.now, robot)] if gone else []
        case "put back":
            _put_back(shift, robot)
        case "move by hand":
            commands.take_out(robot, "", gone=False)
            commands.put_back(robot, "", chance.choice(shift.mission.robots).start)
        case "close":
            commands.close(
                chance.choice([lane.target, {"from": lane.source, "to": lane.target}]), ""
            )
        case "open":
            _open_all(shift)
        case "pause":
            commands.pause("")
            shift.run(chance.uniform(0, 40))
            commands.resume("")
        case "kill":
            shift.kill()


def _recover(shift):
    for body in shift.bodies.values():
        body.fault, body.silent, body.failure = "", False, ""


def _open_all(shift):
    for closure in shift.status.closed:
        lane = {"from": closure.source, "to": closure.target}
        shift.commands.open(lane if closure.source else closure.target, "")


def _put_back(shift, robot):
    if robot not in shift.fleet.site.team.decisions.gone:
        shift.commands.put_back(robot, "", "")
        return
    for vertex in (*(each.start for each in shift.mission.robots), "n0", "n1", "s0", "s1"):
        with contextlib.suppress(ConflictError):
            shift.commands.put_back(robot, "", vertex)
            return
