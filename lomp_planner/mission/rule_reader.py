"""The ``formula`` and ``each_robot`` keys."""

from __future__ import annotations

from lomp_planner.errors import InputError
from lomp_planner.logic.parser import parse_formula
from lomp_planner.logic.vocabulary import Vocabulary
from lomp_planner.mission.document import Node
from lomp_planner.mission.limits import MAX_FORMULA_TEXT, MAX_RULES
from lomp_planner.mission.model import Rule
from lomp_planner.spelling import quoted


def read_rules(fields: dict[str, Node], vocabulary: Vocabulary) -> tuple[Rule, ...]:
    """The rules of ``formula`` and then those of ``each_robot``."""
    nodes = [
        (node, key == "each_robot")
        for key in ("formula", "each_robot")
        if key in fields
        for node in fields[key].one_or_more("a formula or a list of formulas")
    ]
    if len(nodes) > MAX_RULES:
        raise nodes[MAX_RULES][0].error(f"there are more formulas than the limit of {MAX_RULES}")
    length = 0
    for node, each_robot in nodes:
        length += len(_text(node)) * (len(vocabulary.robots) if each_robot else 1)
        if length > MAX_FORMULA_TEXT:
            raise node.error(
                f"the formulas together are longer than the limit of {MAX_FORMULA_TEXT} characters"
            )
    return tuple(read_rule(node, vocabulary, each_robot) for node, each_robot in nodes)


def _text(node: Node) -> str:
    return node.text("a formula (in quotes, if it has brackets or a colon)").strip()


def read_rule(node: Node, vocabulary: Vocabulary, each_robot: bool) -> Rule:
    """One formula. With ``each_robot`` it may name no robot."""
    text = _text(node)
    try:
        formula = parse_formula(text, vocabulary)
    except InputError as error:
        raise node.error(error.cause) from None
    if each_robot:
        for name in formula.propositions:
            if name not in vocabulary.names:
                raise node.error(
                    f"{quoted(name)} names a robot, but in `each_robot` every name is already read "
                    "as each robot's own; drop the robot, or "
                    + ("drop `each_robot`" if node.key == "when" else "move the rule to `formula`")
                )
    return Rule(text, formula, each_robot, node.place)
