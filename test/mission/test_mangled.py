"""Damaged files give a mission that can be planned, or our own error."""

import io
import json
import random
import re
import shutil
from pathlib import Path

import pytest
import yaml
from PIL import Image
from support.mistakes import GOOD
from support.random_missions import random_mission

import lomp_planner
from lomp_planner.errors import InputError
from lomp_planner.mission.loader import load_mission, mission_from_dict

DATA = Path(__file__).parent / "data"
PIECES = [
    *"[]{}:,-#&*!|>'\"%@`?\t\n\0 ;.",
    *["", "", "0", "-1", "1e308", "1e-320", ".nan", "null", "true", "[]", "{}", "[[1]]", "<<", "“"],
    *["*a", "&a ", "!!set ", '"\\ud800"', '"\\U99999999"', "9" * 5000, "é", "\u2028", "---\n"],
]
ODD_VALUES = [
    None,
    True,
    0,
    -1,
    2,
    1e308,
    5e-324,
    float("nan"),
    "",
    "v0",
    "G",
    [],
    {},
    [[]],
    {1: 2},
]
POINT = {"type": "Point", "coordinates": [0, 0]}
LINE = {"id": 3, "startid": 1, "endid": 2, "metadata": {"speed_limit": 50, "abs_speed_limit": 1}}
MAPS = {
    "route graph": json.dumps(
        {
            "features": [
                {"properties": {"id": 1}, "geometry": POINT},
                {"properties": {"id": 2}, "geometry": POINT},
                {"properties": LINE, "geometry": {"type": "LineString"}},
            ]
        },
        indent=1,
    ),
    "LIF": (DATA / "bend.lif.json").read_text(),
    "nav graph": (DATA / "format-1-tower.yaml").read_text(),
    "occupancy": (DATA / "format-1-floor.yaml").read_text(),
    "grid": "type octile\nheight 2\nwidth 3\nmap\n..@\n.T.\n",
    "lomap": "!Ts\ndirected: false\ninit: [a]\ngraph:\n  nodes:\n    a: {prop: !!set {p: null}, "
    "location: !!python/tuple [0, 1]}\n  edges:\n  - [a, b, {weight: 2}]\n",
    "lomap text": "name n\n"
    "init {'a':1}\n;\na {'prop':{'p'}}\n;\na b {'weight':1}\nb a {'weight':2}",
}


def mangled(text, rng):
    parts = re.findall(r"\w+|\W", text) if rng.random() < 0.7 else text.splitlines(keepends=True)
    for _ in range(rng.choice([1, 1, 2, 4])):
        parts[rng.randrange(len(parts))] = rng.choice(rng.choice([PIECES, parts]))
    return "".join(parts[: rng.randrange(len(parts))] if rng.random() < 0.05 else parts).encode()


def with_damaged_bytes(data, rng):
    damaged = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        damaged[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(damaged)


def loaded(load, source):
    """A list of the sound mission, or an empty one after an error that names a file."""
    try:
        mission = load(source)
    except InputError as error:
        assert error.place.file
        assert len(str(error).encode()) < 2000
        return []
    for robot in mission.robots:
        assert robot.start in robot.labels
        for edge in robot.edges:
            assert edge.ticks >= 1
            assert edge.source in robot.labels and edge.target in robot.labels
    return [mission]


def assert_plans_or_is_infeasible(missions):
    assert missions
    for mission in missions[:: len(missions) // 15 + 1]:
        assert lomp_planner.plan(mission).to_dict()["status"] in ("optimal", "infeasible")


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(DATA, tmp_path / "data"))


@pytest.mark.parametrize("text", [GOOD, json.dumps(yaml.safe_load(GOOD))], ids=["yaml", "json"])
def test_mangled_missions(tmp_path, text):
    rng, path, missions = random.Random(1), tmp_path / "mission", []
    for _ in range(600):
        path.write_bytes(mangled(text, rng))
        missions += loaded(load_mission, path)
        path.write_bytes(with_damaged_bytes(text.encode(rng.choice(["utf-8", "utf-16"])), rng))
        missions += loaded(load_mission, path)
    assert_plans_or_is_infeasible(missions)


def test_a_mangled_mission_with_every_key(folder):
    rng, path = random.Random(2), folder / "format-1.yaml"
    text, missions = path.read_text(), []
    for _ in range(500):
        path.write_bytes(mangled(text, rng))
        missions += loaded(load_mission, path)
    assert missions


def slots(value):
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from slots(value[key])


def test_values_of_the_wrong_kind():
    rng, missions = random.Random(3), []
    for seed in range(1000):
        document = random_mission(seed, robots=(1, 2))
        holder, key = rng.choice(list(slots(document)))
        holder[key] = rng.choice(ODD_VALUES)
        missions += loaded(mission_from_dict, document)
    assert_plans_or_is_infeasible(missions)


def mission_on(folder, name, cell):
    """A mission that adds its own start, so that it suits whatever the map has become."""
    keys = {"file": name, "edges": [{"from": "s", "to": "s", "time": 1}]} | cell
    path = folder / "mission.json"
    path.write_text(json.dumps({"map": keys, "robots": {"r": {"start": "s"}}, "optimize": "s"}))
    return path


@pytest.mark.slow
@pytest.mark.parametrize("kind", MAPS)
def test_mangled_maps(folder, kind):
    rng, missions = random.Random(kind), []
    path = mission_on(folder, "site", {"cell": 1} if kind == "occupancy" else {})
    for _ in range(500):
        (folder / "site").write_bytes(mangled(MAPS[kind], rng))
        missions += loaded(load_mission, path)
    assert_plans_or_is_infeasible(missions)


@pytest.mark.parametrize("kind", ["PPM", "PNG", "BMP", "JPEG", "TIFF"])
def test_damaged_images(folder, kind):
    rng, missions, data = random.Random(kind), [], io.BytesIO()
    Image.new("L", (6, 4), 255).save(data, kind)
    path = mission_on(folder, "format-1-floor.yaml", {"cell": 1})
    for _ in range(80):
        (folder / "format-1-floor.pgm").write_bytes(with_damaged_bytes(data.getvalue(), rng))
        missions += loaded(load_mission, path)
    assert missions
