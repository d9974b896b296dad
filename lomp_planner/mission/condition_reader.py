"""The ``optimize`` and ``deadlines`` keys, as entries. `variants` spells out their conditions."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

from lomp_planner.logic.vocabulary import Vocabulary
from lomp_planner.mission.document import Node
from lomp_planner.mission.limits import MAX_DEADLINE_TICKS, MAX_FORMULA_TEXT, MAX_WEIGHT
from lomp_planner.mission.model import ConditionEntry
from lomp_planner.mission.rule_reader import read_rule
from lomp_planner.mission.schema import (
    COUNT,
    FLAG,
    NAME,
    NON_NEGATIVE,
    POSITIVE,
    described,
    either,
    record,
)
from lomp_planner.mission.ticks import ticks_down
from lomp_planner.spelling import quoted, suggestion

_CONDITION_KEYS = {
    "when": described(NAME, "A Boolean formula."),
    "each": described(NAME, "A condition for each place of a label or action; true: each vertex."),
}
OBJECTIVE_KEYS = _CONDITION_KEYS | {"weight": described(COUNT, "The gap counts this many times.")}
DEADLINE_KEYS = _CONDITION_KEYS | {
    "every": described(POSITIVE, "Seconds from one time that it holds to the next, at most."),
    "first": described(NON_NEGATIVE, "Seconds until it is first due. By default, as every."),
    "each_robot": described(FLAG, "Once for each robot, with every name read as that robot's."),
    "hard": described(FLAG, "--best-effort never stretches it."),
}
OBJECTIVE = either(NAME, record(OBJECTIVE_KEYS, ("when",), ("each",)))
DEADLINE = record(DEADLINE_KEYS, ("when",), ("each",)) | {"required": ["every"]}

_WHEN = dict.fromkeys(("condition", "formula", "label", "at"), "the condition goes under `when`")
_OBJECTIVE_HINTS = _WHEN | {
    **dict.fromkeys(("every", "first"), "a condition with a time belongs under `deadlines`"),
    "each_robot": "list an entry for each robot, as in [r1.drop, r2.drop]",
    "priority": "it is called `weight`",
}
_DEADLINE_HINTS = _WHEN | {
    **dict.fromkeys(("within", "time", "period", "deadline"), "give the seconds under `every`"),
    "weight": "a deadline is kept or not; weights belong under `optimize`",
}


@dataclass(frozen=True)
class ConditionReader:
    """Reads entries with the mission's names, of which ``labels`` are labels."""

    vocabulary: Vocabulary
    labels: Collection[str]
    tick: float

    def objectives(self, node: Node | None) -> tuple[ConditionEntry, ...]:
        """The entries of ``optimize``: one, or a list. None if the key is left out."""
        if node is None:
            return ()
        items = node.value if isinstance(node.value, list) else [node]
        if not items:
            raise node.error("the list is empty: name what should happen as often as possible")
        self._check_length(items)
        return tuple(map(self._objective, items))

    def deadlines(self, node: Node | None) -> tuple[ConditionEntry, ...]:
        """The entries of ``deadlines``: none, one, or a list."""
        items = node.one_or_list() if node else []
        self._check_length(items)
        return tuple(map(self._deadline, items))

    def _check_length(self, items: list[Node]) -> None:
        length = 0
        for item in items:
            fields = item.value if isinstance(item.value, dict) else {"when": item}
            copies = len(self.vocabulary.robots) if "each_robot" in fields else 1
            length += copies * len(fields["when"].value) if "when" in fields else 0
            if length > MAX_FORMULA_TEXT:
                raise item.error(
                    f"the conditions are longer than the limit of {MAX_FORMULA_TEXT} characters"
                )

    def _objective(self, node: Node) -> ConditionEntry:
        if not isinstance(node.value, dict):
            return self._when(node, "`optimize`")
        fields = node.fields(OBJECTIVE_KEYS, _OBJECTIVE_HINTS)
        weight = counting_number(fields["weight"], MAX_WEIGHT) if "weight" in fields else 1
        return replace(self._condition(node, "`optimize`"), weight=weight)

    def _deadline(self, node: Node) -> ConditionEntry:
        if not isinstance(node.value, dict):
            raise node.mismatch("a deadline such as {when: charge, every: 600}")
        fields = node.fields(DEADLINE_KEYS, _DEADLINE_HINTS)
        each_robot = "each_robot" in fields and fields["each_robot"].flag()
        entry = self._condition(node, "a deadline's `when`", each_robot)
        seconds = node.require("every").positive()
        if not (every := self._ticks(fields["every"])):
            raise fields["every"].error(
                f"{seconds:g} s is less than one tick of {self.tick:g} s, and nothing happens "
                "twice in a tick; allow more time, or lower `tick`"
            )
        first = self._ticks(fields["first"]) if "first" in fields else every
        hard = "hard" in fields and fields["hard"].flag()
        return replace(entry, each_robot=each_robot, every=every, first=first, hard=hard)

    def _ticks(self, node: Node) -> int:
        if (ticks := ticks_down(node.non_negative(), self.tick)) > MAX_DEADLINE_TICKS:
            raise node.error(
                f"this is more than the limit of {MAX_DEADLINE_TICKS} ticks of {self.tick:g} s"
            )
        return ticks

    def _condition(self, node: Node, key: str, each_robot: bool = False) -> ConditionEntry:
        fields = node.entries()
        if ("when" in fields) == ("each" in fields):
            raise node.error(
                "an entry has either `when`, with a condition, or `each`, with a label or an action"
            )
        if "when" in fields:
            return self._when(fields["when"], key, each_robot)
        return self._each(fields["each"])

    def _when(self, node: Node, key: str, each_robot: bool = False) -> ConditionEntry:
        rule = read_rule(node, self.vocabulary, each_robot)
        if not rule.formula.is_boolean:
            raise node.error(
                f"{quoted(rule.text)} has a temporal operator, but {key} is a condition on one "
                "instant, such as `gather`; the planner makes it recur. Rules go under `formula`"
            )
        return ConditionEntry(text=rule.text, formula=rule.formula, place=rule.place)

    def _each(self, node: Node) -> ConditionEntry:
        name = node.text("one label, one action, or true for every vertex")
        kinds = sorted({*self.labels, *self.vocabulary.actions})
        if name != "true" and name in kinds:
            return ConditionEntry(text=f"each {name}", each=name, place=node.place)
        if node.is_flag and node.flag():
            return ConditionEntry(text="each vertex", place=node.place)
        advice = suggestion(name, kinds)
        if name in self.vocabulary:
            advice = f"for this one condition write `when: {name}`"
        raise node.error(
            f"`each` takes a label, an action or true, and {quoted(name)} is none; {advice}"
        )


def counting_number(node: Node, most: int) -> int:
    """A whole number from 1 to ``most``."""
    value = node.number()
    if value % 1 or not 1 <= value <= most:
        raise node.mismatch(f"a whole number from 1 to {most}")
    return int(value)
