"""Jobs, batteries, the allowance, and missions that have only deadlines."""

import json
from fractions import Fraction

import jsonschema
import pytest
import yaml
from support.checker import checker
from support.data import data_folder
from support.mistakes import changed, refusal

from lomp_planner.mission import limits
from lomp_planner.mission.loader import load_mission, mission_schema, parse_mission
from lomp_planner.mission.model import Battery, Closure, Step
from lomp_planner.mission.variants import closing, with_robot, without_robot
from lomp_planner.paper.scope import require_papers_model

SITE = """\
tick: 0.5
allowance: 0.2
map:
  vertices: {a: {labels: [rack]}, b: {labels: [rack]}}
  edges: [{between: [dock, a], time: 2.5}, {between: [a, b], time: 3}]
actions:
  pick: {at: rack, time: 5}
  charge: {at: dock, time: 10, charges: 40.4}
robots:
  r1: {start: dock, wait: true, battery: {lasts: 50, level: 0.29, idle: 0.1}}
  r2: {start: a, labels: {dock: [rack]}}
jobs:
  line1: {steps: [{do: pick, at: b, counts: true}, dock], repeat: true, robots: [r1]}
  look: {steps: [rack, {do: pick}], repeat: true}
deadlines:
  - {when: line1, every: 90, hard: true}
  - {when: look, every: 200, each_robot: true}
"""
VALIDATOR = jsonschema.Draft7Validator(json.loads(json.dumps(mission_schema())))


def test_the_allowance_lengthens_lanes_and_actions_but_no_wait():
    one = parse_mission(SITE).robots[0]
    assert {(e.source, e.target): (e.ticks, e.seconds) for e in one.edges if e.source == "a"} == {
        ("a", "dock"): (6, 2.5),
        ("a", "b"): (8, 3),
        ("a", "a"): (1, 0.5),
    }
    work = {(a.name, a.ticks, a.seconds, a.charges) for a in one.actions}
    assert work == {("pick", 12, 5, None), ("charge", 24, 10, 80)}


def test_an_allowance_that_looks_like_a_percentage_gets_a_note():
    [note] = parse_mission(changed("allowance: 0.2", "allowance: 5", SITE)).notes
    assert note.endswith("6 times their time; for 5% more, write 0.05")


def test_a_battery_is_rounded_down_without_float_noise():
    one, two = parse_mission(SITE).robots
    assert (one.battery, two.battery) == (Battery(100, 29, Fraction(1, 10)), None)


def test_a_job_has_steps_and_a_name_that_conditions_can_use():
    site = parse_mission(SITE)
    line, look = site.jobs
    assert (line.steps, line.counts) == ((Step(("b",), "pick"), Step(("dock",))), 0)
    assert (look.counts, line.allows("r2"), look.allows("r2")) == (1, False, True)
    one = site.robots[0]
    done = site.emits(one, "b", "pick", "line1") - site.emits(one, "b", "pick")
    assert done == {"line1", "r1.line1"}
    assert [(d.text, d.hard) for d in site.deadlines] == [
        ("line1", True),
        ("r1.look", False),
        ("r2.look", False),
    ]
    assert site.objectives == ()


def test_the_places_of_a_step_follow_a_robots_labels_and_the_closures():
    def places(site):
        return [[set(site.places_of(r, s)) for s in site.jobs[1].steps] for r in site.robots]

    site = parse_mission(SITE)
    racks, more = {"a", "b"}, {"a", "b", "dock"}
    assert places(site) == [[racks, racks], [more, more]]
    assert places(closing(site, Closure("b", robot="r1"))) == [[racks, {"a"}], [more, more]]


def test_a_twin_has_the_battery_and_the_jobs_of_its_model():
    site = parse_mission(SITE)
    one, two = site.robots
    more = with_robot(with_robot(site, one, "a", "r3"), two, "b", "r4")
    assert (more.jobs[0].robots, more.robots[2].battery) == ({"r1", "r3"}, one.battery)
    assert with_robot(without_robot(site, "r1"), two, "b", "r1").jobs[0].robots == frozenset()


def test_the_reference_engine_refuses_jobs_and_batteries():
    assert "`jobs`, `battery`" in refusal(require_papers_model, parse_mission(SITE))


@pytest.mark.parametrize(
    ("old", "new", "line", "says"),
    [
        ("allowance: 0.2", "allowance: 20%", 2, "as in 0.2 for 20%"),
        ("allowance: 0.2", "allowance: 20", 2, "a share from 0 to 10"),
        ("allowance: 0.2", "allowance: -0.1", 2, "a share from 0 to 10"),
        ("allowance: 0.2", "alowance: 0.2", 2, "did you mean 'allowance'"),
        ("allowance: 0.2", "finish: makespan\noptimize: look", 2, "leave one of the two out"),
        ("allowance: 0.2", "finish: soon", 2, "service_time, makespan or total_time"),
        ("allowance: 0.2", "battery: {lasts: 9}", 2, "under a robot's name"),
        ("charges: 40.4", "charges: 0.3", 8, "less than one tick"),
        ("charges: 40.4", "charges: true", 8, "expected a finite number"),
        ("charges: 40.4", "charge: 40", 8, "did you mean 'charges'"),
        ("{lasts: 50, level: 0.29, idle: 0.1}", "50", 10, "{lasts: 21600}"),
        ("lasts: 50, ", "", 10, "`lasts` is missing"),
        ("lasts: 50", "lasts: 6h", 10, "without a unit"),
        ("lasts: 50", "lasts: 1e10", 10, "more than the limit"),
        ("lasts: 50", "capacity: 50", 10, "the seconds that it `lasts`"),
        ("level: 0.29", "level: 80", 10, "0.8 for 80%"),
        ("idle: 0.1", "idle: 2", 10, "from 0 to 1"),
        ("idle: 0.1", "idle: 0.3333333", 10, "decimal places"),
        ("look: {", "rack: {", 14, "also the name of a label"),
        ("look: {", "dock: {", 14, "also the name of a vertex"),
        ("look: {", "pick: {", 14, "also the name of an action"),
        ("look: {", "r1.rack: {", 14, "r1's 'rack'"),
        ("{steps: [rack, {do: pick}], repeat: true}", "[rack]", 14, "the job's steps"),
        ("[rack, {do: pick}]", "[]", 14, "at least one step"),
        ("[rack, {do: pick}]", "[rak]", 14, "did you mean 'rack'"),
        ("[rack, {do: pick}]", "[pick]", 14, "write {do: pick}"),
        ("[rack, {do: pick}]", "[[a, b]]", 14, "{at: [a, b]}"),
        ("{do: pick}", "{do: pik}", 14, "did you mean 'pick'"),
        ("{do: pick}", "{do: rack}", 14, "goes under `at`"),
        ("{do: pick}", "{do: pick, at: dok}", 14, "did you mean 'dock'"),
        ("{do: pick}", "{counts: true}", 14, "a step needs `do`"),
        ("{do: pick}], repeat: true", "{do: pick}], repeat: 3", 14, "true or false"),
        ("{do: pick}], repeat: true", "{do: pick}], repeat: true, due: 9", 14, "one-off job"),
        ("{do: pick}], repeat: true", "{do: pick}], every: 9", 14, "under `deadlines`"),
        ("true}, dock]", "true}, {at: dock, counts: true}]", 13, "step 1 has `counts`"),
        ("robots: [r1]", "robots: [r7]", 13, "no robot 'r7'"),
        ("when: line1", "when: lin1", 16, "did you mean 'line1'"),
        ("when: line1", "each: line1", 16, "write `when: line1`"),
        ("hard: true", "hard: very", 16, "true or false"),
    ],
)
def test_a_mistake_gets_its_line_and_cause(old, new, line, says):
    message = refusal(parse_mission, changed(old, new, SITE), source="site.yaml")
    assert message.startswith(f"site.yaml:{line}:")
    assert says in message


def test_a_mission_needs_something_to_optimise_or_a_deadline():
    aimless = SITE.partition("deadlines")[0]
    for text in (aimless, f"{aimless}deadlines: []"):
        assert "or give `deadlines`" in refusal(parse_mission, text)


def test_too_many_jobs_or_steps_are_refused():
    many = "".join(f"  j{n}: {{steps: a, repeat: true}}\n" for n in range(limits.MAX_JOBS))
    assert "more jobs than" in refusal(parse_mission, changed("jobs:\n", f"jobs:\n{many}", SITE))
    long = changed("[rack, ", "[" + "a, " * limits.MAX_STEPS, SITE)
    assert "more steps than" in refusal(parse_mission, long)


def test_the_schema_knows_the_keys():
    VALIDATOR.validate(yaml.safe_load(SITE))
    for old, new in [("level: 0.29", "level: 80"), ("{do: pick}", "{}"), ("lasts: 50, ", "")]:
        assert not VALIDATOR.is_valid(yaml.safe_load(changed(old, new, SITE)))


@pytest.mark.slow
def test_the_cases_read_as_the_checker_reads_them(tmp_path):
    cases = data_folder() / "cases"
    paths = [cases / "site-warehouse-10.yaml", cases / "site-rooms-12.yaml"]
    for number, line in enumerate((cases / "jobs.jsonl").read_text().splitlines()):
        document = json.loads(line)["mission"]
        jobs = document.get("jobs", {}).values()
        if "finish" not in document and all(job.get("repeat") for job in jobs):
            VALIDATOR.validate(document)
            paths.append(tmp_path / f"{number}.json")
            paths[-1].write_text(json.dumps(document))
    assert len(paths) > 30
    for path in paths:
        ours, theirs = load_mission(path), checker().read_mission(path)
        for robot, other in zip(ours.robots, theirs.robots.values(), strict=True):
            assert robot.map.legs == other.edges
            ticks = {work: about[0] for work, about in other.actions.items()}
            assert {(a.vertex, a.name): a.ticks for a in robot.actions} == ticks
            assert bool(robot.battery) == bool(other.battery)
            if robot.battery:
                full, level, idle, charges = vars(other.battery).values()
                assert robot.battery == Battery(full, level, idle)
                assert all(a.charges == charges.get(a.name) for a in robot.actions)
        robot, other = ours.robots[0], next(iter(theirs.robots.values()))
        for job, same in zip(ours.jobs, theirs.jobs.values(), strict=True):
            assert job.counts == same.counts
            for index, step in enumerate(job.steps):
                offered = [
                    v for v in robot.labels if not step.action or (v, step.action) in other.actions
                ]
                fitting = {v for v in offered if same.fits(index, other, v, step.action)}
                assert ours.places_of(robot, step) == fitting
