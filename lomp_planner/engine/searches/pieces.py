"""The search over windows, on ever larger pieces of the floor round a goal's site.

It sees what no rate does: that a rare errand, or a third robot, upsets the order in which the
robots pass a junction.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from lomp_planner.engine.bounds.counting import prove_by_counting
from lomp_planner.engine.bounds.headways import Floor
from lomp_planner.engine.bounds.pieces import cut_out
from lomp_planner.engine.bounds.sites import Site
from lomp_planner.engine.bounds.wording import name_of, some_of
from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.model.team import Team
from lomp_planner.engine.portfolio import Worker
from lomp_planner.engine.searches.window import Window
from lomp_planner.engine.statespace.explorer import Pause
from lomp_planner.engine.statespace.gaps import least_cost
from lomp_planner.plans.plan import Bottleneck

# Collisions rule out most ways to place the robots, so this many are a few seconds of work.
_MOST_PLACEMENTS = 1e7
# Each piece is a few times the work of the last, and after this much the core is better left free.
_MOST_WORK = 5e9
_MOST_VERTICES = 12


class _TooLargeError(Exception):
    """The pieces have had their share of work."""


class _Explaining:
    """A worker that gives one reason for every bound."""

    def __init__(self, worker: Worker, why: Bottleneck) -> None:
        self._worker, self._why = worker, why

    def __getattr__(self, name: str) -> Any:
        return getattr(self._worker, name)

    def prove(self, lower: int, _: Bottleneck | None = None) -> None:
        """As `Worker.prove`."""
        self._worker.prove(lower, self._why)


def prove_by_pieces(floor: Floor, sites: list[Site]) -> None:
    """Raise the bound on the pieces round the slowest site that a goal needs."""
    worker, team = floor.worker, floor.team
    needed = [site for site in sites if site.goals]
    if not needed:
        return
    site = max(needed, key=lambda site: site.least_cost(site.least_headway))
    limit, whole = worker.clock + _MOST_WORK, _placements(team)

    def pause(_: float) -> None:
        if worker.clock > limit:
            raise _TooLargeError

    for vertices in _balls(floor, site):
        piece = cut_out(floor, vertices)
        if _placements(piece) > min(_MOST_PLACEMENTS, whole - 1):
            return
        names = tuple(team.names[vertex] for vertex in vertices)
        text = (
            f"robots get in each other's way at {some_of(f'`{name}`' for name in names)}, which "
            f"limits {name_of(site.goals[0].condition)}: make room to pass there"
        )
        explaining = cast(Worker, _Explaining(worker, Bottleneck(text, names)))
        try:
            prove_on_piece(explaining, piece, pause)
        except _TooLargeError:
            return


def prove_on_piece(worker: Worker, piece: Team, pause: Pause | None) -> None:
    """Pools are so near that windows exclude little, so one graph serves for all costs."""
    window = Window(worker, piece, prove_by_counting(worker, piece))
    known = worker.synchronise()
    ceiling = min(2 * known.bound, (known.cost or FAR) - 1)
    graph = window.explore(ceiling, pause).graph()
    least_cost(graph, window.question, known.bound, known.bound, ceiling)


def _balls(floor: Floor, site: Site) -> Iterator[Ints]:
    """The vertices within one lane of the site, then two, and so on, as long as they grow."""
    ends = floor.team.vertex[floor.sources], floor.team.vertex[floor.targets]
    ball = np.array([site.vertex])
    while True:
        touching = np.isin(ends[0], ball) | np.isin(ends[1], ball)
        around = np.setdiff1d(np.append(ends[0][touching], ends[1][touching]), ball)
        if not 0 < len(around) <= _MOST_VERTICES - len(ball):
            return
        ball = np.append(ball, around)
        yield ball


def _placements(team: Team) -> int:
    """In how many ways the robots can be put on their nodes and lanes, collisions aside."""
    graph = team.cycles
    places = 1 + np.bincount(graph.sources, graph.ticks - 1, len(graph))
    return math.prod(
        math.comb(int(places[kind.nodes].sum()) + len(kind.slots) - 1, len(kind.slots))
        for kind in team.kinds
    )
