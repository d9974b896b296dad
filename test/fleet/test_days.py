"""Seeded days of troubles. At each step no two robots touch, which `Shift` checks."""

import pytest
from support.days import hall
from support.fleets import Shift, carry, troubled_day

BODIES = {"radius": 0.6}
LINE = {"line": carry("s0", "n0", repeat=True)}
CHARGING = {"charge": {"at": ["w3", "e3"], "time": 40, "charges": 900}}
SITES = {
    "bodies": hall(5, each=BODIES, allowance=0.2),
    "points": hall(6, lane=1),
    "rules": hall(4, each=BODIES, each_robot="G(pick -> X(!pick U drop))", formula="G !x2y2"),
    "lockstep": hall(3, each_robot="G(x3y1 -> X !x3y1)"),
    "takt": hall(4, each=BODIES, jobs=LINE, deadlines={"when": "line", "every": 90}),
    "batteries": hall(4, each={"battery": {"lasts": 900, "idle": 0.1}}, actions=CHARGING),
    "vehicles": hall(5, each=BODIES, allowance=0.2),
}
for serial, robot in SITES["vehicles"]["robots"].items():
    robot["vda5050"] = {"manufacturer": "acme", "serial": serial}


def check_day(site, seed, folder, **options):
    shift = Shift(SITES[site], folder, delay=0.3, seed=seed)
    accepted = troubled_day(shift, seed, **options)
    done, states = shift.actions_done, set()
    for job in map(shift.job, accepted):
        states.add(job.state)
        assert done[job.name, "pick"] <= 1
        assert done[job.name, "drop"] <= 1
        if job.state == "done":
            assert (done[job.name, "pick"], done[job.name, "drop"]) == (1, 1)
            if job.due is not None and job.ended > job.due + 0.5:
                assert "late" in job.reason
    assert "done" in states
    assert states <= {"done", "cancelled", "failed"}
    assert not [text for text in shift.history("fault") if "planner" in text or "broken" in text]
    return shift


@pytest.mark.slow
@pytest.mark.parametrize("site", SITES)
def test_in_a_day_of_troubles_no_job_is_lost_or_done_twice(site, tmp_path):
    check_day(site, 1, tmp_path, jobs=16, troubles=0.5)
