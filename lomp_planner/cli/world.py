"""``lomp world``: a mission in, a Gazebo world with the team in it out."""

from __future__ import annotations

import argparse
from pathlib import Path

from lomp_planner.cli import common
from lomp_planner.cli.console import note, warn
from lomp_planner.errors import InputError, Place
from lomp_planner.files import write_atomically
from lomp_planner.mission.loader import load_mission
from lomp_planner.simulation.gazebo.bridge import bridge_config
from lomp_planner.simulation.gazebo.sdf import world_sdf, world_warnings
from lomp_planner.views.text import counted

HELP = "write a Gazebo world with the mission's lanes, sites and robots"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    common.add_mission_argument(parser)
    parser.add_argument("-o", "--output", required=True, metavar="FILE.sdf", help="the world")
    parser.add_argument(
        "--bridge", metavar="FILE.yaml", help="also write a config file for ros_gz_bridge"
    )
    parser.add_argument(
        "--stamped", action="store_true", help="bridge cmd_vel as TwistStamped, not as Twist"
    )


def run(args: argparse.Namespace) -> int:
    """Write the files. The mission is not planned."""
    mission = load_mission(args.mission)
    _check_outputs(args)
    write_atomically(args.output, world_sdf(mission))
    for warning in world_warnings(mission):
        warn(warning)
    note(f"wrote {args.output}, with {counted(len(mission.robots), 'robot')}")
    if args.bridge:
        write_atomically(args.bridge, bridge_config(mission, stamped=args.stamped))
        note(f"wrote {args.bridge}")
    return common.EXIT_OK


def _check_outputs(args: argparse.Namespace) -> None:
    common.check_output(args.output, inputs=[args.mission])
    if args.bridge:
        common.check_output(args.bridge, inputs=[args.mission])
        if Path(args.bridge).resolve() == Path(args.output).resolve():
            raise InputError("the world and the bridge need a file each", Place(args.bridge))
    elif args.stamped:
        raise InputError("--stamped changes only the bridge's file: add --bridge FILE.yaml")
