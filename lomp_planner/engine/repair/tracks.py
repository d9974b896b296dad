"""The product of some rules as one small table, for a robot that is routed among the others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_

import numpy as np

from lomp_planner.engine.kernels.jit import FAR, Ints
from lomp_planner.engine.kernels.single_agent import Tracks
from lomp_planner.engine.repair.model import RoutingModel
from lomp_planner.engine.repair.words import DEAD, Tracker, Word, distinct_letters

# A trip's estimates take time in the square of this. Rules that do not fit are only judged after.
_MOST_TRACKS = 40
_SILENCE = -1

_Letters = tuple[int, ...]


@dataclass(frozen=True)
class _RuleTable:
    """As in `Tracks`, with faults for charges."""

    follow: Ints
    faults: Ints
    lacks: Ints


def deaf(nodes: int) -> Tracks:
    """The tracks of no rule at all."""
    nothing = np.zeros((1, 1, 1), np.int64)
    zero = nothing[0, 0]
    return Tracks(zero, np.zeros(nodes, np.int64), nothing, nothing, zero, zero, nothing)


class Products:
    """Makes tracks, and keeps the tables that it has made."""

    def __init__(self, model: RoutingModel) -> None:
        self._model = model
        self._tables: dict[tuple[tuple[Tracker, ...], _Letters, _Letters], _RuleTable | None] = {}

    def tracks(
        self, trackers: Sequence[Tracker], span: slice, others: Word, ticks: int, charge: int
    ) -> Tracks | None:
        """For a trip over the first ``ticks`` of the others' word, which begins after its start.

        The first trackers have precedence. None if the robot makes no difference to any.
        """
        model, mask = self._model, reduce(or_, (tracker.rule.mask for tracker in trackers))
        heard, moment = distinct_letters(others.rows & reduce(or_, (t.rule.row for t in trackers)))
        moment = np.where(others.sounded, moment + 1, 0)
        own = np.unique(model.sound[span]).tolist()
        emitted = sorted({model.letters[sound] & mask for sound in own})
        place = np.zeros(len(model.letters), np.int64)
        place[own] = [emitted.index(model.letters[sound] & mask) + 1 for sound in own]
        table = self._product(tuple(trackers), (_SILENCE, *heard), (_SILENCE, *emitted))
        model.worker.advance(300_000 + 30 * len(model.sound[span]))
        if table is None:
            return None
        final, everyone = table.lacks, np.arange(len(table.lacks))
        idle = (table.follow[:, :, 0] == everyone[:, None]) & (table.faults[:, :, 0] == 0)
        tail = moment[ticks:]
        for letter in tail[~idle.all(axis=0)[tail]][::-1]:
            final = table.faults[:, letter, 0] + final[table.follow[:, letter, 0]]
        group, hops = _hops(table, np.unique(moment))
        return Tracks(
            np.append(0, moment),
            place[model.sound[span]],
            table.follow,
            table.faults * charge,
            final * charge,
            group,
            np.minimum(hops, FAR // charge + 1) * charge,
        )

    def _product(
        self, trackers: tuple[Tracker, ...], heard: _Letters, emitted: _Letters
    ) -> _RuleTable | None:
        key = trackers, heard, emitted
        if key not in self._tables:
            if len(trackers) == 1:
                self._model.worker.advance(50_000 + 3000 * len(heard) * len(emitted))
                self._tables[key] = _tabulate(trackers[0], heard, emitted)
                return self._tables[key]
            whole = None
            for tracker in trackers:
                part = self._product((tracker,), heard, emitted)
                whole = (_multiply(whole, part) or whole) if whole and part else whole or part
            self._model.worker.advance(100_000 * len(trackers))
            self._tables[key] = whole
        return self._tables[key]


def _tabulate(tracker: Tracker, heard: _Letters, emitted: _Letters) -> _RuleTable | None:
    """One rule's table, unless it is too large or does not hear this robot."""
    mask, states = tracker.rule.mask, [0]
    joint = [
        _SILENCE if a == b == _SILENCE else (max(a, 0) | max(b, 0)) & mask
        for a in heard
        for b in emitted
    ]
    letters = {letter: at for at, letter in enumerate(dict.fromkeys(joint))}
    follow, faults = [], []
    for state in states:
        after = [state if x == _SILENCE else tracker.step(state, x) for x in letters]
        states += [new for new in dict.fromkeys(after) if new != DEAD and new not in states]
        if len(states) > _MOST_TRACKS:
            return None
        follow.append([states.index(state if new == DEAD else new) for new in after])
        faults.append([new == DEAD for new in after])
    column = np.reshape([letters[letter] for letter in joint], (len(heard), len(emitted)))
    moves, breaks = (np.array(rows, np.int64).take(column, axis=1) for rows in (follow, faults))
    if (moves == moves[:, :, :1]).all() and (breaks == breaks[:, :, :1]).all():
        return None
    return _RuleTable(moves, breaks, np.array([tracker.lacks(state) for state in states], np.int64))


def _multiply(one: _RuleTable, other: _RuleTable) -> _RuleTable | None:
    width, pairs, rows = len(other.lacks), [0], []
    for pair in pairs:
        rows.append(one.follow[pair // width] * width + other.follow[pair % width])
        pairs += [new for new in np.unique(rows[-1]).tolist() if new not in pairs]
        if len(pairs) > _MOST_TRACKS:
            return None
    number = np.zeros(len(one.lacks) * width, np.int64)
    number[pairs] = np.arange(len(pairs))
    left, right = np.divmod(pairs, width)
    faults, lacks = one.faults[left] + other.faults[right], one.lacks[left] + other.lacks[right]
    return _RuleTable(number[np.array(rows)], faults, lacks)


def _hops(table: _RuleTable, moments: Ints) -> tuple[Ints, Ints]:
    """Each track's group, and the fewest faults from one to another by one arc at any time."""
    count, _, sounds = table.follow.shape
    direct = np.full((count, sounds, count), FAR)
    where = np.arange(count)[:, None, None], np.arange(sounds), table.follow[:, moments]
    np.minimum.at(direct, where, table.faults[:, moments])
    drift = direct[:, 0].copy()
    np.fill_diagonal(drift, 0)
    for middle in range(count):
        drift = np.minimum(drift, drift[:, middle, None] + drift[middle])
    leaders, group = np.unique((drift + drift.T == 0).argmax(axis=1), return_inverse=True)
    hops = (drift[leaders, :, None, None] + direct).min(axis=1)
    least = [hops[:, :, group == at].min(axis=2) for at in range(len(leaders))]
    return group, np.stack(least, axis=2)
