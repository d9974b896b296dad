import json
from dataclasses import replace

import pytest
from support.cli import lomp
from support.random_missions import site_mission, timed_mission
from support.rings import save

from lomp_planner import InputError, Sweep, mission_from_dict, plan, sweep, verify
from lomp_planner.engine import search
from lomp_planner.plans.plan import Outcome, Plan, Status
from lomp_planner.sizing.jobs import Row, SweepJob, run_job
from lomp_planner.sizing.sweeps import settled
from lomp_planner.sizing.teams import SweepTeam, kinds_of, teams_of
from lomp_planner.views.sweep_table import sweep_table


def yard(starts, robot=None, **keys):
    """A lane of 4 m from a to e, with a bay off b and one off d, and two docks off c."""
    places = dict(zip("abcde", ([x, 0] for x in range(5)), strict=True))
    places |= {"bay": [1, 1], "home": [3, 1], "dock1": [2, -1], "dock2": [2, 1]}
    lanes = [*("ab", "bc", "cd", "de"), ("b", "bay"), ("d", "home"), ("c", "dock1"), ("c", "dock2")]
    return {
        "map": {
            "vertices": {name: {"position": at} for name, at in places.items()},
            "edges": [{"between": list(lane)} for lane in lanes],
        },
        "robots": {
            f"r{n}": {"start": start, "wait": True, "radius": 0.3, **(robot or {})}
            for n, start in enumerate(starts, 1)
        },
        "avoid_collisions": True,
        **keys,
    }


def charging(starts, time, docks=("dock1",), **keys):
    charge = {"at": list(docks), "time": time, "charges": 30}
    return yard(starts, {"battery": {"lasts": 30}}, actions={"charge": charge}, **keys)


def grown(document, sizes=(1, 2)):
    """The rows where the smaller team is planned, and the larger one's search finds nothing."""
    mission = mission_from_dict(document)
    jobs = [SweepJob(mission, team) for team in teams_of(mission, sizes, (), None)]
    nothing = Row(jobs[1].team, Plan(Status.UNKNOWN, lower_bound=0))
    small, large = settled(jobs, [nothing, run_job(jobs[0])])
    if large.cost is not None:
        assert verify(large.team.mission(mission), large.plan) == large.cost
    return small, large


def resting_place(row, robot):
    (place,) = {stop.vertex for stop in row.plan.robots[robot].suffix}
    return place


@pytest.mark.parametrize("start", ["bay", "b", "c", "e"])
def test_an_added_robot_gets_out_of_the_way(start):
    small, large = grown(yard(["a", start], optimize=["a", "e"]))
    assert (small.cost, large.cost, large.status, large.harm) == (8, 8, "feasible", "")
    assert resting_place(large, "r2") not in set("abcde")


def test_it_parks_where_its_own_rules_let_it():
    rules = {
        "optimize": ["a", "e"],
        "formula": ["G !r3.bay", "F G !(r2.bay | r2.dock2 | r2.dock1)"],
    }
    document = yard(["a", "dock2", "dock1"], **rules)
    small, large = grown(document, sizes=(1, 3))
    assert small.cost == large.cost == 8
    assert resting_place(large, "r2") == "home"


def test_it_charges_when_the_charger_is_free():
    small, large = grown(charging(["a", "bay"], 3, optimize="a"))
    assert small.cost == large.cost
    assert "charge" in {stop.action for stop in large.plan.robots["r2"].suffix}


def test_a_full_charger_is_named():
    document = charging(["dock1", "bay"], 40, optimize="a")
    _, large = grown(document)
    assert large.cost is None
    assert "r2 may do harm: r2 must charge too" in large.harm
    assert "the charger is in use" in large.harm
    mission = mission_from_dict(document)
    jobs = [SweepJob(mission, team) for team in teams_of(mission, None, (), None)]
    rows = settled(jobs, map(run_job, jobs))
    assert (rows[1].status, Sweep(rows).too_small) == ("infeasible", None)
    assert "2 robots: Adding r2 does harm: r2 must charge" in sweep_table(mission, Sweep(rows))


def test_a_search_starts_from_the_smaller_teams_plan(monkeypatch):
    mission = mission_from_dict(yard(["a", "c"], optimize=["a", "e"]))
    small, starts = run_job(SweepJob(mission, SweepTeam(("r1",)))), []

    def fail(mission, budget, incumbent, **_):
        starts.append(incumbent.cost)
        return Outcome(None, limit="every search had ended")

    monkeypatch.setattr(search, "solve", fail)
    assert run_job(SweepJob(mission, SweepTeam(("r1", "r2")), smaller=(small,))).cost == 8
    assert starts == [8]


def test_on_random_missions_a_plan_carries_over_or_the_harm_is_told():
    carried = 0
    for seed in range(40):
        document = [timed_mission, site_mission][seed % 2](seed, robots=(2, 2))
        document["robots"]["r1"]["wait"] = True
        try:
            small, large = grown(document)
        except InputError:
            continue
        if small.cost is not None:
            assert large.harm or large.cost is not None
            carried += large.cost is not None
    assert carried >= 3


def test_mixes_take_the_first_of_each_kind_and_chargers_the_first_places():
    document = charging(["a", "b", "d"], 3, docks=["dock2", "dock1"], optimize="a")
    document["robots"]["r2"]["speed"] = 0.5
    document["robots"]["r3"] |= {"wait": ["d"], "battery": {"lasts": 30, "level": 0.5}}
    mission = mission_from_dict(document)
    assert kinds_of(mission) == (("r1", "r3"), ("r2",))
    teams = teams_of(mission, [2], kinds_of(mission), [1])
    assert teams == [SweepTeam(("r1", "r3"), 1), SweepTeam(("r1", "r2"), 1)]
    assert {a.vertex for robot in teams[0].mission(mission).robots for a in robot.actions} == {
        "dock2"
    }


def test_without_batteries_a_charger_is_what_each_robot_has_a_deadline_for():
    actions = {"fill": {"at": ["dock1", "dock2"], "time": 3}, "pick": {"at": "a", "time": 1}}
    duty = {"when": "fill", "every": 30, "each_robot": True}
    mission = mission_from_dict(yard(["a"], actions=actions, deadlines=duty))
    (robot,) = SweepTeam(("r1",), 1).mission(mission).robots
    assert [(a.name, a.vertex) for a in robot.actions] == [("fill", "dock1"), ("pick", "a")]


@pytest.mark.parametrize(
    ("statuses", "says"),
    [
        ("infeasible infeasible optimal", ["deadlines: 3 robots.", "too small: 2 robots."]),
        (
            "infeasible unknown feasible",
            ["too small: 1 robot.", "Whether 2 robots would do is open"],
        ),
        ("infeasible feasible infeasible", ["deadlines: 2 robots.", "too small: 1 robot."]),
        ("infeasible unknown unknown", ["No team was found", "no plan: 1 robot."]),
    ],
)
def test_the_table_ends_with_the_answer(statuses, says):
    mission = mission_from_dict(yard("abc", deadlines={"when": "e", "every": 9}))
    rows = tuple(
        Row(team, Plan(Status(status), cost=0 if status in ("optimal", "feasible") else None))
        for team, status in zip(teams_of(mission, None, (), None), statuses.split(), strict=True)
    )
    lines = sweep_table(mission, Sweep(rows)).splitlines()[-2:]
    assert [part in line for part, line in zip(says, lines, strict=True)] == [True, True]


def test_a_size_is_too_small_only_if_each_of_its_mixes_is():
    none = Plan(Status.INFEASIBLE)
    rows = (
        Row(SweepTeam(("r1",)), none),
        Row(SweepTeam(("r2",)), replace(none, status=Status.UNKNOWN)),
    )
    assert (Sweep(rows).too_small, Sweep(rows[:1]).too_small) == (None, 1)


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"robots": 2}, "range"),
        ({"robots": []}, "at least one"),
        ({"robots": [1.5]}, "whole"),
        ({"robots": range(3)}, "1 or more"),
        ({"robots": range(1, 10**12)}, "only 2 robots"),
        ({"chargers": [2]}, "only 1 charger"),
        ({"processes": 0}, "processes"),
        ({"engine": "steam"}, "unknown engine"),
        ({"time_limit": -1}, "time_limit"),
    ],
)
def test_bad_arguments(options, says):
    with pytest.raises(InputError, match=says):
        sweep(mission_from_dict(charging("ab", 3, optimize="a")), **options)


@pytest.mark.slow
def test_the_command_varies_the_chargers(tmp_path):
    due = {"when": "charge", "every": 50, "each_robot": True}
    document = charging(["dock1", "dock2"], 40, docks=["dock1", "dock2"], deadlines=due)
    result = lomp("sweep", save(document, tmp_path / "m.json"), "--chargers=1..N", "--json")
    rows = [
        (r["team_size"], r["chargers"], r["cost"], "harm" in r) for r in json.loads(result.stdout)
    ]
    assert rows == [(1, 1, 0, False), (1, 2, 0, False), (2, 1, None, True), (2, 2, 0, False)]
    assert "keeps all the deadlines: 1 robot with 1 charger." in result.stderr
    assert plan(mission_from_dict(document)).cost == 0
