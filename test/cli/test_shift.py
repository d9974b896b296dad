"""A site from its Nav2 map and its mission file, through a plan, to simulated shifts."""

import json

import numpy as np
import pytest
from PIL import Image
from support.cli import lomp
from support.cluster import loopback_cluster

pytestmark = pytest.mark.slow

MAP = """
image: hall.pgm
resolution: 0.1
origin: [0, 0, 0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
"""
MISSION = """
allowance: 0.2
map:
  file: hall.yaml
  cell: 2
  vertices:
    x1y1: {labels: [charger]}
    x3y6: {labels: [rack]}
    x6y6: {labels: [rack]}
    x10y1: {labels: [press]}
    x10y6: {labels: [lathe]}
robots:
  r1: {start: x3y1, speed: 0.8, radius: 0.4, wait: true, battery: {lasts: 14400, level: 0.4}}
  r2: {start: x5y1, speed: 0.8, radius: 0.4, wait: true, battery: {lasts: 14400, level: 0.7}}
  r3: {start: x7y1, speed: 0.8, radius: 0.4, wait: true, battery: {lasts: 14400, idle: 0.25}}
actions:
  pick: {at: rack, time: 90}
  drop: {at: [press, lathe], time: 120}
  charge: {at: charger, time: 2400, charges: 14400}
jobs:
  to_press: {steps: [{do: pick}, {do: drop, at: press}], repeat: true}
  to_lathe: {steps: [{do: pick}, {do: drop, at: lathe}], repeat: true}
deadlines:
  - {when: to_press, every: 600}
  - {when: to_lathe, every: 900}
avoid_collisions: true
"""
SHIFT = 8 * 3600


@pytest.fixture(scope="module")
def simulate(tmp_path_factory):
    """Plans a hall of 24 by 16 m with two rows of shelves, and runs `lomp simulate` on it."""
    folder = tmp_path_factory.mktemp("site")
    pixels = np.zeros((160, 240), np.uint8)
    pixels[5:-5, 5:-5] = 254
    pixels[45:55, 40:180] = pixels[105:115, 40:180] = 0
    Image.fromarray(pixels).save(folder / "hall.pgm")
    (folder / "hall.yaml").write_text(MAP)
    (folder / "site.yaml").write_text(MISSION)
    planned = lomp("plan", "site.yaml", "--json", cwd=folder)
    assert planned.returncode == 0, planned.stderr
    (folder / "plan.json").write_text(planned.stdout)
    return lambda *args: lomp("simulate", "site.yaml", "--plan", "plan.json", *args, cwd=folder)


def test_a_whole_shift_within_the_allowance_is_as_planned(simulate):
    result = simulate("--duration", "8h", "--delay", "0.2", "--json")
    document = json.loads(result.stdout)
    (run,), arrivals = document["runs"], document["arrivals"]
    assert (result.returncode, run["ended"], run["lateness"]) == (0, SHIFT, 0)
    assert (run["missed"], run["emptied"], run["gaps"]) == ({}, {}, {})
    for job, every in {"to_press": 600, "to_lathe": 900}.items():
        times = [a["time"] for a in arrivals if (a.get("action"), a.get("job")) == ("drop", job)]
        assert run["jobs"][job] == len(times)
        assert max(np.diff([0, *times, SHIFT])) <= every
    assert {a["robot"] for a in arrivals if a.get("action") == "charge"} >= {"r1", "r2"}
    assert all(0 <= level < 14400 for level in run["lowest"].values())
    for robot, route in document["plan"]["robots"].items():
        own = [(a["vertex"], a["time"]) for a in arrivals if a["robot"] == robot]
        planned = [(stop["vertex"], stop["t"]) for stop in route["prefix"] + route["suffix"]]
        assert own[: len(planned)] == planned[: len(own)]


def test_the_summary_of_a_bad_day_names_what_went_wrong(simulate):
    result = simulate("--duration", "480min", "--delay", "3")
    rows = {line.split()[0]: line for line in reversed(result.stdout.splitlines()) if line}
    assert (result.returncode, "28,800 s" in rows["Ran"]) == (0, True)
    assert rows["to_press"].endswith("times")
    empty = [robot for robot in ("r1", "r2", "r3") if rows[robot].endswith("empty")]
    assert "'to_press', 'to_lathe'" in result.stderr
    assert f"the battery of '{empty[0]}'" in result.stderr


def test_many_runs_give_the_same_figures_here_and_on_a_cluster(simulate, tmp_path):
    pytest.importorskip("distributed")
    options = ["--duration", "3600", "--delay", "0.6", "--runs", "4", "--seed", "5"]
    here = simulate(*options, "--json").stdout
    with loopback_cluster(tmp_path) as cluster:
        cluster.start_worker()
        assert simulate(*options, "--json", "--scheduler", cluster.address).stdout == here
    document = json.loads(here)
    assert ([run["seed"] for run in document["runs"]], "arrivals" in document) == ([5, 6, 7, 8], 0)
    share = document["deadlines"]["to_press"]["missed"]
    row = next(row for row in simulate(*options).stdout.splitlines() if row.startswith("to_press"))
    assert row.endswith(f" {share:.0%} of runs")
