"""How far a word that repeats is from what the team must do, and what one more arrival changes.

A *constraint* is a gap to keep or an automaton to satisfy. Its faults are counted in `UNIT`s, about
one for each arrival that is missing or in the way, and are 0 only if the constraint is met.
Arrivals that have the same effect on every constraint are of one *sort*. Sort 0 emits nothing.
"""

from __future__ import annotations

from typing import NamedTuple

from lomp_planner.engine.kernels.jit import FAR, Indices, Ints, helper, kernel, subroutine

UNIT = 1 << 20

# The columns of Constraints.about.
BEGIN, END, GUARD, TOLERANCE, FIRST_STATE, STATES, WANTED, IDLES = range(8)
_MOST_STARTS = 3  # Nearly every word leaves an automaton one best state. More only cost time.
_FAR_FROM_A_MARK = 4  # Propositions. Beyond this, all letters count as equally far.


class Constraints(NamedTuple):
    """``about`` has a row for each constraint: first the ``gaps`` that are gaps, then the automata.

    ``decisions`` has rows (word, bit, next if clear, next if set), later rows pointing to earlier,
    with 0 and 1 for false and true. A constraint owns the rows BEGIN to END. A gap is between
    letters that are at most TOLERANCE propositions from its GUARD. State s of an automaton has the
    rows ``moves[first[s]:first[s + 1]]``: (guard, target, marks). It IDLES if an empty letter never
    changes its state. ``hears[constraint]`` and ``letters[sort]`` are words of propositions, and a
    sort bears on ``constraints[sort_first[sort]:sort_first[sort + 1]]``.
    """

    decisions: Ints
    about: Ints
    gaps: int
    first: Ints
    moves: Ints
    hears: Ints
    letters: Ints
    sort_first: Ints
    constraints: Ints


class CyclicWord(NamedTuple):
    """``arrivals[tick, sort]`` counts arrivals over one period. `read_cycle` derives the rest.

    ``spoken`` is 1 at the ticks that have a letter. ``around[gap, tick]`` is (whether the letter
    meets the gap's condition, ticks since the last other that does, ticks to the next), with 0 for
    never. ``longest`` is by gap, and ``faults`` and ``weights`` by constraint. ``flips`` and
    ``runs`` are working space.
    """

    arrivals: Indices
    letters: Ints
    spoken: Ints
    around: Indices
    longest: Ints
    faults: Ints
    weights: Ints
    flips: Ints
    runs: Ints


@helper
def overrun(gap: int, longest: int) -> int:
    """The faults of one gap: the arrivals that it lacks, and a little for each tick too many."""
    if gap <= longest:
        return 0
    return (gap - 1) // longest * (3 * UNIT // 4) + (gap - longest) * (UNIT // 4) // longest + 1


@helper
def count_bits(word: int) -> int:
    """How many bits are set in a word that has few."""
    count = 0
    while word:
        word &= word - 1
        count += 1
    return count


@helper
def _count_flips(
    constraints: Constraints, word: CyclicWord, constraint: int, tick: int, sort: int
) -> None:
    """For each of the constraint's guards, how many propositions of the letter must change."""
    for row in range(constraints.about[constraint, BEGIN], constraints.about[constraint, END]):
        at, bit = constraints.decisions[row, 0], constraints.decisions[row, 1]
        is_set = (word.letters[tick, at] | constraints.letters[sort, at]) >> bit & 1
        kept, flipped = (
            constraints.decisions[row, 2 + is_set],
            constraints.decisions[row, 3 - is_set],
        )
        word.flips[row] = min(word.flips[kept], word.flips[flipped] + 1)


@helper
def meets(constraints: Constraints, word: CyclicWord, gap: int, tick: int, sort: int) -> bool:
    """Whether the letter at ``tick``, with an arrival of this sort, meets the gap's condition."""
    row = constraints.about[gap, GUARD]
    if constraints.about[gap, TOLERANCE]:
        _count_flips(constraints, word, gap, tick, sort)
        return bool(word.flips[row] <= constraints.about[gap, TOLERANCE])
    while row > 1:
        at, bit = constraints.decisions[row, 0], constraints.decisions[row, 1]
        is_set = (word.letters[tick, at] | constraints.letters[sort, at]) >> bit & 1
        row = constraints.decisions[row, 2 + is_set]
    return bool(row == 1)


@helper
def _offer_run(runs: Ints, state: int, flips: int, marks: int) -> None:
    """Keep the run into ``state`` with the fewest flips, and of those the most marks."""
    if flips < runs[2, state] or (
        flips == runs[2, state] and count_bits(marks) > count_bits(runs[3, state])
    ):
        runs[2, state], runs[3, state] = flips, marks


@subroutine
def _run_round(constraints: Constraints, word: CyclicWord, constraint: int, start: int) -> int:
    """Take an automaton once round the word from ``start``, or from anywhere if that is -1.

    Leaves each state's flips in ``runs[0]`` and marks in ``runs[1]``. Returns the fewest flips
    that would have given a run a new mark.
    """
    about, runs = constraints.about[constraint], word.runs
    for state in range(about[STATES]):
        runs[0, state], runs[1, state] = 0 if start in (-1, state) else FAR, 0
    nearest, was_empty = _FAR_FROM_A_MARK, False
    for tick in range(len(word.spoken)):
        heard = 0
        for at in range(word.letters.shape[1]):
            heard |= word.letters[tick, at] & constraints.hears[constraint, at]
        if not word.spoken[tick] or (was_empty and not heard and about[IDLES]):
            continue
        was_empty = not heard
        _count_flips(constraints, word, constraint, tick, 0)
        for state in range(about[STATES]):
            runs[2, state], runs[3, state] = runs[0, state] + 1, runs[1, state]
        for state in range(about[STATES]):
            row = about[FIRST_STATE] + state
            for move in range(constraints.first[row], constraints.first[row + 1]):
                flips, marks = word.flips[constraints.moves[move, 0]], constraints.moves[move, 2]
                if flips and marks & ~runs[1, state] and runs[0, state] == 0:
                    nearest = min(nearest, flips)
                gathered = runs[1, state] | (0 if flips else marks)
                _offer_run(runs, constraints.moves[move, 1], runs[0, state] + flips, gathered)
        for state in range(about[STATES]):
            runs[0, state], runs[1, state] = runs[2, state], runs[3, state]
    return nearest


@subroutine
def rule_faults(constraints: Constraints, word: CyclicWord, constraint: int) -> int:
    """An automaton's faults: an edit distance from the word to one that it accepts for ever."""
    about, runs = constraints.about[constraint], word.runs
    runs[0, 0] = 0
    if about[STATES] > 1:
        _run_round(constraints, word, constraint, -1)
    fewest, least, starts = FAR, FAR, 0
    for state in range(about[STATES]):
        runs[4, state] = runs[0, state]
        fewest = min(fewest, runs[0, state])
    for state in range(about[STATES]):
        if runs[4, state] == fewest and starts < _MOST_STARTS and least:
            starts += 1
            nearest = _run_round(constraints, word, constraint, state)
            missing = count_bits(about[WANTED] & ~runs[1, state])
            halves = 2 * runs[0, state] + missing + (nearest if missing else 0)
            least = min(least, halves * (UNIT // 2))
    return least


@helper
def _read_gap(constraints: Constraints, word: CyclicWord, gap: int) -> int:
    """Fill in ``around[gap]``, and return the gap's faults."""
    period, around = len(word.spoken), word.around[gap]
    first = last = -1
    for tick in range(period):
        around[tick, 0] = word.spoken[tick] and meets(constraints, word, gap, tick, 0)
        around[tick, 1] = around[tick, 2] = 0
        if around[tick, 0]:
            first, last = (tick if first < 0 else first), tick
    if first < 0:
        return UNIT + overrun(period, word.longest[gap])
    faults, before, after = 0, last - period, first + period
    for tick in range(period):
        back = period - 1 - tick
        around[tick, 1], around[back, 2] = tick - before, after - back
        if around[tick, 0]:
            faults, before = faults + overrun(tick - before, word.longest[gap]), tick
        if around[back, 0]:
            after = back
    return faults


@helper
def _spell(constraints: Constraints, word: CyclicWord, tick: int) -> None:
    word.spoken[tick] = 0
    for at in range(word.letters.shape[1]):
        word.letters[tick, at] = 0
    for sort in range(len(constraints.letters)):
        if word.arrivals[tick, sort]:
            word.spoken[tick] = 1
            for at in range(word.letters.shape[1]):
                word.letters[tick, at] |= constraints.letters[sort, at]


@subroutine
def _faults(constraints: Constraints, word: CyclicWord, constraint: int) -> int:
    if constraint < constraints.gaps:
        return _read_gap(constraints, word, constraint)
    return rule_faults(constraints, word, constraint)


@subroutine
def respell(constraints: Constraints, word: CyclicWord, tick: int) -> None:
    """Bring one tick's letter up to date with its arrivals."""
    _spell(constraints, word, tick)


@subroutine
def is_content(constraints: Constraints, word: CyclicWord, sort: int) -> bool:
    """Whether the letters meet every constraint that has a weight and that this sort bears on."""
    for row in range(constraints.sort_first[sort], constraints.sort_first[sort + 1]):
        constraint = constraints.constraints[row]
        if word.weights[constraint] and _faults(constraints, word, constraint):
            return False
    return True


@kernel
def read_cycle(constraints: Constraints, word: CyclicWord) -> int:
    """Derive the word from its ``arrivals``, and return the sum of its weighted faults."""
    for tick in range(len(word.spoken)):
        _spell(constraints, word, tick)
    total = 0
    for constraint in range(len(constraints.about)):
        word.faults[constraint] = _faults(constraints, word, constraint)
        total += word.faults[constraint] * word.weights[constraint]
    return total
