"""Delaying a lap as a whole until it meets none that is already reserved."""

from __future__ import annotations

from lomp_planner.engine.kernels.jit import Ints, halted, kernel
from lomp_planner.engine.kernels.steps import Reservations, Steps, count_conflicts, reserve


@kernel
def fit_lap(steps: Steps, table: Reservations, lap: Ints, shifts: Ints, halt: Ints) -> int:
    """Reserve the rows (step, tick) of ``lap`` at the first free shift. Returns it, or -1."""
    period = len(table.blocked)
    for shift in shifts:
        row = 0
        while row < len(lap):
            if halted(halt):
                return -1
            if count_conflicts(steps, table, lap[row, 0], (lap[row, 1] + shift) % period):
                break
            row += 1
        if row == len(lap):
            for row in range(len(lap)):
                if halted(halt):
                    return -1
                reserve(steps, table, lap[row, 0], (lap[row, 1] + shift) % period, 1)
            return int(shift)
    return -1
