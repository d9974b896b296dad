"""The executor and the navigator, with a controller that drives as badly as Nav2's."""

import itertools
import json
import math

import pytest
from support.closed_loop import goal_of
from support.controllers import Controller, poses

from lomp_planner import mission_from_dict, plan
from lomp_planner.drivers.navigation import Navigator, NavigatorSettings
from lomp_planner.execution.executor import Executor
from lomp_planner.execution.itinerary import Itinerary
from lomp_planner.geometry.layout import start_pose
from lomp_planner.geometry.motion import Pose
from lomp_planner.geometry.segments import Segment

STEP = 0.05
TOLERANCE = 0.3
ROBOT = {"start": "0", "speed": 0.4, "acceleration": 1, "turn_rate": 0.7}
KINDS = pytest.mark.parametrize("kind", ["mppi", "rpp"])
PACES = pytest.mark.parametrize("loose", [True, False])


class Laps:
    """``trace`` has each step's pose and velocity, and ``work`` those as each action is ordered."""

    def __init__(self, mission, kind, loose, laps=2):
        [robot], self.plan = mission.robots, plan(mission)
        self.places = robot.positions
        self.controller = Controller(start_pose(robot), kind)
        self.trace, self.work, self.events, self.aborts = [], {}, [], 0
        executor = Executor(Itinerary.of(mission, self.plan), 0.0, tolerance=TOLERANCE, loose=loose)
        navigator = Navigator(self, NavigatorSettings(TOLERANCE))
        for step in range(round((laps + 0.5) * self.plan.period * mission.tick / STEP)):
            now, pose = step * STEP, self.controller.pose
            self.trace.append((pose, self.controller.velocity))
            executor.observe(robot.name, pose.position, now, pose.yaw)
            update = executor.advance(now)
            self.events += update.events
            for order in update.orders:
                navigator.aim(goal_of(order))
                if order.action:
                    self.work.setdefault(order.sequence, (order.vertex, *self.trace[-1]))
            navigator.step(pose, now)
            if outcome := self.controller.step(STEP):
                self.aborts += outcome == "abort"
                navigator.ended(self.ticket, "aborted" * (outcome == "abort"), now)

    def follow(self, ticket, path):
        self.ticket = ticket
        self.controller.follow(path)

    def limit_speed(self, speed):
        self.controller.speed_limit = speed if speed < math.inf else 0.0

    def cancel(self):
        self.controller.path = []

    def give_up(self, reason):
        raise AssertionError(reason)

    @property
    def gaps(self):
        times = [event.time for event in self.events if event.is_pi]
        return [b - a for a, b in itertools.pairwise(times)]

    def misses(self):
        """For each visit, how near the robot had come since the visit before it."""
        for before, event in itertools.pairwise(self.events):
            seen = self.trace[max(int(before.time / STEP) - 1, 0) : int(event.time / STEP) + 2]
            place = self.places[event.visits[0].vertex]
            yield min(math.dist(pose.position, place) for pose, _ in seen)


def ring(*places, **keys):
    """One-way lanes round the places, each of which has a label."""
    vertices = {str(n): {"position": list(p), "labels": [f"s{n}"]} for n, p in enumerate(places)}
    edges = [{"from": a, "to": b} for a, b in itertools.pairwise([*vertices, "0"])]
    site = {"map": {"vertices": vertices, "edges": edges}, "robots": {"r1": ROBOT}}
    return mission_from_dict({"tick": 0.5, **site, "optimize": "s0", **keys})


def test_the_stand_in_halts_at_a_sharp_corner_or_cuts_it_as_the_real_controllers_do():
    ends = {}
    for kind in ("mppi", "rpp"):
        controller, miss = Controller(Pose(0, 0), kind), math.inf
        controller.follow(poses((0, 0), (3, 0), (1.5, 2.6)))
        while not (outcome := controller.step(STEP)):
            miss = min(miss, math.dist(controller.pose.position, (3, 0)))
        ends[kind] = (outcome, miss > TOLERANCE)
    assert ends == {"mppi": ("abort", True), "rpp": ("succeed", True)}


@KINDS
@PACES
@pytest.mark.parametrize(
    "places",
    [
        [(0, 0), (3, 0), (1.5, 2.6)],
        [(0, 0), (0.6, 0.4), (0.6, 1.4), (1.6, 1.4), (2, 2), (-0.6, 0.4)],
    ],
)
def test_sharp_corners_are_driven_on_time_and_each_is_visited(places, kind, loose):
    laps = Laps(ring(*places), kind, loose)
    assert laps.aborts == 0
    assert len(laps.gaps) >= 2
    assert max(laps.gaps) <= 1.05 * laps.plan.cost * laps.plan.tick
    assert max(laps.misses()) <= TOLERANCE
    lanes = [Segment(a, b) for a, b in itertools.pairwise([*places, places[0]])]
    assert all(min(lane.distance(p.position) for lane in lanes) < 0.15 for p, _ in laps.trace)


@KINDS
@PACES
@pytest.mark.parametrize("metres", [0.35, 0.5, 3])
def test_work_is_done_at_rest_and_on_its_own_site_however_near_the_next(metres, kind, loose):
    actions = {"pick": {"at": "s1", "time": 2}, "drop": {"at": "s0", "time": 2}}
    mission = ring((0, 0), (metres, 0), actions=actions, formula="G F pick", optimize="drop")
    laps = Laps(mission, kind, loose)
    assert len(laps.work) >= 4
    for vertex, pose, velocity in laps.work.values():
        assert math.dist(pose.position, laps.places[vertex]) <= min(metres / 3, TOLERANCE)
        assert (velocity.linear, velocity.angular) == (0, 0)


@PACES
def test_a_speed_limit_holds_from_one_end_of_its_lane_to_the_other(tmp_path, loose):
    points = [[0, 0], [2, 0], [3, 0], [5, 0]]
    features = [
        {"properties": {"id": n}, "geometry": {"type": "Point", "coordinates": point}}
        for n, point in enumerate(points)
    ]
    for a, b in [(0, 1), (1, 2), (2, 3), (3, 0)]:
        about = {"id": 10 + a, "startid": a, "endid": b}
        about["metadata"] = {"abs_speed_limit": 0.15} if a == 1 else {}
        line = {"type": "MultiLineString", "coordinates": [[points[a], points[b]]]}
        features.append({"properties": about, "geometry": line})
    file = tmp_path / "graph.geojson"
    file.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    site = {"file": str(file), "vertices": {"0": {"labels": ["home"]}}}
    mission = mission_from_dict({"map": site, "robots": {"r1": ROBOT}, "optimize": "home"})
    eastward = [(p.x, v.linear) for p, v in Laps(mission, "mppi", loose, 1).trace if abs(p.yaw) < 1]
    assert max(speed for x, speed in eastward if 2 <= x <= 3) == pytest.approx(0.15)
    assert max(speed for x, speed in eastward if x > 3) == pytest.approx(0.5)
