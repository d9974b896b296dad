import math
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
import yaml
from support.data import PROJECT

from lomp_planner.errors import InputError
from lomp_planner.mission.loader import load_mission, mission_from_dict
from lomp_planner.simulation.gazebo.bridge import bridge_config
from lomp_planner.simulation.gazebo.sdf import world_sdf, world_warnings

THREE_ROBOTS = PROJECT / "config" / "three_robots.yaml"
ODD_NAMES = ['"/><plugin name="x', "a::b", ":::", "__root__", "world", "küche & <b>", "]]>"]


def row(vertices, starts, *, spacing=2, **keys):
    """Labelled vertices along the x axis, and robots by name with the index of their start."""
    return mission_from_dict(
        {
            "map": {
                "vertices": {
                    name: {"position": [spacing * index, 0], "labels": ["stop"]}
                    for index, name in enumerate(vertices)
                },
                "edges": [{"between": [name, vertices[0]]} for name in vertices[1:]],
            },
            "robots": {name: {"start": vertices[index]} for name, index in starts.items()},
            "optimize": "stop",
            **keys,
        }
    )


def models(mission):
    world = ElementTree.fromstring(world_sdf(mission).encode())
    return {model.get("name"): model for model in world.iter("model")}


def numbers(element, path):
    return [float(word) for word in element.findtext(path).split()]


def masks(model):
    return {int(mask.text) for mask in model.iter("collide_bitmask")}


def sdf_check(text, folder):
    """What Gazebo's own parser says of a world, apart from a note on its own installation."""
    tool = shutil.which("ign") or shutil.which("gz")
    if not tool:
        pytest.skip("needs `ign sdf` or `gz sdf`")
    path = folder / "world.sdf"
    path.write_text(text, encoding="utf-8")
    result = subprocess.run([tool, "sdf", "-k", path], capture_output=True, text=True, check=False)
    lines = (result.stdout + result.stderr).splitlines()
    return "\n".join(line for line in lines if "backtrace" not in line).strip()


def test_the_bundled_mission_gives_valid_sdf(tmp_path):
    assert sdf_check(world_sdf(load_mission(THREE_ROBOTS)), tmp_path) == "Valid."


def test_names_that_sdf_reserves_give_valid_sdf(tmp_path):
    mission = row(ODD_NAMES, {"world": 0, "__x__": 1, "floor": 2, "link": 3, "lomp": 4})
    assert sdf_check(world_sdf(mission), tmp_path) == "Valid."


def test_the_sdf_check_notices_a_fault(tmp_path):
    broken = world_sdf(load_mission(THREE_ROBOTS)).replace("<child>left_", "<child>lost_")
    assert "lost_wheel" in sdf_check(broken, tmp_path)


def test_vertex_names_stay_text():
    found = models(row(ODD_NAMES, {"r1": 0}))
    assert {'"/><plugin name="x (stop)', "küche & <b> (stop)"} <= found.keys()
    assert len(found) == 1 + len(ODD_NAMES) + 1
    assert [name for name, model in found.items() if model.find("plugin") is not None] == ["r1"]


def test_robots_sites_and_lanes_are_where_the_mission_says():
    found = models(row(["a", "b"], {"r1": 0, "r2": 1}, spacing=3))
    assert numbers(found["r1"], "pose") == [0, 0, 0, 0, 0, 0]
    assert numbers(found["r2"], "pose") == pytest.approx([3, 0, 0, 0, 0, math.pi])
    assert numbers(found["b (stop)"], "link/visual/pose")[:2] == [3, 0]
    lane = found["floor-and-lanes"].find("link/visual[@name='lane_0']")
    assert (numbers(lane, "pose")[0], numbers(lane, "geometry/box/size")[0]) == (1.5, 3)


def test_the_drive_turns_wheels_that_exist_and_knows_their_size():
    robot = models(row(["a", "b"], {"r1": 0}))["r1"]
    drive = robot.find("plugin[@name='gz::sim::systems::DiffDrive']")
    for side, sign in (("left", 1), ("right", -1)):
        joint = robot.find(f"joint[@name='{drive.findtext(f'{side}_joint')}']")
        wheel = robot.find(f"link[@name='{joint.findtext('child')}']")
        assert numbers(wheel, "pose")[1] == sign * numbers(drive, "wheel_separation")[0] / 2
        assert numbers(wheel, "collision/geometry/sphere/radius") == numbers(drive, "wheel_radius")


def test_the_bridge_carries_the_commands_and_the_true_pose_of_each_robot():
    mission = load_mission(THREE_ROBOTS)
    bridged = {entry["ros_topic_name"]: entry for entry in yaml.safe_load(bridge_config(mission))}
    assert len(bridged) == 7
    assert bridged["/clock"]["direction"] == "GZ_TO_ROS"
    for name in ("r1", "r2", "r3"):
        drive, locator = models(mission)[name].findall("plugin")
        command, odometry = bridged[f"{name}/cmd_vel"], bridged[f"{name}/odom"]
        assert (command["direction"], odometry["direction"]) == ("ROS_TO_GZ", "GZ_TO_ROS")
        assert command["gz_topic_name"] == drive.findtext("topic")
        assert odometry["gz_topic_name"] == locator.findtext("odom_topic")
        assert odometry["gz_topic_name"] != drive.findtext("odom_topic")
        assert locator.findtext("odom_frame") == "map"


@pytest.mark.parametrize(("stamped", "name"), [(False, "Twist"), (True, "TwistStamped")])
def test_the_bridge_takes_either_kind_of_command(stamped, name):
    entry = yaml.safe_load(bridge_config(row(["a", "b"], {"r1": 0}), stamped=stamped))[1]
    assert entry["ros_type_name"] == f"geometry_msgs/msg/{name}"
    assert entry["gz_type_name"] == "gz.msgs.Twist"


def test_robots_that_are_planned_as_points_share_a_start_and_touch_only_the_floor():
    mission = row(["a", "b"], {"r1": 0, "r2": 0})
    found = models(mission)
    (first,), (second,), (floor,) = (masks(found[name]) for name in ("r1", "r2", "floor-and-lanes"))
    assert not first & second
    assert first & floor
    assert second & floor
    assert "drive through each other" in world_warnings(mission)[0]


def test_robots_that_are_kept_apart_are_solid():
    mission = load_mission(THREE_ROBOTS)
    assert masks(models(mission)["r1"]) == masks(models(mission)["r2"]) == {0xFFFF}
    assert world_warnings(mission) == []


def test_solid_robots_that_would_overlap_at_the_start_are_refused():
    mission = row(["a", "b"], {"r1": 0, "r2": 1}, spacing=0.3, avoid_collisions=True)
    with pytest.raises(InputError, match=r"robots.r2.start: .*'r1'.*'r2'.* 0.30 m apart"):
        world_sdf(mission)


def test_a_team_too_large_to_pass_through_itself_is_solid_and_warned_of():
    names = [f"v{index}" for index in range(17)]
    mission = row(names, {f"r{index}": index for index in range(17)})
    assert masks(models(mission)["r16"]) == {0xFFFF}
    assert "may crash" in world_warnings(mission)[0]
    with pytest.raises(InputError, match=r"0\.00 m apart"):
        world_sdf(row(names, {f"r{index}": 0 for index in range(17)}))


@pytest.mark.parametrize("generate", [world_sdf, bridge_config])
def test_a_robot_name_that_cannot_be_in_a_topic_is_refused(generate):
    with pytest.raises(InputError, match="'robot-1'"):
        generate(row(["a", "b"], {"robot-1": 0}))


def test_each_robot_has_its_own_radius_and_needs_only_that_much_room(tmp_path):
    def pair(second):
        robots = {"r1": {"start": "a", "radius": 0.1}, "r2": {"start": "b", "radius": second}}
        return row(["a", "b"], {}, spacing=0.35, robots=robots, avoid_collisions=True)

    found = models(pair(0.25))
    sizes = [
        numbers(found[name], "link/collision/geometry/cylinder/radius") for name in ("r1", "r2")
    ]
    assert sizes == [[0.1], [0.25]]
    assert numbers(found["r1"], "plugin/wheel_radius") == [0.03]
    assert sdf_check(world_sdf(pair(0.25)), tmp_path) == "Valid."
