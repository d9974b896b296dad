"""The executor with the real follower and simulator, while parts of the system fail."""

import contextlib
import itertools
import json
import math
import shutil
import subprocess
import sys
import uuid

import pytest
from support.data import PROJECT
from support.rings import FOLLOWER, Convoy, stopping
from support.ros import WITHOUT_PROFILE
from support.witness import Witness

from lomp_planner.geometry.body import BODY
from lomp_planner.ros.plan_messages import plan_to_message

EXECUTOR = {"pace": "feedback", "arrival_tolerance": 0.15}
LONG = 180


class Loop:
    def __init__(self, ros, ring, rate=20):
        self.ros, self.ring, self._rate = ros, ring, rate
        self.seen = Witness(ros.node, ring.names)
        self.plans = ros.latch("team_plan", plan_to_message(ring.mission, ring.plan))
        self.simulator = ros.start("simulator_node", mission=ring.file, delay=1.0, **stopping(rate))
        self.executor = ros.start("executor_node", **EXECUTOR)

    def follow(self, robots):
        name = f"follower_{robots[0]}"
        return self.ros.start(
            "follower_node", name=name, robots=robots, rate=self._rate, **FOLLOWER
        )

    def run_on(self, events):
        target = self.seen.count + events
        self.ros.wait_until(lambda: self.seen.count >= target, f"event {target}", LONG)

    def status(self, condition):
        seen = self.seen
        return self.ros.wait_until(lambda: seen.status and condition(seen.status) and seen.status)


def judge(ring, summary):
    """The word is the planned one, no robot is ever sent back, and no two come near."""
    indices = [index for index, _ in summary["events"]]
    assert [index for index, _ in itertools.groupby(indices)] == list(range(indices[-1] + 1))
    assert all(letter == ring.letter(index) for index, letter in summary["events"])
    assert all(orders == sorted(orders) for orders in summary["orders"].values())
    assert 2 * BODY.radius < summary["nearest"] < math.inf


def test_late_robots_keep_the_plan_and_a_new_plan_is_refused(ros, tmp_path):
    loop = Loop(ros, ring := Convoy(tmp_path, robots=3, vertices=5))
    loop.follow(ring.names)
    loop.run_on(3)
    first = loop.seen.status.plan_id
    elsewhere = plan_to_message(ring.mission, ring.plan)
    for stop in elsewhere.robots[0].suffix:
        stop.position.x += 10
    loop.plans.publish(elsewhere)
    assert "r0 is" in loop.status(lambda status: status.refusal).refusal
    loop.run_on(4)
    status = loop.status(lambda status: status.measured_gap)
    assert (status.plan_id, status.planned_gap) == (first, 3)
    assert status.lateness > 0
    judge(ring, loop.seen.summary())


def test_a_follower_that_is_killed_is_waited_for_and_goes_on_when_restarted(ros, tmp_path):
    loop = Loop(ros, ring := Convoy(tmp_path, robots=3, vertices=5))
    loop.follow(["r0", "r1"])
    leader = loop.follow(["r2"])
    loop.run_on(2)
    leader.kill()
    lateness = loop.seen.status.lateness
    loop.status(lambda status: status.waiting_for == ["r2"] and status.lateness > lateness + 3)
    loop.follow(["r2"])
    loop.run_on(3)
    judge(ring, loop.seen.summary())


def test_an_executor_that_is_killed_goes_on_where_it_was(ros, tmp_path):
    loop = Loop(ros, ring := Convoy(tmp_path, robots=3, vertices=5))
    loop.follow(ring.names)
    loop.run_on(3)
    ros.spin_for(0.3)
    loop.executor.kill()
    ros.start("executor_node", **EXECUTOR)
    loop.run_on(3)
    judge(ring, loop.seen.summary())


def test_twenty_robots_in_one_convoy(ros, tmp_path):
    loop = Loop(ros, ring := Convoy(tmp_path, robots=20, vertices=20), rate=10)
    loop.follow(ring.names)
    loop.run_on(5)
    judge(ring, loop.seen.summary())


def ip(*arguments):
    return subprocess.run(["ip", *arguments], check=True, capture_output=True).stdout


@pytest.fixture
def hosts():
    """Two network namespaces whose only link, `wire`, leads to the other."""
    names = [f"lomp-{role}-{uuid.uuid4().hex[:8]}" for role in ("base", "robots")]
    if not shutil.which("ip"):
        pytest.skip("needs the command `ip`")
    with contextlib.ExitStack() as stack:
        try:
            for name in names:
                ip("netns", "add", name)
                stack.callback(ip, "netns", "delete", name)
            peer = ("peer", "name", "wire", "netns", names[1])
            ip("-n", names[0], "link", "add", "wire", "type", "veth", *peer)
        except subprocess.CalledProcessError as error:
            pytest.skip(f"cannot make network namespaces: {error.stderr.decode().strip()}")
        for number, name in enumerate(names, 1):
            ip("-n", name, "address", "add", f"192.0.2.{number}/30", "dev", "wire")
            for link in ("lo", "wire"):
                ip("-n", name, "link", "set", link, "up")
        yield names


def on(host):
    """Shared memory would carry messages past the cut, so DDS is kept to UDP."""
    settings = ("ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET", "FASTDDS_BUILTIN_TRANSPORTS=UDPv4")
    return ("ip", "netns", "exec", host, *WITHOUT_PROFILE, *settings)


@pytest.mark.may_skip
def test_a_cut_link_holds_the_team_until_it_is_mended(hosts, ros, tmp_path):
    base, field = hosts
    # A link is running up to a second after it is set up, and DDS uses only those it starts with.
    ros.wait_until(
        lambda: all(b"state UP" in ip("-n", host, "link", "show", "wire") for host in hosts),
        "the link to come up",
    )
    ring = Convoy(tmp_path, robots=3, vertices=5)
    ros.start("planner_node", prefix=on(base), mission=ring.file, autostart=True)
    executor = ros.start("executor_node", prefix=on(base), **EXECUTOR)
    ros.start("simulator_node", prefix=on(field), mission=ring.file, delay=1.0, **stopping())
    ros.start("follower_node", prefix=on(field), robots=ring.names, **FOLLOWER)
    script = PROJECT / "test" / "support" / "witness.py"
    witness = ros.run(*on(field), sys.executable, script, ros.namespace, *ring.names)

    def summary():
        lines = [line for line in witness.output.split("\n")[:-1] if line.startswith("{")]
        return json.loads(lines[-1]) if lines else {"events": []}

    def count():
        return len(summary()["events"])

    ros.wait_until(lambda: count() >= 2, "the team to be under way", timeout=600)
    logged = len(executor.output)
    ip("-n", base, "link", "set", "wire", "down")
    silence = "holding the team: no odometry from r0, r1, r2"
    ros.wait_until(lambda: silence in executor.output[logged:], "the silence to be noticed")
    written = witness.output.count("\n")
    ros.wait_until(lambda: witness.output.count("\n") > written + 2, "the witness to catch up")
    held_at = count()
    ros.spin_for(4)
    assert count() == held_at
    ip("-n", base, "link", "set", "wire", "up")
    ros.wait_until(lambda: count() >= held_at + 3, "the team to go on", LONG)
    judge(ring, summary())
