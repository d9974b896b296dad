"""State folders as releases have left them, in test/fleet/states/. None of them ever changes.

If a release saves something new, add one: `PYTHONPATH=test python -m support.old_sites NAME`.
"""

import json
import sys

from support.data import PROJECT
from support.days import hall
from support.fleets import Shift, carry

STATES = PROJECT / "test" / "fleet" / "states"


def make(folder):
    """A site in the middle of its work, with a job in each state and a robot that is out."""
    site = hall(
        4,
        each={"radius": 0.4, "battery": {"lasts": 3000, "idle": 0.1}},
        actions={"charge": {"at": ["w3", "e3"], "time": 30, "charges": 1500}},
        jobs={"line": carry("s0", "n0", repeat=True)},
        deadlines={"when": "line", "every": 120},
        each_robot="G(s5 -> X(!s4 U n5))",
        closed="x3y3",
    )
    folder.mkdir(parents=True)
    (folder / "site.json").write_text(json.dumps(site) + "\n")
    shift = Shift(site, folder)
    shift.submit("done", carry("s2", "n2"))
    shift.commands.close({"between": ["x2y1", "x3y1"]}, "Ada")
    shift.commands.open("x3y3", "Ada")
    shift.drain()
    shift.commands.take_out("r3", "Ada", gone=True)
    shift.submit("cancelled", carry("s3", "n3", release=500))
    shift.commands.cancel("cancelled", "Ada", None, False)
    shift.submit("active", carry("s5", "n5", on_cancel={"do": "drop"}))
    shift.submit("queued", carry("s1", "n4", release=200, due=500))
    shift.until(lambda: shift.job("active").served)
    shift.run(2.5)
    shift.fleet.commit()
    shift.store.close()
    (folder / "lock").unlink()


if __name__ == "__main__":
    make(STATES / sys.argv[1])
