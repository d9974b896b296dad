"""Plan a mission and execute it. `ros2 launch -s` lists the arguments."""

from pathlib import Path

import launch.logging
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from lomp_planner.ros.bringup.arrangement import arrange, require_installed
from lomp_planner.ros.bringup.launch_arguments import ARGUMENTS
from lomp_planner.ros.running import WITH_PARENT


def generate_launch_description():
    arguments = [
        DeclareLaunchArgument(name, default_value=about.default, description=about.help)
        for name, about in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=start_team)])


def start_team(context):
    team = arrange(context.launch_configurations, Path(launch.logging.launch_config.log_dir))
    require_installed(team)
    for notice in team.notices:
        launch.logging.get_logger("lomp_planner").warning(notice)
    return [
        Node(
            package=program.package,
            executable=program.executable,
            arguments=program.arguments,
            ros_arguments=team.ros_arguments(program),
            output="screen",
            additional_env={WITH_PARENT: "1"},
            on_exit=Shutdown() if program.is_vital else None,
        )
        for program in team.programs
    ]
