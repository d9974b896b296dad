"""Text that is valid YAML, but that YAML takes for something else than its author did."""

from __future__ import annotations

import re
from functools import cached_property
from typing import Any

from lomp_planner.mission.document import Node
from lomp_planner.mission.yaml_errors import NO_SUCH_COMMENT
from lomp_planner.spelling import quoted

_FORMULA_KEYS = re.compile(r"(?:formula|each_robot|optimize)\b|deadlines.*\bwhen$")
_NAME_KEYS = re.compile(r"\b(?:labels|from|to|between|start|at|wait|closed)(?:\[[0-9]+\])?$")
_UNARY_OPERATORS = re.compile(r"[GFX]+|not")
_BINARY_OPERATOR_FIRST = re.compile(r"(?:[URWV]|and|or)\s|->|=>|<->|<=>|[∧∨→↔]")
_TIGHT_COMMENT = re.compile(r" +#[^\s#]+")
_NUMBER_SIGN = re.compile(r" #[0-9]+\b(?!\s*[a-z:])")
_STRAY_DASH = re.compile(r"\s*-(?!>)")
_MOST_NOTES = 3


class Traps:
    """Watches the scalars of one text. It raises on what is surely a slip, and notes a doubt."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._has_comments = " #" in text
        self._unused_anchors: dict[str, Node] = {}
        self.notes: list[str] = []

    @cached_property
    def _lines(self) -> list[str]:
        return re.split("\r\n|[\n\r\x85\u2028\u2029]", self._text)

    def scalar(self, node: Node, event: Any) -> None:
        """Look at a scalar, and at the parser's event for it."""
        if event.anchor:
            self._unused_anchors[event.anchor] = node
        if not node.bare:
            return
        if event.value.startswith(("// ", "/* ")) or (
            event.value.startswith(("//", "/*")) and self._text.lstrip().startswith("{")
        ):
            raise node.error(NO_SUCH_COMMENT)
        start, end = event.start_mark, event.end_mark
        if end.line > start.line:
            self._check_folded(node, start.line, end.line)
        if self._has_comments and event.value and end.line < len(self._lines):
            self._check_comment(node, self._lines[end.line][end.column : end.column + 200])

    def alias(self, anchor: str) -> None:
        """Take note that an alias uses ``anchor``, which is then meant as one."""
        self._unused_anchors.pop(anchor, None)

    def finish(self) -> None:
        """Refuse an anchor that nothing uses and that has taken the first word of a formula."""
        for anchor, node in self._unused_anchors.items():
            rest, key = node.text(), node.place.key
            in_formula = _FORMULA_KEYS.match(key)
            cause = f"YAML takes `&{anchor}` for an anchor, and leaves {quoted(rest)}"
            if in_formula and (
                not rest or _UNARY_OPERATORS.fullmatch(anchor) or _BINARY_OPERATOR_FIRST.match(rest)
            ):
                raise node.error(f"{cause}; drop the &, as the formulas of a list are all required")
            if in_formula or _NAME_KEYS.search(key):
                self._note(node, f"{cause}; if it is part of the text, put that in single quotes")

    def _check_folded(self, node: Node, first: int, last: int) -> None:
        """A list's item that is indented too far, or has no space, joins the line above."""
        for row in range(first + 1, min(last + 1, len(self._lines))):
            if _STRAY_DASH.match(self._lines[row]) and self._is_the_missions(node):
                raise node.error(
                    f"YAML joins line {row + 1} to this one, as {quoted(node.text())}; the dashes "
                    "of a list must be in one column, each with a space after it"
                )

    def _check_comment(self, node: Node, rest: str) -> None:
        """A name such as ``bay #2`` ends before its number."""
        comment = _TIGHT_COMMENT.match(rest)
        if comment is None or not self._is_the_missions(node):
            return
        cause = f"YAML takes {quoted(rest.strip())} for a comment, and leaves {quoted(node.text())}"
        cause += "; if it is part of the text, put that in single quotes"
        if node.text().count('"') % 2 and '"' in rest:
            raise node.error(cause)
        if len(self.notes) < _MOST_NOTES:
            whole = node.text().split()[-1] + comment[0].rstrip(")")
            if _NUMBER_SIGN.match(rest) or f'{whole}"' in self._text or f"{whole}'" in self._text:
                self._note(node, cause)

    @staticmethod
    def _is_the_missions(node: Node) -> bool:
        """Whether ``node`` is a formula or a name, and not free text in another tool's file."""
        key = node.place.key
        return bool(_FORMULA_KEYS.match(key) or _NAME_KEYS.search(key))

    def _note(self, node: Node, text: str) -> None:
        if len(self.notes) < _MOST_NOTES:
            self.notes.append(f"{node.place}: {text}")
