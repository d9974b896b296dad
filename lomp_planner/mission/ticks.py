"""Seconds as whole ticks, free of float noise: 0.3 s at a tick of 0.1 s is 3 ticks either way."""

import math

_FLOAT_NOISE = 1e-9
#: Stands for any quotient that is too large for a float. It is past every limit.
_ENDLESS = 2.0**62


def ticks_up(seconds: float, tick: float) -> int:
    """How long a step of ``seconds`` takes: rounded up, and one tick at least."""
    return max(1, math.ceil(min(seconds / tick, _ENDLESS) - _FLOAT_NOISE))


def ticks_down(seconds: float, tick: float) -> int:
    """How many whole ticks fit into ``seconds``."""
    return math.floor(min(seconds / tick, _ENDLESS) + _FLOAT_NOISE)
