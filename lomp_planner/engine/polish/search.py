"""Local search over a verified plan: take out what nothing needs, and do the rest in good time.

Each move is a guess that knows only which propositions the mission mentions. The verifier decides.
Steps that serve an objective are the team's work, and no move drops them from a lap.
docs/design/sensible-plans.md has the method and its limits.
"""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator

from lomp_planner.engine import parameters
from lomp_planner.engine.polish import edits, timing
from lomp_planner.engine.polish.incumbent import Incumbent, count_rows
from lomp_planner.engine.polish.tracks import Edit, Steps, Track, merged, waits
from lomp_planner.engine.polish.ways import Ways
from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Schedule

_Finder = Callable[[Ways, Steps], Iterator[tuple[Hashable, Edit]]]


def polish(mission: Mission, schedule: Schedule, subsolver: str = "") -> Schedule:
    """A verified schedule that costs no more than the given one, and looks at least as sensible."""
    most = (
        parameters.POLISH_MOST_SCHEDULED_ROWS
        if subsolver == "scheduler"
        else parameters.POLISH_MOST_ROWS
    )
    if count_rows(schedule) > most:
        return schedule
    plan = Incumbent(mission, schedule)
    team = [Ways(plan, robot) for robot in mission.robots]

    def edit(find: _Finder, *parts: bool, first_lap: bool = False) -> None:
        for cyclic in parts:
            _Editor(plan, team, find, cyclic).run(first_lap)

    edit(edits.idle_jobs, True, False)
    edit(edits.idle_actions, True, False)
    _count_actions_under_way(plan, team)
    timing.park(plan, team)
    edit(edits.detours, True, False)
    timing.cut_loops(plan, team, cyclic=True)
    for every in sorted(set(plan.everies.values())):
        if timing.space_out(plan, team, every):
            edit(edits.idle_jobs, False, first_lap=True)
            edit(edits.idle_actions, False, first_lap=True)
            edit(edits.detours, False, first_lap=True)
    timing.cut_loops(plan, team, cyclic=False)
    timing.roam(plan, team)
    edit(edits.strolls, True, False)
    timing.start_sooner(plan, team)
    if mission.deadlines and plan.standing.pressure:
        edit(edits.later_waits, False, True, first_lap=True)
    return plan.schedule


def _count_actions_under_way(plan: Incumbent, team: list[Ways]) -> None:
    """Let the action that a replan finds under way serve its job, so that it is not done twice.

    A second drop of one load is worse than any gap in the prefix.
    """
    for robot, ways in enumerate(team):
        track = plan.tracks[robot]
        first, *rest = track.prefix + track.cycle
        at = next((index for index, step in enumerate(rest) if step.job), None)
        if first.action and not first.job and at is not None and rest[at].action == first.action:
            again = rest[at]
            served = first._replace(job=again.job, to_go=again.to_go)
            for instead in (
                waits(again.vertex, again.ticks),
                ways.stroll(again.vertex, (again,)),
                (),
            ):
                steps = merged([served, *rest[:at], *instead, *rest[at + 1 :]])
                tracks = list(plan.tracks)
                tracks[robot] = Track(steps, track.cycle)
                if plan.offer(tracks, may_lose=True):
                    break


class _Editor:
    """Makes the edits that pass, to the cycles or to the prefixes, with half of the work left."""

    def __init__(self, plan: Incumbent, team: list[Ways], find: _Finder, cyclic: bool) -> None:
        self._plan, self._team, self._find, self._cyclic = plan, team, find, cyclic
        # The other edits take something out, which is a gain in itself.
        self._must_gain = find is edits.later_waits
        self._reserve = max(0, plan.work / 2)
        self._failed, self._passed = Counter[Hashable](), Counter[Hashable]()
        self._found: dict[tuple[int, Track], list[tuple[Hashable, Edit]]] = {}

    def run(self, first_lap: bool) -> None:
        """With ``first_lap``, a prefix's edits reach on to the first work of its cycle."""
        while self._plan.work > self._reserve and self._plan.read(*self._plan.tracks):
            kinds = defaultdict(list)
            for robot, track in enumerate(self._plan.tracks):
                for kind, edit in self._edits(robot, track):
                    if self._cyclic or first_lap or edit.begin < len(track.prefix):
                        kinds[kind].append((robot, edit))
            if not any(itertools.starmap(self._try, kinds.items())):
                return

    def _edits(self, robot: int, track: Track) -> list[tuple[Hashable, Edit]]:
        if (robot, track) not in self._found:
            ways = self._team[robot]
            found = self._find(ways, ways.anchored(track).part(self._cyclic))
            found = ((kind, edit) for kind, edit in found if edit.begin or not self._cyclic)
            self._found[robot, track] = [(k, e) for k, e in found if ways.is_drivable(e.steps)]
        return self._found[robot, track]

    def _try(self, kind: Hashable, found: list[tuple[int, Edit]]) -> bool:
        """Make all the edits of a kind, or else the first that passes and as many more as will."""
        before, failed = self._plan.tracks, self._failed

        def passes(chosen: list[tuple[int, Edit]], spare_first: bool = self._cyclic) -> bool:
            """What a rule asks for once can leave the cycle only if the first lap keeps it."""
            if self._plan.work <= self._reserve:
                return False
            tracks, spare_first = list(before), spare_first and not self._must_gain
            for robot, own in itertools.groupby(chosen, lambda pair: pair[0]):
                base = self._team[robot].anchored(before[robot])
                tracks[robot] = base.edited(self._cyclic, [e for _, e in own], spare_first)
            passed = self._plan.offer(tracks, self._must_gain)
            if passed and spare_first:
                passes(chosen, spare_first=False)
            return passed

        if len(found) > 1 and not failed[kind] and passes(found):
            return True
        while failed[kind] < min(len(found), parameters.POLISH_PATIENCE + self._passed[kind]):
            rest, count = found[failed[kind] :], 1
            while count < 2 * len(rest) and passes(rest[:count]):
                count *= 2
            if count > 1:
                self._passed[kind] += 1
                return True
            failed[kind] += 1
        return False
