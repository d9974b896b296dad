"""A record of version 2, as a release wrote it, and the tables of keys that keep it readable."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
from support.desk import Desk
from support.saved import cut_to

from lomp_planner.errors import InputError
from lomp_planner.execution.supervision.journal import Journal
from lomp_planner.execution.supervision.records import Format

# The third plan of a run at the loose pace. t has left, s is out, and a change is under way.
SAVED = Path(__file__).parent / "data" / "version-2"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(SAVED, tmp_path / "saved", copy_function=shutil.copyfile)


def test_a_record_of_version_2_opens_whole(folder, tmp_path):
    Journal(tmp_path).save(Journal(folder).recall("plan0"))
    for name in ("plan2.plan.json", "plan2.run.json"):
        old, new = (json.loads((place / name).read_text()) for place in (SAVED, tmp_path))
        assert cut_to(old, new) == old


def test_a_record_of_version_2_goes_on_where_it_was(folder):
    job = Journal(folder).recall("plan2").job
    desk = Desk(folder, pace="loose", clearance=0.0)
    status = desk.at(172.5, job, p=(4, 0), r=(12, 2), s=(10, -4))
    assert (status.state, status.run, status.plan_id) == ("running", "plan0", "plan2")
    assert (status.events, status.out, status.handover) == (87, ("s",), "plan2-3")
    assert status.measured_gaps == (0, 22, 2)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"is_stopped": false', '"is_stopped": "no"'),
        ('"is_stopped"', '"stopped"'),
        ('"count": 3', '"count": "3"'),
        ('"is_cut": false', '"is_cut": null'),
        ('"standings": {', '"standings": {"x": 1, '),
    ],
)
def test_a_damaged_record_is_refused(folder, old, new):
    path = folder / "plan2.run.json"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match="is damaged"):
        Journal(folder).recall("plan2")


@dataclass
class Cart:
    top_speed: float
    battery: int | None = None


def test_a_renamed_field_keeps_its_key_and_a_new_one_gets_its_default():
    saved = Format({Cart: "speed=top_speed battery"})
    assert saved.read(Cart, {"speed": 2}) == Cart(2)
    assert saved.write(Cart(2, 5)) == {"speed": 2, "battery": 5}


@pytest.mark.parametrize("keys", [{}, {Cart: "top_speed"}, {Cart: "top_speed battery load"}])
def test_nothing_is_saved_unless_its_table_has_exactly_its_fields(keys):
    with pytest.raises(NotImplementedError, match="Cart and its keys differ"):
        Format(keys).write(Cart(2))
