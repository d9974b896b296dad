"""Seeded days of troubles, on floors of many kinds. `support.referee` judges what the bodies do."""

import re

import pytest
from support.days import hall
from support.fleets import Shift, carry, troubled_day
from support.referee import check_loads, check_rules

BODIES = {"radius": 0.6}
LINE = {"line": carry("s0", "n0", repeat=True)}
CHARGING = {"charge": {"at": ["w3", "e3"], "time": 40, "charges": 900}}
ZONES = {
    "crossing": {"vertices": ["x1y1", "x2y1"]},
    "south": {"vertices": ["s1", "s2", "x1y0", "x2y0"], "capacity": 2},
}


def one_way(site):
    """Every other aisle runs the other way. Bays are left as they were entered."""
    for edge in site["map"]["edges"]:
        a, b = edge["between"]
        if a[0] == b[0] == "x":
            is_along = a[1] != b[1]
            is_reversed = int(a[3]) % 2 if is_along else not int(a[1]) % 2
            edge["from"], edge["to"] = (b, a) if is_reversed else (a, b)
            del edge["between"]
    return site


def with_vehicles(site, every=1):
    for serial, robot in list(site["robots"].items())[::every]:
        robot["vda5050"] = {"manufacturer": "acme", "serial": serial}
    return site


SITES = {
    "bodies": hall(5, each=BODIES, allowance=0.2),
    "points": hall(6, lane=1),
    "rules": hall(4, each=BODIES, each_robot="G(pick -> X(!pick U drop))", formula="G !x2y2"),
    "washing": with_vehicles(hall(3, width=4, each_robot="G(x1y0 -> (!drop W x2y2))"), every=2),
    "lockstep": hall(3, each_robot="G(x3y1 -> X !x3y1)"),
    "takt": hall(4, each=BODIES, jobs=LINE, deadlines={"when": "line", "every": 90}),
    "batteries": hall(4, each={"battery": {"lasts": 900, "idle": 0.1}}, actions=CHARGING),
    "vehicles": with_vehicles(hall(5, each=BODIES, allowance=0.2)),
    "mixed": with_vehicles(one_way(hall(5, width=4, each=BODIES)), every=2),
    "one way": one_way(hall(6, width=4, each={"radius": 0.9})),
    "convoys": one_way(hall(4, width=2, height=2, lane=6, each={"radius": 0.3})),
    "dense": hall(6, width=3, height=3, each={"radius": 1.0}),
    "zones": hall(5, width=4, height=3, each=BODIES, zones=ZONES),
    "restless": hall(3, width=3, height=3, each={"wait": False}),
}


def check_day(site, seed, folder, thinking=0, **options):
    shift = Shift(SITES[site], folder, delay=0.3, seed=seed, thinking=thinking)
    accepted = troubled_day(shift, seed, **options)
    done = shift.actions_done
    for job in map(shift.job, accepted):
        actions = done[job.name, "pick"], done[job.name, "drop"]
        assert max(actions) <= 1, job
        assert job.state != "done" or actions == (1, 1), job
        assert job.state != "failed" or re.search("failed to|taken off|was moved", job.reason)
        if job.state == "done" and job.due is not None and job.ended > job.due + 0.5:
            assert "late" in job.reason
    check_rules(shift.mission, shift.deeds)
    check_loads(shift.mission, shift.deeds)
    assert shift.status.totals["done"]
    assert not [text for text in shift.history("fault") if "planner" in text or "broken" in text]
    return shift


@pytest.mark.slow
@pytest.mark.parametrize("site", SITES)
def test_in_a_day_of_troubles_no_job_is_lost_or_done_twice(site, tmp_path):
    """On every other site the planner is slow. Plans for takts and batteries take more work."""
    thinking = 3 * ([*SITES].index(site) % 2)
    jobs = 3 if site in ("takt", "batteries") else 10
    check_day(site, 1, tmp_path, thinking, jobs=jobs, pause=10, troubles=0.6)
