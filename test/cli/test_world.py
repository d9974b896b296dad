from xml.etree import ElementTree

import pytest
from support.cli import lomp
from support.data import PROJECT

THREE_ROBOTS = PROJECT / "config" / "three_robots.yaml"


def test_writes_the_world_and_the_bridges_config(tmp_path):
    options = ["-o", "my world.sdf", "--bridge", "bridge.yaml", "--stamped"]
    result = lomp("world", THREE_ROBOTS, *options, cwd=tmp_path)
    assert result.returncode == 0
    world = ElementTree.parse(tmp_path / "my world.sdf")
    assert {"r1", "r2", "r3"} <= {model.get("name") for model in world.iter("model")}
    assert "TwistStamped" in (tmp_path / "bridge.yaml").read_text()


def test_a_mission_without_positions_is_refused_and_the_old_world_kept(tmp_path):
    (tmp_path / "bare.yaml").write_text(
        "map: {edges: [{between: [a, b], time: 1}]}\nrobots: {r1: {start: a}}\noptimize: b\n"
    )
    (tmp_path / "world.sdf").write_text("old")
    result = lomp("world", "bare.yaml", "-o", "world.sdf", cwd=tmp_path)
    assert result.returncode == 2
    assert "bare.yaml" in result.stderr
    assert "there is none for 'a', 'b'" in result.stderr
    assert (tmp_path / "world.sdf").read_text() == "old"


def test_a_folder_that_does_not_exist_is_named(tmp_path):
    result = lomp("world", THREE_ROBOTS, "-o", tmp_path / "nowhere" / "world.sdf")
    assert result.returncode == 2
    assert "nowhere" in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-o", "mission.yaml"], "this command's input"),
        (["-o", "world.sdf", "--bridge", "mission.yaml"], "this command's input"),
        (["-o", "world.sdf", "--bridge", "./world.sdf"], "a file each"),
        (["-o", "world.sdf", "--stamped"], "add --bridge"),
    ],
)
def test_options_that_would_lose_something_write_nothing(tmp_path, options, message):
    mission = tmp_path / "mission.yaml"
    mission.write_bytes(THREE_ROBOTS.read_bytes())
    result = lomp("world", "mission.yaml", *options, cwd=tmp_path)
    assert (result.returncode, list(tmp_path.iterdir())) == (2, [mission])
    assert message in result.stderr
    assert mission.read_bytes() == THREE_ROBOTS.read_bytes()
