"""Jobs that no robot can do and batteries that must run out are explained in those words."""

import random

import pytest
from support.random_missions import site_mission
from support.written import mission

from lomp_planner import mission_from_dict, plan, replan
from lomp_planner.budget import Budget
from lomp_planner.engine import search
from lomp_planner.explain.warnings import mission_warnings
from lomp_planner.explain.work import doomed_work
from lomp_planner.plans.history import continued
from lomp_planner.plans.plan import Plan, Status

LINE = "dock-a:2 a-b:3"
ACTIONS = {
    "pick": {"at": ["a", "b"], "time": 2},
    "charge": {"at": "dock", "time": 4, "charges": 50},
}
FETCH = [{"do": "pick", "at": "b"}, "a"]


def site(*rules, roads=LINE, steps=FETCH, optimize="fetch", robot=None, **keys):
    given = {
        "robots": {"r1": {"start": "a", "wait": True} | (robot or {})},
        "actions": ACTIONS,
        "jobs": {"fetch": {"steps": steps, "repeat": True}},
    }
    return mission(roads, optimize, *rules, **given | keys)


def reason(team):
    result = plan(team)
    assert result.status is Status.INFEASIBLE
    return result.reason


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"roads": "dock-a b>a"}, "r1 cannot get to step 1 (`pick at b`)."),
        ({"closed": "b"}, "r1 cannot serve step 1 (`pick at b`) on any vertex that is open."),
        (
            {"closed": "dock", "steps": ["a", "dock"]},
            "step 2 (`dock`), as every way there is closed.",
        ),
        ({"steps": {"do": "pick", "at": "dock"}}, "as pick is done only at a and b."),
        ({"roads": "dock-a a>b"}, "r1 cannot come back to all of its steps again and again."),
        (
            {"robot": {"battery": {"lasts": 11}}},
            "r1 cannot do it between two charges, as step 1 (`pick at b`) takes 12 s from a "
            "charger and back, and the battery lasts 11 s.",
        ),
        (
            {"robot": {"battery": {"lasts": 99, "idle": 0}}, "closed": "dock"},
            "r1 cannot keep it up with a battery and no charger.",
        ),
    ],
)
def test_a_job_that_no_robot_can_do(keys, says):
    text = reason(site(**keys))
    assert text.startswith("No robot can do the job fetch: r1 ")
    assert text.endswith(f"{says} So no routes make `fetch` hold again and again.")


def test_each_robot_has_its_own_reason_and_a_deadline_is_named():
    team = site(
        optimize=None,
        robots={"r1": "a", "r2": "a", "r3": "a"},
        actions={"pick": ACTIONS["pick"] | {"robots": ["r1", "r2"]}},
        closed={"between": ["a", "b"]},
        deadlines={"when": "fetch", "every": 99},
    )
    assert reason(team) == (
        "No robot can do the job fetch: r1 and r2 cannot get to step 1 (`pick at b`), as every "
        "way there is closed; r3 cannot serve step 1 (`pick at b`), as only other robots do pick. "
        "So no routes keep the deadline for `fetch`."
    )


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        (
            {"actions": {"pick": ACTIONS["pick"]}},
            "r1 has a battery and no charger: it has no action with `charges`, and waiting uses "
            "the battery too.",
        ),
        ({"closed": "dock"}, "r1 has a battery and no charger: its chargers are closed"),
        ({"closed": {"between": ["a", "dock"]}}, "every way to one from a is closed."),
        ({"roads": "dock>a a-b"}, "cannot reach a charger: no way leads to one from a."),
        (
            {"robot": {"battery": {"lasts": 100, "level": 0.01}}},
            "The battery of r1 cannot reach a charger: it has 1 s left on a, and the nearest is "
            "2 s away.",
        ),
    ],
)
def test_a_battery_that_must_run_out(keys, says):
    assert says in reason(site(**{"robot": {"battery": {"lasts": 100}}} | keys))


@pytest.mark.slow
def test_a_job_that_is_due_before_it_can_be_done():
    def due(first, when="fetch"):
        return site(optimize=None, deadlines={"when": when, "every": 99, "first": first})

    assert reason(due(7)).startswith(
        "The deadline for `fetch` is first due at 7 s, but `fetch` cannot be done before 8 s. "
        "A deadline's `first` gives the team time to get going."
    )
    assert plan(due(8)).cost == plan(due(7, "fetch | b")).cost == 0


@pytest.mark.slow
def test_a_rule_that_needs_an_impossible_job_is_the_conflict():
    result = plan(site("G F dock", "F fetch", closed="b", optimize="a"))
    assert result.conflict == ("F fetch",)
    assert result.reason.startswith("No robot can do the job fetch: r1 cannot serve step 1")


@pytest.mark.slow
def test_a_possible_job_is_not_called_out_of_reach():
    result = plan(site("G F fetch", "G(pick -> X dock)", optimize="a"))
    assert set(result.conflict) == {"G F fetch", "G(pick -> X dock)"}
    assert "out of reach" not in result.reason


@pytest.mark.slow
def test_a_battery_is_named_beside_the_deadline_that_it_breaks():
    keys = {"optimize": None, "robot": {"battery": {"lasts": 12}}}
    text = reason(site(deadlines={"when": "fetch", "every": 9}, **keys))
    assert text.startswith(
        "On this map, no routes meet the deadlines. The cause is the battery of r1 (it lasts 12 s) "
        "and the deadline for `fetch` (every 9 s) together."
    )
    assert "The least `every` that can be kept is 16 s." in text
    assert plan(site(deadlines={"when": "fetch", "every": 16}, **keys)).cost == 0


@pytest.mark.slow
def test_a_robot_that_cannot_finish_the_job_that_it_holds():
    keys = {"steps": [{"do": "pick", "at": "b"}, "dock"], "optimize": "a"}
    before = site("G F fetch", **keys)
    running = plan(before)
    picked = next(stop.t for stop in running.robots["r1"].suffix if stop.action == "pick")
    result = replan(before, running, picked + 1, site(closed="dock", **keys))
    assert result.reason == (
        "r1 holds the job fetch and must finish it, but cannot get to step 2 (`dock`), as every "
        "way there is closed."
    )


@pytest.mark.slow
def test_warnings_of_work_that_is_not_done():
    assert plan(site(optimize="a", closed="b")).warnings == (
        "the `charges` of `charge` have no effect: no robot has a `battery`",
        "nothing asks for `fetch`: a job with `repeat` is done only as often as `optimize`, a "
        "deadline or a rule needs it",
        "no robot can do the job fetch: r1 cannot serve step 1 (`pick at b`) on any vertex that is "
        "open",
    )


@pytest.mark.slow
def test_a_robot_that_does_a_job_is_not_called_idle():
    robots = {"r1": {"start": "a", "wait": True}, "r2": {"start": "dock", "wait": True}}
    team = site(
        optimize=None,
        robots=robots,
        actions={"pick": ACTIONS["pick"] | {"robots": "r1"}},
        deadlines={"when": "fetch", "every": 8},
    )
    [warning] = plan(team).warnings
    assert warning.startswith("r2 contributes nothing")


def test_the_allowance_is_not_taken_for_rounding():
    assert mission_warnings(site(allowance=0.5)) == []


def random_site(chance):
    names = "abcde"
    roads = [
        f"{one}{chance.choice('--->')}{other}:{chance.randint(1, 3)}"
        for one, other in zip(
            names[1:], (chance.choice(names[:n]) for n in range(1, 5)), strict=True
        )
    ]
    steps = [
        chance.choice([chance.choice(names), {"do": "pick"}, {"do": "charge"}])
        for _ in range(chance.randint(1, 2))
    ]
    battery = {"lasts": chance.randint(2, 12), "level": chance.choice([0.3, 1])}
    robot = {
        "start": chance.choice(names),
        "wait": chance.sample(names, chance.randint(0, 4)),
        "battery": battery | {"idle": chance.choice([0, 0.5, 1])},
    }
    actions = {
        "pick": {"at": chance.sample(names, 2), "time": chance.randint(1, 3)},
        "charge": {"at": chance.sample(names, chance.randint(1, 2)), "time": 2, "charges": 5},
    }
    closed = chance.sample(names, chance.randint(0, 1))
    return site(roads=" ".join(roads), steps=steps, robot=robot, actions=actions, closed=closed)


@pytest.mark.slow
def test_what_is_called_impossible_has_no_plan_by_the_exact_search():
    doomed = [
        team
        for seed in range(150)
        if doomed_work(team := random_site(random.Random(seed)), Budget())
    ]
    assert 30 < len(doomed) < 120
    for team in doomed:
        outcome = search.solve(team, Budget(), any_plan=True)
        assert (outcome.schedule, outcome.limit) == (None, "")


def hurried(seed):
    """A random site with a near deadline for a job: from the start, and from mid-plan."""
    document = site_mission(3 * seed + 1)
    chance = random.Random(seed)
    due = {"when": chance.choice(["j0", "r0.j0"]), "every": 12, "first": chance.randint(1, 5)}
    before = mission_from_dict(document | {"optimize": "j0", "deadlines": []})
    yield (after := mission_from_dict(document | {"deadlines": due}))
    if found := search.solve(before, Budget(), any_plan=True).schedule:
        old = Plan(Status.FEASIBLE, before.tick, found.cost, 0, found.period, found.routes)
        yield from (continued(before, old, at, after) for at in chance.sample(range(20), 3))


@pytest.mark.slow
def test_what_is_called_due_too_soon_has_no_plan_by_the_exact_search():
    teams = [team for seed in range(80) for team in hurried(seed)]
    late = [team for team in teams if (doom := doomed_work(team, Budget())) and doom.late]
    assert len([team for team in late if team.past]) > 5 < len([t for t in late if not t.past])
    for team in late:
        outcome = search.solve(team, Budget(), any_plan=True)
        assert (outcome.schedule, outcome.limit) == (None, "")


def depot(count, level, **keys):
    """Robots in bays round a hub, with three chargers, batteries of 6 h and charges of 45 min."""
    bays, docks = [f"bay{i}" for i in range(count)], ["c1", "c2", "c3"]
    battery = {"lasts": 21600, "level": level}
    given = {
        "roads": " ".join(f"hub-{place}:5" for place in [*bays, *docks]),
        "robots": {
            f"r{i}": {"start": b, "wait": True, "battery": battery} for i, b in enumerate(bays)
        },
        "actions": {"charge": {"at": docks, "time": 2700, "charges": 21600}},
        "avoid_collisions": True,
    }
    return site(steps=["bay0", "hub"], **given | keys)


def test_batteries_that_start_too_low_for_the_chargers():
    assert reason(depot(12, 0.3)).startswith(
        "The batteries are too low for the chargers: 12 robots (r0, r1, r2, r3 and 8 more) must "
        "begin to charge by 6480 s, and c1, c2 and c3 can take only 9 by then, as a charge lasts "
        "2700 s."
    )
    for possible in depot(9, 0.3), depot(12, 0.4), depot(12, 0.3, avoid_collisions=False):
        assert doomed_work(possible, Budget()) is None


@pytest.mark.parametrize("idle", [1, 0.5])
@pytest.mark.parametrize("ticks", [1, 2, 3])
def test_the_count_of_first_charges_is_exact_for_two_robots_beside_a_charger(idle, ticks):
    verdicts = set()
    for left in range(1, 7):
        battery = {"lasts": 20, "level": left / 20, "idle": idle}
        team = mission(
            "a-dock b-dock",
            "dock",
            robots={f"r{v}": {"start": v, "wait": True, "battery": battery} for v in "ab"},
            actions={"charge": {"at": "dock", "time": ticks, "charges": 20}},
            avoid_collisions=True,
        )
        has_plan = search.solve(team, Budget(), any_plan=True).schedule is not None
        assert has_plan == (doomed_work(team, Budget()) is None)
        verdicts.add(has_plan)
    assert verdicts == {True, False}
