"""A `context` of version 1, as a release wrote it, and that a context carries the whole model."""

import base64
import json
import typing
import zlib
from dataclasses import fields, is_dataclass
from pathlib import Path

import pytest
from support.saved import cut_to
from support.written import mission as written_mission

from lomp_planner.execution.handover.succession import without_absent
from lomp_planner.fleet.replanning import context
from lomp_planner.fleet.replanning.amendments import Amendments
from lomp_planner.fleet.replanning.context import Context, Pending, intent_for, pack, unpack
from lomp_planner.mission.agility import Agility
from lomp_planner.mission.model import Backdrop, Closure, Finish, Mission
from lomp_planner.mission.past import Past
from lomp_planner.plans.verifier import verify

SAVED = Path(__file__).parent / "data" / "context-1"
RUNNING, PENDING = ((SAVED / f"{name}.txt").read_text().strip() for name in ("context", "pending"))


def document(text):
    return json.loads(zlib.decompress(base64.b64decode(text.removeprefix("1:"))))


@pytest.mark.parametrize(("kind", "text"), [(Context, RUNNING), (Pending, PENDING)], ids=["c", "p"])
def test_a_context_of_version_1_opens_whole(kind, text):
    value = unpack(kind, text)
    mission = intent_for(value.intent.written, value.intent.amendments).packed
    for old, new in ((text, pack(value)), (value.intent.packed, mission)):
        assert cut_to(document(old), document(new)) == document(old)


def test_the_plan_in_a_context_of_version_1_is_correct_for_its_mission():
    running = unpack(Context, RUNNING)
    mission = without_absent(running.intent.wanted, running.handover.absent)
    assert verify(mission, running.plan) == 22
    assert running.plan.past.at == running.handover.at > 0
    assert [robot.name for robot in mission.robots] == ["p", "r"]
    assert mission.robots[0].agility == Agility(2, 4, reverses=True)
    assert Closure("bay", "dock") in mission.closures
    assert Closure("w") not in mission.closures
    assert unpack(Pending, PENDING).intent.wanted.robots[-1].start == "w"


def test_a_context_keeps_one_off_jobs_and_the_finish():
    jobs = {"call": {"steps": "b", "release": 2, "due": 9, "weight": 3}}
    site = written_mission("a-b", None, jobs=jobs, finish="makespan")
    kept = intent_for(site, Amendments()).written
    assert kept.jobs == site.jobs and kept.finish is Finish.MAKESPAN


def classes_in(kind, found):
    if is_dataclass(kind) and kind not in {*found, Backdrop, Past}:
        found.add(kind)
        for field in fields(kind):
            classes_in(typing.get_type_hints(kind)[field.name], found)
    for part in typing.get_args(kind):
        classes_in(part, found)
    return found


def test_a_context_has_a_key_for_every_field_of_the_model():
    kinds = classes_in(tuple[Mission, Context, Pending], set())
    assert len(kinds) > 20
    for kind in kinds:
        assert context._FORMAT.keys_of(kind).keys() == {field.name for field in fields(kind)}, kind
