"""The arguments of team.launch.py, and their reading as checked values."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from lomp_planner.errors import InputError, Place

_AUTO = "auto"
_SWITCH = ("true", "false")
_NAMESPACE = re.compile(r"/?([A-Za-z_]\w*(/[A-Za-z_]\w*)*/?)?", re.ASCII)


@dataclass(frozen=True)
class Argument:
    """A launch argument. Where there are ``choices``, case does not matter."""

    default: str
    description: str
    choices: tuple[str, ...] = ()

    @property
    def help(self) -> str:
        return self.description + (f" ({'|'.join(self.choices)})" if self.choices else "")


ARGUMENTS = {
    "mission": Argument("", "The mission file; by default the bundled three_robots.yaml"),
    "fleet": Argument("false", "Run fleet_node, which takes jobs as they come", _SWITCH),
    "port": Argument("0", "With fleet:=true, the port of the operator's page; 0: no page"),
    "sim": Argument(
        _AUTO,
        "What stands in for the robots; auto: light, or none with Nav2",
        (_AUTO, "light", "gazebo", "none"),
    ),
    "nav2": Argument("false", "Drive through a Nav2 in each robot's namespace", _SWITCH),
    "poses": Argument(_AUTO, "Where poses come from; auto: tf with Nav2", (_AUTO, "odom", "tf")),
    "pace": Argument(
        _AUTO,
        "auto: loose with Nav2, feedback with a simulator, a follower or TF",
        (_AUTO, "clock", "feedback", "loose"),
    ),
    "clearance": Argument("", "Metres between robots' centres; by default the executor's"),
    "min_clearance": Argument("", "The least to which a tight map may squeeze that"),
    "arrival_tolerance": Argument("", "Metres from a vertex that count as an arrival"),
    "self_reporting": Argument("", "Robots that publish their own arrivals, as in r1,r2"),
    "action_reporting": Argument("", "Robots whose own nodes say when an action is done"),
    "take_out_after": Argument("0", "Seconds until a silent or stuck robot is left out; 0: never"),
    "follower": Argument(_AUTO, "Start follower_node; auto: with a simulator", (_AUTO, *_SWITCH)),
    "stamped": Argument("false", "cmd_vel is TwistStamped, not Twist", _SWITCH),
    "delay": Argument("0", "With sim:=light, a lane takes up to 1 + delay times as long"),
    "seed": Argument("0", "The seed of those delays"),
    "rviz": Argument("false", "Start RViz", _SWITCH),
    "headless": Argument("false", "Run Gazebo without its window", _SWITCH),
    "use_sim_time": Argument(_AUTO, "Go by /clock; auto: as Gazebo or Nav2", (_AUTO, *_SWITCH)),
    "autostart": Argument("true", "Plan and execute the mission at once", _SWITCH),
    "time_limit": Argument("60", "Seconds for planning; 0: no limit"),
    "namespace": Argument("", "The namespace of every node and topic"),
    "params_file": Argument("", "A ROS parameter file, whose values win over these arguments"),
}


class Values:
    """The launch arguments, with their defaults, as checked values."""

    def __init__(self, given: Mapping[str, str]) -> None:
        self._texts = {name: given.get(name, about.default) for name, about in ARGUMENTS.items()}

    def text(self, name: str) -> str:
        return self._texts[name]

    def choice(self, name: str, auto: str = "") -> str:
        text, choices = self._texts[name].lower(), ARGUMENTS[name].choices
        if text not in choices:
            raise self._wrong(name, f"{', '.join(choices[:-1])} or {choices[-1]}")
        return auto if text == _AUTO else text

    def switch(self, name: str, auto: bool = False) -> bool:
        return self.choice(name, str(auto).lower()) == "true"

    def number(self, name: str) -> float:
        try:
            value = float(self._texts[name])
        except ValueError:
            value = math.nan
        if not 0 <= value < math.inf:
            raise self._wrong(name, "a number such as 0 or 2.5")
        return value

    def whole_number(self, name: str) -> int:
        if not re.fullmatch(r"[0-9]{1,18}", self._texts[name]):
            raise self._wrong(name, "a whole number, 0 or more")
        return int(self._texts[name])

    def robots(self, name: str, team: Collection[str]) -> list[str]:
        robots = re.findall(r"[^][,\s'\"]+", self._texts[name])
        if strangers := set(robots) - set(team):
            raise InputError(f"the mission has no robot {min(strangers)}", Place(key=name))
        return robots

    def namespace(self) -> str:
        if not _NAMESPACE.fullmatch(self._texts["namespace"]):
            raise self._wrong("namespace", "a ROS name such as site_1/team")
        name = self._texts["namespace"].strip("/")
        return name and f"/{name}"

    def path(self, name: str) -> Path | None:
        return Path(self._texts[name]).expanduser().absolute() if self._texts[name] else None

    def _wrong(self, name: str, expected: str) -> InputError:
        return InputError(f"must be {expected}", Place(key=f"{name}:={self._texts[name]}"))
