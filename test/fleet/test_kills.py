"""``lomp serve`` is killed at seeded moments, while jobs arrive by HTTP."""

import contextlib
import os
import random
import time

import pytest
from support.cli import children, eventually
from support.soak import Soak

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", range(int(os.environ.get("LOMP_SOAK_SEEDS", "1"))))
def test_no_accepted_job_is_lost_or_done_twice_and_no_robots_touch(tmp_path, seed):
    chance = random.Random(seed)

    def a_moment():
        time.sleep(chance.uniform(0, 0.03))

    def kill_during_a_request_and_repeat_it():
        job = soak.new_job()
        soak.kill_during(job, a_moment)
        soak.start()
        soak.submit(job)

    with contextlib.closing(Soak(tmp_path, tmp_path / "state", chance)) as soak:
        # While it creates its state, and while its planner loads.
        soak.launch()
        eventually((soak.state / "lock").exists)
        a_moment()
        soak.kill()
        soak.start()
        kill_during_a_request_and_repeat_it()

        soak.until_a_robot_is("driving")
        children(soak.process)[0].kill()
        soak.submit(soak.new_job())
        soak.until(lambda fleet: fleet["state"] == "running" and fleet["totals"]["plans"] > 1)
        assert any("ended with status -9" in event["text"] for event in soak.history)

        for _ in range(4):
            soak.submit(soak.new_job())
        soak.until_a_robot_is(chance.choice(["driving", "working"]))
        kill_during_a_request_and_repeat_it()
        soak.finish()
        assert len(soak.done) >= 4
        soak.kill()
