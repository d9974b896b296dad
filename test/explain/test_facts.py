"""Whatever an explanation may say must be true of every plan."""

import random
from collections import Counter

import pytest
from support.random_missions import PATTERNS, random_mission
from support.written import mission

from lomp_planner.budget import Budget
from lomp_planner.explain.facts import Survey
from lomp_planner.explain.satisfiability import Refuter
from lomp_planner.logic.formula import Op, apply
from lomp_planner.logic.translation import Translator
from lomp_planner.mission.loader import mission_from_dict
from lomp_planner.paper.pipeline import solve
from lomp_planner.plans.plan import Plan, Status
from lomp_planner.plans.word import team_word


@pytest.mark.slow
def test_every_fact_holds_on_the_plans_of_maps_with_edges_missing():
    said = Counter()
    phrases = ["out of reach", "dead end", "come back", "without passing", "one instant", "After"]
    for seed in range(500):
        rng, document = random.Random(seed), random_mission(seed, robots=(1, 2), longest=2)
        roads = document["map"]["edges"]
        document["map"]["edges"] = rng.sample(roads, len(roads) * 2 // 3)
        document["formula"].append(rng.choice(["G !p", "G !(v1 & q)", "G(s -> q)", "!F r0.v2"]))
        team = mission_from_dict(document)
        if (found := solve(team).schedule) is None:
            continue
        word = team_word(team, Plan(Status.OPTIMAL, period=found.period, robots=found.routes))
        survey, formulas = Survey(team, Budget()), [*team.formulas(), team.optimize.formula]
        assert all(map(word.satisfies, survey.meanings(formulas))), seed
        for fact in survey.facts(formulas[:-1]):
            assert word.satisfies(fact.formula), (seed, fact.sentence)
            said.update(phrase for phrase in phrases if phrase in fact.sentence)
    assert set(said) == set(phrases)


@pytest.mark.slow
def test_conjuncts_stepped_together_agree_with_one_automaton_for_all():
    rng, verdicts, translator = random.Random(0), Counter(), Translator(Budget())
    patterns = [pattern for pattern in PATTERNS if sum(map(pattern.count, "GFXUW")) <= 3]
    for _ in range(300):
        rules = [rng.choice(patterns).format(*rng.sample("abc", 2)) for _ in range(3)]
        formulas = mission("a-b b-c", "a", *rules).formulas()
        whole = translator.automaton(apply(Op.AND, *formulas))
        empty = not whole.transitions[whole.initial]
        assert Refuter(Budget()).refutes(formulas) == empty, rules
        verdicts[empty] += 1
    assert min(verdicts[True], verdicts[False]) > 10
