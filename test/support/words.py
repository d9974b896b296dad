"""A plan's team word, letter by letter."""

import bisect
from types import SimpleNamespace

import numpy as np


def spelt_out(word):
    """Its ``times``, the ``letters`` at those, and the index ``loop`` of the first that repeats."""
    times = word.arrivals.spelt()
    names = [name for name in word.occurrences if "\0" not in name]
    letters = word.letters_at(np.array(times), names)
    loop = bisect.bisect_left(times, word.settled)
    return SimpleNamespace(times=times, letters=letters, loop=loop, period=word.period)
