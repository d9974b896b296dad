"""Seeded formulas over a few names, rich in the shapes that are rewritten or split."""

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
