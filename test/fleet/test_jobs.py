"""Jobs at a running site."""

import pytest
from support.days import hall
from support.fleets import Shift, carry

from lomp_planner.errors import InputError
from lomp_planner.fleet.errors import ConflictError, UnknownError


@pytest.fixture
def shift(tmp_path):
    return Shift(hall(2), tmp_path)


def test_promises_are_kept_by_robots_that_stay_within_the_allowance(tmp_path):
    shift = Shift(hall(4, each={"radius": 0.6}, allowance=0.25), tmp_path, delay=0.25)
    for number in range(12):
        job = carry(f"s{number % 6}", f"n{number * 5 % 6}", due=1)
        with pytest.raises(ConflictError) as refusal:
            shift.submit(f"j{number}", job)
        assert shift.submit(f"j{number}", job | {"due": refusal.value.earliest}).due
        shift.run(7)
    shift.drain()
    assert all(job.ended <= job.due for job in map(shift.job, (f"j{n}" for n in range(12))))
    assert shift.history("fault") == []


def test_times_count_from_now(shift):
    shift.run(100)
    job = shift.submit("a", carry("s0", "n0", release=50, due=90))
    assert (job.release, job.due) == (150, 190)
    shift.until(lambda: shift.job("a").state == "active")
    assert shift.now == pytest.approx(150, abs=0.5)


def test_the_same_job_again_is_the_same_job_and_another_of_its_name_is_refused(shift):
    first = shift.submit("a", carry("s0", "n0", due=99))
    shift.drain()
    shift.kill()
    assert shift.submit("a", carry("s0", "n0", due=99)).submitted == first.submitted
    with pytest.raises(ConflictError, match="another job 'a'"):
        shift.submit("a", carry("s0", "n1", due=99))
    shift.run(60)
    assert shift.actions_done == {("a", "pick"): 1, ("a", "drop"): 1}


@pytest.mark.parametrize(
    ("name", "job", "cause"),
    [
        ("a", carry("s0", "n9"), "n9"),
        ("a", carry("s0", "n0", repeat=True), "repeats"),
        ("a", carry("s0", "n0", due=-1), "due"),
        ("a", carry("s0", "n0", on_cancel={"do": "toss"}), "on_cancel.*toss"),
        ("pick", carry("s0", "n0"), "name of an action"),
        (None, carry("s0", "n0"), "name"),
    ],
)
def test_a_mistake_changes_nothing(shift, name, job, cause):
    with pytest.raises(InputError, match=cause):
        shift.submit(name, job)
    assert shift.status.jobs == ()


def test_the_missions_own_jobs_are_promised_once(tmp_path):
    shift = Shift(hall(2, jobs={"own": carry("s1", "n1", release=20, due=80)}), tmp_path)
    shift.run(5)
    assert (shift.job("own").promised, shift.job("own").expected) == (True, 40)
    shift.drain()
    shift.fleet.commit()
    shift.kill()
    assert (shift.status.jobs, shift.status.totals["accepted"]) == ((), 1)


def test_a_job_is_done_at_the_step_that_counts_and_is_still_finished(shift):
    steps = [{"do": "pick", "at": "s0"}, {"do": "drop", "at": "n0", "counts": True}, "e3"]
    shift.submit("a", {"steps": steps})
    shift.until(lambda: shift.job("a").state == "done")
    shift.kill()
    shift.drain()
    assert (shift.job("a").state, shift.job("a").served, shift.bodies["r0"].vertex) == (
        "done",
        3,
        "e3",
    )


@pytest.mark.parametrize("seconds", [0, 1, 2, 3, 4])
def test_a_job_can_be_cancelled_until_its_first_step_begins(shift, seconds):
    shift.submit("a", carry("s1", "n1"))
    shift.run(seconds)
    assert shift.commands.cancel("a", "", None, False).state == "cancelled"
    shift.run(60)
    assert not shift.actions_done


def test_a_begun_job_is_cancelled_only_with_word_of_its_load(shift):
    shift.submit("a", carry("s0", "n3"))
    shift.submit("b", carry("s5", "n3"))
    shift.until(lambda: shift.job("a").served and shift.job("b").served)
    with pytest.raises(ConflictError, match="r0 has begun 'a', so it has a load"):
        shift.commands.cancel("a", "", None, False)
    assert shift.commands.cancel("a", "", {"do": "drop", "at": "n0"}, False).state == "active"
    assert shift.commands.cancel("b", "", None, True).state == "cancelled"
    shift.drain()
    assert shift.job("a").state == "cancelled"
    assert [text for text in shift.history("action") if "drop" in text] == ["drop on n0, for a"]
    with pytest.raises(UnknownError):
        shift.commands.cancel("c", "", None, False)


def test_a_job_may_say_in_advance_where_its_load_goes(shift):
    shift.submit("a", carry("s0", "n5", on_cancel=[{"do": "drop", "at": "n0"}]))
    shift.until(lambda: shift.job("a").state == "active")
    shift.commands.cancel("a", "", None, False)
    shift.drain()
    assert shift.history("action") == ["pick on s0, for a", "drop on n0, for a"]


def test_a_cancelled_job_keeps_the_step_that_is_under_way(shift):
    job = carry("s0", "n0")
    job["steps"].append({"do": "drop", "at": "n5"})
    shift.submit("a", job)
    shift.until(lambda: shift.robot("r0").action == "drop")
    shift.commands.cancel("a", "", {"do": "drop", "at": "n1"}, False)
    shift.until(lambda: shift.job("a").served == 2 and shift.robot("r0").action)
    shift.drain()
    assert [deed.vertex for deed in shift.deeds if deed.action] == ["s0", "n0", "n1"]


def test_a_place_of_a_cancelled_job_does_not_pass_for_putting_its_load_away(shift):
    shift.submit("a", {"steps": [{"do": "pick", "at": "s0"}, "x0y2", {"do": "drop", "at": "n0"}]})
    shift.until(lambda: shift.job("a").served and shift.robot("r0").vertex == "x0y2")
    shift.run(1.5)
    shift.commands.cancel("a", "", {"do": "drop", "at": "n3"}, False)
    shift.drain()
    assert shift.history("action") == ["pick on s0, for a", "drop on n3, for a"]


@pytest.mark.parametrize(("action", "vertex"), [("pick", "s0"), ("drop", "n0")])
def test_an_action_counts_though_its_vertex_is_closed_meanwhile(shift, action, vertex):
    shift.submit("a", carry("s0", "n0"))
    shift.until(lambda: shift.robot("r0").action == action)
    shift.commands.close(vertex, "")
    shift.run(40)
    assert (shift.job("a").state, shift.alerts) == ("done", [])
    assert shift.actions_done == {("a", "pick"): 1, ("a", "drop"): 1}


def test_a_robot_that_is_shut_in_as_it_picks_keeps_its_load(shift):
    shift.submit("a", carry("s0", "n0"))
    shift.until(lambda: shift.job("a").state == "active")
    shift.commands.close("x0y0", "")
    shift.run(20)
    assert shift.job("a").served == 1
    shift.commands.open("x0y0", "")
    shift.drain()
    assert shift.actions_done == {("a", "pick"): 1, ("a", "drop"): 1}


def test_a_promise_is_made_again_once_its_robot_is_back(shift):
    shift.submit("a", carry("s0", "n0", due=300))
    shift.until(lambda: shift.job("a").served)
    shift.commands.take_out("r0", "", gone=False)
    shift.run(10)
    assert "a can no longer be promised by its due time" in shift.alerts
    shift.commands.put_back("r0", "", "")
    shift.until(lambda: shift.robot("r0").action == "drop")
    assert (shift.job("a").promised, shift.alerts) == (True, [])


def test_a_failed_action_fails_its_job_and_no_other(shift):
    shift.bodies["r0"].failure = "the pallet is askew"
    shift.submit("a", carry("s0", "n0", robots="r0"))
    shift.submit("b", carry("s1", "n1", robots="r0"))
    shift.drain()
    assert [shift.job(name).state for name in "ab"] == ["failed", "done"]
    assert shift.job("a").reason == "r0 has failed to pick on s0: the pallet is askew"
    assert shift.status.totals["plans"] == 1


def test_nothing_is_promised_before_a_robot_is_heard_or_during_a_pause(shift):
    for body in shift.bodies.values():
        body.silent = True
    assert shift.submit("a", carry("s0", "n0")).state == "queued"
    with pytest.raises(ConflictError, match="no robot has been heard from"):
        shift.submit("b", carry("s0", "n0", due=500))
    shift.bodies["r1"].silent = False
    shift.until(lambda: shift.job("a").state == "active")
    assert (shift.job("a").robot, shift.robot("r0").activity) == ("r1", "silent")
    shift.commands.pause("")
    with pytest.raises(ConflictError, match="paused"):
        shift.submit("b", carry("s0", "n0", due=500))
