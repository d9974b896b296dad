"""Random numbers inside kernels, from a seed that the caller keeps (Park and Miller 1988)."""

from __future__ import annotations

from lomp_planner.engine.kernels.jit import Ints, helper


@helper
def draw(seed: Ints, below: int) -> int:
    """A number from 0 to ``below`` - 1, which is at most 2³². ``seed[0]`` is from 1 to 2³¹ - 2."""
    seed[0] = seed[0] * 48271 % 2147483647
    return int(seed[0] * below >> 31)


@helper
def scramble(number: int, seed: int) -> int:
    """A lot that is the same whenever this number is asked about, for breaking ties."""
    return (number ^ seed) * 0x2545F491 >> 24
