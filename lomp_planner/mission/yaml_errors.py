"""YAML's complaints, put in terms of the mistakes that cause them."""

from __future__ import annotations

import json
import re

import yaml

from lomp_planner.errors import InputError, Place
from lomp_planner.logic.lexer import syntax_error
from lomp_planner.mission.limits import too_deep
from lomp_planner.spelling import quoted

_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]")
_FORMULA_LINE = re.compile(r"\s*(?:(?:formula|each_robot|optimize)\s*:|-)\s+(?P<formula>.*)")
# A formula that YAML takes for a tag, a list, or a quoted scalar with more behind it.
_NEEDS_QUOTES = re.compile(r"""!|\[\]|"[^"]*"\s*[^\s#:]|\[.*(?:\[\]|[\[,]\s*!|,\s*".*"\s*[^],])""")
_QUOTE_IT = "put the whole formula in single quotes, as in '!a U b' or '[]<> \"a b\"'"
_LEADING_SIGN = "a formula cannot begin with it. The formulas of a list are all required"
_HIDDEN_BRACKET = re.compile(r"[\w\"] (#\w[^\]}]{0,60}[\]}])")

NO_SUCH_COMMENT = "this is no comment here: comments start with # in YAML, and JSON has none"


def explain_tag(tag: str) -> str:
    """Why a tagged value is refused."""
    if tag in ("!Markov", "!Automaton", "!Buchi", "!Fsa", "!Rabin"):
        return f"LOMAP's {tag} is not a map; only its transition systems, !Ts, are"
    if ":python/" in tag:
        return (
            f"the YAML tag {quoted(tag.rpartition(',2002:')[2])} asks to run code, which is refused"
        )
    return f"text that starts with ! is a tag to YAML; {_QUOTE_IT}"


def explain_syntax(error: Exception, text: str, source: str) -> InputError:
    """The error for a ``text`` that YAML could not parse."""
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        found = _FORBIDDEN.search(text)
        offset = found.start() if found else 0
        cause = f"the character {text[offset : offset + 1]!r} cannot stand in a YAML or JSON file"
        return InputError(cause, Place(source, text.count("\n", 0, offset) + 1))
    if "nesting depth" in (error.problem or ""):  # libyaml looks far ahead on a line.
        return too_deep(Place(source, error.problem_mark.line + 1))
    lines = text.rstrip().split("\n")
    row, column = error.problem_mark.line, error.problem_mark.column
    cause = f"not valid YAML: {error.problem}"
    if in_json := _json_error(text):
        row, column, cause = in_json.lineno - 1, in_json.colno - 1, f"not valid JSON: {in_json.msg}"
    if (comment := _foreign_comment(text)) is not None:
        row = text.count("\n", 0, comment)
        return InputError(NO_SUCH_COMMENT, Place(source, row + 1))
    if row >= len(lines):
        row, column = len(lines) - 1, len(lines[-1])
    if advice := _advice(error, lines, row, column):
        cause += f"; {advice}"
    shown = syntax_error(cause, lines[row], min(column, len(lines[row])))
    return InputError(shown.cause, Place(source, row + 1, column + 1))


def _foreign_comment(text: str) -> int | None:
    """Where a comment of another language is: first in the file, or where JSON stumbles."""
    error = _json_error(text)
    offset = error.pos if error else len(text) - len(text.lstrip())
    marks = ("//", "/*") if error else ("//", "/*", ";", "% ")
    return offset if text.startswith(marks, offset) else None


def _json_error(text: str) -> json.JSONDecodeError | None:
    """JSON's own complaint, if the text was meant as JSON."""
    try:
        if re.match(r'\s*\{\s*["/]', text):
            json.loads(text, parse_int=str)
    except json.JSONDecodeError as error:
        return error
    except RecursionError:
        pass
    return None


def _advice(error: yaml.MarkedYAMLError, lines: list[str], row: int, column: int) -> str:
    line = lines[row]
    problem, context = error.problem or "", error.context or ""
    begun = error.context_mark.line + 1 if error.context_mark else 0
    formula = _FORMULA_LINE.match(line[:1000])
    if "\t" in line[column : column + 1] or "tab" in problem.split():
        return "YAML allows no tab here: indent with spaces"
    if line.startswith(("<<<<<<<", "=======", ">>>>>>>")):
        return "the file holds an unresolved merge conflict"
    if line.lstrip().startswith("```"):
        return "remove the ``` lines that came with the pasted text"
    if line.lstrip().startswith(("//", "/*")):
        return NO_SUCH_COMMENT
    if formula and _NEEDS_QUOTES.match(formula["formula"]):
        return _QUOTE_IT
    if formula and formula["formula"].startswith(("& ", "&& ", "| ", "|| ")):
        return "a formula cannot begin with & or |. The formulas of a list are all required"
    if formula and formula["formula"].startswith(("&", "|", ">")):
        return f"text that starts with {formula['formula'][0]} is special to YAML; {_LEADING_SIGN}"
    if line[column : column + 1] in ("@", "`", "%", "*", "&"):
        return f"text that starts with {line[column]} must be put in single quotes"
    if (
        "flow" in context
        and 0 < begun <= len(lines)
        and (hidden := _HIDDEN_BRACKET.search(lines[begun - 1]))
    ):
        return f"on line {begun}, {quoted(hidden[1])} is a comment; put a name with # in quotes"
    if formula and ": " in formula["formula"] and "mapping values" in problem:
        return f"a colon and a space make a key in YAML; {_QUOTE_IT}"
    if "escape" in problem or "hexdecimal" in problem:
        return "a backslash is special in double quotes: use single quotes, or / in a path"
    if "quoted scalar" in context:
        return f"the quote on line {begun} is never closed"
    if "flow" in context:
        return f"look for a missing comma or closing bracket from line {begun} on"
    if "simple key" in context:
        return f"line {begun} needs a colon and a space after its key"
    return "check the indentation, and that each key has a colon and a space after it"
