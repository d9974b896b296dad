"""Moves that change the length of the prefixes or of the period."""

from __future__ import annotations

import bisect
import itertools
from collections import defaultdict
from collections.abc import Hashable, Sequence

from lomp_planner.engine import parameters
from lomp_planner.engine.polish.edits import light_laps
from lomp_planner.engine.polish.incumbent import Incumbent
from lomp_planner.engine.polish.tracks import WAIT, Steps, Track, aligned, duration, merged, waiting
from lomp_planner.engine.polish.ways import Ways


def park(plan: Incumbent, team: list[Ways]) -> None:
    """Send the robots without work to the nearest places that do as well: all, then each."""
    idle = [
        robot
        for robot, track in enumerate(plan.tracks)
        if track.parked or not any(s.action or s.job or team[robot].is_work(s) for s in track.cycle)
    ]
    tried = []
    for group, loosely in itertools.product(dict.fromkeys([(*idle,), *zip(idle)]), (False, True)):
        old, tracks = plan.tracks, list(plan.tracks)
        if not group or not plan.read(*old):
            return
        taken = {s.vertex for i, track in enumerate(old) if i not in group for s in track.cycle}
        for robot in group:
            avoided = taken if plan.mission.avoid_collisions else set()
            tracks[robot] = team[robot].parked(old[robot], avoided, loosely)
            taken.update(step.vertex for step in tracks[robot].cycle)
        if _effort(tracks) < _effort(old) and tracks not in tried:
            tried.append(tracks)
            plan.offer(tracks)


def roam(plan: Incumbent, team: list[Ways]) -> None:
    """Let a robot that only repeats needless actions drive instead, over up to four periods."""
    for robot, ways in enumerate(team):
        track = plan.tracks[robot]
        if all(ways.is_side_action(step) and not step.job for step in track.cycle):
            for laps in range(1, 5):
                if way := ways.stroll(track.cycle[0].vertex, track.cycle * laps):
                    tracks = [t.among(t.cycle, 0, laps - 1) for t in plan.tracks]
                    tracks[robot] = Track(track.prefix, way)
                    if plan.offer(tracks):
                        break


def cut_loops(plan: Incumbent, team: list[Ways], cyclic: bool) -> None:
    """Cut spans without work, after which the whole team is where it was. The longest go first."""
    failures, patience = 0, parameters.POLISH_PATIENCE
    while failures < patience and plan.read(*plan.tracks * 2):
        tracks = aligned(plan.tracks)
        for begin, end in _loops(plan, team, tracks, cyclic)[failures:patience]:
            cut = [track.without_span(cyclic, begin, end) for track in tracks]
            # To cut mere waiting would only make the chores come round sooner.
            idle = cyclic and plan.everies and _effort(cut) == _effort(tracks)
            once = list(map(Track.after_a_lap_of, cut, tracks)) if cyclic else cut
            if (not idle or plan.standing.pressure) and plan.offer(once):
                if cyclic:
                    plan.offer(cut)
                break
            failures += 1
        else:
            return


def space_out(plan: Incumbent, team: list[Ways], every: int) -> bool:
    """Add laps without the chores that are due every so many ticks, or less often."""
    period = plan.schedule.period
    room = int(parameters.COMFORTABLE_SHARE * every) - period
    if room <= 0 or not plan.read(*plan.tracks * 3):
        return False
    bases = list(map(Ways.anchored, team, aligned(plan.tracks)))
    options = list(zip(*map(light_laps, team, bases, itertools.repeat(every)), strict=True))
    freed = max(waiting(lap) - waiting(b.cycle) for lap, b in zip(options[0], bases, strict=True))
    if freed <= 0:
        return False

    def passes(light: Sequence[Steps], before: int, after: int) -> bool:
        return plan.offer(
            [b.among(lap, before, after) for b, lap in zip(bases, light, strict=True)]
        )

    trials = []
    for most, laps in itertools.product((min(freed, period - 1), 0), options):
        cuts = itertools.repeat(min(most, *map(waiting, laps)))
        trials.append(tuple(map(Ways.without_waits, team, laps, cuts)))
    for light in dict.fromkeys(trials):
        arrivals = sum(step.ticks if step.action == WAIT else 1 for lap in light for step in lap)
        count = min(room // duration(light[0]), parameters.POLISH_MOST_ARRIVALS // arrivals)
        if count and all(map(Ways.is_drivable, team, light)) and passes(light, 0, min(count, 2)):
            # The later the first chore comes, the sooner the work gets done.
            any(passes(light, n, count - n) for n in dict.fromkeys([count, count // 2, 0]))
            return True
    return False


def start_sooner(plan: Incumbent, team: list[Ways]) -> None:
    """Cut from the prefixes: needless actions, the same waiting from all, then laps from each."""
    for robot, ways in enumerate(team):
        tracks, (first, *rest) = list(plan.tracks), plan.tracks[robot].prefix
        kept = [s for s in rest if s.job or not ways.is_side_action(s) or ways.due_every(s)]
        if kept != rest:
            tracks[robot] = Track(merged([first, *kept]), tracks[robot].cycle)
            plan.offer(tracks)
    tracks = aligned(plan.tracks)
    if cut := min(waiting(t.prefix) for t in [t for t in tracks if not t.parked] or tracks):
        pairs = zip(team, tracks, strict=True)
        plan.offer([Track(ways.without_waits(t.prefix, cut), t.cycle) for ways, t in pairs])
    for robot, ways in enumerate(team):
        tracks, track = list(plan.tracks), plan.tracks[robot]
        lap = duration(track.least.cycle)
        if cut := waiting(track.prefix) // lap * lap:
            tracks[robot] = Track(ways.without_waits(track.prefix, cut), track.cycle)
            plan.offer(tracks)


def _loops(
    plan: Incumbent, team: list[Ways], tracks: list[Track], cyclic: bool
) -> list[tuple[int, int]]:
    routes = [track.prefix + track.cycle * 2 for track in tracks]
    times = [list(itertools.accumulate(step.ticks for step in steps)) for steps in routes]
    work = {
        t
        for ways, steps, ends in zip(team, routes, times, strict=True)
        for step, t in zip(steps, ends, strict=True)
        if step.action != WAIT and ways.is_work(step)
    }
    settled, period = max(duration(track.prefix) for track in tracks), plan.schedule.period
    low, high = (settled, settled + period) if cyclic else (max(t[0] for t in times), settled)
    events = sorted({low, high, *(t for ends in times for t in ends if low < t < high)})
    seen, loops = defaultdict[Hashable, list[int]](list), set[tuple[int, int]]()
    for t, following in itertools.pairwise([*events, -1]):
        if t in work:
            seen.clear()
        if not {t, following} <= work and plan.spend(parameters.POLISH_STEP * len(team)):
            earlier = seen[tuple(map(_whereabouts, routes, times, itertools.repeat(t)))]
            loops.update((u, t) for u in earlier[:1] + earlier[-1:] if not cyclic or t - u < period)
            earlier.append(t)
    return sorted(loops, key=lambda loop: (loop[0] - loop[1], loop))


def _whereabouts(steps: Steps, ends: list[int], t: int) -> Hashable:
    """The vertex that a robot is on at a tick, or its step and the ticks left of that."""
    at = bisect.bisect_left(ends, t)
    if ends[at] == t or steps[at].action == WAIT:
        return steps[at].vertex
    return steps[at - 1].vertex, steps[at], ends[at] - t


def _effort(tracks: Sequence[Track]) -> tuple[int, int]:
    """The ticks of driving and of actions, in the cycles and in the prefixes."""
    cycles, prefixes = [s for t in tracks for s in t.cycle], [s for t in tracks for s in t.prefix]
    return duration(cycles) - waiting(cycles), duration(prefixes) - waiting(prefixes)
