"""One differential-drive robot as an SDF model, with the plugins that drive and locate it."""

from __future__ import annotations

import math
from xml.etree.ElementTree import Element

from lomp_planner.geometry.body import Body
from lomp_planner.geometry.motion import Pose
from lomp_planner.simulation.gazebo import sdf_parts as sdf
from lomp_planner.views.colours import Colour

_BASE = "base_link"
_ODOMETRY_HERTZ = 20
_DARK = (0.1, 0.1, 0.1)
_WHITE = (1.0, 1.0, 1.0)


def command_topic(robot: str) -> str:
    """The Gazebo topic on which the robot takes velocities."""
    return f"/model/{robot}/cmd_vel"


def odometry_topic(robot: str) -> str:
    """The Gazebo topic with the robot's true pose in the world."""
    return f"/model/{robot}/odometry"


def enable_topic(robot: str) -> str:
    """The Gazebo topic that switches the robot's drive off and on. `DiffDrive` sets its name."""
    return f"/model/{model_name(robot)}/enable"


def model_name(robot: str) -> str:
    """The robot's name, unless SDF reserves that."""
    return f"robot-{robot}" if robot == "world" or robot.startswith("__") else robot


def robot_model(
    name: str, body: Body, start: Pose, colour: Colour, *, mask: int, frame_id: str
) -> Element:
    """The robot, standing at ``start``. It touches the solids that share a bit of ``mask``."""
    return sdf.group(
        "model",
        sdf.pose(start.x, start.y, 0.0, yaw=start.yaw),
        _chassis(body, colour, mask),
        *(_wheel(body, side, mask) for side in body.wheels),
        *(_axle(side) for side in body.wheels),
        *_plugins(name, body, frame_id),
        name=model_name(name),
    )


def _chassis(body: Body, colour: Colour, mask: int) -> Element:
    centre = sdf.pose(0.0, 0.0, body.centre_height)
    disc = sdf.geometry("cylinder", radius=body.radius, length=body.height)
    nose = sdf.pose(body.radius / 2, 0.0, body.ground_clearance + body.height)
    skid = sdf.geometry("sphere", radius=body.skid_radius)
    return sdf.group(
        "link",
        _inertial(sdf.pose(body.mass_offset, 0.0, body.centre_height), body.mass, body.inertia),
        sdf.collision("chassis", centre, disc, friction=0.5, mask=mask),
        *(
            sdf.collision(f"{end}_skid", sdf.pose(*place), skid, friction=0.0, mask=mask)
            for end, place in body.skids.items()
        ),
        sdf.visual("body", centre, disc, colour),
        sdf.visual("nose", nose, sdf.geometry("box", size=(body.radius, 0.04, 0.01)), _WHITE),
        name=_BASE,
    )


def _wheel(body: Body, side: str, mask: int) -> Element:
    hub = sdf.pose(0.0, 0.0, 0.0)
    ball = sdf.geometry("sphere", radius=body.wheel_radius)
    tyre = sdf.geometry("cylinder", radius=body.wheel_radius, length=body.wheel_width)
    return sdf.group(
        "link",
        sdf.pose(*body.wheels[side]),
        _inertial(hub, body.wheel_mass, (body.wheel_inertia,) * 3),
        sdf.collision("tread", hub, ball, friction=1.0, mask=mask),
        sdf.visual("tyre", sdf.pose(0.0, 0.0, 0.0, roster=math.pi / 2), tyre, _DARK),
        name=f"{side}_wheel",
    )


def _axle(side: str) -> Element:
    """Turning about +y rolls the robot forward, which is the sense that DiffDrive expects."""
    return sdf.group(
        "joint",
        *sdf.values(parent=_BASE, child=f"{side}_wheel"),
        sdf.group("axis", *sdf.values(xyz=(0, 1, 0))),
        name=f"{side}_wheel_joint",
        type="revolute",
    )


def _inertial(centre: Element, mass: float, moments: tuple[float, float, float]) -> Element:
    inertia = sdf.values(ixx=moments[0], ixy=0, ixz=0, iyy=moments[1], iyz=0, izz=moments[2])
    return sdf.group("inertial", centre, *sdf.values(mass=mass), sdf.group("inertia", *inertia))


def _plugins(name: str, body: Body, frame_id: str) -> list[Element]:
    """DiffDrive's own odometry counts from the spawn pose, so it is moved out of the way."""
    return [
        sdf.system(
            "diff-drive",
            "DiffDrive",
            left_joint="left_wheel_joint",
            right_joint="right_wheel_joint",
            wheel_separation=body.wheel_separation,
            wheel_radius=body.wheel_radius,
            topic=command_topic(name),
            odom_topic=f"/model/{name}/wheel_odometry",
        ),
        sdf.system(
            "odometry-publisher",
            "OdometryPublisher",
            odom_frame=frame_id,
            robot_base_frame=f"{name}/{_BASE}",
            odom_topic=odometry_topic(name),
            odom_publish_frequency=_ODOMETRY_HERTZ,
            dimensions=2,
        ),
    ]
