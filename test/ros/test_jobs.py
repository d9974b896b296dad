"""Jobs, batteries and a mission without `optimize`, from the request to the waypoints."""

import random
from dataclasses import replace

import pytest
from support.deliveries import Deliveries
from support.full_disk import full_disk
from support.itineraries import route
from support.rings import stopping
from support.ros import WARM_UP
from support.witness import EVERYTHING
from support.yard import orders, yard

# isort: split
from rclpy.serialization import deserialize_message, serialize_message

from lomp_planner import msg, srv
from lomp_planner.errors import InputError
from lomp_planner.execution.handover.point import Absence, Handover
from lomp_planner.execution.handover.succession import successor
from lomp_planner.execution.itinerary import Itinerary
from lomp_planner.fleet.replanning.while_out import Carried, with_those_out
from lomp_planner.mission.loader import parse_mission
from lomp_planner.mission.past import Approach, HeldJob
from lomp_planner.mission.variants import without_robot
from lomp_planner.plans.plan import Plan, Route, Status, Stop
from lomp_planner.plans.verifier import verify
from lomp_planner.ros.plan_messages import (
    itinerary_from_message,
    plan_from_message,
    plan_to_message,
)
from lomp_planner.ros.planning.requests import PlannerSettings, mission_source

SITE = """
tick: 0.5
allowance: 0.25
map:
  vertices: {rack: {position: [0, 0]}, press: {position: [4, 0]}, lab: {position: [0, 1]}}
  edges: [{between: [rack, press], time: 4}, {between: [rack, lab], time: 0.4}]
actions:
  pick: {at: rack, time: 0.4}
  charge: {at: rack, time: 0.4, charges: 20}
robots:
  r1: {start: rack, wait: [rack], battery: {lasts: 15, level: 0.8, idle: 0}}
  r2: {start: lab, wait: [lab]}
jobs:
  feed: {steps: [{do: pick}, {at: press, counts: true}, rack], repeat: true, robots: [r1]}
deadlines:
  - {when: feed, every: 12, each_robot: false, hard: true}
closed: [{at: lab, robots: [r1]}]
"""


def test_messages_say_what_the_file_says():
    places = {"rack": (0.0, 0.0), "press": (4.0, 0.0), "lab": (0.0, 1.0)}
    floor = {
        "vertices": [msg.Vertex(name=name, has_position=True) for name in places],
        "edges": [
            msg.Edge(source="rack", target=target, time=time, both_ways=True)
            for target, time in (("press", 4.0), ("lab", 0.4))
        ],
    }
    for vertex in floor["vertices"]:
        vertex.position.x, vertex.position.y = places[vertex.name]
    battery = msg.Battery(lasts=15.0, level=0.8, idle=0.0)
    steps = [msg.Step(action="pick"), msg.Step(at=["press"], counts=True), msg.Step(at=["rack"])]
    request = srv.PlanTeam.Request(
        tick=0.5,
        allowance=0.25,
        robots=[
            msg.TransitionSystem(name="r1", start="rack", wait=["rack"], battery=battery, **floor),
            msg.TransitionSystem(name="r2", start="lab", wait=["lab"], **floor),
        ],
        actions=[
            msg.Action(name="pick", at=["rack"], time=0.4),
            msg.Action(name="charge", at=["rack"], time=0.4, charges=20.0),
        ],
        jobs=[msg.Job(name="feed", steps=steps, repeat=True, robots=["r1"])],
        deadlines=[msg.Deadline(when="feed", every=12.0, hard=True)],
        closed=[msg.Closure(vertex="lab", robots=["r1"])],
    )
    typed, written = mission_source(request, PlannerSettings()).read(), parse_mission(SITE)
    for key in ("robots", "jobs", "objectives", "closures", "allowance"):
        assert getattr(typed, key) == getattr(written, key), key
    assert [(d.text, d.every, d.hard) for d in typed.deadlines] == [("feed", 24, True)]
    request.jobs += [msg.Job(name="call", steps=steps, release=2.0, due=9.0, weight=3)]
    request.jobs += [msg.Job(name="look", steps=steps)]
    request.finish = "makespan"
    typed = mission_source(request, PlannerSettings()).read()
    assert [(j.release, j.due, j.weight) for j in typed.open_jobs] == [(4, 18, 3), (0, None, 1)]
    assert typed.ends


def feeding(rest=0):
    """r1 charges, feeds the press, and then waits for ``rest`` ticks."""
    work = [
        Stop("rack", 1, "charge"),
        Stop("rack", 2, "pick", "feed"),
        Stop("press", 12, None, "feed"),
        Stop("rack", 22, None, "feed"),
        *(Stop("rack", t) for t in range(23, 23 + rest)),
    ]
    parked = Route((), tuple(Stop("lab", t) for t in range(22 + rest)))
    routes = {"r1": Route((Stop("rack", 0),), tuple(work)), "r2": parked}
    return Plan(Status.OPTIMAL, 0.5, 0, 0, 22 + rest, routes)


@pytest.mark.parametrize(("rest", "listed"), [(2, [6, 24]), (6000, [5, 2])])
def test_a_plan_survives_the_wire_and_a_long_one_lists_only_the_ends_of_its_waits(rest, listed):
    site, plan = parse_mission(SITE.replace("every: 12", "every: 9999")), feeding(rest)
    assert verify(site, plan) == 0
    message = deserialize_message(serialize_message(plan_to_message(site, plan)), msg.TeamPlan)
    assert [len(robot.suffix) for robot in message.robots] == listed
    assert plan_from_message(message) == plan
    assert itinerary_from_message(message) == Itinerary.of(site, plan)
    message.robots[0].suffix[-1].unlisted = 2**60
    with pytest.raises(InputError, match="more waits than"):
        plan_from_message(message)


def test_a_robot_that_is_out_keeps_its_job_and_its_level_until_it_is_gone():
    site = parse_mission(SITE)
    parked = {"r2": Approach("lab", 5, "lab", 5)}
    absent = {"r1": Absence("stuck", ("rack", "press"), ())}

    def take_over(old, plan, carried, wanted, handover):
        new = successor(old, plan, wanted, handover)
        return with_those_out(old, plan, handover, carried, wanted, new)

    out = Handover("h", "p", 5, parked, {"r1": 5, "r2": 5}, absent)
    alone, carried = take_over(site, feeding(), {}, site, out)
    assert carried == {"r1": Carried(HeldJob("feed", 1), 30 - 1 - 10)}
    assert alone.notes == ("r1 is out with the job feed, and finishes it if it is put back",)

    waiting = Plan(Status.OPTIMAL, 0.5, 0, 0, 1, {"r2": route("lab@5")})
    alone = replace(alone, deadlines=(), past=replace(alone.past, dues=(), clocks=()))
    later = Handover("i", "q", 9, {"r2": Approach("lab", 9, "lab", 9)}, {"r2": 9})
    assert take_over(alone, waiting, carried, site, replace(later, absent=absent))[1] == carried

    driving_on = {**later.approaches, "r1": Approach("rack", 8, "press", 14)}
    for handover in (replace(later, approaches=driving_on), later):  # the second: moved by hand
        back, nobody = take_over(alone, waiting, carried, site, handover)
        assert (back.past.held, back.past.levels) == ({"r1": HeldJob("feed", 1)}, {"r1": 19})
        assert (nobody, back.notes) == ({}, ())

    gone, nobody = take_over(alone, waiting, carried, without_robot(site, "r1"), later)
    assert (gone.past.held, nobody) == ({}, {})
    assert "nobody will deliver" in gone.notes[0]


CALLS = """
tick: 0.5
map:
  vertices: {rack: {position: [0, 0]}, press: {position: [4, 0]}, lab: {position: [0, 1]}}
  edges: [{between: [rack, press], time: 5}, {between: [rack, lab], time: 0.5}]
robots: {r1: {start: rack, wait: true}, r2: {start: lab, wait: true}}
jobs:
  feed: {steps: [rack, press], due: 4, robots: [r1]}
  look: {steps: [lab], release: 1}
"""


def calls():
    """r1 feeds the press two ticks late, and r2 looks at the lab."""
    feed = Stop("rack", 0, job="feed"), Stop("press", 10, job="feed")
    look = Stop("lab", 0), Stop("lab", 1), Stop("lab", 2, job="look")
    routes = {"r1": Route(feed, (Stop("press", 11),)), "r2": Route(look, (Stop("lab", 3),))}
    return Plan(Status.RELAXED, 0.5, 10, 0, 1, routes, stretch=1.0, late=("feed",))


def test_a_plan_has_its_finish_and_its_one_off_jobs_on_the_wire():
    site, plan = parse_mission(CALLS), calls()
    assert verify(site, plan) == 10
    message = deserialize_message(serialize_message(plan_to_message(site, plan)), msg.TeamPlan)
    assert [(j.job, j.robot, j.done, j.due, j.state) for j in message.jobs] == [
        ("feed", "r1", 10, 8, "late"),
        ("look", "r2", 2, -1, "done"),
    ]
    assert (message.finish, plan_from_message(message)) == ("service_time", plan)
    assert itinerary_from_message(message) == Itinerary.of(site, plan)


def test_a_one_off_job_waits_for_its_robot_that_is_out_and_fails_if_that_is_gone():
    site, absent = parse_mission(CALLS), {"r1": Absence("stuck", ("rack", "press"), ())}

    def take_over(old, plan, carried, wanted, handover):
        new = successor(old, plan, wanted, handover)
        return with_those_out(old, plan, handover, carried, wanted, new)

    out = Handover("h", "p", 5, {"r2": Approach("lab", 5, "lab", 5)}, {"r1": 10, "r2": 5}, absent)
    alone, carried = take_over(site, calls(), {}, site, out)
    assert (alone.open_jobs, alone.past.done) == ((), {"look": 2})
    waiting = Plan(Status.OPTIMAL, 0.5, 0, 0, 1, {"r2": route("lab@5")})
    later = Handover("i", "q", 9, {"r2": Approach("lab", 9, "lab", 9)}, {"r2": 9})
    back, _ = take_over(alone, waiting, carried, site, later)
    assert (back.past.held, back.past.failed) == ({"r1": HeldJob("feed", 1)}, {})
    gone, _ = take_over(alone, waiting, carried, without_robot(site, "r1"), later)
    assert gone.past.failed == {"feed": "rack"} and "Its load is at rack" in gone.notes[0]


@pytest.mark.slow
def test_real_nodes_run_work_that_ends_until_it_is_done_and_then_take_more(ros):
    events = ros.listen(msg.TeamEvent, "team_event", EVERYTHING)
    statuses = ros.listen(msg.ExecutorStatus, "executor_status", EVERYTHING)
    ros.start("planner_node"), ros.start("executor_node")
    client = ros.client(srv.PlanTeam, "plan_team", WARM_UP)

    def ask(mission, **fields):
        request = srv.PlanTeam.Request(mission_yaml=mission, best_effort=True, **fields)
        answer = ros.result(client.call_async(request))
        done = (answer.plan.id, "done")
        assert answer.plan.robots, answer.message
        ros.wait_until(lambda: done in {(s.plan_id, s.state) for s in statuses}, "the end")
        return answer

    first = ask(CALLS, execute=True)
    assert first.message.startswith("The service time is 5 s. One job is late: feed by 1 s.")
    more = ask(f"{CALLS}  fetch: {{steps: [rack]}}", go_on=True)
    assert [job.robot for job in more.plan.jobs] == ["", "", "r2"]

    def served():
        return sorted(visit.job for event in events for visit in event.visits if visit.job)

    ros.wait_until(lambda: "fetch" in served(), "the last event")
    assert served() == ["feed", "feed", "fetch", "look"]


@pytest.mark.slow
def test_no_job_is_lost_or_done_twice_when_nodes_are_killed_and_the_disk_is_full(ros, seed=0):
    chance, file = random.Random(seed), ros.folder / "yard.json"
    file.write_text(yard(**orders(2, pause=0)))
    settings = {
        "planner_node": {"mission": file, "autostart": True, "keep_improving": False},
        "executor_node": {"pace": "feedback", "arrival_tolerance": 0.1, "silence_timeout": 4},
    }
    services = {"planner_node": ["close"], "executor_node": ["keep_off"]}
    waypoints = [ros.listen(msg.Waypoint, f"{r}/waypoint", EVERYTHING) for r in ("r1", "r2")]
    nodes = {name: ros.start(name, **each) for name, each in settings.items()}
    ros.start("simulator_node", mission=file, **stopping())
    ros.start("follower_node", robots=["r1", "r2"])
    team = Deliveries(ros)
    with full_disk(nodes["executor_node"].popen.pid):
        team.status(lambda status: "could not go on" in status.warning, "the warning")
        team.await_events(1)
    team.status(lambda status: "could not go on" not in status.warning, "the record")
    for name in ("executor_node", "planner_node"):
        ros.spin_for(chance.uniform(0, 3))
        client = ros.client(srv.ChangeFloor, "close" if name == "executor_node" else "open")
        client.call_async(srv.ChangeFloor.Request(vertex="lab"))
        ros.spin_for(chance.uniform(0, 1))
        nodes[name].kill()
        nodes[name] = ros.start_successor(name, services[name], **settings[name])
        team.await_news()
        team.status(lambda status: status.plan_id and not status.handover, "the plan to go on")
    team.status(lambda status: status.state == "done", "the work to end")
    visits = [v for event in {e.index: e for e in team.events}.values() for v in event.visits]
    steps = [(job, action) for job in ("j0", "j1") for action in ("drop", "pick")]
    assert sorted((visit.job, visit.action) for visit in visits if visit.action) == steps
    assert sorted({(w.job, w.action) for each in waypoints for w in each if w.job}) == steps
    team.judge()
    assert not any("Traceback" in process.output for process in ros.processes)
