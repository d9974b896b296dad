"""Read plans back from their JSON.

Only the form is judged here. Whether a well-formed plan is right is the verifier's question.
Keys that this release does not know are skipped, since a format may gain keys and keep its number.
"""

from __future__ import annotations

import json
import sys
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace
from fractions import Fraction
from operator import itemgetter
from pathlib import Path
from typing import Any, NoReturn, cast

from lomp_planner.errors import InputError, Place, WrongPlanError
from lomp_planner.files import read_text
from lomp_planner.logic.formula import Formula, Op, atom
from lomp_planner.logic.parser import MAX_DEPTH
from lomp_planner.mission.past import MAX_TICK, Approach, HeldJob, Past
from lomp_planner.plans.plan import FORMAT, Bottleneck, Claim, Plan, Route, Status, Stop
from lomp_planner.plans.runs import Runs

# A prefix and a period of six hours each, for 40 robots that wait throughout at a tick of 0.1 s,
# take about 580 MiB. Reading a file takes three times its size in memory.
MAX_PLAN_BYTES = 600 * 2**20
_LARGEST_WHOLE_NUMBER = 2**63 - 1
_SHOWN_CHARACTERS = 40


def load_plan(path: str | Path) -> Plan:
    """The plan in a file that ``lomp plan --json`` wrote. Raises `InputError`."""
    return parse_plan(read_text(path, limit=MAX_PLAN_BYTES), source=str(path))


def parse_plan(text: str, *, source: str = "<text>") -> Plan:
    """The plan in a JSON text. Raises `InputError`."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(members := dict(pairs)) < len(pairs):
            [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
            raise InputError(f"the key {key!r} appears twice in one object", Place(source))
        # Packing each route as soon as it is parsed keeps only one robot's stops in memory.
        if "suffix" in members and (route := _plain_route(members)):
            members |= {"prefix": [], "suffix": route}
        return members

    try:
        document = json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        cause = f"not JSON ({error.msg})" if text.strip() else "the file is empty"
        raise InputError(
            f"{cause}; a plan is what `lomp plan --json` prints",
            Place(source, error.lineno, error.colno),
        ) from None
    except RecursionError:
        raise InputError("nested too deeply to be a plan", Place(source)) from None
    except ValueError:
        raise InputError("a number has too many digits", Place(source)) from None
    return plan_from_dict(document, source=source)


def plan_from_dict(document: object, *, source: str = "<dict>") -> Plan:
    """The inverse of `Plan.to_dict`. Raises `InputError`."""
    root = _Value(document, source)
    version = root.get("format", FORMAT)
    if version.whole() != FORMAT:
        version.refuse(f"this release reads plans of format {FORMAT}, not {version.data}")
    status = root["status"]
    if status.text() not in list(Status):
        status.expect(f"one of {', '.join(Status)}")
    tick = root.get("tick", 1.0)
    if tick.number() <= 0:
        tick.expect("a positive number of seconds")
    bound, from_start = root.get("lower_bound", None), root.get("cost_from_start", None)
    plan = Plan(
        Status(status.text()),
        tick=float(tick.number()),
        lower_bound=None if bound.data is None else bound.whole(),
        reason=root.get("reason", "").text(),
        conflict=tuple(rule.text() for rule in root.get("conflict", []).items()),
        warnings=tuple(warning.text() for warning in root.get("warnings", []).items()),
        stats={
            name: value.number()
            for name, value in root.get("stats", {}).members().items()
            if value.is_number()
        },
        bottleneck=_bottleneck(root.get("bottleneck", None)),
        past=_past(root.get("past", None)),
        asides=tuple(aside.text() for aside in root.get("asides", []).items()),
        cost_from_start=None if from_start.data is None else from_start.whole(),
    )
    if plan.status in (Status.INFEASIBLE, Status.UNKNOWN):
        return plan
    if plan.status is Status.RELAXED:
        plan = _with_stretch(plan, root)
    return replace(
        plan,
        cost=root["cost"].whole(),
        lower_bound=root["lower_bound"].whole(),
        period=root["period"].whole(),
        finish=_claim(root.get("finish", None)),
        refused={job: why.text() for job, why in root.get("refused", {}).members().items()},
        robots={name: _route(route) for name, route in root["robots"].members().items()},
    )


def _claim(claim: _Value) -> Claim | None:
    return (
        None if claim.data is None else Claim(claim["cost"].whole(), claim["lower_bound"].whole())
    )


def _with_stretch(plan: Plan, root: _Value) -> Plan:
    stretch, bound = root["stretch"], root.get("stretch_bound", None)
    if stretch.number() < 1:
        stretch.expect("a factor of 1 or more")
    return replace(
        plan,
        stretch=stretch.number(),
        stretch_bound=None if bound.data is None else bound.number(),
        stretch_set_by=tuple(name.text() for name in root.get("stretch_set_by", []).items()),
        late=tuple(job.text() for job in root.get("late", []).items()),
    )


def _route(route: _Value) -> Route:
    suffix = route["suffix"]
    if isinstance(suffix.data, Route):
        return suffix.data
    return _plain_route(route.data) or Route(_stops(route.get("prefix", [])), _stops(suffix))


def _plain_route(members: dict[str, Any]) -> Route | None:
    """A route as ``lomp`` writes it, or None. `_stops` is slower, but says what is wrong."""
    parts = members.get("prefix", []), members["suffix"]
    if not all(isinstance(part, list) for part in parts):
        return None
    try:
        if any(set(map(type, map(itemgetter("t"), part))) - {int} for part in parts):
            return None
        runs = Runs.from_arrivals(
            *(
                ((s["vertex"], s["t"], s.get("action"), s.get("job")) for s in part)
                for part in parts
            )
        )
        names = tuple(map(_composed, runs.names))
        actions = (None, *(_composed(cast(str, action)) for action in runs.actions[1:]))
        jobs = (None, *(_composed(cast(str, job)) for job in runs.jobs[1:]))
    except (TypeError, KeyError, WrongPlanError):
        return None
    return Route.holding(replace(runs, names=names, actions=actions, jobs=jobs))


def _stops(stops: _Value) -> tuple[Stop, ...]:
    return tuple(
        Stop(s["vertex"].text(), s["t"].whole(), _name(s, "action"), _name(s, "job"))
        for s in stops.items()
    )


def _name(stop: _Value, key: str) -> str | None:
    return None if stop.data.get(key) is None else stop[key].text()


def _bottleneck(about: _Value) -> Bottleneck | None:
    if about.data is None:
        return None
    vertices = tuple(vertex.text() for vertex in about.get("vertices", []).items())
    return Bottleneck(about["text"].text(), vertices)


def _past(past: _Value) -> Past | None:
    if past.data is None:
        return None
    at, deadlines = past["at"].whole(), past["deadlines"].items()
    witnesses = {
        _formula(rule["formula"]): tuple(
            frozenset(name.text() for name in letter.items()) for letter in rule["witness"].items()
        )
        for rule in past["rules"].items()
    }
    return Past(
        at,
        {name: _approach(step, at) for name, step in past["approaches"].members().items()},
        witnesses,
        tuple(deadline["due"].whole() for deadline in deadlines),
        tuple((_formula(d["when"]), d["every"].whole(), d["first"].whole()) for d in deadlines),
        {
            name: HeldJob(held["job"].text(), held["served"].whole())
            for name, held in past.get("held", {}).members().items()
        },
        {name: _level(level) for name, level in past.get("levels", {}).members().items()},
        {name: _tick(t) for name, t in past.get("done", {}).members().items()},
        {name: vertex.text() for name, vertex in past.get("failed", {}).members().items()},
        {name: _tick(t) for name, t in past.get("rests", {}).members().items()},
    )


def _tick(t: _Value) -> int:
    if not 0 <= t.whole() <= 2 * MAX_TICK:
        t.expect("a tick on the plan's clock")
    return t.whole()


def _level(level: _Value) -> Fraction:
    parts = [part.whole() for part in level.items()]
    if len(parts) != 2 or parts[0] < 0 or parts[1] < 1:
        level.refuse("a level is a fraction of zero or more, as [numerator, denominator]")
    return Fraction(*parts)


def _approach(step: _Value, at: int) -> Approach:
    departed, t = step["departed"].whole(), step["t"].whole()
    if not (0 <= at <= t <= 2 * MAX_TICK and -MAX_TICK <= departed <= t):
        step.refuse(f"the step must end at tick {at} or later, and not before it begins")
    return Approach(
        step["source"].text(), departed, step["vertex"].text(), t, _name(step, "action")
    )


def _formula(tree: _Value, depth: int = 0) -> Formula:
    """A name, or a list of an operator and its operands. They are only compared, not evaluated."""
    if isinstance(tree.data, str):
        return atom(tree.text())
    parts = tree.items()
    if not parts or parts[0].text() not in [op.value for op in Op]:
        tree.expect("a name, or a list that begins with an operator")
    if depth > MAX_DEPTH:
        tree.refuse(f"operators are nested deeper than the limit of {MAX_DEPTH}")
    return Formula(Op(parts[0].text()), tuple(_formula(part, depth + 1) for part in parts[1:]))


def _composed(name: str) -> str:
    """Accents as a mission has them. JSON's escapes can hide decomposed ones from `read_text`."""
    return unicodedata.normalize("NFC", name)


@dataclass(frozen=True, slots=True)
class _Value:
    """A part of the document that knows where it stands."""

    data: Any
    source: str
    key: str = ""

    def __getitem__(self, name: str) -> _Value:
        if name not in self._object():
            self.refuse(f"the key {name!r} is missing")
        return self._member(name, self.data[name])

    def get(self, name: str, default: object) -> _Value:
        return self._member(name, self._object().get(name, default))

    def members(self) -> dict[str, _Value]:
        return {
            _composed(str(name)): self._member(name, data) for name, data in self._object().items()
        }

    def items(self) -> list[_Value]:
        if not isinstance(self.data, list | tuple):
            self.expect("a list")
        return [_Value(data, self.source, f"{self.key}[{i}]") for i, data in enumerate(self.data)]

    def text(self) -> str:
        if not isinstance(self.data, str):
            self.expect("text in double quotes")
        return _composed(self.data)

    def is_number(self) -> bool:
        numeric = isinstance(self.data, int | float) and not isinstance(self.data, bool)
        return numeric and abs(self.data) <= sys.float_info.max

    def number(self) -> float:
        if not self.is_number():
            self.expect("a number")
        number: float = self.data
        return number

    def whole(self) -> int:
        if not self.is_number() or self.data % 1:
            self.expect("a whole number")
        if abs(self.data) > _LARGEST_WHOLE_NUMBER:
            self.expect("a number that fits in 64 bits")
        return int(self.data)

    def expect(self, wanted: str) -> NoReturn:
        if isinstance(self.data, dict | list | Route):
            found = "an object" if isinstance(self.data, dict) else "a list"
        else:
            found = json.dumps(self.data, default=repr)[:_SHOWN_CHARACTERS]
        self.refuse(f"expected {wanted}, found {found}")

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(cause, Place(self.source, key=self.key))

    def _object(self) -> dict[str, Any]:
        if not isinstance(self.data, dict):
            self.expect("an object")
        return self.data

    def _member(self, name: str, data: object) -> _Value:
        return _Value(data, self.source, f"{self.key}.{name}" if self.key else name)
