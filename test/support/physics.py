"""Wheeled robots in MuJoCo, built like those of the Gazebo world and driven by our code."""

import itertools
import math
from dataclasses import dataclass, field

import mujoco

from lomp_planner.execution.executor import Executor
from lomp_planner.execution.following import Follower, Goal, Limits
from lomp_planner.execution.itinerary import Itinerary
from lomp_planner.geometry.body import BODY, top_speed
from lomp_planner.geometry.layout import start_pose
from lomp_planner.geometry.motion import STILL, Pose

CONTROL_STEP = 0.05
PHYSICS_STEP = 0.005
CLEARANCE = 0.7
TOLERANCE = 0.1


def _vector(*numbers):
    return " ".join(map(str, numbers))


def _wheel_xml(name, side):
    return f"""
      <body pos="{_vector(*BODY.wheels[side])}">
        <joint name="{name}/{side}" axis="0 1 0"/>
        <inertial pos="0 0 0" mass="{BODY.wheel_mass}"
                  diaginertia="{_vector(*[BODY.wheel_inertia] * 3)}"/>
        <geom type="sphere" size="{BODY.wheel_radius}"/>
      </body>"""


def _robot_xml(robot):
    pose = start_pose(robot)
    skids = "".join(
        f'<geom type="sphere" size="{BODY.skid_radius}" pos="{_vector(*place)}" '
        'condim="1" priority="1"/>'
        for place in BODY.skids.values()
    )
    return f"""
    <body name="{robot.name}" pos="{pose.x} {pose.y} 0" euler="0 0 {pose.yaw}">
      <freejoint/>
      <inertial pos="{BODY.mass_offset} 0 {BODY.centre_height}" mass="{BODY.mass}"
                diaginertia="{_vector(*BODY.inertia)}"/>
      <geom type="cylinder" size="{BODY.radius} {BODY.height / 2}" pos="0 0 {BODY.centre_height}"/>
      {skids}{"".join(_wheel_xml(robot.name, side) for side in BODY.wheels)}
    </body>"""


class Floor:
    """Solid robots on a plane, with a speed-controlled motor on each wheel."""

    def __init__(self, robots):
        self.names = [robot.name for robot in robots]
        motors = "".join(
            f'<velocity name="{name}/{side}" joint="{name}/{side}" kv="1" forcerange="-2 2"/>'
            for name in self.names
            for side in BODY.wheels
        )
        self._model = mujoco.MjModel.from_xml_string(f"""
            <mujoco>
              <compiler angle="radian"/>
              <option timestep="{PHYSICS_STEP}" integrator="implicitfast"/>
              <worldbody>
                <geom type="plane" size="0 0 1"/>{"".join(map(_robot_xml, robots))}
              </worldbody>
              <actuator>{motors}</actuator>
            </mujoco>""")
        self._data = mujoco.MjData(self._model)
        self._owners = self._model.body_rootid[self._model.geom_bodyid]
        mujoco.mj_forward(self._model, self._data)

    def pose(self, name):
        body = self._data.body(name)
        return Pose(body.xpos[0], body.xpos[1], math.atan2(body.xmat[3], body.xmat[0]))

    def drive(self, name, velocity):
        for side, (_, y, _) in BODY.wheels.items():
            rim_speed = velocity.linear - velocity.angular * y
            self._data.actuator(f"{name}/{side}").ctrl = rim_speed / BODY.wheel_radius

    def step(self):
        """Move on by one control step, and return the pairs of robots that touched meanwhile."""
        touches = set()
        for _ in range(round(CONTROL_STEP / PHYSICS_STEP)):
            mujoco.mj_step(self._model, self._data)
            for pair in self._owners[self._data.contact.geom].tolist():
                if all(pair):  # The floor belongs to body 0.
                    touches.add(frozenset(self._model.body(body).name for body in pair))
        return touches


@dataclass(frozen=True)
class HoldUp:
    """From time ``start`` the robot's wheels stand for ``seconds``, whatever it is told."""

    robot: str
    start: float
    seconds: float

    def stops(self, robot, now):
        return robot == self.robot and self.start <= now < self.start + self.seconds


@dataclass
class Record:
    """The events that counted, and what the physics saw.

    ``furthest`` is the largest distance of a robot from a vertex at which it counted as arriving,
    and ``nearest`` the smallest between two robots' centres.
    """

    events: list = field(default_factory=list)
    touches: set = field(default_factory=set)
    furthest: float = 0.0
    nearest: float = math.inf


def _goal(order):
    hold = order.target if order.progress < 1 else None
    return Goal(order.position, order.due, order.origin, hold)


def run_team(mission, plan, last_tick, hold_ups=(), *, feedback=True):
    """Drive until the event of ``last_tick`` counts, two robots touch, or time is long up.

    Commands take effect one control step late, as they do over a network.
    """
    robots = {robot.name: robot for robot in mission.robots}
    floor, record = Floor(mission.robots), Record()
    executor = Executor(
        Itinerary.of(mission, plan),
        0.0,
        clearance=CLEARANCE,
        tolerance=TOLERANCE,
        feedback=feedback,
    )
    followers = {name: Follower(Limits(max_speed=top_speed(mission))) for name in robots}
    commands = dict.fromkeys(robots, STILL)
    deadline = 4 * last_tick * mission.tick + sum(hold_up.seconds for hold_up in hold_ups)
    for step in range(round(deadline / CONTROL_STEP)):
        now = step * CONTROL_STEP
        poses = {name: floor.pose(name) for name in robots}
        for name, pose in poses.items():
            executor.observe(name, pose.position, now)
            followers[name].observe(pose, now)
        update = executor.advance(now)
        for order in update.orders:
            followers[order.robot].aim(_goal(order))
        for name, follower in followers.items():
            is_held = any(hold_up.stops(name, now) for hold_up in hold_ups)
            floor.drive(name, STILL if is_held else commands[name])
            commands[name] = follower.command(now)
        _note(record, update.events, robots, poses)
        record.touches |= floor.step()
        if record.touches or record.events[-1].t >= last_tick:
            break
    return record


def _note(record, events, robots, poses):
    record.events += events
    for visit in (visit for event in events for visit in event.visits):
        vertex = robots[visit.robot].positions[visit.vertex]
        record.furthest = max(record.furthest, math.dist(poses[visit.robot].position, vertex))
    for first, second in itertools.combinations(poses.values(), 2):
        record.nearest = min(record.nearest, math.dist(first.position, second.position))
