import re
from dataclasses import replace

import pytest
from support import ending, milk_run
from support.itineraries import route
from support.random_missions import random_mission
from support.rings import planned_ring

import lomp_planner
from lomp_planner.mission.loader import mission_from_dict
from lomp_planner.plans.history import continued, routes_from
from lomp_planner.plans.plan import Bottleneck, Claim, Plan, Status
from lomp_planner.plans.verifier import verify
from lomp_planner.views.service import service_summary
from lomp_planner.views.text import width
from lomp_planner.views.timetable import timetable


def shown(edges, optimize, cost, period, **routes):
    routes = {name: route(text) for name, text in routes.items()}
    mission = mission_from_dict(
        {
            "map": {"edges": [{"from": a, "to": b, "time": time} for a, b, time in edges]},
            "robots": {n: {"start": next(r.stops(period)).vertex} for n, r in routes.items()},
            "optimize": optimize,
        }
    )
    plan = Plan(Status.OPTIMAL, 1.0, cost, cost, period, routes)
    verify(mission, plan)
    return timetable(mission, plan)


def test_two_robots_share_one_table_in_seconds():
    assert timetable(*planned_ring(4, [0, 3], tick=0.1)).splitlines() == [
        "status       optimal: no plan does better",
        "optimize     site, marked * below",
        "cost         0.3 s (3 ticks of 0.1 s), the longest gap between one * and the next",
        "longest gap  from 0.1 s (r2 at v0) to 0.4 s (r1 at v0)",
        "period       0.4 s, from 0 s on",
        "",
        "time (s)  r1         r2",
        "── repeats every 0.4 s ───────────────────────────────",
        "       0  v0 (site)  v3         *",
        "     0.1  v1         v0 (site)  * ┐ longest gap, 0.3 s",
        "     0.2  v2         v1           │",
        "     0.3  v3         v2           │",
        "── and so on ─────────────────────────────────────────",
        "     0.4  v0 (site)  v3         * ┘",
    ]


def test_a_longer_gap_in_the_prefix_is_not_the_one_marked():
    edges = [("a", "b", 50), ("b", "b", 2)]
    text = shown(edges, "a | b", 2, 2, r1="a@0 | b@50")
    assert "from 50 s (r1 at b) to 52 s (r1 at b)" in text
    assert "\n       0  a   *\n" in text


def test_an_instant_at_which_pi_holds_for_want_of_an_arrival_names_no_robot():
    text = shown([("a", "b", 1), ("b", "a", 2)], "!a", 3, 3, r1="a@0 b@1")
    assert "from 1 s to 4 s\n" in text


def test_an_unproven_plan_says_so_with_its_bound():
    mission, plan = planned_ring(6, [0], tick=0.5)
    text = timetable(mission, replace(plan, status=Status.FEASIBLE, lower_bound=5))
    assert "feasible: correct, but a plan with a gap as short as 2.5 s may exist" in text
    assert "optimal" not in text


def test_twenty_robots_fit_the_terminal_with_every_stop():
    text = timetable(*planned_ring(24, range(20)), columns=80)
    assert max(map(width, text.splitlines())) <= 80
    assert "0 s ←── longest gap ──→ 5 s, 6 s" in text
    assert text.count(" s *") == text.count(" v23") == 20


def test_a_long_period_keeps_its_sites_and_its_longest_gap():
    text = timetable(*planned_ring(5000, [1000, 2000]))
    assert len(text.splitlines()) < 30
    assert "1:06:40 ←── longest gap ──→ 2:13:20" in text
    assert "→ (3,997 more) → v0 (site) at 1:06:40 *" in text
    assert "JSON has every stop" in text


def test_a_long_wait_is_one_step_of_the_directions():
    edges = [("a", "a", 1), ("a", "b", 1), ("b", "b", 2)]
    text = shown(edges, "b", 2, 2, r1=" ".join(f"a@{t}" for t in range(200)) + " | b@200")
    assert "r1  once     a from 0 s to 199 s\n    repeats  b at 200 s *\n" in text


def test_a_million_laps_during_another_robots_prefix():
    edges = [("a", "b", 1_000_000), ("b", "b", 1)]
    text = shown(edges, "r2.b", 1, 1, r1="a@0 | b@1000000", r2="b@0")
    assert len(text.splitlines()) < 20
    assert "from 277:46:40 (r2 at b) to 277:46:41 (r2 at b)" in text


def test_control_characters_in_names_are_escaped():
    mission, plan = planned_ring(3, [0])
    name = "r\x1b[2J\n1"
    mission = replace(mission, robots=(replace(mission.robots[0], name=name),))
    plan = replace(plan, robots={name: plan.robots["r1"]})
    for columns in (20, 100):
        text = timetable(mission, plan, columns)
        assert "\x1b" not in text
        assert r"r\x1b[2J\n1" in text


def test_the_marked_gap_of_a_random_plan_is_its_cost_in_both_forms():
    missions = [mission_from_dict(random_mission(seed, robots=(1, 2))) for seed in range(40)]
    planned = [(each, plan) for each in missions if (plan := lomp_planner.plan(each)).robots]
    assert len(planned) > 10
    for mission, plan in planned:
        begin, end = re.findall(r"^ *(\d+) .*\* [┐┘]", timetable(mission, plan, 200), re.MULTILINE)
        assert int(end) - int(begin) == plan.cost
        assert f"{begin} s ←── longest gap ──→ {end} s" in timetable(mission, plan, 20)


def worked(routes, period, cost, **keys):
    """r1 and r2 on a one-way triangle a, b, c with lanes of 2 s, and work on a and c."""
    mission = mission_from_dict(
        {
            "map": {"edges": [{"from": a, "to": b, "time": 2} for a, b in ("ab", "bc", "ca")]},
            "robots": {name: {"start": text[0], "wait": True} for name, text in routes.items()},
            "actions": {"pick": {"at": "a", "time": 3}, "drop": {"at": "c", "time": 1}},
            **keys,
        }
    )
    routes = {name: route(text) for name, text in routes.items()}
    plan = Plan(Status.OPTIMAL, 1.0, cost, cost, period, routes)
    verify(mission, plan)
    return mission, plan


CARRYING = {"r1": "a@0 a@3:pick b@5 c@7 c@8:drop"}


def words(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_the_weighted_condition_that_sets_the_cost_is_the_one_marked():
    optimize = ["drop", {"when": "c", "weight": 2}, "pick"]
    lines = words(timetable(*worked(CARRYING, 10, 18, optimize=optimize)))
    assert "optimize 3 conditions; `c` sets the cost, marked * below" in lines
    assert "cost 18 s, 2 times the longest gap between one * and the next" in lines
    assert lines[lines.index("condition longest gap weight cost") + 1 :][:3] == [
        "c 9 s 2 18 s sets the cost",
        "drop 10 s 1 10 s",
        "pick 10 s 1 10 s",
    ]
    assert "3 a [pick]" in lines
    assert "8 c [drop] * ┐ longest gap, 9 s" in lines


@pytest.mark.parametrize(
    ("deadline", "row"),
    [
        ({"every": 14}, "drop 14 s 14 s 10 s 4 s 18 s"),
        ({"every": 14, "first": 9}, "drop 14 s 9 s 10 s 1 s 8 s"),
        ({"every": 14, "first": 40}, "drop 14 s 40 s 10 s 4 s 38 s"),
    ],
)
def test_a_deadline_has_its_least_slack_and_when(deadline, row):
    deadlines = [{"when": "drop", **deadline}]
    assert row in words(timetable(*worked(CARRYING, 10, 10, optimize="b", deadlines=deadlines)))


def test_laps_that_are_left_out_take_no_slack_from_a_deadline():
    edges = [{"from": "a", "to": "b", "time": 100_000}, {"from": "b", "to": "b", "time": 2}]
    robots = {"r1": {"start": "a"}, "r2": {"start": "b"}}
    deadlines = [{"when": "r2.b", "every": 5}]
    mission = mission_from_dict(
        {"map": {"edges": edges}, "robots": robots, "optimize": "b", "deadlines": deadlines}
    )
    plan = Plan(Status.OPTIMAL, 1.0, 2, 2, 2, {"r1": route("a@0 | b@100000"), "r2": route("b@0")})
    assert "r2.b 5 s 0:00:05 2 s 3 s 0:00:02" in words(timetable(mission, plan))


def test_every_site_of_a_large_patrol_has_its_gap_on_one_screen():
    text = timetable(*planned_ring(163, [0, 60], optimize={"each": True}))
    listed = text.split("\n\n")[1]
    assert set(re.findall(r"(v\d+) +103 s", listed)) == {f"v{i}" for i in range(163)}
    assert len(listed.splitlines()) < 30
    assert max(map(width, listed.splitlines())) <= 100


def test_a_large_team_has_a_line_for_each_robot():
    text = timetable(*planned_ring(200, range(0, 200, 2)))
    assert "r100 v198 0 s 100% 0% 0% 200 places" in words(text)
    assert len(text.splitlines()) < 120


def test_what_sets_the_bound_is_said_and_asides_only_of_an_unproven_plan():
    mission, plan = planned_ring(6, [0])
    plan = replace(plan, bottleneck=Bottleneck("the door\x1b is slow"), asides=("one is idle",))
    assert r"bottleneck the door\x1b is slow" in words(timetable(mission, plan))
    assert "idle" not in timetable(mission, plan)
    unproven = replace(plan, status=Status.FEASIBLE, lower_bound=2)
    assert "skipped one is idle" in words(timetable(mission, unproven))


def test_a_replanned_plan_has_the_old_clock_and_the_steps_under_way():
    deadlines = [{"when": "r1.drop", "every": 12}]
    routes = CARRYING | {"r2": "c@0 c@1:drop a@3 a@6:pick b@8"}
    mission, plan = worked(routes, 10, 7, optimize="drop", deadlines=deadlines)
    past = continued(mission, plan, 1002, mission).past
    plan = replace(plan, robots=routes_from(plan, 1002), past=past)
    lines = words(timetable(mission, plan))
    assert "takes over at 0:16:42 on the old plan's clock" in lines
    assert "r1.drop 12 s 0:16:50 10 s 2 s 0:16:48" in lines
    assert lines[lines.index("pick at a c → a") - 1].startswith("── under way at 0:16:42")
    assert "r2 now c → a" in words(timetable(mission, plan, 40))


def test_a_slow_start_is_told_though_it_is_no_part_of_the_cost():
    routes = {"r1": "a@0 a@3:pick a@6:pick a@9:pick b@11 | c@13 c@14:drop a@16 b@18"}
    mission, plan = worked(routes, 7, 7, optimize="drop")
    lines = words(timetable(mission, plan))
    assert "from start 14 s if the prefix counts too: `drop` waits from 0 s to 14 s" in lines


def test_the_planner_gives_the_cost_from_the_start():
    edges = [{"from": "a", "to": "b", "time": 9}, {"from": "b", "to": "b", "time": 2}]
    document = {"map": {"edges": edges}, "robots": {"r1": {"start": "a"}}, "optimize": "b"}
    saved = lomp_planner.plan(mission_from_dict(document), engine="reference").to_dict()
    assert (saved["cost"], saved["cost_from_start"]) == (2, 9)


def squeezed(mission, plan, columns=100):
    return [" ".join(line.split()) for line in timetable(mission, plan, columns).splitlines()]


def test_jobs_have_their_steps_and_batteries_their_lowest_level():
    lines = squeezed(replace(milk_run.mission(), allowance=0.2), milk_run.plan())
    assert {
        "longest gap from 14 s (r1 at press) to 46 s (r1 at press)",
        "allowance lanes and actions are planned 20% longer than they take",
        "line 1 r1 pick at rack → swap ✓ → dock",
        "look 0 nobody yard → yard ✓",
        "r1 40 s 50% 0% 0 s 20 s 1, for 10 s",
        "6 rack [pick: line 1/3] yard",
        "20 dock [line 3/3] yard │",
        "46 press [swap: line 2/3 ✓] yard * ┘",
    } <= set(lines)


def test_without_an_objective_the_tightest_deadline_is_marked():
    mission = milk_run.mission(optimize=None, deadlines=[{"when": "line", "every": 40}])
    plan = milk_run.plan(cost=0)
    past = continued(mission, plan, 11, mission).past
    plan = replace(plan, robots=routes_from(plan, 11), past=past)
    assert {
        "status optimal: it keeps every rule and deadline",
        "tightest the deadline `line`, with 8 s to spare, marked * below",
        "under way r1 holds line after step 1",
    } <= set(squeezed(mission, plan))
    assert "repeats press [swap: line 2/3 ✓] at 14 s *" in squeezed(mission, plan, 50)
    for columns in (30, 100):
        text = timetable(replace(mission, deadlines=()), plan, columns)
        assert "line 3/3" in text
        assert not re.search(r"\*|cost|gap|\n\n\n", text)


def test_a_battery_that_is_nearly_empty_is_not_shown_as_empty():
    mission = milk_run.mission({"lasts": 400, "level": 0.055})
    assert "r1 6 min 40 s 5% 0.5% 2 s 20 s 1, for 10 s" in squeezed(mission, milk_run.plan())


def test_work_that_ends_has_its_measure_and_its_jobs_and_stops_with_them():
    mission, plan = ending.ward()
    lines = squeezed(mission, plan)
    assert {
        "status relaxed: it gets 1 job done late",
        "service time 41 s, summed over the jobs by their weights",
        "its bound 20 s, so it is within 105% of the best",
        "sample r1 2 s 4 s 15 s 13 s 20 s",
        "look r1 10 s 21 s 25 s 15 s 21 s 4 s late",
    } <= set(lines)
    assert lines[-1] == "25 dock [look 2/2 ✓]"
    for columns in (30, 100):
        assert not re.search(r"\*|gap|period|repeat", timetable(mission, plan, columns))


def test_the_summary_of_service_times():
    assert words(service_summary(*ending.ward())) == [
        "jobs 2 of 3 done, 1 late, 1 refused",
        "served in 14 s on average, from release to done; 15 s at the longest (look)",
        "work ends at 25 s",
        "",
        "The late jobs:",
        "job robot release begun done served in due",
        "look r1 10 s 21 s 25 s 15 s 21 s 4 s late",
        "",
        "The refused jobs:",
        "call `lab` is 5 min away",
        "",
        "Until 25 s, the robots drive or work for 50% of their time:",
        "robot busy drives works waits one-off jobs rests from",
        "r1 100% 80% 20% 0% 2 25 s",
        "r2 0% 0% 0% 100% 0 0 s",
    ]


def test_with_an_objective_and_a_finish_both_are_told_with_what_is_proven():
    mission, plan = ending.ward(optimize="yard")
    plan = replace(plan, status=Status.FEASIBLE)
    lines = squeezed(mission, plan, 200)
    assert lines[0].endswith(
        "shorter gap, but a plan with a service time as short as 20 s may exist"
    )
    assert {"cost", "period", "service"} <= {line.partition(" ")[0] for line in lines}
    assert "a shorter service time" in timetable(mission, replace(plan, finish=Claim(41, 0)), 200)


def test_after_a_replan_a_job_may_be_done_already_or_have_failed():
    mission, plan = ending.rows(2, 3, jobs=3)
    alone = replace(mission, robots=mission.robots[:1])
    past = continued(mission, plan, 4, alone).past
    plan = replace(plan, robots={"r0": routes_from(plan, 4)["r0"]}, past=past)
    assert {
        "jobs 2 of 3 done, 1 failed",
        "j0 0 s earlier 2 s 2 s",
        "j2 r0 4 s 5 s 6 s 2 s",
        "j1 its load is at x0y1",
    } <= set(squeezed(alone, plan))


def test_a_step_that_is_under_way_counts_as_busy():
    mission, plan = ending.ward()
    past = continued(mission, plan, 9, mission).past
    plan = replace(plan, robots=routes_from(plan, 9), past=past)
    assert "r1 100% 88% 12% 0% 2 25 s" in words(service_summary(mission, plan))


def test_many_jobs_or_many_robots_fit_a_screen():
    lines = squeezed(*ending.rows(5, 3, jobs=500))
    assert "service time 16 min 40 s (1,000 ticks of 1 s), summed over the jobs" in lines
    assert "r4 20% 20% 0% 80% 100 0:16:40" in lines
    assert len(lines) < 25
    lines = squeezed(*ending.rows(300, 8, finish="makespan"))
    assert "makespan 7 s, until the last robot comes to rest" in lines
    assert len(lines) < 25
    assert len(timetable(*planned_ring(400, range(300))).splitlines()) < 30
