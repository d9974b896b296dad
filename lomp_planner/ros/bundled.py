"""Where colcon has put the package's missions and executables, and what else is installed."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from ament_index_python.packages import (
    PackageNotFoundError,
    get_package_prefix,
    get_package_share_directory,
)

from lomp_planner.errors import InputError

PACKAGE = "lomp_planner"
GAZEBO_PACKAGES = ("ros_gz_bridge", "ros_gz_sim")
_DDS_PROFILE, _JAZZY_DDS_PROFILE = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"


def default_mission() -> Path:
    """The mission that the launch file and the demo run unless they are given another."""
    # With --symlink-install the folder is real and its files are links, so resolve a file.
    return Path(get_package_share_directory(PACKAGE), "config", "three_robots.yaml").resolve()


def config_folder() -> Path:
    """The folder of the bundled missions and the RViz configuration."""
    return default_mission().parent


def patient_services() -> dict[str, str]:
    """Environment in which Fast DDS keeps the reply to a new client. A user's own profile stays."""
    if os.environ.get(_DDS_PROFILE) or os.environ.get(_JAZZY_DDS_PROFILE):
        return {}
    name = _JAZZY_DDS_PROFILE if os.environ.get("ROS_DISTRO") == "jazzy" else _DDS_PROFILE
    return {name: str(config_folder() / "patient_services.xml")}


def executable(name: str, package: str = PACKAGE) -> Path:
    """The file that ``ros2 run PACKAGE NAME`` runs."""
    return Path(get_package_prefix(package), "lib", package, name)


def require_packages(packages: Iterable[str], who_needs: str) -> None:
    """Raise an InputError for the first that is missing. All we use of ros_gz_sim is its `gz`."""
    for package in packages:
        if package == "ros_gz_sim" and shutil.which("gz"):
            continue
        try:
            get_package_prefix(package)
        except PackageNotFoundError:
            raise missing_package(package, who_needs) from None


def missing_package(package: str, who_needs: str) -> InputError:
    """The error for a ROS package that rosdep does not install with this one."""
    debian = f"ros-$ROS_DISTRO-{package.replace('_', '-')}"
    return InputError(f"{who_needs} {package}: apt install {debian}")
