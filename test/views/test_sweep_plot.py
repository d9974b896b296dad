import re
from dataclasses import replace

import pytest
from support.rings import ring

from lomp_planner.mission.loader import mission_from_dict
from lomp_planner.plans.plan import Plan, Status
from lomp_planner.sizing.jobs import Row
from lomp_planner.sizing.sweeps import Sweep
from lomp_planner.sizing.teams import SweepTeam

pytest.importorskip("matplotlib")

from lomp_planner.views.sweep_plot import sweep_plot


def row(size, status, cost=None, bound=None, chargers=None):
    team = SweepTeam(tuple(f"r{n}" for n in range(1, size + 1)), chargers)
    return Row(team, Plan(status, cost=cost, lower_bound=bound))


ROWS = (
    row(1, Status.INFEASIBLE),
    row(2, Status.OPTIMAL, 33, 33),
    row(3, Status.FEASIBLE, 27, 20),
    row(4, Status.UNKNOWN, bound=15),
)


def test_each_status_is_told_apart_in_seconds_and_a_file_name_is_no_formula():
    mission = replace(mission_from_dict(ring(tick=0.1)), source="a$^$b.yaml")
    texts = set(re.findall(r"<!-- (.*) -->", sweep_plot(mission, Sweep(ROWS), "svg").decode()))
    assert texts >= {"3.3", "2.7", "infeasible", "unknown", "best plan found", "a$^$b.yaml"}


def test_a_table_with_no_plan_at_all_is_drawn_too():
    assert sweep_plot(mission_from_dict(ring()), Sweep(ROWS[:1]), "pdf").startswith(b"%PDF")


def test_teams_of_one_size_each_get_a_bar_with_their_name():
    rows = tuple(row(2, Status.OPTIMAL, 9 - count, chargers=count) for count in (1, 2))
    picture = sweep_plot(mission_from_dict(ring()), Sweep(rows), "svg").decode()
    texts = set(re.findall(r"<!-- (.*) -->", picture))
    assert texts >= {"2 robots with 1 charger", "2 robots with 2 chargers", "8", "7"}
