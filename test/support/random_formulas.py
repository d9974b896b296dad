"""Seeded formulas over a few names, rich in the shapes that are rewritten or split."""

import re

from lomp_planner import mission_from_dict
from lomp_planner.logic.evaluate import Lasso
from lomp_planner.logic.formula import FALSE, TRUE, Op, apply, atom

UNARY = [[Op.NOT], [Op.NEXT], [Op.EVENTUALLY], [Op.EVENTUALLY], [Op.ALWAYS]]
UNARY += [[Op.EVENTUALLY, Op.ALWAYS], [Op.ALWAYS, Op.EVENTUALLY]]
BINARY = [Op.AND] * 3 + [Op.OR] * 2 + [Op.UNTIL, Op.UNTIL, Op.RELEASE, Op.WEAK_UNTIL]
BINARY += [Op.IMPLIES, Op.IFF]


def random_formula(rng, size, names="abc"):
    if size <= 1:
        leaf = rng.choice([TRUE, FALSE]) if rng.random() < 0.04 else atom(rng.choice(names))
        return apply(Op.NOT, leaf) if rng.random() < 0.3 else leaf
    if size == 2 or rng.random() < 0.4:
        formula = random_formula(rng, size - 1, names)
        for op in rng.choice(UNARY):
            formula = apply(op, formula)
        return formula
    left = rng.randint(1, size - 2)
    operands = (random_formula(rng, part, names) for part in (left, size - 1 - left))
    return apply(rng.choice(BINARY), *operands)


def random_word(rng, names="abc"):
    """A lasso, with its letters and the index at which its loop starts."""
    letters = [{name for name in names if rng.random() < 0.4} for _ in range(rng.randint(1, 6))]
    loop = rng.randrange(len(letters))
    return Lasso.from_letters(letters, loop), letters, loop


def formula(text):
    """A formula whose names are a small letter and any digits."""
    names = dict.fromkeys(["a", *re.findall(r"\b[a-z]\d*\b", text)])
    edges = [{"from": "a", "to": name, "time": 1} for name in names]
    document = {"map": {"edges": edges}, "robots": {"r": {"start": "a"}}, "optimize": "a"}
    return mission_from_dict(document | {"formula": text}).rules[0].formula
