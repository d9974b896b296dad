"""``lomp simulate``: the executor's logic in simulated time, with robots that are late."""

from __future__ import annotations

import argparse
import itertools
import json
import math
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from lomp_planner.cli import common
from lomp_planner.cli.console import say, say_json, warn, write_to_stdout
from lomp_planner.cli.progress import StatusLine
from lomp_planner.errors import InputError, Place, WrongPlanError
from lomp_planner.views.text import counted

if TYPE_CHECKING:
    from lomp_planner.execution.itinerary import Itinerary
    from lomp_planner.mission.model import Mission
    from lomp_planner.plans.plan import Plan
    from lomp_planner.simulation.delays import Arrival
    from lomp_planner.simulation.outcome import Simulation
    from lomp_planner.simulation.trial import Trial

HELP = "plan a mission and run it in simulated time, with robots that are late"

_ARRIVALS_AT_ONCE = 1000
_SECONDS_IN = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    common.add_mission_argument(parser)
    common.add_json_option(parser)
    parser.add_argument(
        "--delay",
        type=common.non_negative_number,
        default=0.0,
        metavar="RHO",
        help="each lane and action takes 1 to 1+RHO times its planned time or, with an "
        "allowance, its time before that (default: 0)",
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="picks the delays (default: 0)"
    )
    parser.add_argument(
        "--runs",
        type=common.whole_number(1),
        metavar="N",
        help="sum up N runs, with the seeds from --seed up (default: one run, in detail)",
    )
    length = parser.add_mutually_exclusive_group()
    length.add_argument(
        "--duration",
        type=_duration,
        metavar="TIME",
        help="how long a run lasts, in seconds or as 90min or 8h",
    )
    length.add_argument(
        "--cycles",
        type=common.whole_number(1),
        default=3,
        metavar="N",
        help="periods to run after the prefix (default: 3); work that ends is run to its end",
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
    common.add_worker_options(parser, "make the --runs")
    common.add_planning_options(parser)


def _duration(text: str) -> float:
    match = re.fullmatch(r"([0-9]+\.?[0-9]*|\.[0-9]+) *(s|m|min|h|)", text.strip())
    if match is None or not float(match[1]):
        cause = f"must be a time above 0, such as 28800, 90min or 8h, not {text!r}"
        raise argparse.ArgumentTypeError(cause)
    return float(match[1]) * _SECONDS_IN[match[2]]


def run(args: argparse.Namespace) -> int:
    """Plan, simulate, and print the arrivals or a summary of them."""
    from lomp_planner.execution.itinerary import Itinerary
    from lomp_planner.geometry.layout import require_positions
    from lomp_planner.mission.loader import load_mission

    _check_options(args)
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
    trial = _trial(mission, plan, itinerary, args)
    if args.runs:
        _run_many(plan, trial, args)
    else:
        _run_one(plan, itinerary, trial, args)
    return common.EXIT_OK


def _check_options(args: argparse.Namespace) -> None:
    from lomp_planner.simulation.trial import MOST_DELAY, MOST_RUNS

    if args.delay > MOST_DELAY:
        raise InputError(f"--delay may be at most {MOST_DELAY}. A delay of 0.5 is up to 50% late")
    if (args.runs or 0) > MOST_RUNS:
        raise InputError(f"--runs may be at most {MOST_RUNS}, not {args.runs}")
    if args.scheduler:
        if not args.runs:
            raise InputError("it shares out many runs, so give --runs N", Place(key="--scheduler"))
        common.require_package("distributed", "--scheduler", extra="dask")


def _saved_plan(mission: Mission, path: str) -> Plan:
    from lomp_planner.plans.verifier import verify

    plan = common.read_plan(path)
    try:
        verify(mission, plan)
    except WrongPlanError as fault:
        raise InputError(f"this is no plan for the mission: {fault}", Place(path)) from None
    return plan


def _trial(mission: Mission, plan: Plan, itinerary: Itinerary, args: argparse.Namespace) -> Trial:
    from lomp_planner.drivers.overreach import simulated_overreach
    from lomp_planner.execution.supervision.reporting import every_order_kept
    from lomp_planner.plans.binding import under_way
    from lomp_planner.simulation.trial import Trial

    try:
        trial = Trial.of(
            under_way(mission, plan),
            itinerary,
            delay=args.delay,
            cycles=args.cycles,
            duration=args.duration,
            clearance=args.clearance,
            loose=args.pace == "loose",
        )
    except InputError as error:
        raise InputError(f"--{error.place.key} {error.cause}") from None
    if (plan.stretch or 1) > 1:
        warn(f"the plan is relaxed, so deadlines are judged as stretched by {plan.stretch:g}")
    if args.pace == "loose" and not trial.loose:
        warn(every_order_kept(itinerary.keeps_every_order))
    for warning in simulated_overreach(mission, plan, drives_through=trial.loose):
        warn(warning)
    return trial


def _run_one(plan: Plan, itinerary: Itinerary, trial: Trial, args: argparse.Namespace) -> None:
    from lomp_planner.cli.simulation_summary import Summary
    from lomp_planner.simulation.waits import every_arrival

    with StatusLine("simulating"):
        trace = trial.trace(args.seed)
    summary = Summary(
        trial.summed_up([trial.judge(args.seed, trace)]), plan.tick, trial.service.measure
    )
    for warning in summary.warnings():
        warn(warning)
    arrivals = iter(trace.arrivals)
    if trial.itinerary is not itinerary:
        arrivals = every_arrival(itinerary, trace, trial.loose)
    if args.json:
        _say_run(plan, summary.result, arrivals)
    else:
        say("\n".join([_heading(trial, args), *summary.of_one_run(trace, arrivals)]))


def _run_many(plan: Plan, trial: Trial, args: argparse.Namespace) -> None:
    from lomp_planner.cli.simulation_summary import Summary
    from lomp_planner.simulation.batches import run_seeds

    done = 0

    def show(count: int) -> None:
        nonlocal done
        done, line.text = count, f"{count:,} of {counted(args.runs, 'run')} done"

    def show_workers(count: int) -> None:
        show(done)
        line.text += f"; on {counted(count, 'worker')}" if count else "; waiting for a worker"

    with StatusLine("simulating") as line:
        runs = run_seeds(
            trial,
            range(args.seed, args.seed + args.runs),
            processes=args.jobs,
            scheduler=args.scheduler,
            on_progress=show,
            on_workers=show_workers,
        )
    summary = Summary(trial.summed_up(runs), plan.tick, trial.service.measure)
    for warning in summary.warnings():
        warn(warning)
    if args.json:
        say_json({"plan": plan.to_dict(), **summary.result.to_dict()})
    else:
        say("\n".join([_heading(trial, args), *summary.of_many_runs()]))


def _heading(trial: Trial, args: argparse.Namespace) -> str:
    length, seeds = f"the prefix and {counted(args.cycles, 'period')}", f"seed {args.seed}"
    if args.duration:
        length = f"for {args.duration:,.12g} s"
    if trial.service.ends < math.inf:
        length = (
            f"to the end of the work, or {length}" if args.duration else "to the end of the work"
        )
    if (args.runs or 1) > 1:
        length += f", {args.runs:,} times"
        seeds = f"seeds {args.seed} to {args.seed + args.runs - 1}"
    heading = f"Ran {length}, with each edge up to {100 * args.delay:.4g}% late ({seeds})."
    if allowance := trial.itinerary.allowance:
        heading += f" The plan allows for {100 * allowance:.4g}%."
    return heading


def _say_run(plan: Plan, result: Simulation, arrivals: Iterator[Arrival]) -> None:
    """Print the JSON in parts, as a long run has millions of arrivals."""
    head = json.dumps({"plan": plan.to_dict(), **result.to_dict()}, allow_nan=False)
    write_to_stdout(f'{head[:-1]}, "arrivals": [')
    comma = ""
    while entries := [_entry(each, plan) for each in itertools.islice(arrivals, _ARRIVALS_AT_ONCE)]:
        write_to_stdout(comma + json.dumps(entries, allow_nan=False)[1:-1])
        comma = ", "
    write_to_stdout("]}\n")


def _entry(arrival: Arrival, plan: Plan) -> dict[str, object]:
    """With the vertex under the name that the plan's JSON gives it."""
    vertex = plan.own_names.get(arrival.robot, {}).get(arrival.vertex, arrival.vertex)
    times = {"departed": arrival.departed, "reached": arrival.reached, "time": arrival.time}
    action = {"action": arrival.action} if arrival.action else {}
    job = {"job": arrival.job} if arrival.job else {}
    return {"robot": arrival.robot, "vertex": vertex, **times, **action, **job}
