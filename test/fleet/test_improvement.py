"""The search that goes on behind a quick plan."""

from support.days import hall
from support.fleets import Shift, carry

LINES = {f"line{n}": carry(f"s{n}", f"n{5 - n}", repeat=True) for n in range(4)}
SITE = hall(6, jobs=LINES, optimize=list(LINES), each={"radius": 0.6})


def test_a_better_plan_takes_over_and_no_robot_stops_for_it(tmp_path):
    shift = Shift(SITE, tmp_path, effort=0.02)
    states = set()
    shift.run(2)
    while shift.now < 130:
        shift.run(1)
        states.add(shift.fleet.coordinator.state)
    shift.fleet.commit()
    quick, *_, better = shift.store.events(0, None, ["plan"], 9)
    assert better.seconds < quick.seconds
    assert "a better one was found" in better.text
    assert states == {"running"}
