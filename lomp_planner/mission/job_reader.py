"""The ``jobs`` key: steps that one robot serves in order."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from lomp_planner.mission.action_reader import action_names
from lomp_planner.mission.condition_reader import counting_number
from lomp_planner.mission.document import Node, from_data
from lomp_planner.mission.limits import MAX_DEADLINE_TICKS, MAX_JOBS, MAX_STEPS, MAX_WEIGHT
from lomp_planner.mission.model import Job, Mission, Step
from lomp_planner.mission.order_reader import ORDER_KEYS, OrderReader, names_a_file
from lomp_planner.mission.schema import (
    COUNT,
    FLAG,
    NAME,
    NAMES,
    NON_NEGATIVE,
    described,
    either,
    record,
)
from lomp_planner.mission.sources import Sources
from lomp_planner.mission.ticks import ticks_down, ticks_up
from lomp_planner.spelling import quoted, suggestion

STEP_KEYS = {
    "do": described(NAME, "The action whose end serves the step."),
    "at": described(NAMES, "A label or a vertex, or a list. Beside do, it may be left out."),
    "counts": described(FLAG, "The job is done at this step, and not at its last."),
}
_STEP = either(NAME, record(STEP_KEYS) | {"type": "object", "minProperties": 1})
JOB_KEYS = {
    "steps": described(
        either(_STEP, {"type": "array", "minItems": 1, "items": _STEP}),
        "Places and actions that one robot serves in order.",
    ),
    "repeat": described(FLAG, "It is done as often as the planner chooses, and not just once."),
    "robots": described(NAMES, "Those that may do it. By default, all."),
    "release": described(NON_NEGATIVE, "Seconds until a one-off job may begin.", default=0),
    "due": described(NON_NEGATIVE, "Seconds from the start by which a one-off job is done."),
    "weight": described(COUNT, "A one-off job's service time counts this many times."),
}
JOB = record(JOB_KEYS, ("steps",))

_JOB_HINTS = {
    **dict.fromkeys(
        ("every", "period", "takt"),
        "name the job under `deadlines`, as in {when: line1, every: 90}",
    ),
    "deadline": "a one-off job has a `due`; name one with `repeat` under `deadlines`",
    "priority": "a one-off job has a `weight`",
    **dict.fromkeys(("from", "to"), "list its places under `steps`"),
    **dict.fromkeys(STEP_KEYS, "it belongs to one of the job's `steps`"),
}
_STEP_HINTS = {
    "action": "name the action with `do`",
    "time": "a step takes the `time` of its action, under `actions`",
    **dict.fromkeys(("where", "to", "vertex", "label", "place"), "name its places with `at`"),
    **dict.fromkeys(JOB_KEYS.keys() - {"steps"}, "it belongs to the job, beside `steps`"),
}
_EXAMPLE = "`line1: {steps: [{do: pick, at: rack}, press], repeat: true}`"
_FILE_EXAMPLE = "`orders: {file: orders.csv, from_action: pick}`"


@dataclass(frozen=True)
class JobReader:
    """Reads jobs with the mission's names. ``names`` has the kind of each proposition."""

    names: Mapping[str, str]
    places: Collection[str]
    actions: Collection[str]
    team: Collection[str]
    tick: float

    @classmethod
    def of(cls, mission: Mission) -> JobReader:
        """The reader for more jobs of a mission that is loaded."""
        places = dict.fromkeys((v for floor in mission.maps for v in floor.labels), "a vertex")
        places |= dict.fromkeys(mission.label_names, "a label")
        actions: dict[str, list[str]] = {}
        for offered in {(robot.actions, robot.closed_actions) for robot in mission.robots}:
            for action in itertools.chain(*offered):
                actions.setdefault(action.name, []).append(action.vertex)
        names = places | dict.fromkeys(action_names(actions), "an action")
        return cls(names, places, actions, mission.robots_by_name, mission.tick)

    def job(self, name: object, about: object, source: str = "") -> Job:
        """One job, from dicts and lists in the mission file's form. Raises `InputError`.

        Its times count from tick 0. Whether the mission has a job of that name is not checked.
        """
        entry = from_data({"name": name}, source).require("name")
        return self._jobs(from_data({entry.name(): about}, source).entries())[0]

    def steps(self, node: Node) -> tuple[Step, ...]:
        """One step or a list of them, as a job has."""
        if len(items := node.one_or_list()) > MAX_STEPS:
            raise node.error(f"the job has more steps than the limit of {MAX_STEPS}")
        return tuple(map(self._step, items))

    def jobs(self, block: Node | None, sources: Sources, folder: Path) -> tuple[Job, ...]:
        """The entries of ``jobs``, with the rows of any files that it names."""
        if block is None:
            return ()
        written = {"file": block}
        if isinstance(block.value, dict) or not names_a_file(block):
            written = block.entries(f"a CSV file, or a name for each job, as in {_EXAMPLE}")
        if "file" in written and isinstance(written["file"].value, str):
            beside = [entry for key, entry in written.items() if key in ORDER_KEYS]
            if len(beside) > 1:
                raise beside[1].key_error(f"a file with options has a name, as in {_FILE_EXAMPLE}")
        orders = OrderReader(sources, folder, self.places, self.actions, self.team)
        entries: dict[str, Node] = {}
        for key, entry in written.items():
            for name, about in orders.jobs(entry) if names_a_file(entry) else [(key, entry)]:
                if first := entries.get(name):
                    where = replace((first.key_node or first).place, column=None, key="")
                    raise about.key_error(f"there is a job {quoted(name)} already, at {where}")
                entries[name] = about
                if len(entries) > MAX_JOBS:
                    raise block.key_error(f"there are more jobs than the limit of {MAX_JOBS}")
        return self._jobs(entries)

    def _jobs(self, entries: Mapping[str, Node]) -> tuple[Job, ...]:
        jobs = tuple(self._job(name, about) for name, about in entries.items())
        names = {**self.names, **entries}
        for name in (name for name in names if "." in name):
            for robot in self.team:
                rest = name.removeprefix(f"{robot}.")
                if rest != name and rest in names and (job := entries.get(name, entries.get(rest))):
                    cause = f"in a formula {quoted(name)} would also mean {robot}'s {quoted(rest)}"
                    raise job.key_error(f"{cause}; rename one of the two")
        return jobs

    def _job(self, name: str, about: Node) -> Job:
        if kind := self.names.get(about.checked_name(name)):
            raise about.key_error(
                f"{quoted(name)} is also the name of {kind}, so a formula could not tell "
                "which is meant; rename one of the two"
            )
        if not isinstance(about.value, dict):
            raise about.mismatch(f"the job's steps, as in {_EXAMPLE}")
        fields = about.fields(JOB_KEYS, _JOB_HINTS)
        items = about.require("steps").one_or_list()
        if not items:
            raise fields["steps"].error("a job needs at least one step")
        steps = self.steps(fields["steps"])
        counting = [index for index, item in enumerate(items) if _counts(item)]
        if len(counting) > 1:
            cause = f"a job is done at one step, and step {counting[0] + 1} has `counts` already"
            raise items[counting[1]].error(cause)
        robots = fields["robots"].chosen(self.team, "robot") if "robots" in fields else None
        job = Job(
            name,
            steps,
            counts=counting[0] if counting else len(steps) - 1,
            repeat="repeat" in fields and fields["repeat"].flag(),
            robots=None if robots is None else frozenset(robots),
            place=(about.key_node or about).place,
        )
        return self._timed(job, fields)

    def _timed(self, job: Job, fields: Mapping[str, Node]) -> Job:
        release, due, weight = (fields.get(key) for key in ("release", "due", "weight"))
        if job.repeat and (node := release or due or weight):
            raise node.key_error(
                "this is for a one-off job; leave out `repeat`, or name the job under `deadlines`"
            )
        for node in (release, due):
            if node and node.non_negative() / self.tick > MAX_DEADLINE_TICKS:
                limit = f"the limit of {MAX_DEADLINE_TICKS} ticks of {self.tick:g} s"
                raise node.error(f"this is more than {limit}; count seconds from the start")
        seconds = release.non_negative() if release else 0
        return replace(
            job,
            release=ticks_up(seconds, self.tick) if seconds else 0,
            due=ticks_down(due.non_negative(), self.tick) if due else None,
            weight=counting_number(weight, MAX_WEIGHT) if weight else 1,
        )

    def _step(self, node: Node) -> Step:
        if isinstance(node.value, list):
            raise node.error("a choice of places is written {at: [a, b]}")
        if not isinstance(node.value, dict):
            if (name := node.name()) in self.actions:
                raise node.error(f"{quoted(name)} is an action; write {{do: {name}}}")
            return Step(self._at(node))
        fields = node.fields(STEP_KEYS, _STEP_HINTS)
        if "do" not in fields and "at" not in fields:
            raise node.error("a step needs `do`, with an action, or `at`, with a place, or both")
        at = self._at(fields["at"]) if "at" in fields else ()
        return Step(at, self._action(fields["do"]) if "do" in fields else None)

    def _at(self, node: Node) -> tuple[str, ...]:
        return tuple(dict.fromkeys(node.chosen(self.places, "label or vertex")))

    def _action(self, node: Node) -> str:
        if (name := node.checked_name(node.text("one action"))) in self.actions:
            return name
        if name in self.places:
            advice = "it is a place, which goes under `at`"
        elif self.actions:
            advice = suggestion(name, self.actions)
        else:
            advice = "give it a place and a time under `actions`"
        raise node.error(f"there is no action {quoted(name)}; {advice}")


def _counts(step: Node) -> bool:
    return isinstance(step.value, dict) and "counts" in step.value and step.value["counts"].flag()
