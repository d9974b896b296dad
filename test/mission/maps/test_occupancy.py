import itertools
import json
import math
import random
from fractions import Fraction

import numpy as np
import pytest
from PIL import Image
from support.mistakes import on_map, refusal

from lomp_planner.mission.loader import load_mission
from lomp_planner.mission.maps.reader import MapReader
from lomp_planner.mission.model import Backdrop
from lomp_planner.mission.sources import Sources

SETTINGS = {"resolution": 1, "origin": [0, 0, 0], "occupied_thresh": 0.65, "free_thresh": 0.196}
#: A start that every map has, whichever of its cells are free.
OWN_START = "edges: [{from: s, to: s, time: 1}]"


def load(folder, pixels, cell=1, image="floor.pgm", kind=np.uint8, **settings):
    if isinstance(pixels, bytes):
        (folder / image).write_bytes(pixels)
    else:
        Image.fromarray(np.array(pixels, dtype=kind)).save(folder / image)
    text = json.dumps({"image": image, **SETTINGS, **settings})
    return on_map(folder, text, "s", keys=f"{OWN_START}, cell: {cell}" if cell else "")


def cells(*args, **options):
    return " ".join(load(*args, **options).robots[0].positions)


@pytest.mark.parametrize(
    ("settings", "free"),
    [
        ({}, "x3y0"),
        ({"free_thresh": 0.25}, "x2y0 x3y0"),
        ({"free_thresh": 0.25, "mode": "scale"}, "x2y0 x3y0"),
        ({"negate": 1}, "x0y0 x1y0"),
        ({"negate": True}, "x0y0 x1y0"),
        ({"mode": "raw"}, "x0y0"),
    ],
)
def test_thresholds_negate_and_modes(tmp_path, settings, free):
    assert cells(tmp_path, [[0, 30, 205, 254]], **settings) == free


@pytest.mark.parametrize(
    ("height", "width", "cell"),
    [(40, 40, 0.5), (7, 400, 0.3), (3, 30, 0.15), (1, 2, 0.05), (600, 600, 1)],
)
def test_a_cell_is_chosen_to_suit_the_map(tmp_path, height, width, cell):
    load(tmp_path, np.full((height, width), 255), 0.05 * min(height, width), resolution=0.05)
    assert MapReader(Sources(), choose_cell=True).read_file(tmp_path / "site", {}).cell == cell


def test_rows_count_upwards_from_the_origin(tmp_path):
    assert cells(tmp_path, [[0, 255], [0, 0], [255, 0]]) == "x0y0 x1y2"


@pytest.mark.parametrize("yaw", [math.pi / 2, "-nan", ".NaN", "-nan(ind)", "inf"])
def test_the_origins_yaw_is_ignored_as_by_nav2_with_a_warning(tmp_path, yaw):
    mission = load(tmp_path, [[255] * 4] * 2, resolution=0.5, origin=[10, 20, yaw])
    assert mission.robots[0].positions["x1y0"] == pytest.approx((11.5, 20.5))
    assert mission.backdrop == Backdrop(tmp_path / "floor.pgm", 0.5, (10, 20))
    assert "is taken as 0" in mission.notes[0]


def chosen(folder, pixels):
    load(folder, pixels, 0.05, resolution=0.05)
    return MapReader(Sources(), choose_cell=True).read_file(folder / "site", {})


@pytest.mark.parametrize(
    ("door", "cell", "joined"), [(10, 0.5, True), (8, 0.4, True), (2, 0.5, False)]
)
def test_a_chosen_cell_passes_a_door_and_not_a_slit(tmp_path, door, cell, joined):
    pixels = np.full((40, 81), 254)
    pixels[: 40 - door, 40] = 0
    graph = chosen(tmp_path, pixels)
    xs = [sorted(graph.positions[v][0] for v in (e.source, e.target)) for e in graph.lanes]
    assert (graph.cell, any(left < 2 < right for left, right in xs)) == (cell, joined)


def test_cells_that_no_robot_fits_get_a_warning(tmp_path):
    assert "a wider robot does not fit" in chosen(tmp_path, np.full((3, 30), 254)).notes[0]


def test_a_resolution_in_single_precision_loses_no_cell(tmp_path):
    pixels = [[0] * 100 + [254] * 20] * 10
    assert cells(tmp_path, pixels, 0.5, resolution=0.05000000074505806) == "x10y0 x11y0"


def test_only_steps_on_unmapped_grey_carry_the_caution(tmp_path):
    robot = load(tmp_path, [[254, 254, 205, 230]], free_thresh=0.25).robots[0]
    ((text, steps),) = robot.map.cautions.items()
    assert "free_thresh: 0.196" in text
    assert ("x1y0", "x2y0") in steps
    assert ("x0y0", "x1y0") not in steps
    assert not load(tmp_path, [[254, 254, 205, 230]]).robots[0].map.cautions


@pytest.mark.parametrize(
    "stale",
    [
        "/home/robot/floor.pgm",
        "maps/floor.pgm",
        "C:\\maps\\floor.pgm",
        "package://site/maps/floor.pgm",
        "Floor.PGM",
    ],
)
def test_an_image_is_found_beside_its_file_when_the_path_is_stale(tmp_path, stale):
    load(tmp_path, [[255]])
    text = json.dumps({"image": stale, **SETTINGS})
    assert "floor.pgm is read" in on_map(tmp_path, text, "x0y0", keys="cell: 1").notes[0]
    assert load_mission(tmp_path / "mission.yaml", allowed_dirs=[tmp_path]).notes


@pytest.mark.parametrize(
    ("pixels", "options"),
    [
        ([[[255, 255, 255], [40, 0, 0]]], {"image": "a.png"}),
        ([[[255, 255, 255, 255], [255, 255, 255, 254]]], {"image": "a.png"}),
        ([[65535, 300]], {"image": "a.png", "kind": np.uint16}),
        ([[True, False]], {"image": "a.png", "kind": np.bool_}),
        (b"P2\n# made by a mapper\n2 1\n15\n15 7\n", {}),
        (b"P5 2 1 1000\n\x03\xe8\x01\x2c", {}),
    ],
    ids=["colour", "alpha", "16 bits", "1 bit", "text", "deep PGM"],
)
def test_kinds_of_image(tmp_path, pixels, options):
    assert cells(tmp_path, pixels, **options) == "x0y0"


def test_a_transparent_floor_is_named_as_the_cause(tmp_path):
    wall, clear, white = [0, 0, 0, 255], [0, 0, 0, 0], [255] * 4
    message = refusal(load, tmp_path, [[wall, clear, clear, clear]], image="a.png")
    assert "75% of a.png is transparent" in message
    assert "free_thresh" not in message
    speck = [[white, clear], [clear, clear]]
    assert "is transparent" in refusal(load, tmp_path, speck, cell=2, image="a.png")
    assert "is transparent" in load(tmp_path, speck, image="a.png").notes[0]
    assert not load(tmp_path, [[white, white, clear]], image="a.png").notes


@pytest.mark.parametrize("cell", ["0.05", "0.07", "0.125", "0.15", "0.3", "0.35"])
def test_a_cell_is_free_when_every_pixel_that_it_overlaps_is(tmp_path, cell):
    rng = random.Random(cell)
    pixels = [[255 * (rng.random() > 0.02) for _ in range(30)] for _ in range(21)]
    side = Fraction(cell) / Fraction("0.05")

    def span(index):
        return range(math.floor(index * side), math.ceil((index + 1) * side))

    expected = [
        f"x{x}y{y}"
        for x, y in itertools.product(range(30 // side), range(21 // side))
        if all(pixels[-1 - row][column] for row in span(y) for column in span(x))
    ]
    assert cells(tmp_path, pixels, cell, resolution=0.05).split() == expected


@pytest.mark.parametrize(
    ("pixels", "options", "says"),
    [
        ([[255]], {"cell": None}, "add `cell: 0.5`"),
        ([[255]], {"cell": 0.5}, "smaller than a pixel"),
        ([[255]], {"cell": 2}, "choose a smaller `cell`"),
        ([[255] * 400] * 400, {}, "choose a larger `cell`"),
        ([[0]], {}, "no pixel of the image is free"),
        ([[255]], {"mode": "binary"}, "trinary, scale or raw"),
        ([[255]], {"free_thresh": 25}, "free_thresh <= occupied_thresh <= 1"),
        ([[255]], {"origin": [0, 0]}, "[x, y, yaw]"),
        (b"P5 9 9 255\n\0\0", {}, "floor.pgm: the image is damaged"),
        (b"version https://git-lfs.github.com/spec/v1\noid", {}, "git lfs pull"),
        (b"/annex/objects/SHA256E-s9--0.pgm", {}, "git annex get"),
        (b"\n<!DOCTYPE html>", {}, "a web page"),
        (b"\x1f\x8b\x08", {}, "compressed"),
        ([[255]], {"origin": ["nan", 0, 0]}, "a finite number"),
        (b"P5 9000 9000 255\n", {}, "more pixels than the limit"),
        (b"P5 90000 90000 255\n", {}, "more pixels than the limit"),
    ],
)
def test_a_fault_is_named(tmp_path, pixels, options, says):
    assert says in refusal(load, tmp_path, pixels, **options)
