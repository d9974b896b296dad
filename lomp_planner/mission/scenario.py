"""MovingAI's ``.scen`` files: a start and a goal for each agent, on a grid in another file."""

from __future__ import annotations

import csv
import os
import re
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from lomp_planner.errors import InputError, Place
from lomp_planner.mission.limits import MAX_ROBOTS
from lomp_planner.mission.maps.graph import MapGraph
from lomp_planner.spelling import quoted

_VERSION = re.compile(r'[\s"]*version[\s",;]+[0-9]', re.IGNORECASE)
_COLUMNS = "bucket, map, width, height, start x, start y, goal x, goal y and length"


@dataclass(frozen=True)
class Agent:
    """One line of a scenario. ``start`` and ``goal`` are the names of vertices."""

    map: str
    start: str
    goal: str
    place: Place


def is_scenario(text: str) -> bool:
    """Whether ``text`` begins as a scenario does."""
    return bool(_VERSION.match(text))


def read_agents(text: str, source: str, count: int | None = None) -> list[Agent]:
    """The first ``count`` agents, or all. They have one map, and each its own start and goal."""
    lines = [
        (line, Place(source, number))
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(' \t,;"\x1a') and not (_VERSION.match(line) or line.lstrip().startswith("#"))
    ]
    if not lines:
        raise InputError("the scenario has no agents", Place(source))
    if count is not None and count > len(lines):
        raise InputError(f"the scenario has {len(lines)} agents, not {count}", Place(source))
    if (count or len(lines)) > MAX_ROBOTS:
        cause = f"there are more agents than the limit of {MAX_ROBOTS}; take fewer with --agents"
        raise InputError(cause, Place(source))
    agents = [_agent(line, place) for line, place in lines[:count]]
    taken: dict[tuple[str, str], Agent] = {}
    for before, agent in enumerate(agents):
        advice = f"take the agents before this one with --agents {before}"
        if agent.map != agents[0].map:
            cause = f"the map is {quoted(agent.map)} here, and {quoted(agents[0].map)} before"
            raise InputError(f"{cause}; {advice}", agent.place)
        for kind, vertex in ("start", agent.start), ("goal", agent.goal):
            if (first := taken.setdefault((kind, vertex), agent)) is not agent:
                cause = f"the {kind} {vertex} is also that of line {first.place.line}"
                raise InputError(f"{cause}, so there is no plan; {advice}", agent.place)
    return agents


def _agent(line: str, place: Place) -> Agent:
    delimiter = next((mark for mark in "\t;," if line.count(mark) > 1), " ")
    try:
        cells = next(csv.reader([line.strip()], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"cannot read the line: {error}", place) from None
    cells = [cell.strip() for cell in cells if cell.strip()]
    if len(cells) != 9:
        raise InputError(f"expected 9 columns, and found {len(cells)}; they are {_COLUMNS}", place)
    for cell in cells[2:8]:
        if not re.fullmatch(r"[0-9]{1,9}", cell):
            cause = f"expected a whole number of cells, and found {quoted(cell)}"
            raise InputError(f"{cause}; the columns are {_COLUMNS}", place)
    x, y, goal_x, goal_y = map(int, cells[4:8])
    return Agent(cells[1], f"x{x}y{y}", f"x{goal_x}y{goal_y}", place)


def find_map(scenario: Path, agent: Agent) -> Path:
    """The map that an agent names, which is beside the scenario or one folder up."""
    named, folder = PureWindowsPath(agent.map), scenario.parent
    for path in (folder / named.as_posix(), folder / named.name, folder / ".." / named.name):
        if os.path.isfile(path):  # noqa: PTH113  Path.is_file raises for a name too long.
            return path
    cause = f"its map {quoted(agent.map)} is not beside it; name the file with --map"
    raise InputError(cause, agent.place)


def check_on_map(agents: list[Agent], graph: MapGraph, source: str) -> None:
    """Raise an InputError unless the map in ``source`` has every start and goal."""
    for agent in agents:
        for kind, vertex in ("start", agent.start), ("goal", agent.goal):
            if vertex not in graph.labels:
                raise InputError(f"the {kind} {vertex} is no free cell of {source}", agent.place)
