"""What drives the robots and what locates them: the launch arguments with each `auto` decided."""

from __future__ import annotations

from dataclasses import dataclass

from lomp_planner.errors import InputError, Place
from lomp_planner.geometry.layout import require_positions
from lomp_planner.mission.model import Mission
from lomp_planner.ros.bringup.launch_arguments import Values
from lomp_planner.ros.bringup.nav2_time import nav2_uses_sim_time


@dataclass(frozen=True)
class Setup:
    sim: str
    follower: bool
    nav2: bool
    tf: bool
    pace: str
    sim_time: bool
    notices: tuple[str, ...]


def choose_setup(values: Values, mission: Mission) -> Setup:
    """Raises `InputError` for arguments that do not go together, or with the mission."""
    notices: list[str] = []
    nav2 = values.switch("nav2")
    sim = _simulator(values.choice("sim", auto="none" if nav2 else "light"), mission, notices)
    follower = values.switch("follower", auto=sim != "none")
    tf = values.choice("poses", auto="tf" if nav2 else "odom") == "tf"
    if nav2 and (follower or sim != "none"):
        other = "follower:=true" if sim == "none" else f"sim:={sim}"
        raise InputError(f"does not go with {other}: Nav2 drives", Place(key="nav2:=true"))
    if tf and sim != "none":
        raise InputError(f"sim:={sim} publishes no TF. Add sim:=none", Place(key="poses:=tf"))
    for argument, is_on in (("follower:=true", follower), ("nav2:=true", nav2), ("poses:=tf", tf)):
        if is_on:
            require_positions(mission, argument)
    is_watched = follower or tf or sim != "none"
    fleet = values.switch("fleet")
    usual_pace = "loose" if nav2 or fleet else "feedback" if is_watched else "clock"
    pace = values.choice("pace", auto=usual_pace)
    if fleet and pace != "loose":
        raise InputError("a fleet always runs at the loose pace", Place(key=f"pace:={pace}"))
    if values.whole_number("port") and not fleet:
        raise InputError("the operator's page needs fleet:=true", Place(key="port"))
    if pace == "clock" and values.number("take_out_after"):
        cause = "needs pace:=feedback or pace:=loose, as the clock sees no robot"
        raise InputError(cause, Place(key="take_out_after"))
    follows_nav2 = nav2 and not values.choice("use_sim_time")
    if follows_nav2:
        sim_time = _time_of_nav2(values.namespace(), mission, notices)
    else:
        sim_time = values.switch("use_sim_time", auto=sim == "gazebo")
    cautions = {
        "pace:=clock does not wait for a late robot, so robots may meet. Use pace:=feedback.": (
            pace == "clock" and mission.avoid_collisions
        ),
        "Nothing moves until something publishes /clock.": (
            sim_time and sim != "gazebo" and not follows_nav2
        ),
        "Gazebo keeps its own time, which the nodes now ignore.": sim == "gazebo" and not sim_time,
        "`delay` acts only on sim:=light.": values.number("delay") > 0 and sim != "light",
    }
    notices += [text for text, applies in cautions.items() if applies]
    return Setup(sim, follower, nav2, tf, pace, sim_time, tuple(notices))


def _simulator(sim: str, mission: Mission, notices: list[str]) -> str:
    try:
        if sim != "none":
            require_positions(mission, f"sim:={sim}")
    except InputError as error:
        if sim == "gazebo":
            raise
        notices.append(f"No robots are simulated, and waypoints go by the clock. {error}")
        return "none"
    return sim


def _time_of_nav2(namespace: str, mission: Mission, notices: list[str]) -> bool:
    answer = nav2_uses_sim_time([*(f"{namespace}/{robot.name}" for robot in mission.robots), ""])
    if answer is None:
        notices.append(
            "No Nav2 has answered, so the nodes go by the wall clock. Start Nav2 first, or set "
            "use_sim_time to the value that it will have."
        )
    return bool(answer)
