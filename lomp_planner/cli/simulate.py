"""``lomp simulate``: the executor's logic in simulated time, with robots that are late."""

from __future__ import annotations

import argparse
import itertools
import json
from collections.abc import Sequence
from typing import TYPE_CHECKING

from lomp_planner.cli import common
from lomp_planner.cli.console import say, say_json, warn, write_to_stdout
from lomp_planner.cli.progress import StatusLine
from lomp_planner.errors import InputError, Place, WrongPlanError
from lomp_planner.views.text import counted, table

if TYPE_CHECKING:
    from lomp_planner.execution.itinerary import Itinerary
    from lomp_planner.mission.model import Mission
    from lomp_planner.plans.plan import Plan
    from lomp_planner.simulation.delays import Arrival, Simulation

HELP = "plan a mission and run it in simulated time, with robots that are late"

_MOST_DELAY = 1000
_MOST_ARRIVALS = 2_000_000
_MOST_GAPS_SHOWN = 5
_ARRIVALS_AT_ONCE = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    common.add_mission_argument(parser)
    common.add_json_option(parser)
    parser.add_argument(
        "--delay",
        type=common.non_negative_number,
        default=0.0,
        metavar="RHO",
        help="each edge takes 1 to 1+RHO times its planned time (default: 0)",
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="picks the delays (default: 0)"
    )
    parser.add_argument(
        "--cycles",
        type=common.whole_number(1),
        default=3,
        metavar="N",
        help="periods to run after the prefix (default: 3)",
    )
    parser.add_argument(
        "--clearance",
        type=common.non_negative_number,
        default=0.0,
        metavar="M",
        help="with avoid_collisions, keep robots' centres M metres apart (default: 0, points)",
    )
    parser.add_argument(
        "--pace",
        choices=("feedback", "loose"),
        default="feedback",
        help="loose keeps only the orders that the mission depends on (default: feedback)",
    )
    parser.add_argument(
        "--plan",
        metavar="PLAN.json",
        help="run this saved plan, from `lomp plan` or `lomp replan`, in place of a new one",
    )
    common.add_planning_options(parser)


def run(args: argparse.Namespace) -> int:
    """Plan, simulate, and print the arrivals or a summary of them."""
    from lomp_planner.execution.itinerary import Itinerary
    from lomp_planner.execution.overreach import simulated_overreach
    from lomp_planner.execution.reporting import every_order_kept
    from lomp_planner.geometry.layout import require_positions
    from lomp_planner.mission.loader import load_mission
    from lomp_planner.simulation.delays import simulate

    if args.delay > _MOST_DELAY:
        raise InputError(f"--delay may be at most {_MOST_DELAY}. A delay of 0.5 is up to 50% late")
    mission = load_mission(args.mission)
    if args.clearance:
        require_positions(mission, "--clearance")
        if not mission.avoid_collisions:
            warn("--clearance has no effect, as the mission does not set avoid_collisions")
    plan = _saved_plan(mission, args.plan) if args.plan else common.plan_mission(mission, args)
    if not plan.robots:
        if args.json:
            say_json({"plan": plan.to_dict(), "arrivals": []})
        return common.report_no_plan(plan)
    itinerary = Itinerary.of(mission, plan)
    _check_cycles(itinerary, args.cycles)
    if args.pace == "loose" and not itinerary.orders:
        warn(every_order_kept(itinerary.keeps_every_order))
    is_loose = args.pace == "loose" and bool(itinerary.orders)
    for warning in simulated_overreach(mission, plan, drives_through=is_loose):
        warn(warning)
    with StatusLine("simulating"):
        result = simulate(
            itinerary,
            delay=args.delay,
            seed=args.seed,
            cycles=args.cycles,
            clearance=args.clearance,
            loose=is_loose,
        )
    if result.squeeze:
        warn(str(result.squeeze))
    if result.score.misses:
        warn(f"a deadline was missed {counted(result.score.misses, 'time')}")
    if args.json:
        _say_run(plan, result.arrivals)
    else:
        say("\n".join(_summary(itinerary, result, args)))
    return common.EXIT_OK


def _saved_plan(mission: Mission, path: str) -> Plan:
    from lomp_planner.plans.verifier import verify

    plan = common.read_plan(path)
    try:
        verify(mission, plan)
    except WrongPlanError as fault:
        raise InputError(f"this is no plan for the mission: {fault}", Place(path)) from None
    return plan


def _say_run(plan: Plan, arrivals: Sequence[Arrival]) -> None:
    """Print the JSON in parts, as a long run has millions of arrivals."""
    write_to_stdout(f'{{"plan": {json.dumps(plan.to_dict(), allow_nan=False)}, "arrivals": [')
    for first in range(0, len(arrivals), _ARRIVALS_AT_ONCE):
        entries = [_entry(arrival, plan) for arrival in arrivals[first : first + _ARRIVALS_AT_ONCE]]
        text = json.dumps(entries, allow_nan=False)[1:-1]
        write_to_stdout(f", {text}" if first else text)
    write_to_stdout("]}\n")


def _entry(arrival: Arrival, plan: Plan) -> dict[str, object]:
    """With the vertex under the name that the plan's JSON gives it."""
    vertex = plan.own_names.get(arrival.robot, {}).get(arrival.vertex, arrival.vertex)
    times = {"departed": arrival.departed, "reached": arrival.reached, "time": arrival.time}
    action = {"action": arrival.action} if arrival.action else {}
    return {"robot": arrival.robot, "vertex": vertex, **times, **action}


def _check_cycles(itinerary: Itinerary, cycles: int) -> None:
    in_a_period = sum(len(course.route.suffix) for course in itinerary.courses.values())
    most = max(3, _MOST_ARRIVALS // in_a_period)
    if cycles > most:
        raise InputError(f"--cycles may be at most {most} for this plan, not {cycles}")


def _summary(itinerary: Itinerary, result: Simulation, args: argparse.Namespace) -> list[str]:
    def shown(ticks: float) -> str:
        return f"{ticks * itinerary.tick:,.2f} s"

    end = result.arrivals[-1].time if result.arrivals else itinerary.begins
    gaps = [(o.text, o.longest_gap, result.score.longest_gap(o)) for o in itinerary.objectives]
    worst = sorted(gaps, key=lambda gap: -gap[2])[:_MOST_GAPS_SHOWN]
    totals = [("", "planned", "simulated")]
    for text, planned, measured in worst:
        title = "longest gap" if len(gaps) == 1 else f"longest gap of {text}"
        totals.append((title, shown(planned), shown(measured)))
    totals.append(("whole run", shown(end - result.lateness), shown(end)))
    robots = [("robot", "arrivals", "stood waiting", "stopped at")]
    for robot in itinerary.courses:
        own = result.by_robot[robot]
        waited = sum(a.time - a.reached for a in own)
        waited += sum(b.departed - a.time for a, b in itertools.pairwise(own))
        stood, passed = result.stops(robot)
        vertices = f"{stood:,} of {passed:,} vertices"
        robots.append((robot, f"{len(own):,}", shown(max(0.0, waited)), vertices))
    return [
        f"Ran the prefix and {counted(args.cycles, 'period')}, with each edge up to "
        f"{args.delay:.0%} late (seed {args.seed}).",
        "",
        *table(totals, right=(1, 2)),
        "",
        *table(robots, right=(1, 2, 3)),
    ]
