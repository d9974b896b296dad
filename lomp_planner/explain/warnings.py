"""Signs that a correct plan is not the one that its user meant. Each kind takes one line or few."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import replace

from lomp_planner.errors import LimitReachedError, WrongPlanError
from lomp_planner.explain.cautions import map_cautions
from lomp_planner.explain.long_action import long_action
from lomp_planner.explain.wording import as_code, in_words
from lomp_planner.explain.work_done import arrival_kinds, work_warnings
from lomp_planner.logic.formula import Formula, Op, apply, conjuncts
from lomp_planner.mission.model import Mission, Robot, Rule
from lomp_planner.plans.bodies import first_touch
from lomp_planner.plans.names import mentioned
from lomp_planner.plans.plan import Plan, Route
from lomp_planner.plans.runs import ACTION, JOB
from lomp_planner.plans.word import TeamWord, team_word

_TOLERATED_STRETCH = 1.25
_MOST_RULES_WARNED_OF = 3
_MOST_TRIED_ALONE = 4
# Each try spells the word again, and warnings come after the time limit: about 0.05 s in all.
_MOST_STEPS_RETRIED = 100_000
# Metres, as of a TurtleBot. On a map with short lanes the robots must be smaller, and are taken to
# be so small that one can follow another round a grid's corner.
_SMALL_ROBOT_RADIUS = 0.2
_SHARE_OF_A_LANE = 0.3
_LANES_SAMPLED = 1_000


def mission_warnings(mission: Mission) -> list[str]:
    """What is doubtful before any planning: edges that rounding to ticks lengthens by much."""
    threshold = _TOLERATED_STRETCH * (1 + mission.allowance) / mission.tick * (1 + 1e-9)
    stretched = [
        (edge, robot)
        for robot, *_ in mission.maps.values()
        for edge in robot.edges
        if edge.ticks > edge.seconds * threshold > 0
    ]
    if not stretched:
        return []
    worst, robot = max(stretched, key=lambda found: found[0].ticks / found[0].seconds)
    count = len({frozenset((edge.source, edge.target)) for edge, _ in stretched})
    needed = worst.seconds * (1 + mission.allowance)
    extent = "an edge" if count == 1 else f"{count} edges"
    return [
        f"rounding up to ticks of {mission.tick:g} s lengthens {extent} by more than a quarter: "
        f"{robot.name} needs {needed:.4g} s from {worst.source} to {worst.target} and is "
        f"given {worst.ticks * mission.tick:g} s. A shorter `tick` gives a tighter plan"
    ]


def plan_warnings(mission: Mission, plan: Plan, word: TeamWord | None = None) -> list[str]:
    """What is doubtful in a verified plan, whose ``word`` the caller may have at hand.

    That is robots that may touch, an action that sets the cost, robots that are idle, rules
    that are never triggered, and jobs that are never done.
    """
    word = word or team_word(mission, plan, mentioned(mission))
    spare = bystanders(mission, plan.robots)
    idle = _idle_robots(mission, plan, word, spare)
    warnings = _near_misses(mission, plan, word) + long_action(mission, plan, word, bool(spare))
    # Robots share out their work, so one that does any action or job need not trigger every rule.
    acting = {
        name for name, route in plan.robots.items() if route.runs.rows[:, [ACTION, JOB]].any()
    }
    warnings += _untriggered_rules(mission, word, {*idle, *acting}) + work_warnings(mission, plan)
    if idle:
        verb, pronoun = ("contributes", "it") if len(idle) == 1 else ("contribute", "them")
        kept = "every rule at the same cost" if mission.objectives else "every rule and deadline"
        if mission.open_jobs and not mission.objectives:
            kept = "every rule and get every job done"
        warnings.append(
            f"{in_words(idle)} {verb} nothing: without {pronoun}, the same routes keep {kept}"
        )
    return warnings + map_cautions({r.name: r.map.cautions for r in mission.robots}, plan)


def _near_misses(mission: Mission, plan: Plan, word: TeamWord) -> list[str]:
    """Where robots that were planned as points would touch if they had bodies."""
    points = not all(robot.radius for robot in mission.robots)
    if not (mission.avoid_collisions and points and len(mission.robots) > 1 and plan.period):
        return []
    lengths = [
        math.dist(roadmap.positions[edge.source], roadmap.positions[edge.target])
        for roadmap in mission.maps
        for edge in roadmap.edges[:: len(roadmap.edges) // _LANES_SAMPLED + 1]
        if edge.source in roadmap.positions and edge.target in roadmap.positions
    ]
    if not any(lengths):
        return []
    assumed = min(_SMALL_ROBOT_RADIUS, statistics.median(filter(None, lengths)) * _SHARE_OF_A_LANE)
    radii = [robot.radius or assumed for robot in mission.robots]
    try:
        touch = first_touch(mission, plan.robots, plan.period, radii, word.run)
    except LimitReachedError:
        return []
    cure = "a robot without a `radius` is planned as a point. Give each one, as in `radius: 0.25`"
    return [f"{touch}, near enough to touch: {cure}"] if touch else []


def bystanders(mission: Mission, routes: Mapping[str, Route]) -> list[str]:
    """The robots whose laps pass nothing that an objective or a deadline mentions.

    A robot's own deadlines, such as those for charging, do not count. A one-off job does.
    """
    conditions = (*mission.objectives, *(d for d in mission.deadlines if d.robot is None))
    goals = {name for condition in conditions for name in condition.formula.propositions}

    def serves(robot: Robot) -> bool:
        runs = routes[robot.name].runs
        jobs = (runs.jobs[number] for number in set(runs.rows[:, JOB].tolist()) if number)
        if not all(mission.jobs_by_name[str(job)].repeat for job in jobs):
            return True
        if not goals:
            return False
        kinds = arrival_kinds(mission, robot.name, runs, with_prefix=bool(mission.deadlines))
        return any(not goals.isdisjoint(mission.signals(robot, *kind)) for kind in kinds)

    return [robot.name for robot in mission.robots if not serves(robot)]


def _idle_robots(mission: Mission, plan: Plan, word: TeamWord, spare: list[str]) -> list[str]:
    """Those of the ``spare`` robots that no rule needs, with no deadline or load of their own."""
    if mission.finish and not mission.objectives and (mission.past or not mission.open_jobs):
        return []  # It is usual that a robot has done its share, or has only to get somewhere.
    busy = {deadline.robot for deadline in mission.deadlines}
    busy.update(mission.past.held if mission.past else ())
    suspects = [name for name in spare if name not in busy]
    if not suspects or _holds_without(mission, plan, suspects):
        return suspects
    idle: list[str] = []
    tries = min(_MOST_TRIED_ALONE, _MOST_STEPS_RETRIED // len(word.run.begin))
    if len(suspects) > 1 and tries:
        for name in _least_involved(mission, plan, suspects)[:tries]:
            if _holds_without(mission, plan, [*idle, name]):
                idle.append(name)
    return [name for name in suspects if name in idle]


def _least_involved(mission: Mission, plan: Plan, names: Sequence[str]) -> list[str]:
    """The named robots, first those whose routes pass the fewest things that rules mention."""
    relevant = mentioned(mission)
    involvement = {}
    for robot in mission.robots:
        runs = plan.robots[robot.name].runs
        arrivals = arrival_kinds(mission, robot.name, runs, with_prefix=True)
        emitted = frozenset[str]().union(*(mission.emits(robot, *arrival) for arrival in arrivals))
        involvement[robot.name] = len(emitted & relevant)
    return sorted(names, key=involvement.__getitem__)


def _holds_without(mission: Mission, plan: Plan, names: Sequence[str]) -> bool:
    """Whether the other robots alone keep all rules, the absent robots' too, at the plan's cost."""
    others = tuple(robot for robot in mission.robots if robot.name not in names)
    if not others:
        return False
    routes = {robot.name: plan.robots[robot.name] for robot in others}
    smaller = replace(mission, robots=others)
    word = team_word(smaller, replace(plan, robots=routes), mentioned(mission))
    witnesses = mission.past.witnesses if mission.past else {}
    try:
        cost = word.cost
    except WrongPlanError:
        return False
    return (cost == plan.cost or not mission.objectives) and all(
        word.satisfies(formula, witnesses.get(formula, ())) for formula in mission.formulas()
    )


def _untriggered_rules(mission: Mission, word: TeamWord, excused: Set[str]) -> list[str]:
    if mission.past:  # The trigger may lie in the past, or the change may have meant to end it.
        return []
    conditional = [rule for rule in mission.rules if any(_triggers(rule.formula))]
    found = {
        rule.text: warning
        for rule in conditional
        if (warning := _untriggered(mission, rule, word, excused))
    }
    warnings = list(found.values())
    if len(warnings) > _MOST_RULES_WARNED_OF + 1:
        others = in_words(map(as_code, list(found)[_MOST_RULES_WARNED_OF:]))
        warnings[_MOST_RULES_WARNED_OF:] = [f"a trigger never happens in {others} either"]
    return warnings


def _untriggered(mission: Mission, rule: Rule, word: TeamWord, excused: Set[str]) -> str | None:
    """A warning about the first trigger of ``rule`` that never happens."""
    for trigger in _triggers(rule.formula):
        instances = mission.instances(replace(rule, formula=trigger))
        unused = [
            robot.name
            for robot, instance in zip(mission.robots, instances, strict=False)
            if not word.satisfies(instance)
        ]
        if len(unused) == len(instances):
            whose = ""
        elif busy := [name for name in unused if name not in excused]:
            whose = f" for {in_words(busy)}"
        else:
            continue
        event = trigger.operands[0] if trigger.op is Op.EVENTUALLY else trigger
        named = f" {as_code(event.name)}" if event.op is Op.ATOM else ""
        part = "the rule" if len(conjuncts(rule.formula)) == 1 else "part of the rule"
        return (
            f"{part} {as_code(rule.text)} demands nothing{whose} in this plan: "
            f"its trigger{named} never happens"
        )
    return None


def _triggers(formula: Formula) -> Iterator[Formula]:
    """For each conjunct of the form "if … then …", a formula that says that its "if" happens."""
    for part in conjuncts(formula):
        always = part.op is Op.ALWAYS
        while part.op is Op.ALWAYS:
            part = part.operands[0]
        if (condition := _condition(part)) is not None:
            yield apply(Op.EVENTUALLY, condition) if always else condition


def _condition(formula: Formula) -> Formula | None:
    """The ``a`` of ``a -> b``, or of ``!a | b`` where ``b`` looks ahead.

    ``a -> !b`` only forbids something, and a plan that never comes near it is what was meant.
    """
    if formula.op is Op.IMPLIES:
        condition, duty = formula.operands
        return None if duty.op in (Op.NOT, Op.FALSE) and duty.is_boolean else condition
    if formula.op is Op.OR and len(formula.operands) == 2:
        first, second = formula.operands
        if first.op is Op.NOT and first.is_boolean and not second.is_boolean:
            return first.operands[0]
    return None
