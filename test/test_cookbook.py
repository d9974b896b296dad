"""Every mission in docs/cookbook.md does what the page says."""

import functools
import itertools
import re

import pytest
import yaml
from support.data import PROJECT
from support.words import spelt_out

import lomp_planner
from lomp_planner.budget import Budget
from lomp_planner.dispatching.play import play
from lomp_planner.plans.word import team_word

PAGE = (PROJECT / "docs" / "cookbook.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"^#{2,3} ([^\n]*)\n(.*?)(?=^#{2,3} |\Z)", PAGE, re.M | re.S))


def blocks(title, language):
    return re.findall(rf"```{language}\n(.*?)```", SECTIONS[title], re.S)


CALLS = "Urgent calls beside a milk run"
TITLES = [title for title in SECTIONS if blocks(title, "yaml") and title not in ("Recipes", CALLS)]


@functools.cache
def planned(title, change="{}"):
    """The section's mission, with the keys of ``change`` replaced, and its plan."""
    [document] = map(yaml.safe_load, blocks(title, "yaml"))
    if document["map"] == {"file": "floor.yaml"}:
        [document["map"]] = map(yaml.safe_load, blocks("Recipes", "yaml"))
    mission = lomp_planner.mission_from_dict(document | yaml.safe_load(change))
    return mission, lomp_planner.plan(mission)


@functools.cache
def letters(title, *, prefix=True):
    """The recipe's word with three laps, as pairs of a tick and a letter."""
    word = spelt_out(team_word(*planned(title)))
    timed = list(zip(word.times, word.letters, strict=True))
    laps = [(t + lap * word.period, letter) for lap in range(3) for t, letter in timed[word.loop :]]
    return (timed[: word.loop] if prefix else []) + laps


def sequence(title, *names, prefix=True):
    """The order in which ``names`` hold, each written as its position among them."""
    word = letters(title, prefix=prefix)
    return "".join(str(i) for _, letter in word for i, name in enumerate(names) if name in letter)


@pytest.mark.parametrize("title", TITLES)
def test_the_stated_costs_and_messages(title):
    prose = " ".join(SECTIONS[title].split())
    plan = planned(title)[1]
    messages = [" ".join(block.split()) for block in blocks(title, "text")]
    assert [said for said in (plan.reason, *plan.warnings) if said] == messages
    if not messages:
        [cost] = re.findall(r"The cost is ([\d.]+) s", prose)
        assert (plan.status, plan.cost * plan.tick) == ("optimal", float(cost))
    variants = re.findall(r"With `([^`]*)` the cost is ([\d.]+) s", prose)
    assert len(variants) == prose.count("the cost is")
    for change, cost in variants:
        mended = planned(title, change)[1]
        assert mended.status == "optimal"
        assert mended.cost * mended.tick == pytest.approx(float(cost))


def test_the_patrol_passes_every_place_on_each_lap():
    places = ["dock", "hall", "west", "east", "north", "lab"]
    assert set(sequence("Patrol", *places, prefix=False)) == set("012345")


def test_the_milk_run_keeps_its_takts_with_no_formula():
    mission, plan = planned("Milk run")
    gaps = lomp_planner.longest_gaps(mission, plan)
    assert not mission.rules
    assert gaps["line1"] <= 600
    assert gaps["line2"] <= 1200
    assert all("charge" in {stop.action for stop in r.suffix} for r in plan.robots.values())


def test_the_urgent_calls_are_promised_beside_the_milk_run():
    [document], [calls] = (map(yaml.safe_load, blocks(t, "yaml")) for t in ("Milk run", CALLS))
    mission = lomp_planner.mission_from_dict(document | {"jobs": document["jobs"] | calls})
    plan = play(mission, Budget(), effort=0.1)
    assert lomp_planner.verify(mission, plan) > 0
    assert not plan.refused


def test_turns_alternate():
    turns = sequence("Take turns", "r1.lab", "r2.lab")
    assert len(turns) >= 6
    assert all(one != other for one, other in itertools.pairwise(turns))


def test_the_robots_meet_between_their_rounds():
    laps = letters("Meet", prefix=False)
    meetings = [t for t, letter in laps if {"r1.hall", "r2.hall"} <= letter]
    assert max(later - earlier for earlier, later in itertools.pairwise(meetings)) == 6
    assert set(sequence("Meet", "r1.dock", "r2.west", prefix=False)) == set("01")


def test_the_conflict_leaves_out_the_innocent_rule():
    assert planned("Reading a conflict")[1].conflict == ("G F north", "G !(lab | east)")
