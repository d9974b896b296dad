"""The simulated robot's build: a disc on two driven wheels, with a skid in front and behind."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

from lomp_planner.mission.agility import Agility
from lomp_planner.mission.model import Mission

# A simulated robot is this much quicker than its mission says, so that it can make up for the
# corners that a plan has no time for, and for lag.
HEADROOM = 2.0


@dataclass(frozen=True)
class Body:
    """Metres and kilograms. Nothing sticks out beyond ``radius``.

    The origin is on the floor under the middle of the axle, with x forward and y to the left.
    Wheels touch the floor as spheres, which every physics engine turns on the spot without
    scrubbing. The skids have no friction. The centre of mass is behind the axle and the front skid
    just clear of the floor, so that the robot rests on three points and both wheels grip.
    """

    radius: float = 0.2
    height: float = 0.1
    ground_clearance: float = 0.03
    mass: float = 5.0
    mass_offset: float = -0.02
    wheel_radius: float = 0.06
    wheel_width: float = 0.04
    wheel_separation: float = 0.26
    wheel_mass: float = 0.5
    skid_radius: float = 0.03
    skid_offset: float = 0.16
    front_skid_lift: float = 0.001

    @property
    def centre_height(self) -> float:
        return self.ground_clearance + self.height / 2

    @property
    def inertia(self) -> tuple[float, float, float]:
        """The chassis's principal moments, as a solid cylinder."""
        tilting = self.mass * (3 * self.radius**2 + self.height**2) / 12
        return (tilting, tilting, self.mass * self.radius**2 / 2)

    @property
    def wheel_inertia(self) -> float:
        """A wheel's moment about any axis, as a solid sphere."""
        return 0.4 * self.wheel_mass * self.wheel_radius**2

    @property
    def wheels(self) -> dict[str, tuple[float, float, float]]:
        """The centre of each wheel."""
        side = self.wheel_separation / 2
        return {"left": (0.0, side, self.wheel_radius), "right": (0.0, -side, self.wheel_radius)}

    @property
    def skids(self) -> dict[str, tuple[float, float, float]]:
        """The centre of each skid."""
        return {
            "front": (self.skid_offset, 0.0, self.skid_radius + self.front_skid_lift),
            "rear": (-self.skid_offset, 0.0, self.skid_radius),
        }


BODY = Body()


def body_of(radius: float) -> Body:
    """`BODY` at the scale that gives it ``radius``. A robot that has none gets `BODY` itself.

    Masses go with the area, as a robot is mostly a shell.
    """
    scale = radius / BODY.radius or 1.0
    powers = {part.name: 2 if part.name.endswith("mass") else 1 for part in fields(Body)}
    return Body(**{name: getattr(BODY, name) * scale**power for name, power in powers.items()})


def top_speed(mission: Mission) -> float:
    """A speed limit, in m/s, under which simulated robots can keep up with the mission's plans."""
    speeds = [
        math.dist(floor.positions[edge.source], floor.positions[edge.target])
        / (edge.ticks * mission.tick)
        for floor in mission.maps
        for edge in floor.edges
        if edge.source in floor.positions and edge.target in floor.positions
    ]
    speeds += [robot.speed for robot in mission.robots if robot.agility != Agility()]
    return HEADROOM * (max(speeds, default=0.0) or 1.0)
