"""Local search over a verified plan: take out what nothing needs, and do the rest in good time.

Each move is a guess that knows only which propositions the mission mentions. The verifier decides.
Steps that serve an objective are the team's work, and no move drops them from a lap.
docs/design/sensible-plans.md has the method and its limits.
"""

from __future__ import annotations

import bisect
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence

from lomp_planner.engine import parameters
from lomp_planner.engine.polish.edits import Edits, detours, idle_actions, later_waits, light_laps
from lomp_planner.engine.polish.incumbent import Incumbent
from lomp_planner.engine.polish.tracks import (
    WAIT,
    Edit,
    Steps,
    Track,
    aligned,
    duration,
    merged,
    repeated,
    split,
    waiting,
    with_least_period,
)
from lomp_planner.engine.polish.ways import Ways
from lomp_planner.mission.model import Mission
from lomp_planner.plans.plan import Schedule


def polish(mission: Mission, schedule: Schedule) -> Schedule:
    """A verified schedule that costs no more than the given one, and looks at least as sensible."""
    plan = Incumbent(mission, schedule)
    if plan.tracks:
        _Search(plan).run()
    return plan.schedule


class _Search:
    def __init__(self, plan: Incumbent) -> None:
        self._plan, self._team = plan, [Ways(plan, robot) for robot in plan.mission.robots]
        self._failed: Counter[Hashable] = Counter()
        self._passed: Counter[Hashable] = Counter()

    def run(self) -> None:
        self._edit(idle_actions, True, False)
        self._park()
        self._edit(detours, True, False)
        self._cut_loops(cyclic=True)
        for every in sorted(set(self._plan.everies.values())):
            if self._space_out(every):
                self._failed.clear()
                self._edit(idle_actions, False)
                self._edit(detours, False)
        self._cut_loops(cyclic=False)
        self._start_sooner()
        if self._plan.everies and self._plan.standing[0]:
            self._edit(later_waits, False, True, must_gain=True)

    def _edit(
        self, find: Callable[[Ways, Steps], Edits], *parts: bool, must_gain: bool = False
    ) -> None:
        """Make as many edits as pass, to the cycles for a true part and else to the prefixes."""
        for cyclic in parts:
            seen: list[Track | None] = [None] * len(self._team)
            bases, found = list(self._plan.tracks), dict[int, list[tuple[Hashable, Edit]]]()
            reserve = max(0, self._plan.work / 2)
            while self._plan.work > reserve:
                kinds = defaultdict(list)
                for robot, (ways, track) in enumerate(
                    zip(self._team, self._plan.tracks, strict=True)
                ):
                    if seen[robot] != track and self._plan.read(track):
                        seen[robot], bases[robot] = track, ways.anchored(track)
                        # An anchored prefix runs on into the cycle, whose edits have been tried.
                        last = math.inf if cyclic or must_gain else len(track.prefix)
                        edits = find(ways, bases[robot].part(cyclic))
                        found[robot] = [
                            (k, e) for k, e in edits if e[0] < last and ways.is_drivable(e[2])
                        ]
                    for kind, edit in found.get(robot, ()):
                        kinds[cyclic, kind].append((robot, edit))
                items = (item for item in kinds.items() if self._plan.work > reserve)
                if not any(self._try(bases, cyclic, must_gain, *item) for item in items):
                    break

    def _try(
        self,
        bases: list[Track],
        cyclic: bool,
        must_gain: bool,
        kind: Hashable,
        edits: list[tuple[int, Edit]],
    ) -> bool:
        """Make all the edits of a kind, or else the first that passes and as many more as will."""
        before = self._plan.tracks

        def passes(chosen: list[tuple[int, Edit]], once: bool = cyclic and not must_gain) -> bool:
            tracks = list(before)
            for robot, own in itertools.groupby(chosen, lambda pair: pair[0]):
                tracks[robot] = bases[robot].edited(cyclic, [edit for _, edit in own], once)
            # What a rule asks for once may leave the cycle only if the first lap still has it.
            passed = self._plan.offer(tracks, must_gain)
            if passed and once:
                passes(chosen, once=False)
            return passed

        if len(edits) > 1 and not self._failed[kind] and passes(edits):
            return True
        while self._failed[kind] < min(len(edits), parameters.POLISH_PATIENCE + self._passed[kind]):
            rest, count = edits[self._failed[kind] :], 1
            while count < 2 * len(rest) and passes(rest[:count]):
                count *= 2
            (self._passed if count > 1 else self._failed)[kind] += 1
            if count > 1:
                return True
        return False

    def _park(self) -> None:
        """Send the robots without work to the nearest places that do as well: all, then each."""
        idle = [
            robot
            for robot, (ways, track) in enumerate(zip(self._team, self._plan.tracks, strict=True))
            if track.parked or not any(step.action or ways.is_work(step) for step in track.cycle)
        ]
        groups = dict.fromkeys([tuple(idle), *zip(idle)])
        for group, loosely in itertools.product(groups, (False, True)):
            old, tracks = self._plan.tracks, list(self._plan.tracks)
            if not group or not self._plan.read(*old):
                return
            taken = {s.vertex for i, track in enumerate(old) if i not in group for s in track.cycle}
            for robot in group:
                avoided = taken if self._plan.mission.avoid_collisions else set()
                tracks[robot] = self._team[robot].parked(old[robot], avoided, loosely)
                taken.update(step.vertex for step in tracks[robot].cycle)
            if _effort(tracks) < _effort(old):
                self._plan.offer(tracks)

    def _cut_loops(self, cyclic: bool) -> None:
        """Cut spans without work, after which the whole team is where it was. Longest first."""
        failures = 0
        while failures < parameters.POLISH_PATIENCE and self._plan.read(*self._plan.tracks):
            tracks = aligned(self._plan.tracks)
            for begin, end in self._loops(tracks, cyclic)[failures : parameters.POLISH_PATIENCE]:
                cut = [_without_span(track, cyclic, begin, end) for track in tracks]
                # To cut mere waiting would only make the chores come round sooner.
                idle = cyclic and self._plan.everies and _effort(cut) == _effort(tracks)
                once = [
                    Track(merged(t.prefix + t.cycle), c.cycle)
                    for t, c in zip(tracks, cut, strict=True)
                ]
                if (not idle or self._plan.standing[0]) and (
                    self._plan.offer(cut) or (cyclic and self._plan.offer(once))
                ):
                    break
                failures += 1
            else:
                return

    def _loops(self, tracks: list[Track], cyclic: bool) -> list[tuple[int, int]]:
        routes = [track.prefix + track.cycle * 2 for track in tracks]
        times = [list(itertools.accumulate(step.ticks for step in steps)) for steps in routes]
        work = {
            t
            for ways, steps, ends in zip(self._team, routes, times, strict=True)
            for step, t in zip(steps, ends, strict=True)
            if step.action != WAIT and ways.is_work(step)
        }
        settled, period = max(duration(t.prefix) for t in tracks), self._plan.schedule.period
        low, high = (settled, settled + period) if cyclic else (max(t[0] for t in times), settled)
        events = sorted({low, high, *(t for ends in times for t in ends if low < t < high)})
        seen, loops = defaultdict[Hashable, list[int]](list), set[tuple[int, int]]()
        for t, following in itertools.pairwise([*events, -1]):
            if t in work:
                seen.clear()
            if (t in work and following in work) or not self._plan.spend(len(tracks)):
                continue
            state = []
            for steps, ends in zip(routes, times, strict=True):
                at = bisect.bisect_left(ends, t)
                moving = ends[at] > t and steps[at].action != WAIT
                state.append(
                    (steps[at - 1].vertex, steps[at], ends[at] - t) if moving else steps[at].vertex
                )
            earlier = seen[tuple(state)]
            loops.update((u, t) for u in earlier[:1] + earlier[-1:] if not cyclic or t - u < period)
            earlier.append(t)
        return sorted(loops, key=lambda loop: (loop[0] - loop[1], loop))

    def _space_out(self, every: int) -> bool:
        """Add laps without the chores that are due every so many ticks, or less often."""
        period, room = self._plan.schedule.period, int(parameters.COMFORTABLE_SHARE * every)
        if period >= room or not self._plan.read(*self._plan.tracks * 3):
            return False
        team = self._team
        bases = list(map(Ways.anchored, team, aligned(self._plan.tracks)))
        options = [
            light_laps(w, base.part(True), every) for w, base in zip(team, bases, strict=True)
        ]
        freed = max(
            waiting(laps[0]) - waiting(b.cycle) for laps, b in zip(options, bases, strict=True)
        )

        def passes(light: Sequence[Steps], before: int, after: int) -> bool:
            return self._plan.offer(
                [
                    Track(b.prefix, merged(repeated(lap, before) + b.cycle + repeated(lap, after)))
                    for b, lap in zip(bases, light, strict=True)
                ]
            )

        trials = [
            tuple(ways.without_waits(lap, cut) for ways, lap in zip(team, laps, strict=True))
            for most in (min(freed, period - 1), 0) * (freed > 0)
            for laps in zip(*options, strict=True)
            for cut in [min(most, *map(waiting, laps))]
        ]
        for light in dict.fromkeys(trials):
            arrivals = sum(s.ticks if s.action == WAIT else 1 for lap in light for s in lap)
            count = min(
                (room - period) // duration(light[0]), parameters.POLISH_MOST_ARRIVALS // arrivals
            )
            if (
                count
                and all(map(Ways.is_drivable, team, light))
                and passes(light, 0, min(count, 2))
            ):
                # The later the first chore comes, the sooner the work gets done.
                any(passes(light, n, count - n) for n in dict.fromkeys([count, count // 2, 0]))
                return True
        return False

    def _start_sooner(self) -> None:
        """Cut waiting from the prefixes: the same from all, then whole laps from each."""
        tracks = aligned(self._plan.tracks)
        if cut := min(waiting(t.prefix) for t in [t for t in tracks if not t.parked] or tracks):
            sooner = zip(self._team, tracks, strict=True)
            self._plan.offer([Track(w.without_waits(t.prefix, cut), t.cycle) for w, t in sooner])
        for robot, ways in enumerate(self._team):
            tracks = list(self._plan.tracks)
            track, lap = tracks[robot], duration(with_least_period([tracks[robot]])[0].cycle)
            if cut := waiting(track.prefix) // lap * lap:
                tracks[robot] = Track(ways.without_waits(track.prefix, cut), track.cycle)
                self._plan.offer(tracks)


def _without_span(track: Track, cyclic: bool, begin: int, end: int) -> Track:
    """A track without the arrivals after one tick and up to another."""
    steps, since = (track.cycle, duration(track.prefix)) if cyclic else (track.prefix, 0)
    rest = merged(split(steps, begin - since)[0] + split(steps, end - since)[1])
    return Track(track.prefix, rest) if cyclic else Track(rest, track.cycle)


def _effort(tracks: Sequence[Track]) -> tuple[int, int]:
    """The ticks of driving and of actions, in the cycles and in the prefixes."""
    cycles, prefixes = [s for t in tracks for s in t.cycle], [s for t in tracks for s in t.prefix]
    return duration(cycles) - waiting(cycles), duration(prefixes) - waiting(prefixes)
