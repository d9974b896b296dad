"""What the launch file and the demo start, decided from their arguments before anything runs."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path

from lomp_planner.drivers.overreach import simulated_limits
from lomp_planner.errors import InputError, Place
from lomp_planner.execution.names import check_robot_names
from lomp_planner.execution.supervision.status import ExecutorSettings
from lomp_planner.files import write_atomically
from lomp_planner.geometry.body import body_of
from lomp_planner.geometry.layout import require_positions
from lomp_planner.mission.loader import load_mission
from lomp_planner.mission.model import Mission
from lomp_planner.ros.bringup.choices import Setup, choose_setup
from lomp_planner.ros.bringup.launch_arguments import Values
from lomp_planner.ros.bundled import (
    GAZEBO_PACKAGES,
    PACKAGE,
    config_folder,
    default_mission,
    require_packages,
)
from lomp_planner.simulation.gazebo.sdf import world_sdf, world_warnings

# The executor's default suits Nav2, which stops further from its goal than follower_node does.
_FOLLOWER_TOLERANCE = 0.1
# Gazebo's robots have bodies: a team that stands and says why is better than one that collides.
_GAZEBO_MARGIN = 0.05
_TF_TOPIC = "map_odom"
# For the nodes that have no use for simulated time, and so need not wake up to read it.
_WALL_CLOCK = {"use_sim_time": False}


@dataclass(frozen=True)
class Program:
    """A node to start. It ``needs`` packages that rosdep does not install with this one.

    When one that ``is_vital`` ends, so does the launch.
    """

    executable: str
    parameters: Mapping[str, object] = field(default_factory=dict)
    package: str = PACKAGE
    arguments: tuple[str, ...] = ()
    needs: tuple[str, ...] = ()
    is_vital: bool = False


@dataclass(frozen=True)
class Arrangement:
    """All that is to be started, and what the user should be told about it."""

    mission: Mission
    programs: tuple[Program, ...]
    namespace: str
    use_sim_time: bool
    params_file: Path | None
    notices: tuple[str, ...]

    def ros_arguments(self, program: Program) -> list[str]:
        """What follows ``--ros-args``. JSON is YAML in which a robot named `no` stays text."""
        arguments = ["-r", f"__ns:={self.namespace}"] if self.namespace else []
        parameters = {"use_sim_time": self.use_sim_time, **program.parameters}
        for name, value in parameters.items():
            arguments += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
        if self.params_file:
            arguments += ["--params-file", str(self.params_file)]
        return arguments


def arrange(given: Mapping[str, str], folder: Path) -> Arrangement:
    """Check the launch arguments and their mission. A simulation's files go to ``folder``."""
    values = Values(given)
    mission = load_mission(values.path("mission") or default_mission())
    check_robot_names((robot.name for robot in mission.robots), mission.source)
    params_file = values.path("params_file")
    if params_file and not params_file.is_file():
        raise InputError(f"there is no file {params_file}", Place(key="params_file"))

    setup = choose_setup(values, mission)
    notices = list(setup.notices)
    if values.switch("fleet"):
        programs = [_fleet(values, mission, setup, folder)]
    else:
        programs = [_planner(values, mission), _executor(values, mission, setup)]
    if setup.follower:
        programs.append(_follower(values, mission, setup))
    if setup.nav2:
        parameters = _team(mission) | _poses(setup) | _given(values, "arrival_tolerance")
        programs.append(Program("nav2_node", parameters, needs=("nav2_msgs",)))
    if setup.tf:
        programs.append(Program("pose_node", _team(mission) | _poses(setup), needs=("tf2_msgs",)))
    if setup.sim == "light":
        programs.append(_light_simulator(values, mission))
    if setup.sim == "gazebo":
        programs.append(_gazebo(values, mission, folder))
        notices += world_warnings(mission)
    if any(robot.positions for robot in mission.robots):
        programs.append(Program("marker_node", _poses(setup) | _WALL_CLOCK))
    if values.switch("rviz"):
        require_positions(mission, "rviz:=true")
        arguments = ("-d", str(config_folder() / "team.rviz"))
        programs.append(Program("rviz2", package="rviz2", arguments=arguments, needs=("rviz2",)))
    return Arrangement(
        mission, tuple(programs), values.namespace(), setup.sim_time, params_file, tuple(notices)
    )


def require_installed(team: Arrangement) -> None:
    """Raise `InputError` if Gazebo, Nav2 or RViz is wanted and missing."""
    packages = [package for program in team.programs for package in program.needs]
    require_packages(packages, "these arguments need")


def _team(mission: Mission) -> dict[str, object]:
    return {"robots": [robot.name for robot in mission.robots], "whole_team": True}


def _poses(setup: Setup) -> dict[str, object]:
    return {"odom_topic": _TF_TOPIC} if setup.tf else {}


def _given(values: Values, *names: str) -> dict[str, object]:
    return {name: values.number(name) for name in names if values.text(name)}


def _reporters(values: Values, mission: Mission) -> dict[str, object]:
    team = [robot.name for robot in mission.robots]
    lists = {name: values.robots(name, team) for name in ("self_reporting", "action_reporting")}
    return {name: robots for name, robots in lists.items() if robots}


def _planner(values: Values, mission: Mission) -> Program:
    parameters = {
        "mission": mission.source,
        "autostart": values.switch("autostart"),
        "time_limit": values.number("time_limit"),
        **_WALL_CLOCK,
    }
    return Program("planner_node", parameters)


def _executor(values: Values, mission: Mission, setup: Setup) -> Program:
    parameters = {"pace": setup.pace, **_poses(setup), **_reporters(values, mission)}
    if setup.follower:
        parameters["arrival_tolerance"] = _FOLLOWER_TOLERANCE
    if setup.nav2:
        parameters["goal_pose"] = False
    if setup.sim == "gazebo" and not all(robot.radius for robot in mission.robots):
        width = 2 * max(body_of(robot.radius).radius for robot in mission.robots)
        is_given = values.text("clearance")
        clearance = values.number("clearance") if is_given else ExecutorSettings.clearance
        parameters["min_clearance"] = min(width + _GAZEBO_MARGIN, clearance)
    if seconds := values.number("take_out_after"):
        parameters["take_out_after"] = seconds
    parameters |= _given(values, "clearance", "min_clearance", "arrival_tolerance")
    return Program("executor_node", parameters)


def _fleet(values: Values, mission: Mission, setup: Setup, folder: Path) -> Program:
    parameters = dict(_executor(values, mission, setup).parameters)
    del parameters["pace"]
    parameters |= {"mission": mission.source, "port": values.whole_number("port")}
    if setup.sim != "none":  # Its robots begin on their starts, so an earlier state would not fit.
        parameters |= {"state_dir": str(folder / "fleet"), "simulate_facilities": True}
    return Program("fleet_node", parameters, is_vital=True)


def _follower(values: Values, mission: Mission, setup: Setup) -> Program:
    parameters = _team(mission) | _poses(setup)
    parameters |= {"stamped": values.switch("stamped"), "pace": setup.pace}
    if setup.sim != "none":  # Hardware keeps the follower's own limits unless its owner sets them.
        parameters |= asdict(simulated_limits(mission))
    return Program("follower_node", parameters)


def _simulator_parameters(values: Values, mission: Mission) -> dict[str, object]:
    stamped = values.switch("stamped")
    return {"mission": mission.source, "stamped": stamped, **_reporters(values, mission)}


def _light_simulator(values: Values, mission: Mission) -> Program:
    delays = {"delay": values.number("delay"), "seed": values.whole_number("seed")}
    return Program("simulator_node", _simulator_parameters(values, mission) | delays)


def _gazebo(values: Values, mission: Mission, folder: Path) -> Program:
    world = folder / "world.sdf"
    write_atomically(world, world_sdf(mission))
    parameters = _simulator_parameters(values, mission)
    parameters |= {"world": str(world), "headless": values.switch("headless")}
    return Program("gazebo_node", parameters, needs=GAZEBO_PACKAGES, is_vital=True)
