"""Missions on one-way rings, where each robot has one route and the answers can be counted."""

import json
import math

from lomp_planner.mission.loader import load_mission, mission_from_dict
from lomp_planner.plans.plan import Plan, Route, Status, Stop
from lomp_planner.plans.verifier import verify
from support.sites import one_way

LANE_METRES = 1.2
FOLLOWER = {"max_speed": 2.5, "max_turn_rate": 4.0, "max_acceleration": 4.0}


def stopping(rate=20):
    """A simulator whose robots stop after two missed commands, and so never coast into a pause."""
    return {"rate": rate, "command_timeout": 2 / rate}


def ring(size=6, starts=(0, 3, 1, 4), **keys):
    """Vertex v0 is the `site` to optimise, and each edge takes one tick."""
    edges = one_way([f"v{i}" for i in range(size)], keys.get("tick", 1))
    return {
        "map": {"vertices": {"v0": {"labels": ["site"]}}, "edges": edges},
        "robots": {f"r{n}": {"start": f"v{start}"} for n, start in enumerate(starts, 1)},
        "optimize": "site",
        **keys,
    }


def planned_ring(size, starts, **keys):
    """The mission with its one plan, made without a planner."""
    mission = mission_from_dict(ring(size, starts, **keys))
    return mission, _only_plan(mission, size, starts)


def _only_plan(mission, size, starts):
    routes = {
        robot.name: Route((), tuple(Stop(f"v{(start + t) % size}", t) for t in range(size)))
        for robot, start in zip(mission.robots, starts, strict=True)
    }
    visits = sorted(-start % size for start in starts)
    cost = max(b - a for a, b in zip(visits, [*visits[1:], visits[0] + size], strict=True))
    return Plan(Status.OPTIMAL, mission.tick, cost, cost, size, routes)


class Convoy:
    """A ring with positions, for the nodes in closed loop.

    Robot i starts on vertex i, so each sets out for a vertex that the next has yet to leave.
    """

    def __init__(self, folder, robots, vertices):
        self.names = [f"r{i}" for i in range(robots)]
        self.size = vertices
        self.file = save(self._document(), folder / "ring.json")
        self.mission = load_mission(self.file)
        self.plan = _only_plan(self.mission, vertices, range(robots))
        verify(self.mission, self.plan)

    def vertex(self, number):
        return f"v{number % self.size}"

    def letter(self, index):
        """Where each robot is at event ``index``."""
        return {name: self.vertex(i + index) for i, name in enumerate(self.names)}

    def position(self, vertex):
        return self.mission.robots[0].positions[vertex]

    def _document(self):
        radius = LANE_METRES / 2 / math.sin(math.pi / self.size)
        angles = [math.tau * i / self.size for i in range(self.size)]
        vertices = {
            self.vertex(i): {"position": [radius * math.cos(angle), radius * math.sin(angle)]}
            for i, angle in enumerate(angles)
        }
        return {
            "map": {"vertices": vertices, "edges": one_way(list(vertices))},
            "robots": {name: {"start": self.vertex(i)} for i, name in enumerate(self.names)},
            "optimize": "v0",
            "avoid_collisions": True,
        }


def endless():
    """With two robots or more, far more work than `--engine reference` gets through in a test."""
    edges = [{"between": ["v0", "v1"], "time": prime} for prime in (500_009, 700_001, 900_001)]
    return ring(starts=(0, 1, 0, 1)) | {"map": {"edges": edges}, "optimize": "v0"}


def save(document, path):
    path.write_text(json.dumps(document))
    return path
