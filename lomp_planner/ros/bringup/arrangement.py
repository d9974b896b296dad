"""What the launch file and the demo start, decided from their arguments before anything runs."""

from __future__ import annotations

import json
import math
import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ament_index_python.packages import PackageNotFoundError, get_package_prefix

from lomp_planner.errors import InputError, Place
from lomp_planner.execution.names import check_robot_names
from lomp_planner.files import write_atomically
from lomp_planner.geometry.body import BODY, top_speed
from lomp_planner.geometry.layout import require_positions
from lomp_planner.mission.loader import load_mission
from lomp_planner.mission.model import Mission
from lomp_planner.ros.bringup.launch_arguments import Values
from lomp_planner.ros.bundled import PACKAGE, config_folder, default_mission
from lomp_planner.simulation.gazebo.bridge import bridge_config
from lomp_planner.simulation.gazebo.sdf import world_sdf, world_warnings

# The executor's default suits Nav2, which stops further from its goal than follower_node does.
_FOLLOWER_TOLERANCE = 0.1
# Gazebo's robots have bodies: a team that stands and says why is better than one that collides.
_GAZEBO_MIN_CLEARANCE = 2 * BODY.radius + 0.05


@dataclass(frozen=True)
class Program:
    """A node to start."""

    executable: str
    parameters: Mapping[str, object] = field(default_factory=dict)
    package: str = PACKAGE
    arguments: tuple[str, ...] = ()


@dataclass(frozen=True)
class Arrangement:
    """All that is to be started, and what the user should be told about it."""

    mission: Mission
    programs: tuple[Program, ...]
    namespace: str
    use_sim_time: bool
    params_file: Path | None
    gazebo_arguments: str  # for a shell; empty without Gazebo
    notices: tuple[str, ...]

    def ros_arguments(self, program: Program) -> list[str]:
        """What follows ``--ros-args``. JSON is YAML in which a robot named `no` stays text."""
        arguments = ["-r", f"__ns:={self.namespace}"] if self.namespace else []
        for name, value in {**program.parameters, "use_sim_time": self.use_sim_time}.items():
            arguments += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
        if self.params_file:
            arguments += ["--params-file", str(self.params_file)]
        return arguments


def arrange(given: Mapping[str, str], folder: Path) -> Arrangement:
    """Check the launch arguments and their mission. Gazebo's files are written to ``folder``."""
    values = Values(given)
    mission = load_mission(values.path("mission") or default_mission())
    check_robot_names((robot.name for robot in mission.robots), mission.source)
    params_file = values.path("params_file")
    if params_file and not params_file.is_file():
        raise InputError(f"there is no file {params_file}", Place(key="params_file"))

    notices: list[str] = []
    sim = _simulator(values, mission, notices)
    follower = values.switch("follower", auto=sim != "none")
    if follower:
        require_positions(mission, "follower:=true")
    pace = values.choice("pace", auto="feedback" if follower or sim != "none" else "clock")
    use_sim_time = values.switch("use_sim_time", auto=sim == "gazebo")
    notices += _cautions(values, mission, sim, pace, use_sim_time)

    programs = [_planner(values, mission), _executor(values, mission, pace, follower, sim)]
    if follower:
        programs.append(_follower(values, mission, simulated=sim != "none"))
    if sim == "light":
        programs.append(_light_simulator(values, mission))
    gazebo_arguments = ""
    if sim == "gazebo":
        gazebo_arguments = _write_world(values, mission, folder)
        programs.append(_bridge(values, mission, folder))
        notices += world_warnings(mission)
    if any(robot.positions for robot in mission.robots):
        programs.append(Program("marker_node"))
    if values.switch("rviz"):
        require_positions(mission, "rviz:=true")
        arguments = ("-d", str(config_folder() / "team.rviz"))
        programs.append(Program("rviz2", package="rviz2", arguments=arguments))
    return Arrangement(
        mission,
        tuple(programs),
        values.namespace(),
        use_sim_time,
        params_file,
        gazebo_arguments,
        tuple(notices),
    )


def require_installed(team: Arrangement) -> None:
    """Raise `InputError` if Gazebo or RViz is wanted and missing: rosdep installs neither."""
    packages = {program.package for program in team.programs} - {PACKAGE}
    for package in sorted(packages | ({"ros_gz_sim"} if team.gazebo_arguments else set())):
        try:
            get_package_prefix(package)
        except PackageNotFoundError:
            debian = f"ros-$ROS_DISTRO-{package.replace('_', '-')}"
            raise InputError(f"these arguments need {package}: apt install {debian}") from None


def _simulator(values: Values, mission: Mission, notices: list[str]) -> str:
    sim = values.choice("sim")
    try:
        if sim != "none":
            require_positions(mission, f"sim:={sim}")
    except InputError as error:
        if sim == "gazebo":
            raise
        notices.append(f"No robots are simulated, and waypoints go by the clock. {error}")
        return "none"
    return sim


def _cautions(values: Values, mission: Mission, sim: str, pace: str, sim_time: bool) -> list[str]:
    cautions = {
        "pace:=clock does not wait for a late robot, so robots may meet. Use pace:=feedback.": (
            pace == "clock" and mission.avoid_collisions
        ),
        "Nothing moves until something publishes /clock.": sim_time and sim != "gazebo",
        "Gazebo keeps its own time, which the nodes now ignore.": sim == "gazebo" and not sim_time,
        "`delay` acts only on sim:=light.": values.number("delay") > 0 and sim != "light",
    }
    return [text for text, applies in cautions.items() if applies]


def _planner(values: Values, mission: Mission) -> Program:
    parameters = {
        "mission": mission.source,
        "autostart": values.switch("autostart"),
        "time_limit": values.number("time_limit"),
    }
    return Program("planner_node", parameters)


def _executor(values: Values, mission: Mission, pace: str, follower: bool, sim: str) -> Program:
    parameters: dict[str, object] = {"pace": pace}
    if follower:
        parameters["arrival_tolerance"] = _FOLLOWER_TOLERANCE
    if sim == "gazebo":
        clearance = values.number("clearance") if values.text("clearance") else math.inf
        parameters["min_clearance"] = min(_GAZEBO_MIN_CLEARANCE, clearance)
    for name in ("clearance", "min_clearance", "arrival_tolerance"):
        if values.text(name):
            parameters[name] = values.number(name)
    if robots := re.findall(r"[^][,\s'\"]+", values.text("self_reporting")):
        if strangers := set(robots) - {robot.name for robot in mission.robots}:
            cause = f"the mission has no robot {min(strangers)}"
            raise InputError(cause, Place(key="self_reporting"))
        parameters["self_reporting"] = robots
    return Program("executor_node", parameters)


def _follower(values: Values, mission: Mission, simulated: bool) -> Program:
    parameters: dict[str, object] = {
        "robots": [robot.name for robot in mission.robots],
        "stamped": values.switch("stamped"),
    }
    if simulated:  # Hardware keeps the follower's own limit unless its owner raises it.
        parameters["max_speed"] = top_speed(mission)
    return Program("follower_node", parameters)


def _light_simulator(values: Values, mission: Mission) -> Program:
    parameters = {
        "mission": mission.source,
        "stamped": values.switch("stamped"),
        "delay": values.number("delay"),
        "seed": values.whole_number("seed"),
    }
    return Program("simulator_node", parameters)


def _write_world(values: Values, mission: Mission, folder: Path) -> str:
    world = folder / "world.sdf"
    write_atomically(world, world_sdf(mission))
    return shlex.join(["-r", *(["-s"] if values.switch("headless") else []), str(world)])


def _bridge(values: Values, mission: Mission, folder: Path) -> Program:
    config = folder / "bridge.yaml"
    write_atomically(config, bridge_config(mission, stamped=values.switch("stamped")))
    return Program("parameter_bridge", {"config_file": str(config)}, package="ros_gz_bridge")
