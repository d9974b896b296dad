"""A robot under Nav2's controller server, with the faults that the real one has shown.

Both controllers steer for a point 0.6 m ahead, and so cut corners. `rpp` turns on the spot while
that point is far to one side. `mppi` swings out on an arc instead, and halts for good half a metre
before a bend of 100° or more. A path is over 0.25 m from its end, where the robot rolls out, and is
aborted if the robot has not moved half a metre in 10 s. A speed limit replaces the top speed, even
if it is higher.
"""

import itertools
import math

from lomp_planner.geometry.motion import STILL, Pose, Velocity, bearing, wrapped

LOOK_AHEAD = 0.6
BRAKING = 1.5


class Controller:
    def __init__(self, pose, kind="mppi", speed=0.5, turn_rate=1.0, xy_goal_tolerance=0.25):
        self.pose, self.velocity, self.kind = pose, STILL, kind
        self.speed, self.turn_rate, self.xy_goal_tolerance = speed, turn_rate, xy_goal_tolerance
        self.speed_limit = 0.0
        self.path = []
        self._is_near = False
        self._baseline, self._stalled = pose.position, 0.0

    def follow(self, path):
        """As in Nav2, a path that replaces another does not reset the check of progress."""
        if not self.path:
            self._baseline, self._stalled = self.pose.position, 0.0
        self.path, self._is_near = list(path), False

    def step(self, seconds):
        """Move on. Returns "succeed" or "abort" if that ends the path."""
        outcome = self._outcome(seconds) if self.path else None
        if outcome:
            self.path = []
        wanted, speed = self._command() if self.path else STILL, self.velocity.linear
        change = BRAKING * max(1, self.speed / 0.5) ** 2 * seconds
        speed = min(max(wanted.linear, speed - change), speed + change)
        self.velocity = Velocity(speed, wanted.angular)
        self.pose = self.pose.after(self.velocity, seconds)
        return outcome

    def _distance(self, pose):
        return math.dist(self.pose.position, pose.position)

    def _outcome(self, seconds):
        self._stalled += seconds
        if math.dist(self.pose.position, self._baseline) > 0.5:
            self._baseline, self._stalled = self.pose.position, 0.0
        self._is_near |= self._distance(self.path[-1]) <= self.xy_goal_tolerance
        if self._is_near and abs(wrapped(self.path[-1].yaw - self.pose.yaw)) <= 0.25:
            return "succeed"
        return "abort" if self._stalled > 10 else None

    def _command(self):
        if self._is_near:
            return self._turn(self.path[-1].yaw)
        nearest = min(self.path[:30], key=self._distance)
        del self.path[: self.path.index(nearest)]
        bends = (wrapped(b.yaw - a.yaw) for a, b in itertools.pairwise(self.path[:11]))
        if self.kind == "mppi" and any(abs(bend) >= math.radians(100) for bend in bends):
            return STILL
        carrot = next((p for p in self.path if self._distance(p) >= LOOK_AHEAD), self.path[-1])
        heading = bearing(self.pose.position, carrot.position)
        error, speed = wrapped(heading - self.pose.yaw), self.speed_limit or self.speed
        if abs(error) > math.pi / 4:
            swing = 0.6 * speed if self.kind == "mppi" else 0.0
            return Velocity(swing, self._turn(heading).angular)
        return Velocity(speed, 2 * speed * math.sin(error) / self._distance(carrot))

    def _turn(self, heading):
        return Velocity(0.0, math.copysign(self.turn_rate, wrapped(heading - self.pose.yaw)))


def poses(*points):
    """A path through ``points`` as it would be without any care, a pose every 5 cm."""
    path = []
    for start, end in itertools.pairwise(points):
        count, yaw = math.ceil(math.dist(start, end) / 0.05), bearing(start, end)
        for step in range(count):
            x, y = (a + (b - a) * (step + 1) / count for a, b in zip(start, end, strict=True))
            path.append(Pose(x, y, yaw))
    return path
