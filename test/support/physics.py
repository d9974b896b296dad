"""Wheeled robots in MuJoCo, built like those of the Gazebo world."""

import math

import mujoco

from lomp_planner.geometry.body import BODY, body_of
from lomp_planner.geometry.layout import start_pose
from lomp_planner.geometry.motion import Pose
from support.closed_loop import CONTROL_STEP

PHYSICS_STEP = 0.005


def _vector(*numbers):
    return " ".join(map(str, numbers))


def _wheel_xml(name, body, side):
    return f"""
      <body pos="{_vector(*body.wheels[side])}">
        <joint name="{name}/{side}" axis="0 1 0"/>
        <inertial pos="0 0 0" mass="{body.wheel_mass}"
                  diaginertia="{_vector(*[body.wheel_inertia] * 3)}"/>
        <geom type="sphere" size="{body.wheel_radius}"/>
      </body>"""


def _motor_xml(name, body, side):
    """A larger robot has motors that make it as nimble as the usual one."""
    scale = body.radius / BODY.radius
    joint, torque = f"{name}/{side}", 2 * scale**3
    return (
        f'<velocity name="{joint}" joint="{joint}" kv="{scale**4}" '
        f'forcerange="{-torque} {torque}"/>'
    )


def _robot_xml(robot):
    pose, body = start_pose(robot), body_of(robot.radius)
    skids = "".join(
        f'<geom type="sphere" size="{body.skid_radius}" pos="{_vector(*place)}" '
        'condim="1" priority="1"/>'
        for place in body.skids.values()
    )
    return f"""
    <body name="{robot.name}" pos="{pose.x} {pose.y} 0" euler="0 0 {pose.yaw}">
      <freejoint/>
      <inertial pos="{body.mass_offset} 0 {body.centre_height}" mass="{body.mass}"
                diaginertia="{_vector(*body.inertia)}"/>
      <geom type="cylinder" size="{body.radius} {body.height / 2}" pos="0 0 {body.centre_height}"/>
      {skids}{"".join(_wheel_xml(robot.name, body, side) for side in body.wheels)}
    </body>"""


class Floor:
    """Robots on a plane, with a speed-controlled motor on each wheel.

    Unless they are ``solid`` they touch only the floor.
    """

    def __init__(self, robots, *, solid=True):
        self._bodies = {robot.name: body_of(robot.radius) for robot in robots}
        motors = "".join(
            _motor_xml(name, body, side)
            for name, body in self._bodies.items()
            for side in body.wheels
        )
        self._model = mujoco.MjModel.from_xml_string(f"""
            <mujoco>
              <compiler angle="radian"/>
              <option timestep="{PHYSICS_STEP}" integrator="implicitfast"/>
              <default><geom conaffinity="{int(solid)}"/></default>
              <worldbody>
                <geom type="plane" size="0 0 1" conaffinity="1"/>{"".join(map(_robot_xml, robots))}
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
        body = self._bodies[name]
        for side, (_, y, _) in body.wheels.items():
            rim_speed = velocity.linear - velocity.angular * y
            self._data.actuator(f"{name}/{side}").ctrl = rim_speed / body.wheel_radius

    def step(self):
        """Move on by one control step, and return the pairs of robots that touched meanwhile."""
        touches = set()
        for _ in range(round(CONTROL_STEP / PHYSICS_STEP)):
            mujoco.mj_step(self._model, self._data)
            for pair in self._owners[self._data.contact.geom].tolist():
                if all(pair):  # The floor belongs to body 0.
                    touches.add(frozenset(self._model.body(body).name for body in pair))
        return touches
