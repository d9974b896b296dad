"""The test that a team state can lie on a cycle whose gaps all keep a bound."""

from __future__ import annotations

from typing import NamedTuple

from lomp_planner.engine.kernels.jit import FAR, Ints, helper


class GapWindows(NamedTuple):
    """Demand d needs ``needs[d]`` robots to contribute at once, within every ``bounds[d]`` ticks.

    For a robot at the end of a leg, ``ahead[d, leg, k]`` is the least time to its contribution
    number k from now and ``behind[d, leg, k]`` the least time since number k going back. The last
    column stands for all later ones too. With no demands, every state passes.
    """

    needs: Ints
    ahead: Ints
    behind: Ints
    bounds: Ints


@helper
def _excess(
    times: Ints, need: int, bound: int, legs: Ints, shifts: Ints, sign: int, taken: Ints, most: int
) -> int:
    """The most by which the team's supply for instant j, at its quickest, comes after j bounds.

    Where that is above ``most``, it is some number above ``most``.
    """
    robots, last = len(legs), times.shape[1] - 1
    for robot in range(robots):
        taken[robot] = 0
    excess = -FAR
    for instant in range(robots // need + 2):
        soonest = 0
        for _ in range(need):
            soonest, first = 4 * FAR, 0
            for robot in range(robots):
                time = times[legs[robot], taken[robot]] + sign * shifts[robot]
                if time < soonest:
                    soonest, first = time, robot
            taken[first] = min(taken[first] + 1, last)
        excess = max(excess, soonest - instant * bound)
        if excess > most:
            break
    return excess


@helper
def fits_windows(windows: GapWindows, legs: Ints, left: Ints, scratch: Ints) -> bool:
    """False only if no run through this state has had, and will have, π in every bound.

    The two excesses are the least time since the last π and the least time to the next.
    """
    for demand in range(len(windows.needs)):
        need, bound = windows.needs[demand], windows.bounds[demand]
        until = _excess(windows.ahead[demand], need, bound, legs, left, 1, scratch, bound)
        if until > bound:
            return False
        most = bound - until
        if _excess(windows.behind[demand], need, bound, legs, left, -1, scratch, most) > most:
            return False
    return True


@helper
def comes_too_late(windows: GapWindows, legs: Ints, left: Ints, scratch: Ints) -> bool:
    """Whether the first demand must miss one of its bounds to come, whatever the past was."""
    need, bound = windows.needs[0], windows.bounds[0]
    return bool(_excess(windows.ahead[0], need, bound, legs, left, 1, scratch, bound) > bound)
