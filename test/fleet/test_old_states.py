"""Every release goes on from the state folders of those before it."""

import shutil

import pytest
from support.fleets import Shift, carry
from support.old_sites import STATES

from lomp_planner import load_mission


@pytest.mark.parametrize("name", sorted(folder.name for folder in STATES.iterdir()))
def test_a_saved_site_opens_and_goes_on(tmp_path, name):
    folder = shutil.copytree(STATES / name, tmp_path / name)
    shift = Shift(load_mission(folder / "site.json"), folder)
    before, history = shift.status, shift.history()
    for state in ("done", "cancelled", "active", "queued"):
        assert shift.job(state).state == state
    assert {"done is done", "took r3 off the floor"} <= set(history)
    assert {closure.target for closure in before.closed} == {"x2y1", "x3y1"}
    assert shift.robot("r3").activity == "gone"

    shift.submit("new", carry("s2", "n1"))
    shift.drain()
    after = shift.status
    assert (after.totals["done"], after.totals["late"], after.alerts) == (4, 0, ())
    assert (shift.actions_done["active", "pick"], shift.actions_done["active", "drop"]) == (0, 1)
    assert after.takts[0].count > before.takts[0].count > 0 == after.takts[0].missed
    assert shift.history()[: len(history)] == history
    shift.store.close()
