"""A plan of a whole shift goes through everything that reads plans, and is never spelt out."""

import json
from dataclasses import replace
from datetime import timedelta

import pytest
from support.cli import lomp
from support.shifts import shift, shift_document
from support.stopwise import verifier as stopwise

from lomp_planner import WrongPlanError, verify
from lomp_planner.explain.warnings import plan_warnings
from lomp_planner.plans.history import continued, routes_from
from lomp_planner.plans.plan_json import json_pieces
from lomp_planner.plans.verifier import measure
from lomp_planner.views.report import report
from lomp_planner.views.text import duration
from lomp_planner.views.timetable import timetable


@pytest.mark.parametrize("jobs", [False, True])
def test_nothing_spells_out_the_waits(jobs):
    mission, plan = shift(3, tick=2**-10, seconds=10_000, length=40, jobs=jobs)
    assert plan.period * len(plan.robots) > 30_000_000
    assert verify(mission, plan) == plan.cost
    assert plan_warnings(mission, plan) == []
    assert len(timetable(mission, plan).splitlines()) < 50
    assert len(report(mission, plan)) < 400_000
    at = 7 * plan.period // 3
    onward = continued(mission, plan, at, mission)
    assert measure(onward, routes_from(plan, at), plan.period) == plan.cost
    assert all(vars(route).keys() == {"runs"} for route in plan.robots.values())


def test_a_shift_of_ten_robots_fits_two_screens():
    lines = timetable(*shift(10, jobs=True)).splitlines()
    assert len(lines) <= 60
    assert max(map(len, lines)) <= 100
    assert any(line.startswith("carry") and "10 robots" in line for line in lines)


def test_the_timetable_says_how_often_robots_work_and_when_they_charge():
    mission, plan = shift(2)
    charged = next(stop.t for stop in plan.robots["r0"].suffix if stop.action == "charge")
    lines = [" ".join(line.split()) for line in timetable(mission, plan).splitlines()]
    assert "r0 pick 144 2 min 30 s x1y0" in lines
    begin, end = (timedelta(seconds=t) for t in (charged - 1080, charged))
    assert f"r0 repeats charge at x0y0 from {begin} to {end}" in lines
    assert any(line.startswith("period 6 h, from ") for line in lines)
    assert f"from start {duration(plan.cost, 1)} if the prefix counts too" in lines


def test_bodies_that_touch_late_in_a_shift_are_found():
    mission, plan = shift(3)
    assert stopwise.measure(mission, plan.robots, plan.period) == plan.cost
    roadmap = mission.robots[0].map
    # The dock of r1 moves next to the rack of r2.
    roadmap = replace(roadmap, positions={**roadmap.positions, "x0y1": (0.9, 1.5)})
    robots = tuple(replace(robot, map=roadmap) for robot in mission.robots)
    with pytest.raises(WrongPlanError, match=r"r1 .*x0y1 and r2 .* their radii need 0.7 m"):
        verify(replace(mission, robots=robots), plan)


def test_the_commands_open_what_was_written(tmp_path):
    _, plan = shift(2)
    mission, saved, page = (tmp_path / name for name in ("m.json", "plan.json", "r.html"))
    mission.write_text(json.dumps(shift_document(2)))
    saved.write_text("".join(json_pieces(plan)))
    assert json.loads(lomp("check", mission, saved, "--json").stdout)["cost"] == plan.cost
    assert lomp("report", mission, "--plan", saved, "-o", page).returncode == 0
    assert f"from the start</dt><dd>{duration(plan.cost, 1)}<" in page.read_text()
