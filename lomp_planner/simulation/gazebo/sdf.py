"""A mission as a Gazebo world: a floor with the lanes and sites painted on it, and the team."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from lomp_planner.errors import InputError, Place
from lomp_planner.execution.names import check_robot_names
from lomp_planner.geometry import layout
from lomp_planner.geometry.body import body_of
from lomp_planner.geometry.motion import Pose, bearing
from lomp_planner.mission.model import Mission
from lomp_planner.simulation.gazebo import sdf_parts as sdf
from lomp_planner.simulation.gazebo.sdf_robot import robot_model
from lomp_planner.views.colours import robot_colour, site_colour
from lomp_planner.views.text import printable

WORLD = "lomp"
_MASK_BITS = 16
_EVERYTHING = (1 << _MASK_BITS) - 1
_MARGIN = 5.0
_LANE_WIDTH = 0.1
_SITE_RADIUS = 0.35
_PAINT = 0.002
_FLOOR_COLOUR = (0.85, 0.85, 0.85)
_LANE_COLOURS = {True: (0.35, 0.35, 0.35), False: (0.35, 0.45, 0.7)}


def world_sdf(mission: Mission, *, frame_id: str = "map") -> str:
    """The text of the world's file. Odometry is in the map's coordinates, named ``frame_id``.

    Raises `InputError` where positions are missing, a robot's name cannot be part of a topic, or
    solid robots would start inside each other.
    """
    layout.require_positions(mission, "a Gazebo world")
    check_robot_names((robot.name for robot in mission.robots), mission.source)
    if _are_solid(mission):
        _require_room_at_start(mission)
    sites = layout.sites(mission)
    world = sdf.group(
        "world",
        *_settings(),
        _floor(sites, layout.lanes(mission)),
        *_site_models([site for site in sites if site.labels]),
        *_robot_models(mission, frame_id),
        name=WORLD,
    )
    return _document(world)


def newcomer_sdf(mission: Mission, name: str, index: int, pose: Pose, radius: float) -> str:
    """The text of a file with one robot, which joins the mission's world as number ``index``."""
    return _document(_robot(mission, name, index, pose, radius, "map"))


def _document(content: Element) -> str:
    document = sdf.group("sdf", content, version="1.9")
    ElementTree.indent(document)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(document, "unicode")}\n'


def world_warnings(mission: Mission) -> list[str]:
    """What a user of the mission's world would not expect."""
    if mission.avoid_collisions or len(mission.robots) == 1:
        return []
    effect = (
        f"a team of more than {_MASK_BITS} is solid in Gazebo: its robots may crash"
        if _are_solid(mission)
        else "in this world they drive through each other"
    )
    return [
        f"without `avoid_collisions: true` the plan does not keep the robots apart, and {effect}"
    ]


def _are_solid(mission: Mission) -> bool:
    """Whether robots collide. Passing through the others takes a mask bit for each robot."""
    return mission.avoid_collisions or len(mission.robots) > _MASK_BITS


def _require_room_at_start(mission: Mission) -> None:
    for first, second in itertools.combinations(mission.robots, 2):
        gap = math.dist(first.positions[first.start], second.positions[second.start])
        room = body_of(first.radius).radius + body_of(second.radius).radius
        if gap < room:
            raise InputError(
                f"robots {first.name!r} (on {first.start!r}) and {second.name!r} (on "
                f"{second.start!r}) start {gap:.2f} m apart, and in Gazebo their bodies need "
                f"{room:.2f} m. Give them starts that are further apart, or a smaller `radius`",
                Place(mission.source, key=f"robots.{second.name}.start"),
            )


def _settings() -> list[Element]:
    timing = sdf.values(max_step_size=0.002, real_time_factor=1)
    sun = sdf.values(cast_shadows="false", diffuse=(0.9, 0.9, 0.9, 1), direction=(-0.4, 0.2, -0.9))
    return [
        sdf.group("physics", *timing, name="default", type="ignored"),
        sdf.system("physics", "Physics"),
        sdf.system("user-commands", "UserCommands"),
        sdf.system("scene-broadcaster", "SceneBroadcaster"),
        sdf.group("light", sdf.pose(0, 0, 10), *sun, name="the-sun", type="directional"),
    ]


def _floor(sites: Sequence[layout.PlacedVertex], lanes: Sequence[layout.Lane]) -> Element:
    xs, ys = zip(*(site.position for site in sites), strict=True)
    size = (max(xs) - min(xs) + 2 * _MARGIN, max(ys) - min(ys) + 2 * _MARGIN)
    centre = sdf.pose((min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2, 0.0)
    plane = sdf.geometry("plane", normal=(0, 0, 1), size=size)
    return _scenery(
        "floor-and-lanes",
        sdf.collision("ground", centre, plane, friction=1.0, mask=_EVERYTHING),
        sdf.visual("floor", centre, plane, _FLOOR_COLOUR),
        *(_lane(f"lane_{number}", lane) for number, lane in enumerate(lanes) if _length(lane)),
    )


def _length(lane: layout.Lane) -> float:
    return math.dist(lane.source.position, lane.target.position)


def _lane(name: str, lane: layout.Lane) -> Element:
    start, end = lane.source.position, lane.target.position
    middle = sdf.pose((start[0] + end[0]) / 2, (start[1] + end[1]) / 2, 0, yaw=bearing(start, end))
    stripe = sdf.geometry("box", size=(_length(lane), _LANE_WIDTH, _PAINT))
    return sdf.visual(name, middle, stripe, _LANE_COLOURS[lane.both_ways])


def _site_models(sites: Sequence[layout.PlacedVertex]) -> Iterator[Element]:
    """A disc for each site, named for the entity tree. Equal labels have equal colours."""
    kinds = sorted({site.labels for site in sites})
    uses: Counter[str] = Counter()
    disc = sdf.geometry("cylinder", radius=_SITE_RADIUS, length=2 * _PAINT)
    for site in sites:
        name = _entity_name(f"{site.name} ({', '.join(site.labels)})")
        uses[name] += 1
        colour = site_colour(kinds.index(site.labels))
        yield _scenery(
            name if uses[name] == 1 else f"{name} {uses[name]}",
            sdf.visual("disc", sdf.pose(*site.position, 0.0), disc, colour),
        )


def _entity_name(text: str) -> str:
    """``text`` without what XML cannot hold, and without ``::``, which SDF reads as a scope."""
    return printable(text).replace("::", r"\x3a\x3a").translate({0xFFFE: "?", 0xFFFF: "?"})


def _scenery(name: str, *parts: Element) -> Element:
    """A model that stands still. No robot's name has a hyphen or a space, so these have one."""
    link = sdf.group("link", *parts, name="link")
    return sdf.group("model", *sdf.values(static="true"), link, name=name)


def _robot_models(mission: Mission, frame_id: str) -> Iterator[Element]:
    for index, robot in enumerate(mission.robots):
        yield _robot(mission, robot.name, index, layout.start_pose(robot), robot.radius, frame_id)


def _robot(
    mission: Mission, name: str, index: int, pose: Pose, radius: float, frame_id: str
) -> Element:
    mask = _EVERYTHING if _are_solid(mission) else 1 << index % _MASK_BITS
    colour = robot_colour(index)
    return robot_model(name, body_of(radius), pose, colour, mask=mask, frame_id=frame_id)
