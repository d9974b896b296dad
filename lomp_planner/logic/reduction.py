"""Making an automaton small, and deterministic where that is cheap.

States from which no run accepts go, and so do marks that others imply. States that simulate each
other are merged, and a move loses the letters on which another leads to a state that simulates its
target (Somenzi and Bloem 2000).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from lomp_planner.logic.automata import NEVER
from lomp_planner.logic.effort import Effort
from lomp_planner.logic.guards import Guards

Move = tuple[int, int]
Row = dict[Move, int]

# Simulation compares all moves in pairs. At this many it takes about a second.
_MOST_MOVES_TO_SIMULATE = 3_000


@dataclass(frozen=True)
class Graph:
    """An automaton in the making. A state's row has the guard of each (target, marks).

    State 0 is the initial one, and all can be reached from it.
    """

    rows: list[Row]
    mark_count: int


def reduced(guards: Guards, graph: Graph) -> Graph:
    """An automaton for the same words. For none, it is one state with no move."""
    graph = _trimmed(guards, graph)
    while len(graph.rows) > 1:
        before = _size(graph)
        graph = _merged(guards, graph, _bisimilar(guards, graph))
        is_deterministic = all(guards.are_disjoint(row.values()) for row in graph.rows)
        if not is_deterministic and before[1] <= _MOST_MOVES_TO_SIMULATE:
            graph = _simulated(guards, graph)
        elif _size(graph) == before:
            break
        graph = _trimmed(guards, graph)
        if _size(graph) >= before:
            break
    return graph


def drop_subsumed(guards: Guards, row: Row, serves_for: Callable[[Move, Move], bool]) -> Row:
    """The row without the letters that a better move has. ``serves_for`` is a partial order."""
    if len(row) < 2 or guards.are_disjoint(row.values()):
        return row
    kept = {}
    for move, guard in row.items():
        guards.effort.spend(len(row) // 4)
        for other, letters in row.items():
            if other is not move and serves_for(other, move):
                guard = guards.without(guard, letters)
                if not guard:
                    break
        else:
            kept[move] = guard
    return kept


def accepting_components(graph: Graph, effort: Effort) -> list[list[int]]:
    """The strongly connected components in which a run can stay and take every mark."""
    every = (1 << graph.mark_count) - 1
    return [part for part in _components(graph, effort) if _inner_marks(graph, part)[1] == every]


def _size(graph: Graph) -> tuple[int, int]:
    return len(graph.rows), sum(map(len, graph.rows))


def _components(graph: Graph, effort: Effort) -> Iterator[list[int]]:
    """Tarjan's strongly connected components, each after all that it leads to."""
    finished = len(graph.rows)
    low, stack, calls = {0: 0}, [0], [(0, 0, iter(graph.rows[0]))]
    while calls:
        state, height, moves = calls[-1]
        for target, _ in moves:
            if target not in low:
                low[target] = len(stack)
                calls.append((target, len(stack), iter(graph.rows[target])))
                stack.append(target)
                break
            low[state] = min(low[state], low[target])
        else:
            effort.spend(1 + len(graph.rows[state]))
            calls.pop()
            if low[state] == height:
                yield stack[height:]
                low.update(dict.fromkeys(stack[height:], finished))
                del stack[height:]
            else:
                low[calls[-1][0]] = min(low[calls[-1][0]], low[state])


def _inner_marks(graph: Graph, component: list[int]) -> tuple[set[int], int | None]:
    """The sets of marks on the moves within a component, and their union if there is a move."""
    inside = set(component)
    sets = {marks for state in component for to, marks in graph.rows[state] if to in inside}
    union = 0
    for marks in sets:
        union |= marks
    return sets, union if sets else None


def _needed_marks(sets: set[int], count: int, effort: Effort) -> list[int]:
    """The marks that are not on every move, and do not come with another wherever that is."""
    carriers: dict[frozenset[int], int] = {}
    for mark in range(count):
        effort.spend(len(sets))
        carriers.setdefault(frozenset(marks for marks in sets if marks >> mark & 1), mark)
    return [
        mark
        for where, mark in carriers.items()
        if where != sets and not any(other < where for other in carriers)
    ]


def _trimmed(guards: Guards, graph: Graph) -> Graph:
    """Without dead states. Only accepting components keep marks, numbered anew in each."""
    home: dict[int, int] = {}
    needed: dict[int, list[int]] = {}
    count = 0
    for index, component in enumerate(_components(graph, guards.effort)):
        sets, union = _inner_marks(graph, component)
        if union == (1 << graph.mark_count) - 1:
            needed[index] = _needed_marks(sets, graph.mark_count, guards.effort)
            count = max(count, len(needed[index]))
        elif any(target in home for state in component for target, _ in graph.rows[state]):
            count = max(count, int(bool(sets)))  # A run must not accept by staying here.
        else:
            continue
        home.update(dict.fromkeys(component, index))
    if 0 not in home:
        return Graph([{}], 0)
    numbers = {state: number for number, state in enumerate(sorted(home))}
    rows = []
    for state in numbers:
        row: Row = defaultdict(int)
        for (target, marks), guard in graph.rows[state].items():
            if target in home:
                kept = 0
                if home[target] == home[state] and home[state] in needed:
                    lacking = (~marks >> old & 1 for old in needed[home[state]])
                    kept = (1 << count) - 1 - sum(bit << new for new, bit in enumerate(lacking))
                row[numbers[target], kept] = guards.either(row[numbers[target], kept], guard)
        rows.append(dict(row))
    return Graph(rows, count)


def _redirected(guards: Guards, row: Row, representatives: list[int]) -> Row:
    moves: Row = {}
    for (target, marks), guard in row.items():
        move = representatives[target], marks
        moves[move] = guards.either(moves.get(move, NEVER), guard)
    return moves


def _merged(guards: Guards, graph: Graph, representatives: list[int]) -> Graph:
    """With each move led to its target's representative. `_trimmed` drops the other states."""
    rows = [
        _redirected(guards, row, representatives) if representatives[state] == state else {}
        for state, row in enumerate(graph.rows)
    ]
    return Graph(rows, graph.mark_count)


def _bisimilar(guards: Guards, graph: Graph) -> list[int]:
    """For each state, the first that has the same moves to states that are alike in turn."""
    firsts = [0] * len(graph.rows)
    while True:
        seen: dict[frozenset[tuple[Move, int]], int] = {}
        finer = [
            seen.setdefault(frozenset(_redirected(guards, row, firsts).items()), state)
            for state, row in enumerate(graph.rows)
        ]
        if finer == firsts:
            return firsts
        firsts = finer


def _simulated(guards: Guards, graph: Graph) -> Graph:
    """Reduced by direct simulation: a state simulates another if it can match its every move."""
    states = range(len(graph.rows))
    above = [(1 << len(states)) - 1] * len(states)
    matched: dict[tuple[int, int, int], int] = {}

    def matches(state: int, targets: int, marks: int, guard: int) -> bool:
        if (key := (state, targets, marks)) not in matched:
            moves = graph.rows[state].items()
            guards.effort.spend(len(moves) // 4)
            matched[key] = guards.any_of(
                letters for (to, has), letters in moves if targets >> to & 1 and not marks & ~has
            )
        return not guards.without(guard, matched[key])

    before: list[int] = []
    while above != before:
        before = above.copy()
        for state in reversed(states):
            moves = graph.rows[state].items()
            guards.effort.spend(len(states) // 4)
            for other in states:
                if (other != state and above[state] >> other & 1) and not all(
                    matches(other, above[to], marks, guard) for (to, marks), guard in moves
                ):
                    above[state] ^= 1 << other

    def serves_for(move: Move, other: Move) -> bool:
        return bool(above[other[0]] >> move[0] & 1) and not other[1] & ~move[1]

    firsts: dict[int, int] = {}
    merged = _merged(guards, graph, [firsts.setdefault(above[state], state) for state in states])
    return Graph([drop_subsumed(guards, row, serves_for) for row in merged.rows], graph.mark_count)
