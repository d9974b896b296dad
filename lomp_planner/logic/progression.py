"""What a formula still asks after some letters, and a short word that leaves it asking the same.

This is formula progression (Bacchus and Kabanza). What is left to do, the *residual*, is a Boolean
function of the formula's own subformulas. Kept as a reduced ordered decision diagram it has one
form, and there are finitely many. So a block of letters that is read a million times over soon
brings a residual back, and the rest of the repeats is arithmetic. No automaton is involved.
"""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable

from lomp_planner.logic.evaluate import Lasso
from lomp_planner.logic.formula import TEMPORAL, Formula, Op, conjuncts

Letter = frozenset[str]
_Residual = tuple[int, ...]  # A node of the diagram for each conjunct.
_FALSE, _TRUE = 0, 1


class Progression:
    """Reads letters, which should hold only the formula's own propositions.

    >>> from lomp_planner.logic.formula import apply, atom
    >>> reader = Progression(apply(Op.EVENTUALLY, atom("a")))
    >>> reader.repeat(lambda: reader.read(frozenset()), 10**9)
    >>> reader.read(frozenset("a"))
    >>> reader.witness()
    (frozenset({'a'}),)
    """

    def __init__(self, formula: Formula) -> None:
        # Each node is a variable, and the nodes for where it is true and where it is false.
        self._nodes = [(sys.maxsize, _FALSE, _FALSE), (sys.maxsize, _TRUE, _TRUE)]
        self._numbers: dict[tuple[int, int, int], int] = {}
        self._choices: dict[tuple[int, int, int], int] = {}
        self._later: dict[tuple[int, Letter], int] = {}
        parts = conjuncts(formula)
        self._variables = list(dict.fromkeys(node for part in parts for node in part.walk()))
        self._order = {variable: index for index, variable in enumerate(self._variables)}
        self._start = self._residual = tuple(map(self._diagram, parts))
        self._moves: dict[_Residual, dict[Letter, _Residual]] = {self._start: {}}

    def read(self, letter: Letter) -> None:
        """Move on by one letter."""
        moves = self._moves[self._residual]
        if letter not in moves:
            moves[letter] = tuple(self._after(node, letter) for node in self._residual)
            self._moves.setdefault(moves[letter], {})
        self._residual = moves[letter]

    def repeat(self, read_block: Callable[[], None], count: int) -> None:
        """As ``count`` calls of ``read_block``, which reads the same letters each time."""
        seen: dict[_Residual, int] = {}
        for done in range(count):
            if (first := seen.setdefault(self._residual, done)) < done:
                self._residual = list(seen)[first + (count - first) % (done - first)]
                return
            read_block()

    @property
    def is_violated(self) -> bool:
        """Whether it is plain already that no word can keep the formula."""
        return _FALSE in self._residual

    def witness(self) -> tuple[Letter, ...]:
        """The shortest word, by the moves made so far, that has the present residual."""
        words: dict[_Residual, tuple[Letter, ...]] = {self._start: ()}
        queue = [self._start]
        for residual in queue:
            for letter, after in self._moves[residual].items():
                if after not in words:
                    words[after] = (*words[residual], letter)
                    queue.append(after)
        return words[self._residual]

    def _diagram(self, formula: Formula) -> int:
        """``formula`` as a function of its temporal parts and of its largest Boolean ones."""
        if formula.op in TEMPORAL or formula.is_boolean:
            return self._node(self._order[formula], _TRUE, _FALSE)
        values = [self._diagram(operand) for operand in formula.operands]
        match formula.op:
            case Op.NOT:
                return self._choose(values[0], _FALSE, _TRUE)
            case Op.IMPLIES:
                return self._choose(values[0], values[1], _TRUE)
            case Op.IFF:
                return self._choose(values[0], values[1], self._choose(values[1], _FALSE, _TRUE))
            case Op.AND:
                return functools.reduce(lambda a, b: self._choose(b, a, _FALSE), values[::-1])
            case _:
                return functools.reduce(lambda a, b: self._choose(b, _TRUE, a), values[::-1])

    def _after(self, node: int, letter: Letter) -> int:
        """What must hold from the next letter on, for ``node`` to hold from this one."""
        if node <= _TRUE:
            return node
        if (node, letter) not in self._later:
            variable, then, otherwise = self._nodes[node]
            self._later[node, letter] = self._choose(
                self._unfolded(variable, letter),
                self._after(then, letter),
                self._after(otherwise, letter),
            )
        return self._later[node, letter]

    def _unfolded(self, variable: int, letter: Letter) -> int:
        formula = self._variables[variable]
        if formula.op not in TEMPORAL:
            return _TRUE if Lasso.from_letters([letter], 0).satisfies(formula) else _FALSE
        if formula.op is Op.NEXT:
            return self._diagram(formula.operands[0])
        again = self._node(variable, _TRUE, _FALSE)
        now = [self._after(self._diagram(operand), letter) for operand in formula.operands]
        match formula.op:
            case Op.EVENTUALLY:
                return self._choose(now[0], _TRUE, again)
            case Op.ALWAYS:
                return self._choose(now[0], again, _FALSE)
            case Op.RELEASE:
                return self._choose(now[1], self._choose(now[0], _TRUE, again), _FALSE)
            case _:
                return self._choose(now[1], _TRUE, self._choose(now[0], again, _FALSE))

    def _choose(self, condition: int, then: int, otherwise: int) -> int:
        """If-then-else on diagrams."""
        if condition <= _TRUE or then == otherwise:
            return then if condition else otherwise
        key = condition, then, otherwise
        if key not in self._choices:
            top = min(self._nodes[node][0] for node in key)
            sides = [self._nodes[n][1:] if self._nodes[n][0] == top else (n, n) for n in key]
            high, low = (self._choose(*side) for side in zip(*sides, strict=True))
            self._choices[key] = self._node(top, high, low)
        return self._choices[key]

    def _node(self, variable: int, then: int, otherwise: int) -> int:
        if then == otherwise:
            return then
        key = variable, then, otherwise
        if key not in self._numbers:
            self._numbers[key] = len(self._nodes)
            self._nodes.append(key)
        return self._numbers[key]
