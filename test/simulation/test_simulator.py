"""Gaps, deadlines, jobs and batteries in simulated runs, and the promise of an allowance."""

import contextlib
import dataclasses
import functools
import itertools
import random

import pytest
from support.itineraries import route
from support.random_missions import site_mission
from support.stopwise.work import levels

from lomp_planner import InputError, Plan, Status, WrongPlanError, mission_from_dict, plan, simulate
from lomp_planner.execution.itinerary import Itinerary
from lomp_planner.plans.history import continued, routes_from
from lomp_planner.plans.plan import Route
from lomp_planner.plans.verifier import measure
from lomp_planner.simulation import batches
from lomp_planner.simulation.delays import Rehearsal
from lomp_planner.simulation.outcome import Run, Simulation
from lomp_planner.simulation.trial import Trial
from lomp_planner.simulation.waits import every_arrival

PACES = pytest.mark.parametrize("pace", ["feedback", "loose"])


def shuttle(idle=1.0, **keys):
    """A lap of 50 s on one whole battery: 12 s out, 6 s of work, 12 s back, a rest, a charge.

    Without the allowance, the lane takes 9.5 s, the work 5 s and the charge 15 s.
    """
    lasts = 30 + 2 * idle
    mission = mission_from_dict(
        {
            "allowance": 0.2,
            "map": {"edges": [{"between": ["dock", "bay"], "time": 9.5}]},
            "robots": {
                "r": {"start": "dock", "wait": True, "battery": {"lasts": lasts, "idle": idle}}
            },
            "actions": {
                "pick": {"at": "bay", "time": 5},
                "charge": {"at": "dock", "time": 15, "charges": lasts},
            },
            "jobs": {"fetch": {"steps": [{"do": "pick", "counts": True}, "dock"], "repeat": True}},
            "deadlines": [{"when": "fetch", "every": 50, "first": 18}],
            **keys,
        }
    )
    own = route("dock@0 | bay@12 bay@18:pick dock@30 dock@31 dock@32 dock@50:charge")
    stops = [dataclasses.replace(s, job="fetch") if s.t in (18, 30) else s for s in own.suffix]
    routes = {"r": Route(own.prefix, tuple(stops))}
    cost = measure(mission, routes, 50)
    return mission, Plan(Status.FEASIBLE if cost else Status.OPTIMAL, 1.0, cost, 0, 50, routes)


def trial_of(mission, found, **options):
    return Trial.of(mission, Itinerary.of(mission, found), **options)


def test_delays_are_drawn_from_the_times_before_the_allowance_and_the_rounding():
    for delay in (0, 0.2, 1):
        arrivals = trial_of(*shuttle(), delay=delay, cycles=60).trace(0).arrivals[1:]
        for tick, nominal in {12: 9.5, 18: 5, 30: 9.5, 0: 15}.items():
            factors = [(a.reached - a.departed) / nominal for a in arrivals if a.t % 50 == tick]
            assert min(factors) == pytest.approx(1, abs=delay / 10 + 1e-9)
            assert max(factors) == pytest.approx(1 + delay, abs=delay / 10 + 1e-9)
        rests = [a.reached - a.departed for a in arrivals if a.t % 50 == 32]
        assert rests == pytest.approx([2] * 60)


@PACES
@pytest.mark.parametrize("delay", [0, 0.2])
def test_a_plan_with_no_slack_at_all_is_kept_within_the_allowance(pace, delay):
    result = simulate(*shuttle(optimize="fetch"), delay=delay, runs=5, duration=1000, pace=pace)
    assert result.gaps == {"fetch": dict.fromkeys(("planned", "p50", "p90", "p99", "longest"), 50)}
    assert result.deadlines["fetch"]["longest"] == 50
    assert result.deadlines["fetch"]["missed"] == 0
    assert result.batteries == {"r": {"lasts": 32, "lowest": 0, "emptied": 0}}
    assert result.jobs == {"fetch": {"mean": 20, "fewest": 20}}


@PACES
def test_an_early_robot_idles_for_the_time_that_it_gains_but_not_on_its_charger(pace):
    (run,) = simulate(*shuttle(idle=0.5), pace=pace).runs
    assert run.lowest == {"r": 31 - (9.5 + 5 + 9.5) - 0.5 * (2.5 + 1 + 2.5 + 2)}


def test_past_the_allowance_deadlines_are_missed_by_name_and_batteries_run_out():
    result = simulate(*shuttle(), delay=1, runs=10, duration=1000)
    assert (result.gaps, result.deadlines["fetch"]["missed"]) == ({}, 1)
    assert result.batteries["r"] == {"lasts": 32, "lowest": 0, "emptied": 1}
    assert result.jobs["fetch"]["mean"] < 18
    for run in result.runs:
        assert run.deadline_gaps["fetch"] > 50
        assert 32 <= run.emptied["r"] < run.ended == 1000
        assert run.lateness > 100


def test_a_deadline_that_is_overdue_at_the_end_is_missed_and_the_battery_is_used_till_then():
    (run,) = simulate(*shuttle(), delay=1000, duration=20).runs
    assert (run.missed, run.jobs, run.lowest) == ({"fetch": 1}, {"fetch": 0}, {"r": 12})
    assert simulate(*shuttle(), delay=1000, duration=18).runs[0].missed == {}


def test_deadlines_of_one_condition_have_names_of_their_own():
    deadlines = [{"when": "fetch", "every": 50}, {"when": "fetch", "every": 500}]
    result = simulate(*shuttle(deadlines=deadlines), delay=1, cycles=9)
    assert {name: each["missed"] for name, each in result.deadlines.items()} == {
        "fetch (every 50 s, first 50 s)": 1,
        "fetch (every 500 s, first 500 s)": 0,
    }


def test_a_run_that_ends_before_a_whole_gap_has_measured_none():
    assert simulate(*shuttle(optimize="fetch"), duration=60).gaps["fetch"]["longest"] is None


@pytest.mark.parametrize("at", [5, 14, 20, 31, 40])
def test_a_plan_that_goes_on_from_another_keeps_its_job_and_its_level(at):
    mission, first = shuttle()
    past = continued(mission, first, at, mission).past
    rest = dataclasses.replace(first, robots=routes_from(first, at), past=past)
    (run,) = simulate(mission, rest, delay=0.2, duration=130 - at).runs
    assert (run.missed, run.emptied, run.lowest) == ({}, {}, {"r": 0})
    assert run.jobs == {"fetch": 2 + (at <= 18)}


def test_percentiles_are_by_nearest_rank_and_shares_are_of_runs():
    runs = [
        Run(n, 0, 0, {"a": n}, {"b": n}, {"b": 9} if n > 150 else {}, {}, {}, {})
        for n in range(200, 0, -1)
    ]
    result = Simulation.of(runs, {"a": 1}, {"b": 150}, {})
    assert result.gaps == {"a": {"planned": 1, "p50": 100, "p90": 180, "p99": 198, "longest": 200}}
    assert result.deadlines["b"]["missed"] == 0.25
    assert [run.seed for run in result.runs] == list(range(1, 201))


def test_seeds_give_the_same_runs_alone_and_in_several_processes(monkeypatch):
    monkeypatch.setattr(batches, "_BATCH_ARRIVALS", 30)
    mission, found = shuttle()
    together = simulate(mission, found, delay=0.4, runs=7, seed=3, processes=2)
    alone = [simulate(mission, found, delay=0.4, seed=seed).runs[0] for seed in range(3, 10)]
    assert together.runs == alone
    assert len({run.lateness for run in alone}) == 7


@pytest.mark.parametrize(
    "option",
    [
        {"delay": -1},
        {"delay": float("nan")},
        {"delay": "0.2"},
        {"runs": 0},
        {"runs": 2.5},
        {"cycles": 10**9},
        {"duration": 1e12},
        {"duration": float("inf")},
        {"pace": "clock"},
        {"clearance": 1},
        {"processes": 0},
    ],
    ids=str,
)
def test_an_argument_that_cannot_be_used_is_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        simulate(*shuttle(), **option)


def test_only_a_correct_plan_is_run():
    mission, found = shuttle()
    with pytest.raises(InputError, match="no routes"):
        simulate(mission, Plan(Status.INFEASIBLE, 1.0))
    with pytest.raises(WrongPlanError):
        simulate(shuttle(deadlines=[{"when": "fetch", "every": 49}])[0], found)


@functools.cache
def sites():
    """Small missions whose lanes and actions fit into their ticks with an allowance of a half."""
    found = []
    for seed in range(45):
        document, rng = site_mission(seed, robots=(2, 2)), random.Random(seed)
        maps = [document["map"], *(r["map"] for r in document["robots"].values() if "map" in r)]
        for step in itertools.chain(document["actions"].values(), *(m["edges"] for m in maps)):
            step["time"] = (step["time"] - rng.choice((0, 0, 0.9))) / 1.5
        with contextlib.suppress(InputError):
            mission = mission_from_dict(document | {"allowance": 0.5})
            if (best := plan(mission, gap=10.0)).robots:
                found.append((mission, best))
    assert sum(mission.has_batteries for mission, _ in found) >= 5
    assert sum(bool(mission.jobs) for mission, _ in found) >= 5
    return found


@pytest.mark.slow
@PACES
def test_within_the_allowance_no_level_is_below_the_plans_and_nothing_is_late(pace):
    for mission, found in sites():
        trial = trial_of(mission, found, delay=0.5, loose=pace == "loose")
        options = 0.0, trial.loose, trial.nominal
        teams = (Rehearsal(trial.itinerary, lambda _, f=f: f, *options) for f in (1, 1.5))
        for trace in (trial.trace(0), *(team.run(trial.until) for team in teams)):
            run = trial.judge(0, trace)
            assert (run.lateness, run.missed, run.emptied) == (0, {}, {})
            assert all(run.gaps[o.text] == o.longest_gap for o in trial.itinerary.objectives)
            for robot in (robot for robot in mission.robots if robot.battery):
                planned = levels(mission, robot, found.robots[robot.name], found.period)
                # The run ends in mid-step, and no step takes 9 ticks.
                so_far = itertools.takewhile(lambda at, t=trial.until: at[0].t < t + 9, planned)
                assert run.lowest[robot.name] >= min(level for _, level in so_far) - 1e-5


@pytest.mark.slow
def test_past_the_allowance_the_misses_are_those_that_the_executor_counts():
    misses = 0
    for mission, found in sites():
        trial = trial_of(mission, found, delay=3)
        trace = trial.trace(0)
        overdue = trace.score.overdue(trial.itinerary, trace.ended)
        assert sum(trial.judge(0, trace).missed.values()) == trace.score.misses + len(overdue)
        misses += trace.score.misses
    assert misses > 10


def restful(seed):
    """Robots that keep out of each other's way by long waits, some of which a deadline sees."""
    rng = random.Random(seed)
    routes = {}
    for robot, home, begins in (("r", "a", 0), ("s", "b", 20)):
        away, back = begins + rng.randint(0, 9), begins + 13 + rng.randint(0, 4)
        loop = rng.randrange(40)
        places = {t: home for t in range(40) if not away < t < back + 2}
        places |= dict.fromkeys(range(away + 2, back + 1), "hub")
        stops = [f"{places[t % 40]}@{t}" for t in range(loop + 40) if t % 40 in places]
        first = next(n for n, stop in enumerate(stops) if int(stop.split("@")[1]) >= loop)
        routes[robot] = route(" ".join([*stops[:first], "|", *stops[first:]]))
    mission = mission_from_dict(
        {
            "allowance": 0.2,
            "map": {"edges": [{"between": [home, "hub"], "time": 1.5} for home in "ab"]},
            "robots": {"r": {"start": "a", "wait": True}, "s": {"start": "b", "wait": True}},
            "deadlines": [{"when": "r.hub", "every": 40}],
            "avoid_collisions": True,
        }
    )
    return mission, Plan(Status.OPTIMAL, 1.0, measure(mission, routes, 40), 0, 40, routes)


@PACES
@pytest.mark.parametrize("length", [{"cycles": 2}, {"duration": 97.5}], ids=str)
def test_joining_waits_changes_no_arrival(pace, length):
    for seed in range(8):
        mission, found = restful(seed)
        whole = Itinerary.of(mission, found)
        trial = Trial.of(mission, whole, delay=seed % 4, loose=pace == "loose", **length)
        slow_way = dataclasses.replace(trial, itinerary=whole).trace(seed)
        trace = trial.trace(seed)
        assert len(trace.arrivals) < len(slow_way.arrivals) / 2
        spelt = list(every_arrival(whole, trace, trial.loose))
        assert [a.time for a in spelt] == sorted(a.time for a in spelt)
        for robot, expected in slow_way.by_robot.items():
            own = [arrival for arrival in spelt if arrival.robot == robot]
            assert [(a.t, a.vertex) for a in own] == [(a.t, a.vertex) for a in expected]
            for key in ("departed", "reached", "time"):
                times = [getattr(arrival, key) for arrival in expected]
                assert [getattr(a, key) for a in own] == pytest.approx(times, abs=0.01)
