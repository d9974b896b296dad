"""A small ward with its real fleet behind a real server, and a client for it."""

import functools
import http.client
import itertools
import json
import time
from dataclasses import dataclass
from urllib.parse import quote, urlsplit

from support.cli import DEADLINE

ODD_TAKT = "round <b>\\"
JSON = {"Content-Type": "application/json"}
CARRY = [{"do": "pick", "at": "store"}, {"do": "drop", "at": "ward"}]
# A release that no test waits for, so that the job stays queued.
LATER = 30_000

_ROOMS = {"store": [0, 12], "ward": [12, 12], "lab": [12, -4], "küche/1": [0, -4]}
_HALLS = {"nw": [0, 8], "ne": [12, 8], "se": [12, 0], "sw": [0, 0]}
_DOCKS = {"dock1": [-4, 8], "dock2": [16, 0]}
_LANES = "nw ne, ne se, se sw, sw nw, nw store, ne ward, se lab, sw küche/1, nw dock1, se dock2"
_ROBOT = {"radius": 0.3, "wait": True}
WARD = {
    "tick": 2,
    "map": {
        "vertices": {name: {"position": at} for name, at in (_ROOMS | _HALLS | _DOCKS).items()},
        "edges": [{"between": lane.split()} for lane in _LANES.split(", ")],
    },
    "robots": {
        "r1": {"start": "dock1", "battery": {"lasts": 36_000, "idle": 0.1}, **_ROBOT},
        "r/2 <i>": {"start": "dock2", **_ROBOT},
    },
    "actions": {
        "pick": {"at": list(_ROOMS), "time": 4},
        "drop": {"at": list(_ROOMS), "time": 4},
        "charge": {"at": "dock1", "time": 20, "charges": 3600},
    },
    "jobs": {
        ODD_TAKT: {
            "steps": [{"do": "pick", "at": "lab"}, {"do": "drop", "at": "ward"}],
            "repeat": True,
        },
        "first": {"steps": CARRY},
    },
    "deadlines": [{"when": f'"{ODD_TAKT}"', "every": 400}],
    "avoid_collisions": True,
}


def job_path(name):
    return f"/api/jobs/{quote(name, safe='')}"


def until(condition):
    """The first true value of ``condition()``, which is asked well within the server's rate."""
    deadline = time.monotonic() + DEADLINE
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.1)
    return value


@dataclass
class Answer:
    status: int
    headers: http.client.HTTPMessage
    content: bytes

    @property
    def json(self):
        assert self.headers["Content-Type"] == "application/json"
        return json.loads(self.content)

    def refuses(self, status, words=""):
        """Whether it has that status, and a reason with those words."""
        return self.status == status and words in self.json["reason"] and bool(self.json["reason"])


class Client:
    """A body of bytes, or an iterator of them, goes as it is. Any other goes as JSON."""

    def __init__(self, url):
        self.url = url

    def connect(self):
        return http.client.HTTPConnection(urlsplit(self.url).netloc, timeout=DEADLINE)

    def ask(self, method, path, body=None, headers=JSON):
        if isinstance(body, dict | list | str):
            body = json.dumps(body)
        connection = self.connect()
        try:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read())
        finally:
            connection.close()

    def get(self, path):
        answer = self.ask("GET", path)
        assert answer.status == 200, answer
        return answer.json

    def post(self, path, body=None):
        answer = self.ask("POST", path, body)
        assert answer.status in (200, 201), answer
        return answer.json

    def robot(self, name):
        return next(each for each in self.get("/api/fleet")["robots"] if each["name"] == name)

    def state_of(self, name):
        return self.get(job_path(name))["state"]

    def pause_in_a_job(self, stem, **keys):
        """The name of a job whose robot has a load, and is paused in the middle of a lane."""
        corners = [vertex["position"] for vertex in WARD["map"]["vertices"].values()]

        def is_on_its_way(name):
            job = self.get(job_path(name))
            has_load = job["state"] == "active" and job["served"]
            return has_load and self.robot(job["robot"])["position"] not in corners

        def is_caught_or_over(name):
            if is_on_its_way(name):
                self.post("/api/pause")
                if is_on_its_way(name):
                    return True
                self.post("/api/resume")
            return self.state_of(name) == "done"

        for name in (f"{stem}-{attempt}" for attempt in itertools.count(1)):
            self.post("/api/jobs", {"name": name, "steps": CARRY * 2, **keys})
            until(functools.partial(is_caught_or_over, name))
            if self.state_of(name) == "active":
                return name
        raise AssertionError


def events_of(response):
    """The id and the data of each server-sent event that has data."""
    fields = {}
    for line in response:
        key, _, value = line.decode().rstrip("\n").partition(": ")
        if key:
            fields[key] = value
        elif "data" in fields:
            yield int(fields.pop("id")), json.loads(fields.pop("data"))
