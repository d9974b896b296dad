"""``lomp serve`` as a process that is killed and started again, and a client that keeps count."""

import contextlib
import itertools
import json
import math
from collections import Counter
from http.client import HTTPException

from support.cli import children, has_ended, running
from support.days import hall
from support.fleets import carry
from support.serving import JSON, Client, job_path, until

RADIUS, SPEED = 0.5, 1.5
SITE = hall(3, each={"radius": RADIUS})
# It has nothing to do until jobs arrive, which only a fleet takes.
del SITE["finish"]


class Soak:
    """All that was answered or shown has to stay true, whatever becomes of the server."""

    def __init__(self, folder, state, chance):
        self.mission, self.state, self.chance = folder / "site.json", state, chance
        self.mission.write_text(json.dumps(SITE))
        self.accepted, self.refused, self.done, self.history = {}, set(), set(), []
        self._numbers, self._running = itertools.count(), contextlib.ExitStack()
        self._places, self._now, self._still_since = None, 0, 0

    def launch(self):
        arguments = "serve", self.mission, "--sim", 40, "--port", 0, "--state", self.state
        self.process = self._running.enter_context(running(*arguments))

    def start(self):
        self.launch()
        assert self.is_serving(), self.process.stderr.read()

    def is_serving(self):
        if line := self.process.stdout.readline():
            self.api = Client(line.split()[-1])
            self.look()
        return bool(line)

    def kill(self):
        """It must leave no worker behind."""
        workers = children(self.process) if self.process.poll() is None else []
        self.process.kill()
        until(lambda: all(map(has_ended, workers)))
        assert "Traceback" not in self.process.stderr.read()
        self.close()

    def close(self):
        self._running.close()

    def new_job(self):
        places = (f"{side}{self.chance.randrange(6)}" for side in "sn")
        number = next(self._numbers)
        due = {"due": self.chance.randrange(60, 400)} if number % 2 else {}
        return {"name": f"j{number}", **carry(*places, **due)}

    def submit(self, job):
        answer = self.api.ask("POST", "/api/jobs", job)
        self._note(job, answer.status, answer.json)
        return answer

    def kill_during(self, job, wait):
        """The answer may get out or not, while the test does ``wait``."""
        with contextlib.closing(self.api.connect()) as connection:
            connection.request("POST", "/api/jobs", json.dumps(job), JSON)
            wait()
            self.kill()
            with contextlib.suppress(OSError, HTTPException):
                response = connection.getresponse()
                self._note(job, response.status, json.loads(response.read()))

    def look(self):
        """The fleet, once it has been checked against all that was seen before."""
        fleet = self.api.get("/api/fleet")
        places = [robot["position"] for robot in fleet["robots"]]
        for one, other in itertools.combinations(places, 2):
            assert math.dist(one, other) > 2 * RADIUS - 1e-6, fleet
        if places != self._places:
            # A restart may set the clock back, but not to before the robots last moved.
            reach = SPEED * (fleet["now"] - self._still_since) + 1e-6
            assert max(map(math.dist, places, self._places or places)) <= reach, fleet
            self._places, self._still_since = places, self._now
        self._now = fleet["now"]
        jobs = {job["name"]: job for job in self.api.get("/api/jobs?limit=1000")["jobs"]}
        assert all(jobs[name]["due"] == job["due"] for name, job in self.accepted.items())
        assert not self.refused & jobs.keys()
        done = {name for name, job in jobs.items() if job["state"] == "done"}
        assert self.done <= done
        history = self.api.get("/api/history?after=0&limit=1000")["events"]
        assert history[: len(self.history)] == self.history
        self.done, self.history = done, history
        return fleet

    def until(self, condition):
        until(lambda: condition(self.look()))

    def until_a_robot_is(self, activity):
        """Jobs keep coming, in case the test has been too slow to see it."""

        def holds(fleet):
            if fleet["open_jobs"] < 3 and fleet["state"] == "running":
                self.submit(self.new_job())
            return any(robot["activity"] == activity for robot in fleet["robots"])

        self.until(holds)

    def finish(self):
        """Each job that was accepted gets done, once."""
        self.until(lambda fleet: not fleet["open_jobs"])
        fleet, names = self.look(), self.accepted.keys()
        assert self.done == names
        assert fleet["totals"]["accepted"] == fleet["totals"]["done"] == len(names)
        texts = Counter(event["text"] for event in self.history)
        work = [event["text"].split() for event in self.history if event["kind"] == "action"]
        for name in names:
            assert texts[f"{name} was accepted"] == 1
            assert [words[0] for words in work if words[-1] == name] == ["pick", "drop"]
            assert self.api.get(job_path(name))["state"] == "done"

    def _note(self, job, status, body):
        name = job["name"]
        if status == 201:
            assert self.accepted.setdefault(name, body)["submitted"] == body["submitted"]
            self.refused.discard(name)
        else:
            assert status == 507 or (status == 409 and "due" in job), body
            assert name not in self.accepted
            self.refused.add(name)
