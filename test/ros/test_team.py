"""What the launch arguments start. Nothing here needs `launch`."""

import pytest
import support.ros  # noqa: F401
import yaml

# isort: split
from lomp_planner.errors import InputError
from lomp_planner.ros.bringup.arrangement import arrange, require_installed

PLACED = "vertices: {a: {position: [0, 0]}, b: {position: [2, 0]}}, "
CORE = ["planner_node", "executor_node"]


@pytest.fixture
def team(tmp_path):
    return lambda **arguments: arrange(arguments, tmp_path)


@pytest.fixture
def mission(tmp_path):
    def write(vertices="", robot="r1"):
        path = tmp_path / "mission.yaml"
        block = f"{{{vertices}edges: [{{between: [a, b], time: 4}}]}}"
        path.write_text(f"{{map: {block}, robots: {{{robot}: {{start: a}}}}, optimize: b}}")
        return str(path)

    return write


def nodes(team):
    return {program.executable: program.parameters for program in team.programs}


def test_by_default_the_bundled_team_runs_in_closed_loop(team):
    default = team()
    started = nodes(default)
    assert list(started) == [*CORE, "follower_node", "simulator_node", "marker_node"]
    assert started["planner_node"]["mission"].endswith("three_robots.yaml")
    assert started["planner_node"]["autostart"] is True
    assert started["executor_node"]["pace"] == "feedback"
    assert started["follower_node"]["robots"] == ["r1", "r2", "r3"]
    assert (default.notices, default.use_sim_time) == ((), False)


def test_hardware_goes_by_the_clock_and_is_warned_where_robots_must_not_meet(team):
    hardware = team(sim="none")
    assert list(nodes(hardware)) == [*CORE, "marker_node"]
    assert nodes(hardware)["executor_node"] == {"pace": "clock"}
    assert "pace:=feedback" in hardware.notices[0]
    assert team(sim="none", pace="feedback").notices == ()


def test_a_fleet_takes_the_place_of_the_planner_and_the_executor(team, tmp_path):
    started = nodes(team(fleet="true", port="8080"))
    assert list(started) == ["fleet_node", "follower_node", "simulator_node", "marker_node"]
    fleet = started["fleet_node"]
    assert (fleet["port"], fleet["state_dir"]) == (8080, str(tmp_path / "fleet"))
    assert started["follower_node"]["pace"] == "loose"
    assert nodes(team(fleet="true", sim="none"))["fleet_node"].keys() == {"mission", "port"}
    with pytest.raises(InputError, match="needs fleet:=true"):
        team(port="8080")
    with pytest.raises(InputError, match="loose pace"):
        team(fleet="true", pace="clock")


def test_a_follower_on_hardware_keeps_its_own_speed_limit(team):
    started = nodes(team(sim="none", follower="True"))
    assert "max_speed" not in started["follower_node"]
    assert started["executor_node"]["pace"] == "feedback"


def test_stamped_and_delays_reach_their_nodes(team):
    started = nodes(team(stamped="true", delay="0.5", seed="7"))
    assert started["follower_node"]["stamped"] is started["simulator_node"]["stamped"] is True
    assert (started["simulator_node"]["delay"], started["simulator_node"]["seed"]) == (0.5, 7)


def test_the_executors_arguments_win_over_what_suits_the_follower(team):
    given = team(clearance="0", arrival_tolerance="0.2", self_reporting="[r1, 'r3']")
    assert nodes(given)["executor_node"] == {
        "pace": "feedback",
        "clearance": 0,
        "arrival_tolerance": 0.2,
        "self_reporting": ["r1", "r3"],
    }


def test_a_mission_without_positions_launches_paced_by_the_clock(team, mission):
    unplaced = team(mission=mission())
    assert list(nodes(unplaced)) == CORE
    assert nodes(unplaced)["executor_node"]["pace"] == "clock"
    assert "position" in unplaced.notices[0]


@pytest.mark.parametrize(
    ("name", "value"), [("sim", "gazebo"), ("rviz", "true"), ("follower", "true")]
)
def test_what_needs_positions_says_so(team, mission, name, value):
    with pytest.raises(InputError, match=f"{name}:={value} needs a position"):
        team(mission=mission(), **{name: value})


@pytest.mark.parametrize("robot", ["robot-1", "1st", "küche"])
def test_a_name_that_ros_cannot_take_is_refused(team, mission, robot):
    with pytest.raises(InputError, match=robot):
        team(mission=mission(PLACED, robot))


def test_gazebo_gets_a_world_and_simulated_time(tmp_path):
    folder = tmp_path / "it's $(here)"
    folder.mkdir()
    team = arrange({"sim": "gazebo", "headless": "true", "stamped": "true"}, folder)
    assert "<sdf" in (folder / "world.sdf").read_text()
    gazebo = nodes(team)["gazebo_node"]
    assert gazebo["world"] == str(folder / "world.sdf")
    assert gazebo["headless"] is gazebo["stamped"] is True
    assert [program.executable for program in team.programs if program.is_vital] == ["gazebo_node"]
    assert "simulator_node" not in nodes(team)
    by_wall = [
        p.executable for p in team.programs if "use_sim_time:=false" in team.ros_arguments(p)
    ]
    assert by_wall == ["planner_node", "marker_node"]


def test_gazebos_robots_are_never_squeezed_into_each_other_unless_the_user_says_so(team):
    def floor(**arguments):
        return nodes(team(sim="gazebo", **arguments))["executor_node"]["min_clearance"]

    assert (floor(), floor(clearance="0"), floor(min_clearance="0.6")) == (0.45, 0, 0.6)


@pytest.mark.parametrize(
    ("arguments", "package"),
    [
        ({"rviz": "true"}, "rviz2"),
        ({"sim": "gazebo"}, "ros-gz"),
        ({"nav2": "true", "use_sim_time": "false"}, "nav2-msgs"),
    ],
)
def test_a_missing_package_is_named(team, arguments, package, monkeypatch, tmp_path):
    wanted = team(**arguments)
    require_installed(team())
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    with pytest.raises(InputError, match=package):
        require_installed(wanted)


def test_a_wide_robot_does_not_lift_the_least_clearance_above_the_executors(team, tmp_path):
    path = tmp_path / "wide.yaml"
    robots = "{r1: {start: a, radius: 0.6}, r2: {start: b}}"
    path.write_text(
        f"{{map: {{{PLACED}edges: [{{between: [a, b]}}]}}, robots: {robots}, optimize: b}}"
    )
    assert nodes(team(sim="gazebo", mission=str(path)))["executor_node"]["min_clearance"] == 0.7


def test_one_argument_selects_nav2_with_poses_from_tf(team):
    started = nodes(team(nav2="true", use_sim_time="false", arrival_tolerance="0.4"))
    assert list(started) == [*CORE, "nav2_node", "pose_node", "marker_node"]
    assert {parameters.get("odom_topic") for parameters in list(started.values())[1:]} == {
        "map_odom"
    }
    executor = started["executor_node"]
    assert (executor["pace"], executor["goal_pose"]) == ("loose", False)
    assert executor["arrival_tolerance"] == started["nav2_node"]["arrival_tolerance"] == 0.4


def test_poses_from_tf_also_serve_goal_pose(team):
    started = nodes(team(sim="none", poses="tf"))
    assert list(started) == [*CORE, "pose_node", "marker_node"]
    assert started["executor_node"] == {"pace": "feedback", "odom_topic": "map_odom"}


def test_the_pace_the_policy_and_reporting_robots_reach_their_nodes(team):
    started = nodes(team(pace="loose", take_out_after="20", action_reporting="r2"))
    executor = started["executor_node"]
    assert executor["pace"] == started["follower_node"]["pace"] == "loose"
    assert executor["take_out_after"] == 20
    assert executor["action_reporting"] == started["simulator_node"]["action_reporting"] == ["r2"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"nav2": "true", "sim": "gazebo"}, "does not go with sim:=gazebo"),
        ({"nav2": "true", "follower": "true"}, "does not go with follower:=true"),
        ({"poses": "tf"}, "sim:=light publishes no TF"),
        ({"sim": "none", "take_out_after": "5"}, "needs pace:=feedback"),
    ],
)
def test_arguments_that_do_not_go_together_are_refused(team, arguments, message):
    with pytest.raises(InputError, match=message):
        team(**arguments)


def test_a_robot_named_no_stays_text_in_its_parameter(team, mission):
    named = team(mission=mission(PLACED, "no"), namespace="site/a")
    arguments = named.ros_arguments(named.programs[2])
    assert arguments[:2] == ["-r", "__ns:=/site/a"]
    assert yaml.safe_load(arguments[5].removeprefix("robots:=")) == ["no"]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("sim", "gazeebo"),
        ("pace", "fast"),
        ("rviz", "yes please"),
        ("delay", "-1"),
        ("delay", "0,5"),
        ("time_limit", "nan"),
        ("seed", "1.5"),
        ("self_reporting", "r9"),
        ("action_reporting", "r9"),
        ("take_out_after", "soon"),
        ("namespace", "my team"),
        ("params_file", "missing.yaml"),
        ("mission", "missing.yaml"),
    ],
)
def test_a_bad_argument_is_named(team, name, value):
    with pytest.raises(InputError, match=value):
        team(**{name: value})
